"""The drivers, by protocol. Each has pure packet parsers, and a class that starts the stream."""
