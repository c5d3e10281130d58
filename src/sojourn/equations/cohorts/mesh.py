"""The even grid: a step that lands on the changes where it can, and each cell's contact."""

import math
from typing import NamedTuple

import numpy as np

from sojourn.model.conditions import Contact
from sojourn.support.arrays import Floats

# To land on the changes, the step may be this many times shorter than it need be.
_MOST_SHORTENING = 6
# In steps: a time this near a node is on it.
_NEAR = 1e-7
#: Each late stretch of a mesh ends this many times as long after the origin as the one before.
GROWTH = 4


class Mesh(NamedTuple):
    """Node n is at `origin` + n `step`. The first cell holds time 0.

    After its `cells` come `late` stretches of ever longer steps. Each is the end of an even mesh,
    whose first `kept` cells span all that went before.
    """

    origin: float
    step: float
    cells: int
    late: int = 0
    kept: int = 0

    @property
    def stretches(self) -> list["Mesh"]:
        """Each as an even mesh, whose own cells are those after the `kept`."""
        step = self.step * self.cells / (self.kept or 1)
        return [Mesh(self.origin, self.step, self.cells)] + [
            Mesh(self.origin, step * GROWTH**at, GROWTH * self.kept, 0, self.kept)
            for at in range(self.late)
        ]

    @property
    def all_cells(self) -> int:
        return self.cells + self.late * (GROWTH - 1) * self.kept

    @property
    def end(self) -> float:
        return self.origin + self.step * self.cells * float(GROWTH) ** self.late

    @property
    def nodes(self) -> Floats:
        even = self.origin + self.step * np.arange(self.cells + 1)
        if not self.late:
            return even
        return np.concatenate([even, *(one.nodes[one.kept + 1 :] for one in self.stretches[1:])])

    def halved(self, times: int) -> "Mesh":
        cells, kept = self.cells << times, self.kept << times
        return Mesh(self.origin, self.step / 2**times, cells, self.late, kept)

    def factors(self, contact: Contact) -> Floats:
        """The mean contact in each cell. That of time 0 holds before it too."""
        if len(contact.starts) == 1:
            return np.full(self.cells, contact.factors[0])
        places, factors = (np.array(contact.starts[1:]) - self.origin) / self.step, contact.factors
        whole = np.ceil(places - _NEAR).astype(np.int64)
        means = np.array(factors)[np.searchsorted(whole, np.arange(self.cells), side="right")]
        is_split = (whole - places > _NEAR) & (whole <= self.cells)
        np.add.at(means, whole[is_split] - 1, (np.diff(factors) * (whole - places))[is_split])
        return means.clip(min=0.0)


def aligned(longest: float, changes: Floats, kinks: Floats) -> tuple[float, float]:
    """An origin and a step that put nodes on as much as they can: the changes, 0, the kinks."""
    with_zero = np.append(0.0, changes)
    for times in (np.append(with_zero, kinks), with_zero, changes):
        if (times := np.unique(times)).size < 2:
            return _origin(times[0], longest), longest
        gaps = times[1:] - times[0]
        shortest = np.diff(times).min()
        fewest = math.ceil(shortest / longest * (1 - _NEAR))
        most = max(int(shortest / longest * _MOST_SHORTENING), fewest * (times.size > 9))
        steps = shortest / np.arange(fewest, min(most, fewest + 500) + 1)
        for step in steps[np.abs(gaps[-1] / steps - np.round(gaps[-1] / steps)) < _NEAR].tolist():
            if step * _MOST_SHORTENING**2 > longest and _are_whole(gaps / step):
                return _origin(times[0], step), step
    return 0.0, longest


def _are_whole(values: Floats) -> bool:
    return bool(np.abs(values - np.round(values)).max() < _NEAR)


def _origin(node: float, step: float) -> float:
    origin = node - step * math.ceil(node / step - _NEAR)
    return origin if origin < -_NEAR * step else 0.0
