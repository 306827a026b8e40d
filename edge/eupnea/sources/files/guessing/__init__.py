"""Tells what a column or a channel holds, from its name or from its values."""
