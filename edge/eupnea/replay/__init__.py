"""`eupnea replay`: plays recordings and captures through the detector."""
