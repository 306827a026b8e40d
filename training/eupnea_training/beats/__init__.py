"""Training the model that scores heartbeats."""
