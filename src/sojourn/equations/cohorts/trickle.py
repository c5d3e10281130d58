"""Where an epidemic has become a trickle, which ever longer steps can follow to any time."""

import math
from collections.abc import Callable

import numpy as np

from sojourn.equations.cohorts import tables
from sojourn.equations.cohorts.mesh import GROWTH, Mesh
from sojourn.equations.cohorts.scheme import Scheme
from sojourn.support.arrays import Floats

# On the coarsest mesh, the cells into which a late stretch merges the past. With fewer than
# `_FEWEST_TO_COARSEN` cells or `_CHEAP` multiplications in all, such stretches would save nothing.
_KEPT, _FEWEST_TO_COARSEN, _CHEAP = 32, 512, 1.5e6
# The trickle starts after this many generations at least, so that no lull is taken for it.
_GENERATIONS = 6
# The share of the cases that the last quarter of the even cells may hold: if there are
# `_FEWEST_TO_COARSEN` of them, and however many there are.
_TRICKLE, _MOST_TRICKLE = 1e-3, 0.05


class TrickleSearch:
    """It starts well after the `last_break`, so a remnant that may yet revive keeps short steps."""

    def __init__(self, scheme: Scheme, last_break: float) -> None:
        self.scheme, self.last_break = scheme, last_break
        # The cells among which it is known not to start.
        self._searched = 0

    def shortened(self, whole: Mesh, is_affordable: Callable[[Mesh], bool]) -> Mesh:
        """That even mesh, or its start, ready for late stretches, if the rest is a trickle."""
        if whole.cells < _FEWEST_TO_COARSEN or self.scheme.cost(whole) < _CHEAP:
            return whole
        if self.scheme.pool.waning is not None:  # there may always be another wave
            return whole
        earliest = self.last_break * 4 / 3 + _GENERATIONS * _generation(self.scheme)
        fewest = _KEPT * math.ceil(min((earliest - whole.origin) / whole.step, 1e12) / _KEPT)
        fewest = max(fewest, GROWTH * _KEPT)
        while 2 * (cells := max(fewest, 2 * self._searched)) <= whole.cells:
            if not is_affordable(mesh := whole._replace(cells=cells)):
                break
            if (found := self.scheme.solve(mesh) or self.scheme.solve(mesh.halved(2))) is None:
                break
            cases = found.cases.reshape(len(found.cases), -1, cells, found.cases.shape[2] // cells)
            if start := _trickle_start(cases.sum(axis=(1, 3)), fewest):
                return whole._replace(cells=start, kept=_KEPT)
            self._searched = cells
        return whole


def _trickle_start(cases: Floats, fewest: int) -> int:
    """The first number of cells after which cases are few, and fall in every group; or else 0."""
    quarters = np.arange(fewest, cases.shape[1] + 1, _KEPT) // 4
    # Summed from the end, so that a remnant keeps its digits.
    after = np.pad(np.cumsum(cases[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 1)))
    third, last = (after[:, at * quarters] - after[:, (at + 1) * quarters] for at in (2, 3))
    share = np.minimum(_TRICKLE * (4 * quarters / _FEWEST_TO_COARSEN) ** 2, _MOST_TRICKLE)
    is_trickle = ((last <= third) & (last <= share * after[:, :1])).all(axis=0)
    return 4 * int(quarters[is_trickle.argmax()]) if is_trickle.any() else 0


def _generation(scheme: Scheme) -> float:
    """A time from infection in which most cases have done most of their transmitting."""
    onset, longest = scheme.kernel.onset, 0.0
    for layer in scheme.layers:
        kernel = layer.kernel
        age = tables.reach(kernel.period, 0.25)
        if kernel.period.never:
            age = max(age, tables.reach(kernel.transmission, 0.25))
        longest = max(longest, age)
    return longest + (0.0 if onset is None else tables.reach(onset, 0.25))
