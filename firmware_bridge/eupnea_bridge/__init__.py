"""Bluetooth sensors: packets in, samples out."""
