"""Reproduction numbers as inputs and as curves: the scale that meets R0, and Rt."""
