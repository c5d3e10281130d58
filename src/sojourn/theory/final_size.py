"""Where an epidemic ends: the largest root of u = T Y(u) (the paper's Theorem 1, with a seed).

Y is concave, so Newton's method falls to that root from above without overshooting. Unlike plain
iteration, it does not stall near the threshold.
"""

import math

import numpy as np

from sojourn.model.populations.layered_spread import ByLayer
from sojourn.model.populations.spread import ByClass, ByDegree, Spread
from sojourn.numerics.compiled import call, numeric_kernel
from sojourn.numerics.polynomials import NODES
from sojourn.support.arrays import Floats

# At the threshold Newton's method only halves the root in each round.
_ROUNDS = 200
# A relative residual of two units in the last place is rounding.
_SETTLED = 4e-16
# The slope vanishes at the threshold, and this keeps a step finite there.
_LEAST_SLOPE = 1e-15
_WHOLE = np.ones(1)


def finally_transmitted(spread: Spread, *by_layer: float) -> Floats:
    """The last u of each class, as a column, from each layer's transmissibility.

    With no seed, it is that of a vanishing seed.
    """
    if isinstance(spread, ByLayer):
        return _on_layers(spread, np.array(by_layer))
    (transmissibility,) = by_layer
    if not spread.seeds.any() and not is_supercritical(transmissibility * spread.branching):
        return np.zeros((spread.seeds.size, 1))
    if transmissibility == math.inf:
        return np.full((1, 1), math.inf)
    return transmissibility * largest_root(spread, np.array([transmissibility]), _WHOLE)[:, None]


def _on_layers(spread: ByLayer, masses: Floats) -> Floats:
    chances = np.repeat(masses.clip(max=1e100), [one.seeds.size for one in spread.layers])[:, None]
    count = chances.size
    root = np.full(count, float(spread.initial.any()))
    for _ in range(_ROUNDS):
        steps = 1e-7 * root + 1e-300
        found = spread.at(chances * (root[:, None] - np.eye(count, count + 1) * steps[:, None]))[0]
        slopes = (found[:, -1:] - found[:, :-1]) / steps
        excess = root - found[:, -1]
        if (np.abs(excess) <= 1e-15 * root).all():
            break
        fall = np.linalg.lstsq(np.eye(count) - slopes, excess, rcond=None)[0]
        root = np.clip(root - fall, 1e-3 * root, 1.0)
    return chances * root[:, None]


def is_supercritical(reproduction: float) -> bool:
    """An R0 within rounding of 1 is at the threshold."""
    return reproduction > 1 + 1e-13


def largest_root(spread: Spread, chances: Floats, weights: Floats) -> Floats:
    """Of x = Σ weights · Y(chances · x)."""
    if isinstance(spread, ByDegree):
        most = spread.numbers[0] + spread.numbers[1]
        return np.array([_scalar_root(spread.levels, spread.slopes, most, chances, weights)])
    assert isinstance(spread, ByClass)
    root, identity = spread.seeds + spread.partners, np.eye(spread.seeds.size)
    for _ in range(_ROUNDS):
        excess = root - spread.at(np.outer(root, chances))[0] @ weights
        if (excess <= _SETTLED * root).all():
            break
        slope = identity - spread.jacobian(root, chances, weights)
        lower = np.clip(root - np.linalg.solve(slope + _LEAST_SLOPE * identity, excess), 0.0, root)
        if (root - lower <= 1e-14 * root + 1e-18).all():
            return lower
        root = lower
    return root


@numeric_kernel
def _scalar_root(
    levels: Floats, slopes: Floats, most: float, chances: Floats, weights: Floats
) -> float:
    """`largest_root` for one class, whose Y never exceeds `most`."""
    given, out, root = np.empty((2, NODES)), np.empty((2, NODES)), most
    for _ in range(_ROUNDS):
        reached = gain = 0.0
        for first in range(0, chances.size, NODES):
            count = min(NODES, chances.size - first)
            for node in range(NODES):
                chance = chances[first + min(node, count - 1)]
                given[0, node], given[1, node] = chance * root, chance  # u and du/dx
            call(levels, given, out)
            for node in range(count):
                reached += weights[first + node] * out[0, node]
            call(slopes, given, out)
            for node in range(count):
                gain += weights[first + node] * out[0, node]
        if root - reached <= _SETTLED * root:
            break
        lower = root - (root - reached) / max(1 - gain, _LEAST_SLOPE)
        root = max(lower, 1e-3 * root)  # rounding must not carry it to 0
    return root
