"""Who is ever infected on a graph, by directed percolation with 64 runs to a word."""
