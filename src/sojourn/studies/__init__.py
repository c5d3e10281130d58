"""Work that takes several solves or simulations."""
