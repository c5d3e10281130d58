"""The layers as cohorts see them, flattened into the arrays that the compiled steps read."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sojourn.equations.cohorts.dynamics import Dynamics
from sojourn.equations.cohorts.escape import Laws, laws_of
from sojourn.model.kernel import Kernel
from sojourn.model.populations.degree_laws import DegreeLaw
from sojourn.model.populations.spread import Spread
from sojourn.model.route import Route
from sojourn.support.arrays import Floats, Integers
from sojourn.theory.blends import blended

#: How a channel's past acts: by a convolution, times the contact now; cohort by cohort, as each
#: has used up its edges at the contact of the time; or as its layer's `Dynamics` say.
CONVOLVED, CARRIED, STEPPED = range(3)


class CohortLayer(NamedTuple):
    """A route, with its state at time 0 and the disease's kernel on it."""

    route: Route
    spread: Spread
    kernel: Kernel
    dynamics: Dynamics | None = None

    @property
    def mode(self) -> int:
        if self.dynamics is not None:
            return STEPPED
        return CONVOLVED if self.kernel.well_mixed or self.route.contact.is_plain else CARRIED

    @property
    def partners(self) -> float:
        """A bound on the others whom a case can infect by it."""
        bound, factors = self.spread.branching_bound, self.route.factors
        if self.dynamics is None:
            return bound if factors is None else bound * factors.max()
        # Factors are products of two, so this trace is their mean effect in each generation.
        members = self.dynamics.members
        factor = float(members.shares @ members.factors.diagonal())
        return (1 + bound) * self.dynamics.neighbours * factor


class ClassArrays(NamedTuple):
    """Each is the people of one group, with one law of degree on one route.

    Attributes:
        own, excess: Their laws of degree and of excess degree.
        exposure: From each channel's u to the chance that one of their edges has transmitted.
        seeds, partners: ρ and z in their Y.
        weights: Their share of the group's susceptible people.
        shares: Their group's share of everyone.
        member: Their type, in a layer with `Dynamics`.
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
    member: Integers


class ChannelArrays(NamedTuple):
    """Each takes the onsets of its `sender`, a class, to a u. `Dynamics` have one for each type.

    A `link` is a route at one weight. Lasting edges at many weights are blends of a few links.
    """

    sender: Integers
    link: Integers
    mode: Integers


def flattened(
    layers: Sequence[CohortLayer], people: Spread
) -> tuple[ClassArrays, ChannelArrays, list[CohortLayer]]:
    """`people` has the groups and their state. A route without groups mixes across them.

    The links come last.
    """
    laws: list[DegreeLaw] = []
    links: list[CohortLayer] = []
    blocks, of_class, of_channel = [], [], []
    for at, layer in enumerate(layers):
        spread, first = layer.spread, len(laws)
        own, matrix, pooling = spread.laws, spread.matrix, spread.pooling
        if (groups := people.shares.size) > len(pooling):
            own, pooling = own * groups, np.kron(np.eye(groups), pooling).astype(float)
            matrix = np.kron(np.tile(people.shares, (groups, 1)), matrix).astype(float)
        group, weights = pooling.argmax(axis=0), pooling.sum(axis=0)
        seeds, partners = people.initial[group], people.susceptible[group]
        if spread is people:  # immunity by degree sets its classes apart
            seeds, partners = spread.seeds, spread.partners
            weights = weights * partners / np.maximum(pooling @ partners, 1e-300)[group]
        laws += own
        member = group if layer.dynamics is None else layer.dynamics.members.of_group
        if layer.dynamics is not None:
            matrix = np.eye(member.max() + 1)[member]
        elif layer.route.factors is not None and layer.kernel.well_mixed:
            matrix = matrix * layer.route.factors[np.ix_(group, group)]
        for link, part in _by_weight(layer, matrix, group):
            senders = (
                np.flatnonzero(part.any(axis=0)) if part is not matrix else range(part.shape[1])
            )
            blocks.append((first, part[:, senders]))
            of_channel += [(first + one, len(links), layer.mode) for one in senders]
            links.append(link)
        of_class.append((seeds, partners, weights, group, np.full(group.size, at), member))
    exposure, column = np.zeros((len(laws), len(of_channel))), 0
    for row, block in blocks:
        exposure[row : row + len(block), column : column + block.shape[1]] = block
        column += block.shape[1]
    seeds, partners, weights, group, *places = map(np.concatenate, zip(*of_class, strict=True))
    generating = laws_of(laws), laws_of([law.excess for law in laws])
    shares = people.shares[group]
    classes = ClassArrays(*generating, exposure, seeds, partners, weights, shares, group, *places)
    return classes, ChannelArrays(*np.array(of_channel, np.int64).reshape(-1, 3).T.copy()), links


def _by_weight(
    layer: CohortLayer, matrix: Floats, group: Integers
) -> list[tuple[CohortLayer, Floats]]:
    if layer.route.factors is None or layer.kernel.well_mixed or layer.dynamics:
        return [(layer, matrix)]
    factors = layer.route.factors[np.ix_(group, group)] * (matrix > 0)
    kernels, blend = blended(layer.kernel, factors, max(layer.route.contact.factors))
    parts = zip(kernels, blend, strict=True)
    return [(layer._replace(kernel=kernel), matrix * part) for kernel, part in parts]
