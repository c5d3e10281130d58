"""Fitting a monte-carlo model, whose mean is a staircase in the parameters, and a little noisy.

Every solve has the same runs and random numbers. A search sees the mean only through a lattice of
solves, between which it is interpolated, so slopes span many stairs and most steps cost nothing.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from sojourn.support.arrays import Floats

#: Enough to tell the promising parts of the bounds from the rest.
ROUGH_RUNS = 256
#: Fits with other random numbers, whose spread is the noise in the estimates.
REPLICATES = 8
#: Neighbours on the lattice differ by this much in a positive parameter's logarithm. Closer ones
#: would give noisier slopes, and at this distance interpolation moves an estimate by about 0.1%.
SPACING = 0.1

_FEWEST_CELLS, _CELLS_WITHOUT_LOGARITHM = 2, 48


@dataclass(frozen=True)
class Sampling:
    """The runs that a monte-carlo model makes for any parameters, among so many `people`."""

    runs: int
    people: int
    replicate: int = 0
    _lattice: dict[bytes, Floats | None] = field(default_factory=dict, init=False)

    @property
    def least_fraction(self) -> float:
        """What no run showed is not impossible: it counts as half a case in all of them."""
        return 0.5 / (self.runs * self.people)

    def interpolated(
        self, position: Floats, last: Floats, solved: Callable[[Floats], Floats | None]
    ) -> Floats | None:
        """What is `solved` at whole positions, up to the `last`, with its log linear on simplices.

        It is None if that is None at a corner.
        """
        corner = np.minimum(np.floor(position), np.round(last) - 1)
        # The simplex's corners are reached by a step along each axis, the farthest gone first.
        axes = np.argsort(corner - position)
        weights = -np.diff(np.concatenate([[1], (position - corner)[axes], [0]]))
        logs = []
        for steps in np.flatnonzero(weights > 0):
            node = corner + np.isin(range(corner.size), axes[:steps])
            if (key := node.tobytes()) not in self._lattice:
                self._lattice[key] = None if (found := solved(node)) is None else np.log(found)
            if (at_node := self._lattice[key]) is None:
                return None
            logs.append(weights[steps] * at_node)
        return np.exp(np.sum(logs, axis=0))

    def widened(self, best: Floats, ends: Floats, refits: list[Floats]) -> tuple[Floats, str]:
        """The `ends` of each coordinate's interval, allowing for the spread of the `refits`.

        The two kinds of error add in squares. A note says so.
        """
        margins = special.stdtrit(len(refits), 0.975) * np.std([best, *refits], axis=0, ddof=1)
        middle, margins = best[: len(ends), None], margins[: len(ends), None]
        wider = np.clip(middle + [-1, 1] * np.hypot(ends - middle, margins), 0, 1)
        growth = (np.diff(wider) / np.maximum(np.diff(ends), 1e-12)).max(initial=1) - 1
        return wider, (
            f"The model is the mean of {self.runs:,} runs. The intervals allow for its noise, from "
            f"{len(refits)} more fits with other random numbers, which widened them by up to "
            f"{growth:.0%}. A smaller tol takes more runs."
        )


def cells_between(low: float, high: float) -> int:
    if low <= 0:
        return _CELLS_WITHOUT_LOGARITHM
    return max(math.ceil(math.log(high / low) / SPACING), _FEWEST_CELLS)
