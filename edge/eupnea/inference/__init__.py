"""A quantised model, its card, and the interpreter that steps it."""
