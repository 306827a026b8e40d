"""Turns a table's columns into a recording: intervals, beat times, waves or oxygen."""
