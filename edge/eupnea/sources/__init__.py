"""Where samples come from: files, the simulator, sensors."""
