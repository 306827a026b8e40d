"""A ring's own recordings: fetched, dated, and made into nights."""
