"""The chance that no other member of a clique has transmitted to a test member."""
