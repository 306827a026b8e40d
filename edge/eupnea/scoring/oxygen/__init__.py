"""Scores oxygen."""
