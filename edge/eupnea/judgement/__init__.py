"""From a night's evidence to one estimate, its verdict and its findings; and nights pooled."""
