"""The mean of the process on a graph, from as many runs as a tolerance needs."""
