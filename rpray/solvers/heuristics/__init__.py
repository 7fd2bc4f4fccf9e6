"""Searches for the leader's placement."""
