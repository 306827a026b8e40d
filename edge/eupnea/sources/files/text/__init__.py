"""Reads a text file as lines, a table and numbers, without asking what they mean."""
