"""From an epidemic's curves to the fraction of people who are reported at each time.

With a delay whose distribution function is G, a curve Y is seen as ∫ G(t − s) dY(s). Y is the
prevalence, or the number infected since time 0, whose rises are then the reported incidence.
"""

import functools

import numpy as np

from sojourn.support import memory
from sojourn.support.arrays import Floats, Integers
from sojourn.times.law import Law

_LEAST_CELLS, _MOST_CELLS, _CELLS_AN_INTERVAL = 256, 4096, 4
_NODES, _WEIGHTS = (one / 2 for one in np.polynomial.legendre.leggauss(4))


class Reports:
    """What is seen at `times` of a curve at `needs(delay)`."""

    def __init__(self, times: Floats) -> None:
        self.times = times
        self._kept: tuple[Law, Floats, Floats] | None = None

    def needs(self, delay: Law | None) -> Floats:
        if delay is None:
            return self.times
        shifted = np.maximum(self.times[:, None] - delay.atoms[0], 0).ravel()
        return np.unique(np.concatenate([self._edges if delay.has_density else [0.0], shifted]))

    def seen(self, curve: Floats, delay: Law | None) -> Floats:
        if delay is None:
            return curve
        solved_at = self.needs(delay)
        ages, masses = delay.atoms
        seen = np.interp(self.times[:, None] - ages, solved_at, curve, left=0.0) @ masses
        if delay.has_density and self._edges.size > 1:
            at_edges = np.interp(self._edges, solved_at, curve)
            rises, widths = np.diff(at_edges), np.diff(self._edges)
            # Within a cell the curve is taken as a parabola, which is of fourth order.
            bends = np.gradient(rises / widths, self._edges[1:] - widths / 2) * widths**2
            means, moments = self._weights(delay)
            seen += curve[0] * delay.density_integral(self.times) + means @ rises + moments @ bends
        return seen

    @functools.cached_property
    def _edges(self) -> Floats:
        """Each interval between the times, cut into equal cells."""
        ends = np.union1d(0.0, self.times)
        if ends.size == 1:
            return ends
        wanted = np.clip(_CELLS_AN_INTERVAL * ends.size, _LEAST_CELLS, _MOST_CELLS)
        cuts = np.ceil(np.diff(ends) / ends[-1] * wanted).astype(int)
        parts = map(functools.partial(np.linspace, endpoint=False), ends[:-1], ends[1:], cuts)
        return np.concatenate([*parts, ends[-1:]])

    @functools.cached_property
    def _lags(self) -> tuple[Floats, Integers]:
        """The distinct ages at the cells' quadrature nodes, and which each time and cell has."""
        widths = np.diff(self._edges)
        memory.require(
            100 * self.times.size * widths.size,
            f"A delay on {self.times.size:,} counts",
            "Add the counts up over longer intervals.",
        )
        middles = self.times[:, None] - (self._edges[1:] - widths / 2)
        pairs = np.where(middles > 0, middles + 1j * widths, 0)
        # With evenly spaced times, few are distinct.
        _, first, which = np.unique(np.round(pairs / self._edges[-1], 12), True, True)
        distinct = pairs.ravel()[first, None]
        return distinct.real - _NODES * distinct.imag, which.reshape(pairs.shape)

    def _weights(self, delay: Law) -> tuple[Floats, Floats]:
        """The mean of G(t − s) over each cell, and its first moment about the cell's middle."""
        if (kept := self._kept) is None or kept[0] is not delay:
            ages, which = self._lags
            shares = delay.density_integral(ages.ravel()).reshape(ages.shape)
            kept = delay, (shares @ _WEIGHTS)[which], (shares @ (_WEIGHTS * _NODES))[which]
            self._kept = kept
        return kept[1:]
