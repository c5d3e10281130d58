"""A population's layers, each with the disease as its weight leaves it."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from sojourn.model.conditions import require_hazard
from sojourn.model.course import Course
from sojourn.model.kernel import Kernel
from sojourn.model.model import Model
from sojourn.model.populations.cliques import Cliques
from sojourn.model.populations.layer import Layer
from sojourn.support.arrays import Floats
from sojourn.support.caching import cached_property
from sojourn.theory.edge_weights import EdgeKernels
from sojourn.theory.layered.channels import Channel, Direct
from sojourn.theory.layered.clique_sets import hits_and_misses
from sojourn.theory.layered.links import ByPair, Links, links_of
from sojourn.theory.layered.turnover import channels_of
from sojourn.theory.layered.two_periods import chances_by_two_periods
from sojourn.theory.outbreak import chances_by_period
from sojourn.theory.threshold import TABLE_TOLERANCE

#: Stands for the contacts of someone who meets people for ever, and keeps products finite.
ENDLESS = 1e60
# Where pairs of groups have many distinct factors, their kernels are interpolated to this.
_PAIR_TOLERANCE = 1e-9


class Route(NamedTuple):
    """A layer that can transmit. With cliques, `others` is as in `Cliques`."""

    name: str
    links: Links
    kernel: Kernel
    others: Floats | None
    channels: Sequence[Channel]

    @property
    def transmissibilities(self) -> Floats:
        return np.minimum([channel.transmissibility for channel in self.channels], ENDLESS)


class Routes:
    """The layers that can transmit.

    Args:
        factors: They multiply the hazard of each of the population's parts, beside its weight.
        stays_open: The layers that isolation and avoidance do not close.
        by_pair: The factor on the hazard towards each row's group from each column's.
    """

    def __init__(
        self,
        population: Layer,
        course: Course,
        factors: Sequence[float] | None = None,
        stays_open: Collection[str] = (),
        by_pair: Floats | None = None,
    ) -> None:
        self.shares = population.classes(0).shares if population.names else np.ones(1)
        self.course, self.by_pair = course, by_pair
        self.each: list[Route] = []
        self._cliques: dict[int, tuple[Floats, Floats]] = {}
        factors = [1.0] * len(population.parts) if factors is None else factors
        plain = Kernel(course, False, TABLE_TOLERANCE)
        for (name, layer, weight), factor in zip(population.parts, factors, strict=True):
            if weight * factor:
                kernel = plain.weighted(weight * factor, layer.is_fleeting, name in stays_open)
                if route := self._route(name, layer, kernel):
                    self.each.append(route)
        self.has_cliques = any(route.others is not None for route in self.each)
        #: The place in `each` of every channel's route.
        self.owners = [at for at, route in enumerate(self.each) for _ in route.channels]
        self._ends = np.cumsum([len(route.channels) for route in self.each]).tolist()

    def _route(self, name: str, layer: Layer, kernel: Kernel) -> Route | None:
        links, others = links_of(layer), layer.others if isinstance(layer, Cliques) else None
        if not (links.bound and (others is None or others.size > 1) and kernel.transmissibility):
            return None
        if layer.turnover:
            return Route(name, links, kernel, None, channels_of(kernel, layer.turnover))
        if self.by_pair is None:
            return Route(name, links, kernel, others, [Direct(kernel)])
        if not self.by_pair.any():
            return None
        kernels, blend = _by_pair(kernel, self.by_pair)
        if others is not None:  # a clique of two is an edge
            blend = others[1] * blend
        channels = [Direct(one) for one in kernels]
        return Route(name, ByPair(links, self.shares, blend), kernel, None, channels)

    def by_route(self, by_channel: Floats) -> list[Floats]:
        return [by_channel[a:b] for a, b in zip([0, *self._ends], self._ends, strict=False)]

    @cached_property
    def _bound(self) -> float:
        return sum(
            one.links.bound * (1 if one.others is None else one.others.size) for one in self.each
        )

    @cached_property
    def periods(self) -> tuple[list[Floats], Floats]:
        """One rule over a case's periods: each route's chances by channel, and the weights."""
        channels = [channel for route in self.each for channel in route.channels]
        kernels = [channel.kernel for channel in channels if isinstance(channel, Direct)]
        assert len(kernels) == len(channels), "a stub whose partners change has no such chance"
        if (isolation := self.course.isolation) and len({id(one.at_large) for one in kernels}) > 1:
            chances, weights = chances_by_two_periods(kernels, isolation, self._bound)
        else:
            chances, weights = chances_by_period(kernels, self._bound)
        return self.by_route(chances), weights

    def within_clique(self, at: int, open_share: float) -> tuple[Floats, Floats, Floats]:
        """The arguments of `clique_sets`, where only `open_share` of the people can be infected."""
        others = self.each[at].others
        assert others is not None
        if at not in self._cliques:
            self._cliques[at] = chances_by_period([self.each[at].kernel], self._bound)
        chances, weights = self._cliques[at][0][0], open_share * self._cliques[at][1]
        return others, *hits_and_misses(chances, weights, others.size, 1 - weights.sum())


def routes_of(model: Model, factors: Sequence[float] | None = None) -> Routes:
    """From a checked model."""
    by_pair, sides = None, (model.susceptibility, model.infectiousness)
    if any(side is not None for side in sides):
        require_hazard(model.course.transmission, "susceptibility or infectiousness")
        ones = np.ones(len(model.network.names))
        by_pair = np.outer(*(ones if side is None else side for side in sides))
    return Routes(model.network, model.course, factors, model.stays_open or (), by_pair)


def _by_pair(kernel: Kernel, factors: Floats) -> tuple[list[Kernel], Floats]:
    """A few kernels, and along the last axis the blend of them that is each pair of groups'."""
    if kernel.well_mixed:
        return [kernel], factors[:, :, None]
    edges = EdgeKernels(kernel, factors[factors > 0], _PAIR_TOLERANCE)
    blend = np.zeros((*factors.shape, len(edges.kernels)))
    blend[factors > 0] = edges.blends()
    return edges.kernels, blend
