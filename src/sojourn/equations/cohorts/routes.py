"""The routes of transmission, flattened into the arrays that the compiled steps read."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from sojourn.equations.cohorts.escape import Laws, laws_of
from sojourn.equations.cohorts.mesh import Mesh
from sojourn.model.conditions import Contact
from sojourn.model.kernel import Kernel
from sojourn.model.populations.degree_laws import DegreeLaw
from sojourn.model.populations.spread import Spread
from sojourn.support.arrays import Floats, Integers

#: How a channel's past acts: by a convolution, times the contact now; cohort by cohort, as each
#: has used up its edges at the contact of the time; or as its route's `Delegate` says.
CONVOLVED, CARRIED, DELEGATED = range(3)
#: What a delegate is given: the cell; the chances that a member is infected from outside in it,
#: and that they had escaped that when it began; and 1 if the cell is to be kept.
CELL, REACHED, ESCAPED, IS_FINAL = range(4)


class Delegate(Protocol):
    """What happens within a route whose u is no convolution, such as one of cliques.

    Attributes:
        neighbours: The most that one case can infect at once, in one of its cliques.
    """

    neighbours: float

    def cost(self, mesh: Mesh) -> float:
        """In multiplications for each cell."""

    def packed(self, mesh: Mesh) -> Floats:
        """A packed callback, with its state at time 0, that gives the rise of u in a cell."""


class Route(NamedTuple):
    """One layer, with the disease's kernel on it.

    Its `factors` multiply the hazard towards the row's group from the column's.
    """

    spread: Spread
    kernel: Kernel
    contact: Contact
    delegate: Delegate | None = None
    factors: Floats | None = None

    @property
    def mode(self) -> int:
        if self.delegate is not None:
            return DELEGATED
        return CONVOLVED if self.kernel.well_mixed or self.contact.is_plain else CARRIED

    @property
    def partners(self) -> float:
        """A bound on the others whom a case can infect by it."""
        bound = self.spread.branching_bound * (1 if self.factors is None else self.factors.max())
        return bound if self.delegate is None else (1 + bound) * self.delegate.neighbours


class Classes(NamedTuple):
    """Each is the people of one group, with one law of degree on one route.

    Attributes:
        own, excess: Their laws of degree and of excess degree.
        exposure: From each channel's u to the chance that one of their edges has transmitted.
        seeds, partners: ρ and z in their Y.
        weights: Their share of the group's susceptible people.
        shares: Their group's share of everyone.
    """

    own: Laws
    excess: Laws
    exposure: Floats
    seeds: Floats
    partners: Floats
    weights: Floats
    shares: Floats
    group: Integers
    route: Integers


class Channels(NamedTuple):
    """Each takes the onsets of its `sender`, a class, to a u. A delegate's has all its route's.

    A `link` is a route at one weight. Lasting edges need one for each weight that they have.
    """

    sender: Integers
    link: Integers
    mode: Integers


def flattened(routes: Sequence[Route], people: Spread) -> tuple[Classes, Channels, list[Route]]:
    """`people` has the groups and their state. A route without groups mixes across them.

    The links come last.
    """
    laws: list[DegreeLaw] = []
    links: list[Route] = []
    blocks, of_class, of_channel = [], [], []
    for at, route in enumerate(routes):
        spread, first = route.spread, len(laws)
        own, matrix, pooling = spread.laws, spread.matrix, spread.pooling
        if (groups := people.shares.size) > len(pooling):
            own, pooling = own * groups, np.kron(np.eye(groups), pooling).astype(float)
            across = np.ones(1) if route.delegate else people.shares
            matrix = np.kron(np.tile(across, (groups, 1)), matrix).astype(float)
        group, weights = pooling.argmax(axis=0), pooling.sum(axis=0)
        seeds, partners = people.initial[group], people.susceptible[group]
        if spread is people:  # immunity by degree sets its classes apart
            seeds, partners = spread.seeds, spread.partners
            weights = weights * partners / np.maximum(pooling @ partners, 1e-300)[group]
        laws += own
        if route.factors is not None and route.kernel.well_mixed:
            matrix = matrix * route.factors[np.ix_(group, group)]
        for link, part in _by_weight(route, matrix, group):
            senders = (
                np.flatnonzero(part.any(axis=0)) if part is not matrix else range(part.shape[1])
            )
            blocks.append((first, part[:, senders]))
            of_channel += [(first + one, len(links), route.mode) for one in senders]
            links.append(link)
        of_class.append((seeds, partners, weights, group, np.full(group.size, at)))
    exposure, column = np.zeros((len(laws), len(of_channel))), 0
    for row, block in blocks:
        exposure[row : row + len(block), column : column + block.shape[1]] = block
        column += block.shape[1]
    seeds, partners, weights, group, places = map(np.concatenate, zip(*of_class, strict=True))
    generating = laws_of(laws), laws_of([law.excess for law in laws])
    shares = people.shares[group]
    classes = Classes(*generating, exposure, seeds, partners, weights, shares, group, places)
    return classes, Channels(*np.array(of_channel, np.int64).reshape(-1, 3).T.copy()), links


def _by_weight(route: Route, matrix: Floats, group: Integers) -> list[tuple[Route, Floats]]:
    if route.factors is None or route.kernel.well_mixed:
        return [(route, matrix)]
    factors = route.factors[np.ix_(group, group)] * (matrix > 0)
    weights = np.unique(factors[factors > 0]).tolist()
    links = [route._replace(kernel=route.kernel.weighted(weight)) for weight in weights]
    parts = [matrix * (factors == weight) for weight in weights]
    return list(zip(links, parts, strict=True)) or [(route, matrix * 0.0)]
