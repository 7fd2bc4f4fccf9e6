"""What algorithms and rules of choice know of each other. It imports neither."""
