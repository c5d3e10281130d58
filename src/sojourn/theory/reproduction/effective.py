"""Rt, from a solution's curves: R0 with susceptibility and contact frozen as they are at t."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from sojourn.model.kernel import Kernel
from sojourn.model.model import Model
from sojourn.model.populations.cliques import Cliques
from sojourn.model.populations.degree_laws import NegativeBinomial
from sojourn.model.populations.immunity import Immunity
from sojourn.model.populations.layer import Layer
from sojourn.model.populations.spread import Spread
from sojourn.results.solution import Solution
from sojourn.support.arrays import Floats
from sojourn.theory.reproduction.frozen_layers import Edges, InCliques, Stubs, transmissibilities
from sojourn.theory.reproduction.next_generation import NextGeneration

_TABLE_TOLERANCE = 1e-11
# Times are taken in pieces, whose matrices have at most about this many entries.
_MOST_ENTRIES = 20_000_000
# The further times on which the age of partnerships is integrated.
_FINE_POINTS = 4000
# An Rt above this comes only from someone who meets people for ever.
_INFINITE = 1e25


def effective_reproduction(
    model: Model, solution: Solution, solve_at: Callable[[Floats], Solution] | None
) -> Floats:
    """Changing partners need further times, from `solve_at`."""
    return _Epidemic(model, solution, solve_at).Rt()


class _Epidemic:
    def __init__(
        self, model: Model, solution: Solution, solve_at: Callable[[Floats], Solution] | None
    ) -> None:
        self.model, self.times, self.parts = model, solution.t, model.network.parts
        telling = next((part for part in self.parts if part.layer.names), self.parts[0])
        self.spreads: list[Spread] = [
            part.layer.spread(model.initial or 0.0, model.immune if part is telling else Immunity())
            for part in self.parts
        ]
        self.people = self.spreads[self.parts.index(telling)]
        self.susceptible = (solution.S[None] if solution.groups is None else solution.groups.S).T
        alike = np.ones(self.people.shares.size)
        sides = model.susceptibility, model.infectiousness
        self.by_pair = np.outer(*(alike if side is None else side for side in sides))
        plain = Kernel(model.course, False, _TABLE_TOLERANCE)
        self.kernels = [
            plain.weighted(1.0, layer.is_fleeting, name in (model.stays_open or ()))
            for name, layer, _ in self.parts
        ]
        self.selective = [
            at
            for at, (_, layer, weight) in enumerate(self.parts)
            if weight and not _is_poisson(layer, self.spreads[at])
        ]
        self.transmitted = list(self._transmitted(solution)) if self.selective else []
        self.untransmitted_pairs = {} if solve_at is None else self._untransmitted_pairs(solve_at)

    def Rt(self) -> Floats:
        kinds = self.people.shares.size * sum(1 + len(one.matrix) for one in self.spreads)
        step = max(_MOST_ENTRIES // kinds**2, 1)
        pieces = (slice(at, at + step) for at in range(0, self.times.size, step))
        found = np.concatenate([self._next_generation(piece).number() for piece in pieces])
        return np.where(found < _INFINITE, found, math.inf)

    def _next_generation(self, piece: slice) -> NextGeneration:
        shares, susceptible = self.people.shares, self.susceptible[piece].clip(min=0.0)
        matrices, layers = [], []
        for at, (name, layer, weight) in enumerate(self.parts):
            contact, spread = self.model.contact.of(name), self.spreads[at]
            epochs = np.searchsorted(contact.starts, self.times[piece], "right") - 1
            levels = weight * np.array(contact.factors)
            if at in self.selective:
                layers.append(self._frozen(at, piece, levels[epochs, None, None] * self.by_pair))
            elif weight:
                mixing = spread.matrix if layer.names else spread.laws[0].mean * shares
                chances = transmissibilities(self.kernels[at], levels[:, None, None] * self.by_pair)
                matrices.append((mixing * chances)[epochs])
        # The chance of being susceptible, but for those layers.
        escaped, rest = [one.escaped for one in layers], self.people.susceptible
        if layers and (matrices or self.model.vaccination is not None):
            rest = np.minimum(susceptible / np.prod(escaped, axis=0).clip(min=1e-300), rest)
        for at, one in enumerate(layers):
            others = escaped[:at] + escaped[at + 1 :]
            one.settle(math.prod(others, start=np.broadcast_to(rest, susceptible.shape)))
        return NextGeneration(susceptible, np.sum(matrices, axis=0) if matrices else None, layers)

    def _frozen(self, at: int, piece: slice, weights: Floats) -> Edges:
        layer, shares = self.parts[at].layer, self.people.shares
        state = self.spreads[at], shares, self.transmitted[at][piece], self.kernels[at], weights
        if isinstance(layer, Cliques) and layer.others.size > 1:
            (cliques := InCliques(*state)).others = layer.others
            return cliques
        if isinstance(layer, Cliques):  # everyone is alone
            return Edges(*state[:-1], 0 * weights)
        if layer.turnover:
            stubs = Stubs(*state)
            stubs.turnover, stubs.untransmitted_pairs = (
                layer.turnover,
                self.untransmitted_pairs[at][piece],
            )
            return stubs
        return Edges(*state)

    def _transmitted(self, solution: Solution) -> Iterator[Floats]:
        """For each layer, by time, group and class, the chance that a link in has transmitted."""
        variables, shares = solution.variables, self.people.shares
        if (
            untransmitted := variables.get("H", variables.get("theta"))
        ) is None:  # a regular network
            escaped = solution.S.clip(min=0.0) / (self.people.susceptible[0] or 1.0)
            untransmitted = escaped ** (1 / (self.people.laws[0].mean or 1.0))
        transmitted, row = (1 - np.atleast_2d(untransmitted).T).clip(0.0, 1.0), 0
        # Cohorts follow a layer without groups in each group: by receiver where there are factors
        # between groups, and otherwise by sender.
        is_split = transmitted.shape[1] > sum(len(spread.matrix) for spread in self.spreads)
        for (_, layer, weight), spread in zip(self.parts, self.spreads, strict=True):
            is_whole = layer.names or (weight and (layer.turnover or isinstance(layer, Cliques)))
            groups, classes = shares.size if is_split and not is_whole else 1, len(spread.matrix)
            own = transmitted[:, row : (row := row + groups * classes)].reshape(-1, groups, classes)
            if (self.by_pair == 1).all():
                own = ((shares @ own)[:, None] if groups > 1 else own) @ spread.matrix.T
            yield np.broadcast_to(own.clip(max=1.0), (len(own), shares.size, classes))

    def _untransmitted_pairs(self, solve_at: Callable[[Floats], Solution]) -> dict[int, Floats]:
        """y' = η (θ² − y), with θ² linear between many more times than were asked for."""
        fine = np.union1d(self.times, np.linspace(0, self.times[-1], _FINE_POINTS))
        transmitted, found = list(self._transmitted(solve_at(fine))), {}
        for at in (at for at in self.selective if self.parts[at].layer.turnover):
            aims, spans = (
                (1 - transmitted[at][:, 0, 0]) ** 2,
                self.parts[at].layer.turnover * np.diff(fine),
            )
            pushes = np.diff(aims) * np.expm1(-spans) / spans.clip(min=1e-300)
            lags = [1 - aims[0]]
            for kept, push in zip(np.exp(-spans).tolist(), pushes.tolist(), strict=True):
                lags.append(kept * lags[-1] + push)
            found[at] = (aims + lags)[np.searchsorted(fine, self.times)]
        return found


def _is_poisson(layer: Layer, spread: Spread) -> bool:
    """Whether being infected through it says nothing of a person's other links."""
    if layer.turnover or isinstance(layer, Cliques):
        return False
    law = spread.laws[0]
    return isinstance(law, NegativeBinomial) and law.dispersion == math.inf
