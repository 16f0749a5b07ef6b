"""Antennas, and their response to a set of directions."""
