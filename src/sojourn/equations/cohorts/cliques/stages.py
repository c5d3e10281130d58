"""With exponential transmission and Erlang periods, a clique is a small linear ODE.

Its state is how many of the other members are susceptible, and how many are in each stage. It is
killed when one transmits to the test member. No state recurs, so an implicit step is one pass.
"""

import functools
import itertools
import math
from typing import Any

import numpy as np

from sojourn.equations.cohorts.mesh import Mesh
from sojourn.equations.cohorts.routes import CELL, ESCAPED, IS_FINAL, REACHED
from sojourn.model.conditions import Contact
from sojourn.model.kernel import Kernel
from sojourn.model.populations.cliques import Cliques
from sojourn.numerics.compiled import Callback, inline_kernel
from sojourn.support.arrays import Floats, Integers
from sojourn.times.law import Law
from sojourn.times.parametric_laws import Exponential, Gamma

# Past this many states, sampling is quicker. It covers a class of 30 with two stages.
_MOST_STATES = 6000
# The places in the packed callback, before the cells, the chances, their scratch and the states.
_CELLS, _STATES, _WIDTH, _ESCAPED, _HEADER = range(1, 6)
# The columns of a state, before a target and a rate for each stage.
_SUSCEPTIBLE, _INFECTIOUS, _LEAVING, _ON_INFECTION, _ON_VACCINATION, _MOVES = range(6)
# The calls that a cell takes to settle, times the multiplications that a column costs in each.
_PASSES = 20
# The hazard from outside in a cell that leaves nobody.
_ALL = 2.0


class Stages:
    """`seeded` and `susceptible` are each member's chances at time 0."""

    @staticmethod
    def suit(cliques: Cliques, kernel: Kernel) -> bool:
        latent, infectious = _rates(kernel.onset), _rates(kernel.period)
        if kernel.avoidance is not None:  # each pair has its own, so counts cannot tell the state
            return False
        if latent is None or infectious is None or not isinstance(kernel.transmission, Exponential):
            return False
        places = 1 + len(latent) + len(infectious)
        return math.comb(cliques.others.size - 1 + places, places) <= _MOST_STATES

    def __init__(
        self, cliques: Cliques, kernel: Kernel, contact: Contact, seeded: float, susceptible: float
    ) -> None:
        latent, others = _rates(kernel.onset) or [], cliques.others
        rates = np.array(latent + (_rates(kernel.period) or []))
        counts, targets = _states(others.size - 1, rates.size)
        self.rate, self.contact = kernel.transmission.tail_rate, contact
        self.neighbours = float(others @ np.arange(others.size))
        moves = counts[:, 1:] * rates
        self.states = np.empty((len(counts), _MOVES + 2 * rates.size))
        self.states[:, _SUSCEPTIBLE], self.states[:, _ON_INFECTION] = counts[:, 0], targets[:, 0]
        self.states[:, _INFECTIOUS] = counts[:, 1 + len(latent) :].sum(axis=1)
        self.states[:, _LEAVING] = moves.sum(axis=1)
        self.states[:, _MOVES::2], self.states[:, _MOVES + 1 :: 2] = targets[:, 1:-1], moves
        self.states[:, _ON_VACCINATION], self.susceptible = targets[:, -1], susceptible
        self.start, immune = np.zeros(len(counts)), max(1 - seeded - susceptible, 0.0)
        for state in np.flatnonzero(~counts[:, 2:].any(axis=1)):
            open_, first = counts[state, :2].tolist()
            left = open_ + first
            sizes = range(left, others.size)
            chance = sum(others[n] * math.comb(n, left) * immune ** (n - left) for n in sizes)
            self.start[state] = chance * math.comb(left, first) * susceptible**open_ * seeded**first

    def cost(self, mesh: Mesh) -> float:
        return _PASSES * self.states.size

    def packed(self, mesh: Mesh) -> Floats:
        durations = np.diff(mesh.nodes.clip(min=0.0))
        exposures = self.rate * mesh.factors(self.contact) * durations
        header = _step.address, mesh.cells, *self.states.shape, self.susceptible
        parts = header, durations, exposures, self.start, self.start, self.states.ravel()
        return np.concatenate(parts)


