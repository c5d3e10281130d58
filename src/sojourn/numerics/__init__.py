"""Integral equations, quadrature and error control. Nothing here knows of epidemics."""
