"""Fetches the recordings that an oximeter ring makes by itself, and makes nights of them."""
