"""Sionna's interfaces: a channel model of one source and one synthesiser, and the blocks."""
