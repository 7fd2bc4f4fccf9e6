"""Tells what a table's rows and columns mean, by weighing the evidence for each reading."""
