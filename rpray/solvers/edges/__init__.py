"""Sites anywhere along a network's edges. These parts choose points, and the other solvers work on them."""
