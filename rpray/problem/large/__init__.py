"""What only large instances need: a limit on their size, and a smaller sketch to search on."""
