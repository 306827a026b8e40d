"""The front end for an oximeter's readings."""
