"""`eupnea setup`: finds the sensors, asks a few questions, and writes the settings."""
