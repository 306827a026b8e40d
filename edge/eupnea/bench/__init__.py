"""`eupnea bench`: speed and memory on this machine, on simulated nights."""
