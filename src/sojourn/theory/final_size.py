"""Where an epidemic ends: the largest root of u = T Y(u) (the paper's Theorem 1, with a seed).

Y is concave, so Newton's method falls to that root from above without overshooting. Unlike plain
iteration, it does not stall near the threshold.
"""

import math
from collections.abc import Callable

import numpy as np

from sojourn.model.populations.layered_spread import ByLayer
from sojourn.model.populations.spread import ByClass, ByDegree, Spread
from sojourn.numerics.compiled import call, numeric_kernel
from sojourn.numerics.polynomials import NODES
from sojourn.support.arrays import Floats

Map = Callable[[Floats], Floats]

# At the threshold Newton's method only halves the root in each round.
_ROUNDS = 200
# A relative residual of two units in the last place is rounding.
_ROUNDING = 4e-16
# The relative step of a difference, and a change too small to matter.
_NUDGE, _SETTLED = 1e-6, 1e-12
# The slope vanishes at the threshold, and this keeps a step finite there.
_LEAST_SLOPE = 1e-15
# A round leaves at least this share of a root, since rounding must not carry it to 0.
_LEAST_LEFT = 1e-3
_KRYLOV = 40
_WHOLE = np.ones(1)


def is_supercritical(reproduction: float | None) -> bool:
    """An R0 within rounding of 1 is at the threshold."""
    return reproduction is not None and reproduction > 1 + 1e-13


def largest_fixed_point(step: Map, above: Floats, jacobian: Map | None = None) -> Floats:
    """Of a rising, concave map of chances. Without its `jacobian`, no matrix is formed."""
    point = step(above)
    for _ in range(_ROUNDS):
        excess = point - step(point)
        if (np.abs(excess) <= 5 * _ROUNDING * point).all():
            break
        if jacobian is None:
            fall = _by_krylov(step, point, excess)
        else:
            slope = (1 + _LEAST_SLOPE) * np.eye(point.size) - jacobian(point)
            fall = np.asarray(np.linalg.solve(slope, excess), float)
        lower = step(np.clip(point - fall, _LEAST_LEFT * point, 1.0))
        point, change = lower, np.abs(point - lower).max()
        if change <= _SETTLED * point.max():
            break
    return point


def _by_krylov(step: Map, point: Floats, excess: Floats) -> Floats:
    """Newton's step. Differences are taken downwards, since a chance stops at 1."""
    from scipy.sparse.linalg import LinearOperator, gmres

    scale = np.where(point > 0, point, np.inf)
    lowered = step(point * (1 - _NUDGE))

    def slope(direction: Floats) -> Floats:
        most = np.abs(direction).max() or 1.0
        moved = step(point * (1 - _NUDGE * (1 - direction / most)))
        return direction - (moved - lowered) / scale * (most / _NUDGE)

    operator = LinearOperator((point.size, point.size), slope, dtype=float)
    return point * gmres(operator, excess / scale, atol=0.0, restart=_KRYLOV, maxiter=1)[0]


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

    def jacobian(root: Floats) -> Floats:
        steps = _NUDGE * root + 1e-300
        found = spread.at(chances * (root[:, None] - np.eye(count, count + 1) * steps[:, None]))[0]
        return (found[:, -1:] - found[:, :-1]) / steps

    def step(root: Floats) -> Floats:
        return spread.at(chances * root[:, None])[0][:, 0]

    above = np.full(count, float(spread.initial.any()))
    return chances * largest_fixed_point(step, above, jacobian)[:, None]


def largest_root(spread: Spread, chances: Floats, weights: Floats) -> Floats:
    """Of x = Σ weights · Y(chances · x)."""
    most = spread.seeds + spread.partners
    if isinstance(spread, ByDegree):
        return np.array([_scalar_root(spread.levels, spread.slopes, most[0], chances, weights)])
    assert isinstance(spread, ByClass)
    return largest_fixed_point(
        lambda root: spread.at(np.outer(root, chances))[0] @ weights,
        most,
        lambda root: spread.jacobian(root, chances, weights),
    )


@numeric_kernel
def _scalar_root(
    levels: Floats, slopes: Floats, most: float, chances: Floats, weights: Floats
) -> float:
    """`largest_root` for one class, whose Y never exceeds `most`. It is compiled for speed."""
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
        if root - reached <= _ROUNDING * root:
            break
        lower = root - (root - reached) / max(1 - gain, _LEAST_SLOPE)
        root = max(lower, _LEAST_LEFT * root)
    return root
