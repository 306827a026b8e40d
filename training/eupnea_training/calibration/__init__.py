"""Fits the cards' calibrations: from what a signal measured to an AHI with its range."""
