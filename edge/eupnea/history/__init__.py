"""Many nights together: whose they are, their pooled result, and comparisons by tag."""
