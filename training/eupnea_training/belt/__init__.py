"""Training the model that scores breathing."""
