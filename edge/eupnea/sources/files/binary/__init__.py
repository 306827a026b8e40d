"""Readers of binary formats: EDF, WFDB, FIT, and the files of oximeters."""
