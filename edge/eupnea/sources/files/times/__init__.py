"""Finds and reads the dates and times in a table."""
