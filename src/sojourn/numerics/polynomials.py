"""The fixed nodes and matrices with which polynomials on [−1, 1] are fitted and integrated."""

import numpy as np
from numpy.polynomial import legendre

#: Coefficients per polynomial, and so nodes per step and per panel. Kernels compile this in:
#: after a change to this file, delete the `__pycache__` folders.
NODES = 12

GAUSS_NODES, GAUSS_WEIGHTS = legendre.leggauss(NODES)


def fitting_matrix(nodes: np.ndarray) -> np.ndarray:
    """Takes values at `nodes` to Legendre coefficients."""
    return np.ascontiguousarray(np.linalg.inv(legendre.legvander(nodes, nodes.size - 1)))


def powers_matrix(size: int) -> np.ndarray:
    """Takes Legendre coefficients to those of 1, x, x², …"""
    matrix = np.zeros((size, size))
    for degree in range(size):
        matrix[: degree + 1, degree] = legendre.leg2poly(np.eye(degree + 1)[degree])
    return matrix


def step_nodes(size: int) -> np.ndarray:
    """The left end and the Radau points. Collocation there is stable for steps of any length."""
    radau = np.sort(legendre.legroots(np.append(np.zeros(size - 2), [-1.0, 1.0])).real)
    return np.concatenate(([-1.0], radau[:-1], [1.0]))


STEP_NODES = step_nodes(NODES)
GAUSS_TO_LEGENDRE = fitting_matrix(GAUSS_NODES)
STEP_TO_LEGENDRE = fitting_matrix(STEP_NODES)
# Fitting goes through Legendre coefficients, since a direct fit in powers loses four digits.
LEGENDRE_TO_POWERS = powers_matrix(NODES)
