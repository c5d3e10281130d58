"""With exponential transmission and Erlang periods, a clique is a small linear ODE.

Its state is how many of the other members are in each place: susceptible and of each type, or in
each stage of each sender's course. It is killed when one transmits to the test member, so each type
of test member has chances of its own. No state recurs, so an implicit step is one pass.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
from numpy import uint64

from sojourn.equations.cohorts.dynamics import (
    ESCAPED,
    REACHED,
    RISE,
    BoundStep,
    CompiledStep,
    Members,
)
from sojourn.equations.cohorts.mesh import Mesh
from sojourn.model.conditions import Contact
from sojourn.model.kernel import Kernel
from sojourn.model.populations.cliques import Cliques
from sojourn.numerics.compiled import inline_kernel
from sojourn.support.arrays import Floats, Integers
from sojourn.times.law import Law
from sojourn.times.parametric_laws import Exponential, Gamma

# Past this many states for all types, sampling is quicker. It covers a class of 30 with two stages.
_MOST_STATES = 6000
# The calls that a cell takes to settle, times the multiplications that a move costs in each.
_PASSES = 50
# The hazard from outside in a cell that leaves nobody.
_ALL = 2.0


class CliqueChain(NamedTuple):
    """The states of a clique, and the chance of each.

    Attributes:
        durations, exposures: By cell, its length and the hazard of one case in it.
        susceptible, targets, dosed: By state and type, those members, and the states that follow
            when one of them is infected or vaccinated.
        moves, rates: The states between which a case leaves a stage, in order, and at what rate.
            The last move is from no state. `leaving` sums the rates by state.
        pressures: By state and type, the sum of the infectious members' factors.
        chances: By the test member's type and state. `middles` is room for one row of them.
        escaped, outside: By type, the share not yet reached from outside, and that hazard.
    """

    flows: Floats
    durations: Floats
    exposures: Floats
    susceptible: Floats
    targets: Integers
    dosed: Integers
    moves: Integers
    rates: Floats
    leaving: Floats
    pressures: Floats
    chances: Floats
    middles: Floats
    escaped: Floats
    outside: Floats


class MarkovCliques:
    @staticmethod
    def suit(cliques: Cliques, kernel: Kernel, members: Members) -> bool:
        if kernel.avoidance is not None:  # each pair has its own, so counts cannot tell the state
            return False
        waiting, ill = _rates(kernel.onset), _rates(kernel.period)
        if waiting is None or ill is None or not isinstance(kernel.transmission, Exponential):
            return False
        types, senders = members.senders()[1].shape
        places = types + senders * len(waiting + ill)
        return types * math.comb(cliques.others.size - 1 + places, places) <= _MOST_STATES

    def __init__(
        self, cliques: Cliques, kernel: Kernel, contact: Contact, members: Members
    ) -> None:
        waiting, others = _rates(kernel.onset) or [], cliques.others
        stages, (sender, factors) = waiting + (_rates(kernel.period) or []), members.senders()
        self.rate, self.contact, self.members = kernel.transmission.tail_rate, contact, members
        self.neighbours = float(others @ np.arange(others.size))
        types, senders = factors.shape
        # The first places are the types' susceptible members, and the stages follow.
        entries, gone = types + len(stages) * sender, types + len(stages) * senders
        onward = [at + 1 if (at + 1 - types) % len(stages) else gone for at in range(types, gone)]
        counts, targets, dosed = _states(others.size - 1, (*entries.tolist(), *onward))
        rates = counts[:, types:] * np.tile(stages, senders)
        sources, left = np.nonzero(rates)
        moves = np.vstack((np.column_stack((sources, targets[sources, types + left])), (-1, -1)))
        infectious = counts[:, types:].reshape(-1, senders, len(stages))[:, :, len(waiting) :]
        self.states = (
            counts[:, :types].astype(float),
            targets[:, :types].copy(),
            dosed[:, :types].copy(),
            moves,
            rates[sources, left],
            rates.sum(axis=1),
            infectious.sum(axis=2) @ factors.T,
        )
        self.work = types * (types * len(counts) + len(moves))
        at_first = np.bincount(entries, members.seeded, gone).astype(float)
        at_first[:types] = members.susceptible
        self.chances = np.tile(_multinomial(others, counts, at_first), (types, 1))

    def cost(self, mesh: Mesh) -> float:
        return _PASSES * self.work

    def start(self, mesh: Mesh, flows: Floats) -> BoundStep:
        at_first = self.chances.copy(), self.members.susceptible.copy()
        return self._bound(mesh.stretches[0], flows, *at_first)

    def resume(self, before: BoundStep, stretch: Mesh) -> BoundStep:
        old = cast(CliqueChain, before.state)
        return self._bound(stretch, old.flows, old.chances, old.escaped)

    def _bound(self, mesh: Mesh, flows: Floats, chances: Floats, escaped: Floats) -> BoundStep:
        durations = np.diff(mesh.nodes.clip(min=0.0))
        exposures = self.rate * mesh.factors(self.contact) * durations
        state = chances, np.empty(chances.shape[1]), escaped, np.empty(escaped.size)
        return _step.bound_to(CliqueChain(flows, durations, exposures, *self.states, *state))


def _multinomial(others: Floats, counts: Integers, chances: Floats) -> Floats:
    """Of those counts, where each member is in each place with its chance, or else is immune."""
    immune, sizes = max(1 - chances.sum(), 0.0), range(others.size)
    ways = [
        sum(others[n] * float(math.perm(n, m)) * immune ** (n - m) for n in sizes[m:])
        for m in sizes
    ]
    orders = np.cumprod([1.0, *sizes[1:]])[counts]
    return np.array(ways)[counts.sum(axis=1)] * (chances**counts / orders).prod(axis=1)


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
def _states(others: int, onward: tuple[int, ...]) -> tuple[Integers, Integers, Integers]:
    """The counts in each state, in an order in which every move is forward; and the states that
    follow when one member goes from each place to the one `onward`, or drops out."""
    places = range(gone := len(onward))
    rows = list(itertools.combinations_with_replacement(range(gone + 1), others))
    states = {row: at for at, row in enumerate(rows)}

    def moved(row: tuple[int, ...], place: int, to: int) -> int:
        if place not in row:
            return states[row]
        at = row.index(place)
        return states[tuple(sorted((*row[:at], to, *row[at + 1 :])))]

    return (
        np.array([[row.count(place) for place in places] for row in rows]),
        np.array([[moved(row, place, onward[place]) for place in places] for row in rows]),
        np.array([[moved(row, place, gone) for place in places] for row in rows]),
    )


@inline_kernel
def _vaccinate(chain: CliqueChain, chances: Floats, member: int, kept: float) -> None:
    """Each susceptible member of that type stays with the chance `kept`."""
    for state in range(chances.size - 1, -1, -1):
        count, chance = int(chain.susceptible[state, member]), chances[state]
        chances[state], target, ways = 0.0, state, 1.0
        for gone in range(count + 1):
            chances[target] += chance * ways * (1 - kept) ** gone * kept ** (count - gone)
            ways *= (count - gone) / (gone + 1)
            target = chain.dosed[target, member]


@inline_kernel
def _infection(chain: CliqueChain, state: int, member: int, exposure: float) -> float:
    """The hazard on all the susceptible members of that type."""
    hazard = exposure * chain.pressures[state, member] + chain.outside[member]
    return chain.susceptible[state, member] * hazard


@inline_kernel
def _transmitted(chain: CliqueChain, types: int, test: int, now: int, keep: int) -> float:
    """By the implicit midpoint rule, whose error has only even powers of the step."""
    duration, exposure = chain.durations[now] / 2, chain.exposures[now] / 2
    chances, middles, targets = chain.chances[test], chain.middles, chain.targets
    transmitted, move = 0.0, uint64(0)
    for state in range(uint64(chances.size)):
        middles[state] = chances[state]
    for state in range(uint64(chances.size)):
        force = exposure * chain.pressures[state, test]
        first = _infection(chain, state, 0, exposure)
        leaving = force + first + duration * chain.leaving[state]
        for member in range(1, types):
            leaving += _infection(chain, state, member, exposure)
        middle = middles[state] * (1 / (1 + leaving))
        transmitted += force * middle
        middles[uint64(targets[state, 0])] += first * middle
        for member in range(1, types):
            infection = _infection(chain, state, member, exposure)
            middles[uint64(targets[state, member])] += infection * middle
        while uint64(chain.moves[move, 0]) == state:
            middles[uint64(chain.moves[move, 1])] += chain.rates[move] * duration * middle
            move += uint64(1)
        if keep:
            chances[state] = 2 * middle - chances[state]
    return 2 * transmitted


@CompiledStep
def _step(frame: Sequence[CliqueChain], now: int, keep: int) -> None:
    chain = frame[0]
    flows = chain.flows
    for member in range(len(flows)):
        reached, escaped = flows[member, REACHED], flows[member, ESCAPED]
        if escaped < chain.escaped[member] * (1 - 1e-13):  # only a vaccine lowers it between cells
            kept = max(escaped, 0.0) / chain.escaped[member]
            for test in range(len(flows)):
                _vaccinate(chain, chain.chances[test], member, kept)
        chain.escaped[member], mean = escaped - keep * reached, escaped - reached / 2
        chain.outside[member] = min(reached / mean, _ALL) / 2 if mean > 0 else 0.0
    if len(flows) == 1:  # as a constant, it takes the loops over types out
        flows[0, RISE] = _transmitted(chain, 1, 0, now, keep)
        return
    for test in range(len(flows)):
        flows[test, RISE] = _transmitted(chain, len(flows), test, now, keep)
