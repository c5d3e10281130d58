"""A solution in the making, which can be carried further at any time."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from sojourn.numerics.path import Path
from sojourn.numerics.polynomials import NODES
from sojourn.numerics.stepping import EDGES, EFFORT, STEPS, STRENGTHS, UNRESOLVED, first_state

#: Effort is counted in integrals over one step, of some 50 ns each.
BUDGET = 6e7


class March(ABC):
    """The equations may change at each of the times in `starts`, of which the first is 0."""

    def __init__(
        self,
        starts: Sequence[float],
        sources: int,
        first_step: float,
        tolerance: float,
        has_atoms: bool,
    ) -> None:
        self.starts, self.tolerance = (*starts, math.inf), tolerance
        self.state = first_state(first_step, tolerance, has_atoms)
        room = 32 if sources < 1000 else 4  # in steps, which are large with many sources
        self.mesh, self.coefficients = np.zeros((2, room + 1)), np.empty((room, sources, NODES))
        self.steps, self.now, self.regime = 0, 0.0, 0
        self.mesh[STRENGTHS, 0] = 1.0

    @abstractmethod
    def advance(self, end: float, limit: float) -> None:
        """Take some steps towards `end`, as room allows, and none that goes past `limit`."""

    @property
    def room(self) -> int:
        return len(self.coefficients)

    def make_room(self, steps: int) -> None:
        self.mesh = np.concatenate((self.mesh, np.zeros((2, steps - self.room))), axis=1)
        used = self.coefficients[: self.steps]
        self.coefficients = np.empty((steps, *used.shape[1:]))
        self.coefficients[: self.steps] = used

    def to(self, end: float, overshoot: float = 1.001) -> Path | None:
        """The solution to beyond `end`, or None if that takes too much effort.

        Going beyond puts a jump at `end` itself inside the path.
        """
        state, end, limit = self.state, end * (1 + 1e-6), end * overshoot
        while state[UNRESOLVED] < math.inf and state[EFFORT] <= BUDGET:
            if self.now >= end:
                edges = self.mesh[EDGES, : self.steps + 1]
                return Path(edges, self.coefficients[: self.steps], float(state[UNRESOLVED]))
            if self.now == self.starts[self.regime + 1]:
                self.regime += 1
                self.mesh[STRENGTHS, self.steps] = 1.0
            if self.steps == self.room:
                self.make_room(2 * self.steps)
            stop = self.starts[self.regime + 1]
            self.advance(min(end, stop), min(limit, stop))
            self.steps = int(state[STEPS])
            self.now = self.mesh[EDGES, self.steps]
        return None
