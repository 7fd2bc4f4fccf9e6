"""Finds the cut that hurts a fractional placement most."""
