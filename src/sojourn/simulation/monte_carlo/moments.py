"""The blocks' mean curves, and how far from the true mean they may be.

Two things could put them far off, and each is given half of the 1% that may go wrong.

One is ordinary scatter. The chance that a Gaussian curve ever strays z standard errors is at most
that of its first point, plus θ exp(−z²/2) / π for each step, where cos θ is the correlation across
the step (Hunter, J. Appl. Prob. 13, 1976). So smooth curves pay little for having many times.

The other is an outbreak so rare that few or none have been seen. One that could move a curve by d,
and shifts its mean by b, is missed by all n runs with chance exp(−n b / d). The bound b therefore
solves b² = (z · standard error)² + b d log(200) / n, which is Bernstein's form.
"""

import bisect
import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from sojourn.simulation.monte_carlo.blocks import BLOCK
from sojourn.simulation.runner import RunCounts, summed
from sojourn.simulation.tally import widened
from sojourn.support.arrays import Floats, Integers

_RISK = 0.005
#: The runs needed, times the tolerance, if all of them come out the same.
RARE = -math.log(_RISK)
_SCORES = np.arange(2.8, 6.5, 0.02)


class Moments:
    """Sums over blocks. Rows are S, E, I and R; columns are times and then, for S, the end."""

    total: RunCounts  # once a block has been added

    def __init__(self, size: int) -> None:
        self.size, self.blocks = size, 0
        # Of the values, their squares, and the squares of their changes since the time before.
        self._sums: Floats = np.zeros((3, 4, 2))

    @property
    def runs(self) -> int:
        return BLOCK * self.blocks

    def add(self, blocks: Sequence[RunCounts]) -> None:
        had = self._sums.shape[2]
        self.total = summed([self.total, *blocks] if self.blocks else blocks)
        columns = self.total.totals.shape[2]
        stages, protected = by_stage(blocks, columns)
        values = compartments(stages.sum(axis=2), protected.sum(axis=1), BLOCK * self.size)
        values[1:, :, -1] = 0.0
        changes = np.diff(values, prepend=values[..., :1])
        self._sums = widened(self._sums, columns)
        self._sums[2, :, had - 1 : -1] = 0.0
        self._sums += [values.sum(axis=1), (values**2).sum(axis=1), (changes**2).sum(axis=1)]
        self.blocks += len(blocks)

    @property
    def means(self) -> Floats:
        return self._sums[0] / self.blocks

    @property
    def final_size(self) -> float:
        return float(self.total.totals[0, :, -1].sum() / (self.runs * self.size))

    def scatter(self, rows: slice = slice(None)) -> Floats:
        """What ordinary chance exceeds, at any time in any of those rows, only rarely."""
        means, squares, steps = self._sums[:, rows] / self.blocks
        spread = np.sqrt(np.maximum(squares - means**2, 0.0))
        if not (widest := spread.max()) > 1e-7:  # which is the rounding of the difference
            return np.zeros(spread.shape)
        steps = steps - np.diff(means, prepend=means[:, :1]) ** 2
        before = np.roll(spread, 1, axis=1)
        chords = (steps - (spread - before) ** 2) / np.maximum(spread * before, 1e-300)
        angles = 2 * np.arcsin(np.sqrt(chords.clip(0, 4)) / 2)
        angles[:, 0] = np.pi
        matters = spread > widest / 2
        exponents, weights = (widest / spread[matters]) ** 2 / 2, angles[matters] / np.pi
        enough = bisect.bisect(
            _SCORES, 0, key=lambda z: np.exp(-z * z * exponents) @ weights <= _RISK
        )
        score = _SCORES[min(enough, _SCORES.size - 1)]
        freedom = max(self.blocks - 1, 1)
        return -special.stdtrit(freedom, special.ndtr(-score)) * spread / math.sqrt(freedom)


def by_stage(blocks: Sequence[RunCounts], columns: int) -> tuple[Integers, Integers]:
    """What `compartments` takes, by block, group and column."""
    stages = np.array([widened(block.totals, columns) for block in blocks], np.int64)
    protected = np.array([block.immune for block in blocks])[..., None].repeat(columns, axis=2)
    for at, block in enumerate(blocks):
        if block.vaccinated is not None:  # the last column stays as the final size has it
            protected[at, :, :-1] += widened(block.vaccinated, columns)[:, :-1]
        if block.waned is not None:  # they leave every stage
            stages[at] -= block.waned
    return stages.swapaxes(0, 1), protected


def compartments(totals: Integers, immune: Integers, people: int | Integers) -> Floats:
    """S, E, I and R as fractions, from counts by stage."""
    infected, infectious, recovered = totals
    counts = people - immune - infected, infected - infectious, infectious - recovered
    return np.array([*counts, recovered + immune]) / people


def mean_scatter(values: Floats) -> Floats:
    """As `Moments.scatter` for the mean of one value from each block."""
    freedom = values.size - 1
    return -special.stdtrit(freedom, _RISK / 2) * values.std(keepdims=True) / math.sqrt(freedom)


def person_scatter(chances: Floats, runs: int) -> Floats:
    """As `Moments.scatter` for each person's curves, which are taken as unrelated."""
    return -special.ndtri(_RISK / 2 / chances.size) * np.sqrt(chances * (1 - chances) / runs)


def error_bound(means: Floats, scatter: Floats, runs: int) -> float:
    rare = RARE * np.maximum(means, 1 - means) / (2 * runs)
    return float((rare + np.hypot(rare, scatter)).max())


def runs_needed(means: Floats, scatter: Floats, runs: int, tol: float) -> float:
    """For `error_bound` to be `tol`, if the runs go on as they began."""
    return float((runs * (scatter / tol) ** 2 + RARE * np.maximum(means, 1 - means) / tol).max())
