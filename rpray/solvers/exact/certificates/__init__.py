"""Writes what a run has proved as a file that `rpray/checker.py` can check."""
