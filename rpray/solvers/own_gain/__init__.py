"""Runs against a follower who seeks its own gain: the pessimistic bilevel problem."""
