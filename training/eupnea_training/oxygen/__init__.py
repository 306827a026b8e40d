"""The model for oxygen, and its fusion with the other signals."""
