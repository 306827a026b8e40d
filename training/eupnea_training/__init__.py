"""Data sets, networks, export and evaluation. The only package that imports TensorFlow."""
