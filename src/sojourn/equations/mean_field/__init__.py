"""The models of a population that is known by its degrees or groups: a file for each."""
