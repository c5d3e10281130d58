"""How much a generating function G(1 − u) falls when u rises, relative to where it stood.

It is computed from the rise itself, so that a remnant keeps its digits however large u is.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sojourn.model.populations.degree_laws import DegreeLaw
from sojourn.numerics.compiled import inline_kernel
from sojourn.support.arrays import Floats, Integers

# Below this, five terms of a series give exp or log to rounding, at a fraction of the cost.
_SMALL = 2e-3


class Laws(NamedTuple):
    """Each has a mean and a dispersion or, if it has any, `chances` from one start to the next."""

    means: Floats
    dispersions: Floats
    starts: Integers
    chances: Floats


def laws_of(laws: Sequence[DegreeLaw]) -> Laws:
    tables = [getattr(law, "probabilities", np.empty(0)) for law in laws]
    starts = np.cumsum([0, *map(len, tables)])
    shapes = np.array(
        [(law.mean, getattr(law, "dispersion", -law.mean or math.inf)) for law in laws]
    ).T.copy()
    return Laws(shapes[0], shapes[1], starts, np.concatenate(tables))


@inline_kernel
def one_less_exp(x: float) -> float:
    """1 − exp(−x)."""
    if abs(x) > _SMALL:
        return -math.expm1(-x)
    return x * (1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x / 120))))


@inline_kernel
def log_one_plus(x: float) -> float:
    if abs(x) > _SMALL:
        return math.log1p(max(x, -1.0))
    return x * (1 - x * (1 / 2 - x * (1 / 3 - x * (1 / 4 - x / 5))))


@inline_kernel
def fall(laws: Laws, at: int, transmitted: float, rise: float) -> float:
    first, end = laws.starts[at], laws.starts[at + 1]
    if first == end:
        mean, dispersion = laws.means[at], laws.dispersions[at]
        if dispersion == math.inf:
            return one_less_exp(mean * rise)
        base = dispersion + mean * transmitted
        if base * dispersion <= 0:  # every edge has transmitted
            return 1.0
        return one_less_exp(dispersion * log_one_plus(mean * rise / base))
    before = max(1 - transmitted, 0.0)
    after, value, difference = max(before - rise, 0.0), 0.0, 0.0
    for degree in range(end - 1, first - 1, -1):
        difference = difference * after + value
        value = value * before + laws.chances[np.uint64(degree)]
    return min(rise, before) * difference / value if value > 0 else 1.0
