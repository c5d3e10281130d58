"""A population's layers, each with the disease as its weight leaves it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sojourn.model.conditions import require_hazard
from sojourn.model.kernel import Kernel
from sojourn.model.model import Model
from sojourn.model.populations.cliques import Cliques
from sojourn.model.populations.immunity import Classes
from sojourn.model.route import Route
from sojourn.support.arrays import Floats
from sojourn.support.caching import cached_property
from sojourn.theory.cavity import Cavities, merged_graphs
from sojourn.theory.edge_weights import EdgeKernels
from sojourn.theory.growth import TABLE_TOLERANCE
from sojourn.theory.layered.channels import Channel, Direct
from sojourn.theory.layered.clique_groups import GroupedCliques
from sojourn.theory.layered.clique_sets import hits_and_misses
from sojourn.theory.layered.links import ByPair, LinkClasses, OnGraph, links_of
from sojourn.theory.layered.turnover import channels_of
from sojourn.theory.layered.two_periods import chances_by_two_periods
from sojourn.theory.outbreak import chances_by_period

#: Stands for the contacts of someone who meets people for ever, and keeps products finite.
ENDLESS = 1e60
# Where edges or pairs of groups have many distinct factors, their kernels are interpolated to this.
_WEIGHT_TOLERANCE = 1e-9


class OpenLayer(NamedTuple):
    """A layer that can transmit.

    With cliques, `others` is as in `Cliques`. If their groups differ, it is None: the channels then
    hold direct transmission, and any chains are `grouped`.
    """

    name: str
    links: LinkClasses
    kernel: Kernel
    others: Floats | None
    channels: Sequence[Channel]
    grouped: GroupedCliques | None = None

    @property
    def transmissibilities(self) -> Floats:
        return np.minimum([channel.transmissibility for channel in self.channels], ENDLESS)


class OpenLayers:
    """The layers that can transmit, with every hazard multiplied by `scale`.

    Attributes:
        shares: Each group's share of everyone. On a graph, each person is a group.
        susceptible: The share of each group that is not immune.
    """

    def __init__(self, model: Model, scale: float = 1.0) -> None:
        network, self.course, self.factors = model.network, model.course, model.factors
        if self.factors is not None:
            require_hazard(model.course.transmission, "susceptibility or infectiousness")
        people = len(network.labels)
        self.shares = network.classes(people).shares if people or network.names else np.ones(1)
        self.susceptible = 1 - model.immune.of_classes(Classes(self.shares))
        self._cliques: dict[int, tuple[Floats, Floats]] = {}
        self.plain = Kernel(model.course, False, TABLE_TOLERANCE)
        found = [
            self._opened(route._replace(weight=route.weight * scale))
            for route in model.routes
            if not route.layer.labels
        ]
        if people:
            found.append(self._of_graphs(model, scale))
        self.each = [one for one in found if one is not None]
        #: The cliques whose chains are sampled, by their place in `each`.
        self.grouped = {at: one.grouped for at, one in enumerate(self.each) if one.grouped}
        self.has_cliques = bool(self.grouped) or any(one.others is not None for one in self.each)
        #: The place in `each` of every channel's route.
        self.owners = [at for at, route in enumerate(self.each) for _ in route.channels]
        self._ends = np.cumsum([len(route.channels) for route in self.each]).tolist()

    def _opened(self, route: Route) -> OpenLayer | None:
        if route.factors is not None and not np.ptp(route.factors):  # they are only a weight
            route = route._replace(weight=route.weight * route.factors[0, 0], factors=None)
        if not route.weight:
            return None
        name, layer, kernel = route.name, route.layer, self.plain.towards(route)
        links, others = links_of(layer), layer.others if isinstance(layer, Cliques) else None
        if not (links.bound and (others is None or others.size > 1) and kernel.transmissibility):
            return None
        kernels, grouped = [kernel], None
        if route.factors is not None:
            kernels, blend = _by_pair(kernel, route.factors)
            if others is not None:
                if others.size > 2:
                    grouped = GroupedCliques(kernel, others, self.shares, route.factors, blend)
                blend, others = others @ np.arange(others.size) * blend, None
            links = ByPair(links, self.shares, blend)
        channels = [
            channel
            for one in kernels
            for channel in (channels_of(one, layer.turnover) if layer.turnover else [Direct(one)])
        ]
        return OpenLayer(name, links, kernel, others, channels, grouped)

    def _of_graphs(self, model: Model, scale: float) -> OpenLayer | None:
        """All as one graph, so they all stay open or none does."""
        stays_open = any(one.stays_open for one in model.routes if one.layer.labels and one.weight)
        kernel = self.plain.weighted(scale, stays_open=stays_open)
        cavities = Cavities(merged_graphs(model), 0.0, None, model.immune)
        if not (cavities.neighbours.size and kernel.transmissibility):
            return None
        edges = EdgeKernels(kernel, cavities.weights, _WEIGHT_TOLERANCE)
        channels = [Direct(one) for one in edges.kernels]
        return OpenLayer("", OnGraph(cavities, edges), kernel, None, channels)

    def by_route(self, by_channel: Floats) -> list[Floats]:
        return [by_channel[a:b] for a, b in zip([0, *self._ends], self._ends, strict=False)]

    @cached_property
    def _bound(self) -> float:
        return sum(
            one.links.bound * (1 if one.others is None else one.others.size) for one in self.each
        )

    @property
    def has_two_periods(self) -> bool:
        """Whether isolation closes some layers, and leaves others open."""
        return len({id(one.kernel.at_large) for one in self.each}) > 1

    @cached_property
    def periods(self) -> tuple[list[Floats], Floats]:
        """One rule over a case's periods: each route's chances by channel, and the weights."""
        channels = [channel for route in self.each for channel in route.channels]
        kernels = [channel.kernel for channel in channels if isinstance(channel, Direct)]
        assert len(kernels) == len(channels), "a stub whose partners change has no such chance"
        if (isolation := self.course.isolation) and self.has_two_periods:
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


def _by_pair(kernel: Kernel, factors: Floats) -> tuple[list[Kernel], Floats]:
    """A few kernels, and along the last axis the blend of them that is each pair of groups'."""
    if kernel.well_mixed:
        return [kernel], factors[:, :, None]
    edges = EdgeKernels(kernel, factors[factors > 0], _WEIGHT_TOLERANCE)
    blend = np.zeros((*factors.shape, len(edges.kernels)))
    blend[factors > 0] = edges.blends()
    return edges.kernels, blend
