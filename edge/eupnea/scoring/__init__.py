"""The scorers, which turn a model's outputs into minutes, events and a night's evidence."""
