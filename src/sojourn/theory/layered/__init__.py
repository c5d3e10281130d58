"""The theory of populations with several layers, or with cliques."""
