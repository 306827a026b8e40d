"""Scoring a model against labels, through the streaming path."""
