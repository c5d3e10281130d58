"""The messages on a graph's directed edges at the end of an epidemic, with no time stepping:

    u(j→i) = T(j→i) (ρ_j + z_j (1 − Π (1 − u(k→j))))     over j's neighbours k other than i

Products over the other neighbours come from running products from both ends of the list, so the
cost is linear in the degree and nothing is divided. They are kept as 1 − Π, to keep small digits.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from sojourn.model.model import Model
from sojourn.model.populations.graph import adjacency_of
from sojourn.model.populations.immunity import Immunity
from sojourn.model.populations.layer import Layer
from sojourn.numerics.compiled import kernel
from sojourn.support.arrays import Floats, Integers

# A round is a Newton step after about as many sweeps as that step costs.
_ROUNDS, _SWEEPS = 200, 60


def merged_graphs(model: Model) -> Layer:
    """The layers that are graphs as one graph, whose weights are the sums of theirs."""
    graphs = [part for part in model.network.parts if part.layer.labels]
    if len(graphs) == len(model.routes):
        return model.network
    from sojourn.model.populations.graph_stack import GraphStack

    return GraphStack(graphs, form=None, notice="")


class _People(NamedTuple):
    offsets: Integers
    reverse: Integers
    initial: Floats
    susceptible: Floats
    most_neighbours: int


class Cavities:
    """A graph at time 0. Slot e, in person j's list of neighbours, holds what j sends there."""

    def __init__(
        self, graph: Layer, initial: float, infected: Integers | None, immunity: Immunity
    ) -> None:
        self.offsets, self.neighbours, self.weights = adjacency_of(graph)
        unimmune = 1 - immunity.of_people(graph)
        self.initial = np.minimum(initial, unimmune)
        if infected is not None:
            self.initial[infected] = unimmune[infected] = 1.0
        self.susceptible = unimmune - self.initial
        self.degrees = np.diff(self.offsets)
        #: The mean excess degree.
        self.branching_bound = float(self.degrees @ (self.degrees - 1.0)) / max(
            self.neighbours.size, 1
        )

    @cached_property
    def reverse(self) -> Integers:
        """For each slot, the slot of the same edge from its other end."""
        return _reverse(self.offsets, self.neighbours)

    @property
    def senders(self) -> Integers:
        """For each slot, the person in whose list it is."""
        return np.repeat(np.arange(self.degrees.size, dtype=np.int32), self.degrees)

    @cached_property
    def _people(self) -> _People:
        most = int(self.degrees.max(initial=0))
        return _People(self.offsets, self.reverse, self.initial, self.susceptible, most)

    def sweep(self, chances: Floats, transmitted: Floats, into: Floats) -> tuple[Floats, float]:
        """One round of the equation. Returns each person's risk, and the largest change."""
        risk = np.empty(self.initial.size)
        return risk, _sweep(self._people, chances, transmitted, into, risk)

    def linearised(self, chances: Floats, transmitted: Floats, change: Floats) -> Floats:
        """How the right-hand side changes with u."""
        change = np.ascontiguousarray(change, dtype=np.float64).ravel()
        offsets, reverse, _, susceptible, most = self._people  # a record is slower to pass
        return _linearised(offsets, reverse, susceptible, most, chances, transmitted, change)

    def risk(self, chances: Floats, tolerance: float) -> tuple[Floats, float]:
        """Each person's final risk, and an estimate of its error.

        With no one infected, it is that of a vanishing seed. Sweeps fall to the largest root.
        Where they stall, near the threshold, Newton's method takes over.
        """
        # Where infection can never come, the largest root is the wrong one.
        reach = _reachable(self._people, self.neighbours, chances) if self.initial.any() else 1.0
        transmitted, previous = chances * reach, np.inf
        for _ in range(_ROUNDS):
            for _ in range(_SWEEPS):
                risk, change = self.sweep(chances, transmitted, transmitted)
                rate, previous = min(change / previous, 1 - 1e-9) if change else 0.0, change
                error = change / (1 - rate) * (1 + self.branching_bound)
                if error <= tolerance or (change < 4e-16 and change <= 4e-16 * transmitted.max()):
                    return self.sweep(chances, transmitted, transmitted)[0], min(error, tolerance)
            if previous < 0.1:  # not a front that is still crossing a long chain
                transmitted, previous = self._newton(chances, transmitted), 1e-300
        return risk, error

    def _newton(self, chances: Floats, transmitted: Floats) -> Floats:
        from scipy.sparse.linalg import LinearOperator, gmres

        mapped = np.empty(transmitted.size)
        self.sweep(chances, transmitted, mapped)
        excess = transmitted - mapped
        slope = LinearOperator(
            (transmitted.size,) * 2,
            lambda x: x - self.linearised(chances, transmitted, x),
            dtype=np.float64,
        )
        step, _ = gmres(slope, excess, rtol=1e-3, restart=20, maxiter=5)
        # An exact step never more than halves a message that is near a root at 0.
        return (
            np.clip(transmitted - step, transmitted / 4, transmitted)
            if np.isfinite(step).all()
            else transmitted
        )


