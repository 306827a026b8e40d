"""The bedside page's server. What it shows is drawn by `presentation.html`."""
