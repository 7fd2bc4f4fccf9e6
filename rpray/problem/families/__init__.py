"""Instances that are made and not read: random ones, and the paper's."""
