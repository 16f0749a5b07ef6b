"""Spatial consistency: rays as a function of a seed, the positions and the time."""
