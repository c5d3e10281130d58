"""From a table, a document or another library's graph to plain edges.

`reading` hands a source to the reader of its format, each of which gives `Records`, and `merging`
makes a simple graph of those. `logs` reads a table of contacts and keeps their times.
"""

#: In one population, whether they are read from a file or given one by one.
MAX_LAYERS = 32
