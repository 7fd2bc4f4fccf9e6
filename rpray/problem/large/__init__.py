"""What only large instances need: a limit on their size, and demand aggregation."""
