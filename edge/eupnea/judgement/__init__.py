"""Judges one night: from its evidence to an estimate, a verdict, findings and caveats.

The result is typed facts. `eupnea.presentation.sentences` puts them into words.
"""
