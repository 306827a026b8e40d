"""Monitoring live: from the readings of a sensor to nights."""
