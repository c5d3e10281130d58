"""How edges that have transmitted become people who are infected, in each kind of population.

If each edge into a person has transmitted with chance u, then

    Y = ρ + z (1 − G1(1 − u))    is the chance that the neighbour on an edge has been infected
    C = ρ + z (1 − G0(1 − u))    is the fraction of people who have been

There is one u and one Y for each class of people, and one C for each group that is reported.
"""

import math
from collections.abc import Sequence

import numpy as np

from sojourn.model.populations.degree_laws import DegreeLaw, NegativeBinomial, Regular, Tabulated
from sojourn.model.populations.immunity import Classes, Immunity
from sojourn.numerics import generating
from sojourn.support.arrays import Floats
from sojourn.support.caching import cached_property
from sojourn.support.errors import InputError

MAX_DEGREE = 10_000_000


class Spread:
    """A population at time 0.

    Attributes:
        seeds, partners: For each class, ρ and z in Y.
        initial, susceptible, shares: For each group, ρ and z in C, and its share of the people.
        matrix: From each class's u to the chance that an edge into each class has transmitted.
        pooling: The share of each group that is in each class.
        branching: The leading eigenvalue of dY/du at u = 0.
        branching_bound: A bound on that, which is quick to find.
        further_rows: How many `levels` gives after Y and C.
    """

    seeds: Floats
    partners: Floats
    initial: Floats
    susceptible: Floats
    shares: Floats
    matrix: Floats
    pooling: Floats
    branching_bound: float
    further_rows = 0

    @property
    def layers(self) -> Sequence["Spread"]:
        """That of each layer, whose classes follow one another."""
        return (self,)

    @property
    def laws(self) -> list[DegreeLaw]:
        """Each class's G0, of what `matrix` gives."""
        raise NotImplementedError

    @property
    def branching(self) -> float:
        raise NotImplementedError

    @property
    def levels(self) -> Floats:
        """A packed callback from rows of u to rows of Y and then C."""
        raise NotImplementedError

    @property
    def slopes(self) -> Floats:
        """A packed callback from rows of u and then du/dt to rows of dY/dt."""
        raise NotImplementedError

    def at(self, transmitted: Floats) -> tuple[Floats, Floats]:
        """Y and C for each column of `transmitted`."""
        classes, end = self.seeds.size, self.seeds.size + self.initial.size
        rows = generating.each_column(self.levels, transmitted, end + self.further_rows)
        return rows[:classes], rows[classes:end]


class ByDegree(Spread):
    """One class. Immunity by degree leaves the susceptible with a degree law of their own."""

    matrix = pooling = np.ones((1, 1))

    def __init__(
        self, law: DegreeLaw, initial: float, immunity: Immunity, most_transmitted: float = 1.0
    ) -> None:
        self.everyone, self.most_transmitted = law, most_transmitted
        if immunity.by_degree is None:
            seed = initial = min(initial, 1 - immunity.fraction)
            susceptible = partner = max(1 - initial - immunity.fraction, 0.0)
        else:
            degrees = np.flatnonzero(chances := _probabilities(law))
            people = chances[degrees]
            open_ = 1 - immunity.of_classes(Classes(people, degrees))
            ends, seeded = people * degrees / (law.mean or 1), np.minimum(initial, open_)
            initial, seed = float(people @ seeded), float(ends @ seeded)
            left = np.bincount(degrees, people * (open_ - seeded))
            susceptible, partner = float(left.sum()), float(ends @ (open_ - seeded))
            law = Tabulated(left / susceptible) if susceptible else Regular(0)
        self.law, self.excess = law, law.excess
        self.branching_bound = partner * self.excess.mean
        self.numbers = seed, partner, initial, susceptible
        row = np.array((seed, partner, initial, susceptible, 1.0))
        self.seeds, self.partners, self.initial = row[:1], row[1:2], row[2:3]
        self.susceptible, self.shares = row[3:4], row[4:]

    @property
    def laws(self) -> list[DegreeLaw]:
        return [self.law]

    @property
    def branching(self) -> float:
        return self.branching_bound

    @cached_property
    def levels(self) -> Floats:
        laws = self.excess.packed, self.law.packed
        return generating.scaled_pair(*laws, self.numbers, self.most_transmitted)

    @cached_property
    def slopes(self) -> Floats:
        return generating.scaled_rate(
            self.excess.excess.packed, self.branching_bound, self.most_transmitted
        )


def _probabilities(law: DegreeLaw) -> Floats:
    """Those of each degree from 0 on, as far as any matters."""
    if isinstance(law, Tabulated):
        return law.probabilities
    count = int(2 * law.mean) + 64
    while (chances := law.pmf(np.arange(count)))[-1] * count**3 > 1e-14:
        if (count := 2 * count) > 2 * MAX_DEGREE:
            raise InputError(f"immune by degree needs degrees within the limit of {MAX_DEGREE:,}.")
    return chances / chances.sum()


class ByClass(Spread):
    """Class a meets w = Σ matrix[a, b] u_b, and escapes with chance exp(−w) or (1 − w)^k."""

    def __init__(
        self, matrix: Floats, classes: Classes, initial: float, immunity: Immunity
    ) -> None:
        """Classes of degree are reported together, and groups each by itself."""
        immune, self.matrix = immunity.of_classes(classes), matrix
        self.seeds = np.minimum(initial, 1 - immune)
        self.partners = 1 - immune - self.seeds
        if classes.degrees is None:
            self.degrees = np.full(immune.size, math.inf)
            self.pooling, self.shares = np.eye(immune.size), classes.shares
        else:
            self.degrees = classes.degrees.astype(float)
            self.pooling, self.shares = classes.shares[None], np.ones(1)
        self.initial, self.susceptible = self.pooling @ self.seeds, self.pooling @ self.partners
        self._types = self.seeds, self.partners, self.degrees
        self.others = np.where(self.degrees < math.inf, np.maximum(self.degrees - 1, 0), 1.0)
        self.branching_bound = float((self.partners * self.others * self.matrix.sum(axis=1)).max())

    @property
    def laws(self) -> list[DegreeLaw]:
        return [Regular(int(k)) if k < math.inf else NegativeBinomial(1.0, k) for k in self.degrees]

    @cached_property
    def branching(self) -> float:
        # The matrix is reciprocal, so it is similar to the geometric mean of it and its transpose.
        root = np.sqrt((self.partners * self.others)[:, None] * self.matrix)
        return float(np.linalg.eigvalsh(root * root.T)[-1])

    @cached_property
    def levels(self) -> Floats:
        return generating.multitype(self._types, self.matrix, self.pooling, rates=False)

    @cached_property
    def slopes(self) -> Floats:
        return generating.multitype(self._types, self.matrix, self.pooling, rates=True)

    def jacobian(self, transmitted: Floats, chances: Floats, weights: Floats) -> Floats:
        """The derivative in u of Σ weights · Y(chances · u)."""
        exposure, degrees = np.outer(self.matrix @ transmitted, chances), self.degrees[:, None]
        if degrees[0] == math.inf:
            escape = np.exp(-exposure)
        else:
            escape = (1 - np.minimum(exposure, 1)) ** np.maximum(degrees - 2, 0)
        return (self.partners * self.others * (escape @ (weights * chances)))[:, None] * self.matrix
