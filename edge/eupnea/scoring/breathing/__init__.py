"""Scores a night from breathing."""
