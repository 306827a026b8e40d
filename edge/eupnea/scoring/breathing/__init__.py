"""Scores breathing."""
