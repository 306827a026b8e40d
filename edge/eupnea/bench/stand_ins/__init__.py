"""A stand-in BlueZ and stand-in sensors, for the benchmark and the tests."""
