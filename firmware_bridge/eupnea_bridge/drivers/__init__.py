"""One module a sensor: pure packet parsers, and a `start` that sets its stream going."""
