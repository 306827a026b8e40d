"""The night store: raw samples and results in SQLite. See docs/reference/store.md."""
