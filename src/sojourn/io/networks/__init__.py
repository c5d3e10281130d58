"""One reader for each way of storing a network. Each gives `Records`."""

#: In one population, whether they are read from a file or given one by one.
MAX_LAYERS = 32
