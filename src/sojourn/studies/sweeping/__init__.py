"""Calling a function at every point of a grid of parameters."""
