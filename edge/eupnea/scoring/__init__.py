"""From model outputs to minutes, events and a verdict."""
