"""What each signal, taken alone, makes of a night."""
