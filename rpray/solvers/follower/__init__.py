"""The follower's problem: the best reply to a given placement."""
