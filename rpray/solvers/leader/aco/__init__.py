"""`aco`: the two-level colony, made fast and truthful."""
