"""Message passing along each edge of a given graph."""
