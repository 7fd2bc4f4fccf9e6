"""Sites anywhere along a network's edges: its points, and their names."""
