"""Where an epidemic ends: the largest root of u = T Y(u) (the paper's Theorem 1, with a seed).

Y is concave, so Newton's method falls to that root from above without overshooting. Unlike plain
iteration, it does not stall near the threshold.
"""

import math

import numpy as np

from sojourn.arrays import Floats
from sojourn.numerics.compiled import call, numeric_kernel
from sojourn.numerics.polynomials import NODES
from sojourn.theory.spread import ByDegree, Spread

_ROUNDS = 200


def finally_fired(spread: Spread, transmissibility: float) -> Floats:
    """The last u of each class, as a column. With no seed, it is that of a vanishing seed."""
    if not spread.seeds.any() and not is_supercritical(transmissibility * spread.branching):
        return np.zeros((spread.seeds.size, 1))
    if transmissibility == math.inf:
        return np.full((1, 1), math.inf)
    if isinstance(spread, ByDegree):
        return np.full((1, 1), _scalar_root(spread.levels, transmissibility))
    chance = np.array([transmissibility])
    return transmissibility * largest_root(spread, chance, np.ones(1))[:, None]


def is_supercritical(reproduction: float) -> bool:
    """An R0 within rounding of 1 is at the threshold."""
    return reproduction > 1 + 1e-13


def largest_root(spread: Spread, chances: Floats, weights: Floats) -> Floats:
    """Of x = Σ weights · Y(chances · x)."""
    root, identity = spread.seeds + spread.partners, np.eye(spread.seeds.size)
    for _ in range(_ROUNDS):
        excess = root - spread.at(np.outer(root, chances))[0] @ weights
        if (excess <= 4e-16 * root).all():
            break
        slope = identity - spread.jacobian(root, chances, weights)
        lower = np.clip(root - np.linalg.solve(slope + 1e-15 * identity, excess), 0.0, root)
        if (root - lower <= 1e-14 * root + 1e-18).all():
            return lower
        root = lower
    return root


@numeric_kernel
def _scalar_root(levels: Floats, transmissibility: float) -> float:
    """The secant method, which keeps above the root too and needs no derivative."""
    given, out = np.empty(NODES), np.empty((2, NODES))

    def mapped(fired: float) -> float:
        given[:] = fired
        call(levels, given, out)
        return transmissibility * out[0, 0]

    high = mapped(np.inf)
    root = mapped(high)
    high_excess = high - root
    for _ in range(_ROUNDS):
        excess = root - mapped(root)
        if not 0 < excess < high_excess:
            break
        # The form with no cancellation if the root is far below both.
        lower = (root * high_excess - high * excess) / (high_excess - excess)
        high, high_excess, root = root, excess, max(lower, mapped(0.0))
    return root
