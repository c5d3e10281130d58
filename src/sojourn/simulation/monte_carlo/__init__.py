"""The mean of the process, from as many runs as a tolerance needs."""
