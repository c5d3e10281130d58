"""Rt, from a solution's curves: R0 with susceptibility and contact frozen as they are at t."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from sojourn.model.kernel import Kernel
from sojourn.model.model import Model
from sojourn.model.populations.cliques import Cliques
from sojourn.model.populations.degree_laws import NegativeBinomial
from sojourn.model.populations.immunity import Immunity
from sojourn.model.populations.layer import Layer
from sojourn.model.populations.spread import Spread
from sojourn.support.arrays import Floats
from sojourn.theory.reproduction.frozen_layers import (
    FrozenCliques,
    FrozenEdges,
    FrozenStubs,
    transmissibilities,
)
from sojourn.theory.reproduction.next_generation import NextGeneration

_TABLE_TOLERANCE = 1e-11
# Times are taken in pieces, whose matrices have at most about this many entries.
_MOST_ENTRIES = 20_000_000
# The further times on which the age of partnerships is integrated.
_FINE_POINTS = 4000
# An Rt above this comes only from someone who meets people for ever.
_INFINITE = 1e25
_ROUGH_IN_CLIQUES = (
    "Rt is approximate from the start, since groups differ within cliques of four or more. "
    "That does not affect the curves."
)


class SolvedEpidemic(NamedTuple):
    """What Rt needs of solved equations. Only changing partners ask for other times than these.

    Attributes:
        susceptible: By group and time.
        variables, received: At some times, as a `Formulation` has them.
    """

    times: Floats
    susceptible: Floats
    variables: Callable[[Floats], Mapping[str, Floats]]
    received: Callable[[Floats], list[Floats]] | None = None


def effective_reproduction(model: Model, history: SolvedEpidemic) -> Floats:
    return _FrozenEpidemic(model, history).Rt()


def notes_on_Rt(model: Model) -> tuple[str, ...]:
    """Where it does not start at R0, for the reason that `FrozenCliques` gives."""
    is_rough = any(
        isinstance(route.layer, Cliques) and route.layer.others.size > 3 and np.ptp(route.factors)
        for route in model.routes
        if route.weight and route.factors is not None
    )
    return (_ROUGH_IN_CLIQUES,) if is_rough else ()


def spreads_of(model: Model) -> tuple[list[Spread], Spread]:
    """Each route's, and the one of them that holds everyone's groups and state at time 0."""
    layers, initial = [route.layer.averaged() for route in model.routes], model.initial or 0.0
    grouped = next((at for at, layer in enumerate(layers) if layer.names), 0)
    spreads = [
        layer.spread(initial, model.immune if at == grouped else Immunity())
        for at, layer in enumerate(layers)
    ]
    return spreads, spreads[grouped]


class _FrozenEpidemic:
    def __init__(self, model: Model, history: SolvedEpidemic) -> None:
        self.history, self.times, self.routes = history, history.times, model.routes
        self.spreads, self.people = spreads_of(model)
        self.is_vaccinated = model.vaccination is not None
        plain = Kernel(model.course, False, _TABLE_TOLERANCE)
        self.kernels = [plain.towards(route._replace(weight=1.0)) for route in self.routes]
        self.selective = [
            at
            for at, route in enumerate(self.routes)
            if route.weight and not is_poisson(route.layer, self.spreads[at])
        ]
        self.transmitted = self._transmitted(self.times) if self.selective else []
        changing = [at for at in self.selective if self.routes[at].layer.turnover]
        self.untransmitted_pairs = {at: self._untransmitted_pairs(at) for at in changing}

    def Rt(self) -> Floats:
        kinds = self.people.shares.size * sum(1 + len(one.matrix) for one in self.spreads)
        step = max(_MOST_ENTRIES // kinds**2, 1)
        pieces = (slice(at, at + step) for at in range(0, self.times.size, step))
        found = np.concatenate([self._next_generation(piece).number() for piece in pieces])
        return np.where(found < _INFINITE, found, math.inf)

    def _next_generation(self, piece: slice) -> NextGeneration:
        shares, susceptible = self.people.shares, self.history.susceptible.T[piece].clip(min=0.0)
        matrices, layers = [], []
        for at, route in enumerate(self.routes):
            contact, spread = route.contact, self.spreads[at]
            epochs = np.searchsorted(contact.starts, self.times[piece], "right") - 1
            factors = np.ones((shares.size,) * 2) if route.factors is None else route.factors
            weights = route.weight * np.array(contact.factors)[:, None, None] * factors
            if at in self.selective:
                layers.append(self._frozen(at, piece, weights[epochs]))
            elif route.weight:
                mixing = spread.matrix if route.layer.names else spread.laws[0].mean * shares
                matrices.append((mixing * transmissibilities(self.kernels[at], weights))[epochs])
        # The chance of being susceptible, but for those layers.
        escaped, rest = [one.escaped for one in layers], self.people.susceptible
        if layers and (matrices or self.is_vaccinated):
            rest = np.minimum(susceptible / np.prod(escaped, axis=0).clip(min=1e-300), rest)
        for at, one in enumerate(layers):
            others = escaped[:at] + escaped[at + 1 :]
            one.settle(math.prod(others, start=np.broadcast_to(rest, susceptible.shape)))
        return NextGeneration(susceptible, np.sum(matrices, axis=0) if matrices else None, layers)

    def _frozen(self, at: int, piece: slice, weights: Floats) -> FrozenEdges:
        layer, shares = self.routes[at].layer, self.people.shares
        state = self.spreads[at], shares, self.transmitted[at][piece], self.kernels[at], weights
        if isinstance(layer, Cliques) and layer.others.size > 1:
            (cliques := FrozenCliques(*state)).others = layer.others
            return cliques
        if isinstance(layer, Cliques):  # everyone is alone
            return FrozenEdges(*state[:-1], 0 * weights)
        if layer.turnover:
            (stubs := FrozenStubs(*state)).turnover = layer.turnover
            stubs.untransmitted_pairs = self.untransmitted_pairs[at][piece]
            return stubs
        return FrozenEdges(*state)

    def _transmitted(self, times: Floats) -> list[Floats]:
        """For each route, by time, group and class, the chance that a link in has transmitted."""
        groups = self.people.shares.size
        if self.history.received is not None:
            received = self.history.received(times)
            return [one.T.reshape(times.size, groups, -1).clip(0.0, 1.0) for one in received]
        variables = self.history.variables(times)
        if (theta := variables.get("H", variables.get("theta"))) is None:  # a regular network
            escaped = self.history.susceptible.clip(min=0.0) / (self.people.susceptible[0] or 1.0)
            theta = escaped ** (1 / (self.people.laws[0].mean or 1.0))
        ends = np.cumsum([len(spread.matrix) for spread in self.spreads])
        sent = np.split((1 - np.atleast_2d(theta)).clip(0.0, 1.0), ends[:-1])
        return [
            (spread.matrix @ own).T[:, None].clip(max=1.0).repeat(groups, axis=1)
            for spread, own in zip(self.spreads, sent, strict=True)
        ]

    def _untransmitted_pairs(self, at: int) -> Floats:
        """y' = η (θ_a θ_b − y), with that product linear between many more times than asked for."""
        fine = np.union1d(self.times, np.linspace(0, self.times[-1], _FINE_POINTS))
        theta = 1 - self._transmitted(fine)[at]
        aims, spans = (
            theta * theta.transpose(0, 2, 1),
            self.routes[at].layer.turnover * np.diff(fine),
        )
        pushes = np.diff(aims, axis=0) * (np.expm1(-spans) / spans.clip(min=1e-300))[:, None, None]
        lags = [1 - aims[0]]
        for kept, push in zip(np.exp(-spans).tolist(), pushes, strict=True):
            lags.append(kept * lags[-1] + push)
        return (aims + lags)[np.searchsorted(fine, self.times)]


def is_poisson(layer: Layer, spread: Spread) -> bool:
    """Whether being infected through it says nothing of a person's other links."""
    if layer.turnover or isinstance(layer, Cliques):
        return False
    law = spread.laws[0]
    return isinstance(law, NegativeBinomial) and law.dispersion == math.inf
