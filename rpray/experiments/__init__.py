"""What to run: a config, the plan that it expands to, and what of that is still missing. No Ray."""
