"""Shapes and coordinate systems, to points on the globe or in the plane."""
