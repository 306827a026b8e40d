"""Scores a night from oxygen saturation."""
