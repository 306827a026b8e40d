"""Scores oxygen together with heartbeats or breathing."""
