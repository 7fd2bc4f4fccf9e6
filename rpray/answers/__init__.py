"""A single run as its user gets it, and the further questions that can be put to it."""
