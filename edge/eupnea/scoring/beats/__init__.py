"""Scores heartbeats."""
