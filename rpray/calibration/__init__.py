"""Fits Huff's model to visits or to sales: the rate of the decay, and the power of attractiveness."""
