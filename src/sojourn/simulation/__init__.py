"""The stochastic process, one run at a time."""
