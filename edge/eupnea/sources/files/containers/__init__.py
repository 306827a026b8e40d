"""Folders, zip archives, spreadsheets and CPAPs' cards, which can hold several nights.

`listing` finds the nights in them, and `reading` reads one of those.
"""
