"""Everything that a person reads: the sentences, the terminal and the HTML pages."""
