"""The tables of --weights and --sites, and how they join an instance's own."""
