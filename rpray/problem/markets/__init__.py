"""What a real market adds to distances: a rule of choice, store sizes, a distance limit, and who may open where."""
