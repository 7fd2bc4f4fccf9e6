"""Branch-and-cut over the leader's placements, for any rule. The rule finds the cuts."""
