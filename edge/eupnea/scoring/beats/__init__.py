"""Scores a night from heartbeats."""
