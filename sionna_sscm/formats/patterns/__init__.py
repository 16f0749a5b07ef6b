"""Antenna patterns from the files of solvers, makers and chambers."""
