"""What only large instances need: a limit on their size, and a smaller aggregation to search on."""
