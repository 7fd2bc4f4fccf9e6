"""The tables of weights, of plots and of stores, and how they join an instance's own."""
