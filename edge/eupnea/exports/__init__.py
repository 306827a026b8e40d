"""Writes a night as CSV or EDF, for spreadsheets and sleep laboratories."""
