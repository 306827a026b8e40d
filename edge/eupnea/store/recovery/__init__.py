"""What is done with a damaged store: it is set aside, and what can be read is salvaged."""
