"""Backs a data directory up into one zip, and adds a backup's contents to a store.

docs/reference/store.md describes the zip.
"""
