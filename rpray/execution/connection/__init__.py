"""Starts a private Ray, or attaches to a cluster."""
