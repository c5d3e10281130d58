"""The browser page of `sojourn explore`: a thin layer over `solve`, `analyze` and `simulate`."""