def _rates(law: Law | None) -> list[float] | None:
    """Of leaving each of its stages, if it is Erlang."""
    if law is None:
        return []
    if isinstance(law, Exponential):
        return [law.rate]
    if isinstance(law, Gamma) and abs(law.shape - round(law.shape)) < 1e-12 < law.shape < 100:
        return [1 / law.scale] * round(law.shape)
    return None


@functools.lru_cache(8)
def _states(others: int, stages: int) -> tuple[Integers, Integers]:
    """The counts in each state, in an order in which every move is forward; and the state that
    follows when one member leaves each count, and last when a susceptible one is vaccinated."""
    members = itertools.combinations_with_replacement(range(stages + 2), others)
    rows = [tuple(one.count(place) for place in range(stages + 1)) for one in members]
    places = {row: at for at, row in enumerate(rows)}

    def moved(row: tuple[int, ...], place: int, to: int) -> int:
        after = [count - (at == place) + (at == to) for at, count in enumerate(row)]
        return places[tuple(after) if row[place] else row]

    moves = [*((at, at + 1) for at in range(stages + 1)), (0, stages + 1)]
    return np.array(rows), np.array([[moved(row, *move) for move in moves] for row in rows])


@inline_kernel
def _vaccinate(packed: Any, chances: int, states: int, kept: float) -> None:
    """Each susceptible member stays with the chance `kept`."""
    width = int(packed[_WIDTH])
    for state in range(int(packed[_STATES]) - 1, -1, -1):
        count, chance = int(packed[states + state * width + _SUSCEPTIBLE]), packed[chances + state]
        packed[chances + state], target, ways = 0.0, state, 1.0
        for gone in range(count + 1):
            packed[chances + target] += chance * ways * (1 - kept) ** gone * kept ** (count - gone)
            ways *= (count - gone) / (gone + 1)
            target = int(packed[states + target * width + _ON_VACCINATION])


@Callback
def _step(packed: Any, given: Any, out: Any) -> None:
    """By the implicit midpoint rule, whose error has only even powers of the step."""
    cells, count, width = int(packed[_CELLS]), int(packed[_STATES]), int(packed[_WIDTH])
    duration = packed[_HEADER + int(given[CELL])] / 2
    exposure = packed[_HEADER + cells + int(given[CELL])] / 2
    chances = _HEADER + 2 * cells
    middles, states = chances + count, chances + 2 * count
    if given[ESCAPED] < packed[_ESCAPED] * (1 - 1e-13):  # only a vaccine lowers it between cells
        _vaccinate(packed, chances, states, max(given[ESCAPED], 0.0) / packed[_ESCAPED])
    packed[_ESCAPED] = given[ESCAPED] - given[IS_FINAL] * given[REACHED]
    mean = given[ESCAPED] - given[REACHED] / 2
    outside = min(given[REACHED] / mean, _ALL) / 2 if mean > 0 else 0.0
    for state in range(count):
        packed[middles + state] = packed[chances + state]
    transmitted = 0.0
    for state in range(count):
        row = states + state * width
        force = exposure * packed[row + _INFECTIOUS]
        infection = packed[row + _SUSCEPTIBLE] * (force + outside)
        leaving = force + infection + duration * packed[row + _LEAVING]
        middle = packed[middles + state] * (1 / (1 + leaving))
        transmitted += force * middle
        packed[middles + int(packed[row + _ON_INFECTION])] += infection * middle
        for move in range(row + _MOVES, row + width, 2):
            packed[middles + int(packed[move])] += duration * packed[move + 1] * middle
        if given[IS_FINAL]:
            packed[chances + state] = 2 * middle - packed[chances + state]
    out[0] = 2 * transmitted
