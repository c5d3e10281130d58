"""Distributions on the whole numbers, seen through their generating function G.

The equations need only `reach(u)` = 1 − G(1 − u): the chance that at least one of a person's
edges has transmitted, if each has with chance u. G1 is the generating function of `excess`, and
G2 = G1' is a multiple of that of `excess.excess`.
"""

import functools
import math
from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from sojourn.numerics import generating
from sojourn.numerics.compiled import numeric_kernel
from sojourn.support.arrays import Floats, Integers


class DegreeLaw(ABC):
    mean: float

    @property
    @abstractmethod
    def excess(self) -> "DegreeLaw":
        """The law of the number of other edges that the person at the end of an edge has."""

    @property
    @abstractmethod
    def packed(self) -> Floats:
        """`reach` as a packed callback."""

    @abstractmethod
    def pmf(self, degrees: Integers) -> Floats: ...

    @abstractmethod
    def sample(self, rng: np.random.Generator, size: int) -> Integers: ...

    def reach(self, transmitted: Floats) -> Floats:
        row = np.ascontiguousarray(transmitted).reshape(1, -1)
        return generating.each_column(self.packed, row, 1).reshape(np.shape(transmitted))


class NegativeBinomial(DegreeLaw):
    """G(1 − u) = (1 + mean · u / dispersion)^−dispersion. An infinite dispersion is Poisson."""

    def __init__(self, mean: float, dispersion: float) -> None:
        self.mean, self.dispersion = mean, dispersion

    @property
    def excess(self) -> DegreeLaw:
        return NegativeBinomial(self.mean * (1 + 1 / self.dispersion), self.dispersion + 1)

    @property
    def packed(self) -> Floats:
        return generating.negative_binomial(self.mean, self.dispersion)

    def pmf(self, degrees: Integers) -> Floats:
        mean, size = self.mean, self.dispersion
        if size == math.inf:
            return np.exp(special.xlogy(degrees, mean) - mean - special.gammaln(degrees + 1))
        ways = -special.betaln(size, degrees + 1) - np.log(size + degrees)
        chance = special.xlogy(degrees, mean / (mean + size)) - size * math.log1p(mean / size)
        return np.exp(ways + chance)

    def sample(self, rng: np.random.Generator, size: int) -> Integers:
        if self.dispersion == math.inf:
            return rng.poisson(self.mean, size)
        return rng.poisson(rng.gamma(self.dispersion, self.mean / self.dispersion, size))


class Regular(DegreeLaw):
    def __init__(self, degree: int) -> None:
        self.degree, self.mean = degree, float(degree)

    @property
    def excess(self) -> DegreeLaw:
        return Regular(max(self.degree - 1, 0))

    @property
    def packed(self) -> Floats:
        # (1 − u)^k is the negative binomial's formula with a dispersion of −k.
        return generating.negative_binomial(self.mean, -self.mean or math.inf)

    def pmf(self, degrees: Integers) -> Floats:
        return np.asarray(degrees == self.degree, dtype=np.float64)

    def sample(self, rng: np.random.Generator, size: int) -> Integers:
        return np.full(size, self.degree)


class Tabulated(DegreeLaw):
    """`probabilities[k]` is the chance of degree k."""

    def __init__(self, probabilities: Floats) -> None:
        self.probabilities = probabilities
        self._beyond, self._edge_ends, self.mean = _summaries(probabilities)

    @functools.cached_property
    def excess(self) -> DegreeLaw:
        return Tabulated(self._edge_ends) if self.mean else Regular(0)

    @property
    def packed(self) -> Floats:
        return generating.series(self._beyond)

    def pmf(self, degrees: Integers) -> Floats:
        return np.append(self.probabilities, 0.0)[np.minimum(degrees, self.probabilities.size)]

    def sample(self, rng: np.random.Generator, size: int) -> Integers:
        below = np.cumsum(self.probabilities)
        return np.searchsorted(below[:-1], rng.random(size) * below[-1], side="right")


@numeric_kernel
def _summaries(probabilities: Floats) -> tuple[Floats, Floats, float]:
    """P(degree > j) padded to a multiple of 4, the excess degree's probabilities, and the mean."""
    top = probabilities.size - 1
    beyond, edge_ends = np.zeros((top + 3) // 4 * 4), np.zeros(top)
    tail = mean = 0.0
    for degree in range(top, 0, -1):
        tail += probabilities[degree]
        beyond[degree - 1] = tail
        mean += tail
    for degree in range(top, 0, -1):
        edge_ends[degree - 1] = degree * probabilities[degree] / mean
    return beyond, edge_ends, mean
