"""Labelled recordings: fetching, importing and loading them."""
