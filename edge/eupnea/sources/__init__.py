"""Where recordings come from: files, the simulator and the store of nights."""
