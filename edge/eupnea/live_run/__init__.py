"""`eupnea run`: connects the sensors, the monitor, the store and the outputs."""
