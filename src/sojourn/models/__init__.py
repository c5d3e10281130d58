"""One file per formulation of the epidemic, and `solve`."""