@kernel()
def _reverse(offsets: Integers, neighbours: Integers) -> Integers:
    """Each list is sorted, so going through the people in order goes through it in order."""
    reverse, cursors = np.empty(neighbours.size, np.int64), offsets.copy()
    for slot, other in enumerate(neighbours):
        reverse[slot] = cursors[other]
        cursors[other] += 1
    return reverse


@kernel()
def _reachable(people: _People, neighbours: Integers, chances: Floats) -> Floats:
    offsets, _, initial, susceptible, _ = people
    queue, seen, slots = np.empty(initial.size, np.int64), initial > 0, np.zeros(neighbours.size)
    head = tail = 0
    for person in range(initial.size):
        if seen[person]:
            queue[tail] = person
            tail += 1
    while head < tail:
        person, head = queue[head], head + 1
        for slot in range(offsets[person], offsets[person + 1]):
            slots[slot], other = 1.0, neighbours[slot]
            if not seen[other] and susceptible[other] > 0 and chances[slot] > 0:
                seen[other], queue[tail] = True, other
                tail += 1
    return slots


@kernel()
def _sweep(
    people: _People, chances: Floats, transmitted: Floats, into: Floats, risk: Floats
) -> float:
    offsets, reverse, initial, susceptible, most_neighbours = people
    earlier, change = np.empty(most_neighbours), 0.0
    for person in range(initial.size):
        first, end = offsets[person], offsets[person + 1]
        reached = later = 0.0
        for slot in range(first, end):
            earlier[slot - first] = reached
            reached += transmitted[reverse[slot]] * (1 - reached)
        risk[person] = initial[person] + susceptible[person] * reached
        for slot in range(end - 1, first - 1, -1):
            others = later + earlier[slot - first] * (1 - later)
            sent = chances[slot] * (initial[person] + susceptible[person] * others)
            change = max(change, abs(sent - transmitted[slot]))
            into[slot] = sent
            later += transmitted[reverse[slot]] * (1 - later)
    return change


@kernel()
def _linearised(
    offsets: Integers,
    reverse: Integers,
    susceptible: Floats,
    most: int,
    chances: Floats,
    transmitted: Floats,
    change: Floats,
) -> Floats:
    earlier, out = np.empty((most, 2)), np.empty(transmitted.size)
    for person in range(susceptible.size):
        first, end = offsets[person], offsets[person + 1]
        escape, slope = 1.0, 0.0
        for slot in range(first, end):
            earlier[slot - first, 0], earlier[slot - first, 1] = escape, slope
            quiet = 1 - transmitted[reverse[slot]]
            escape, slope = escape * quiet, slope * quiet + escape * change[reverse[slot]]
        escape, slope = 1.0, 0.0
        for slot in range(end - 1, first - 1, -1):
            others = earlier[slot - first, 0] * slope + earlier[slot - first, 1] * escape
            out[slot] = chances[slot] * susceptible[person] * others
            quiet = 1 - transmitted[reverse[slot]]
            escape, slope = escape * quiet, slope * quiet + escape * change[reverse[slot]]
    return out
