"""The edge-based equations on an even grid, with one cohort for each step's new cases.

It is of second order, and Richardson's extrapolation does the rest. It takes what collocation
cannot write as a few convolutions: layers, cliques, and many changes of contact where the hazard
depends on age. The late trickle of cases is followed on a series of ever coarser even grids.
"""
