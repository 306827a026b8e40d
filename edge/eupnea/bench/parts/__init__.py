"""The parts of the benchmark. Each does its work only as its measures are asked for."""
