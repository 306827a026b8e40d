"""Live monitoring: choosing the sensors, and turning their readings into nights."""
