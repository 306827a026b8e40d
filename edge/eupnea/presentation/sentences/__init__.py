"""Turns facts into words. Nothing reads these words back to learn what happened."""
