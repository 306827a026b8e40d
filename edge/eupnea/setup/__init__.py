"""`eupnea setup`: from sensors in range to settings, without an editor."""
