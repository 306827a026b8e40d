"""Folders, zip archives, spreadsheets and CPAPs' cards, which can hold several nights."""
