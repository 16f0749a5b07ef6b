"""Channels of two legs: to a radar's target or a reconfigurable surface, and on from it."""
