"""Drives a replay or a live run: from a source, through the detector, into the sinks."""
