"""The waiting times by whole steps of age.

A cohort's onsets are spread evenly over its cell, so what it does k cells later is a measure's
mass under a hat that peaks at the age of k steps. Most first cases become infectious at one
instant, so they are a cohort of their own, with tables by cell.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sojourn.equations.cohorts.mesh import Mesh
from sojourn.model.conditions import Contact
from sojourn.model.kernel import UNDERFLOW, Kernel, measure_of
from sojourn.numerics.measure import Measure
from sojourn.numerics.path import Path
from sojourn.numerics.polynomials import NODES
from sojourn.support.arrays import Floats
from sojourn.times.law import Law

# Past all but this share of a measure, differences of its total lose their digits, so the density
# stands in for them.
_TAIL = 1e-7
# Contact below this share of its highest is a closure, which only the longest waits outlast.
_CLOSED = 0.25
# Tails of waiting times are cut where this many times a table's tolerance is left.
_CUT = 0.01
# A cumulative hazard that stands for infinity, and that contact of 0 still cancels.
_CERTAIN = 1e30
# The cumulative hazard of the longest waits that are followed from one wave to the next.
_FAINTEST = 100.0
# No table reaches further than this.
_OLDEST = 1e100
# 0 before time 0 and 1 after the first step; across that step, a jump or an even rise.
_JUMP, _RAMP = np.zeros((2, 2, 1, NODES))
_JUMP[:, 0, 0], _RAMP[:, 0, 0], _RAMP[0, 0, 1] = 1.0, (0.5, 1.0), 0.5


class Ages(NamedTuple):
    """Where cells end on a cohort's clock. If `is_spread`, its onsets fill its first step."""

    ends: Floats
    step: float
    is_spread: bool

    @property
    def typical(self) -> Floats:
        """The mean age at the end of each cell."""
        return np.maximum(self.ends - self.is_spread * self.step / 2, 0.0)

    @property
    def middles(self) -> Floats:
        return np.maximum(self.typical - self.step / 2, 0.0)

    def total(self, measure: Measure) -> Floats:
        """Its mean mass up to the cohort's ages at the end of each cell."""
        edges = np.array([0.0, self.step, 2 * max(self.ends[-1], self.step)])
        path = Path(edges, _RAMP if self.is_spread else _JUMP)
        return path.convolved(measure, (0, 1), self.ends)[0]

    def masses(self, measure: Measure, density: Callable[[Floats], Floats]) -> Floats:
        masses = total = self.total(measure)
        tail = _tail_start(total, measure.mass)
        masses[1:] = total[1:] - total[:-1]
        if tail < masses.size and not measure.atoms[0].size:
            masses[tail:] = self.step * density(self.middles[tail:])
        return masses.clip(min=0.0)


def _tail_start(total: Floats, mass: float) -> int:
    """The cell in which a bounded law ends holds real mass, so the tail starts after it."""
    return int(np.searchsorted(total, (1 - _TAIL) * mass)) + 2


class AgeTables:
    """One route's tables. `exposures` are the rises of the cumulative hazard in each cell.

    Where edges are carried, `masses` are the chances of still being infectious when one transmits.
    Otherwise they are those of the kernel F.
    """

    def __init__(
        self, kernel: Kernel, is_carried: bool, closure: float, meets_others: bool = False
    ) -> None:
        self.kernel, self.is_carried = kernel, is_carried
        self.span = _span_of(kernel.period, kernel.tolerance, closure)
        if meets_others or kernel.well_mixed:
            self.span = _past_contacts(kernel, self.span)
        if not self.is_carried:
            self.span = min(self.span, max(kernel.transmissions.span, self.span * bool(closure)))
        self.span = min(max(self.span, _lull(kernel, kernel.period)), kernel.transmission.end)

    @functools.cached_property
    def _waits(self) -> Measure:
        return measure_of(self.kernel.transmission, self.kernel.tolerance)

    def at(self, ages: Ages) -> tuple[Floats, Floats]:
        kernel, law = self.kernel, self.kernel.transmission
        transmitting = law.hazard if kernel.well_mixed else law.pdf
        masses = ages.masses(
            kernel.transmissions, lambda at: transmitting(at) * kernel.period.sf(at)
        )
        if not self.is_carried:
            return masses, masses
        transmitted = ages.total(self._waits)
        spent = law.cumulative_hazard(ages.typical).clip(max=_CERTAIN)
        is_sound = transmitted < 1 - 10 * _TAIL
        spent[is_sound] = -np.log1p(-transmitted[is_sound])
        spent = np.maximum.accumulate(spent)
        chances, infectious = np.diff(transmitted, prepend=0.0), kernel.period.sf(ages.middles)
        is_sound &= chances > _TAIL / 100
        np.divide(masses, chances, out=infectious, where=is_sound)
        return infectious.clip(max=1.0), np.diff(spent, prepend=0.0)


def _past_contacts(kernel: Kernel, age: float) -> float:
    """From that age on to one past which hardly any new contacts are made.

    In a heavy tail the few who are left have very long to go.
    """
    while 0 < age < min(kernel.period.end, kernel.transmission.end, _OLDEST):
        ages = np.array([age])
        if not age * kernel.period.sf(ages)[0] * kernel.transmission.hazard(ages)[0] > (
            kernel.tolerance / _CUT
        ):
            break
        age *= 2
    return age


def reach(law: Law, tolerance: float) -> float:
    """The age past which less than `tolerance` of its waits end."""
    left = -math.log(min(law.never + tolerance, 1.0))
    return min(law.end, float(law.age_at(np.array([left]))[0]))


def onset_span(kernel: Kernel, closure: float) -> float:
    if kernel.onset is None or kernel.onsets is None:
        return 0.0
    if kernel.onset.never:
        return kernel.onsets.span
    return max(_span_of(kernel.onset, kernel.tolerance, closure), _lull(kernel, kernel.onset))


def _lull(kernel: Kernel, law: Law) -> float:
    """With waning, the age up to which a wave's last waits may be what starts the next wave."""
    if kernel.immunity is None:
        return 0.0
    return min(reach(kernel.immunity, 0.5), law.end, float(law.age_at(np.array([_FAINTEST]))[0]))


def _span_of(law: Law, tolerance: float, closure: float) -> float:
    """The age past which nearly all of the waits that outlast a `closure` are over."""
    if law.end < math.inf or law.never:
        return law.end
    kept = law.cumulative_hazard(np.array([closure]))[0] if closure else 0.0
    return float(law.age_at(np.array([min(kept - math.log(_CUT * tolerance), UNDERFLOW)]))[0])


def spread_ages(mesh: Mesh, span: float) -> Ages:
    count = int(min(span / mesh.step + 2, mesh.cells))
    return Ages(np.arange(1.0, count + 1) * mesh.step, mesh.step, True)


def sudden_ages(mesh: Mesh, onset: float, span: float) -> tuple[int, Ages]:
    """The cell of that `onset`, and the ages from there on."""
    first = min(int((onset - mesh.origin) / mesh.step + 1e-7), mesh.cells - 1)
    count = int(min(span / mesh.step + 2, mesh.cells - first))
    ends = mesh.origin - onset + mesh.step * np.arange(first + 1, first + count + 1)
    return first, Ages(ends.clip(min=0.0), mesh.step, False)


def sudden_onset(kernel: Kernel) -> tuple[float, float]:
    """The instant at which the most first cases become infectious, and their share."""
    onsets = kernel.sudden_onsets
    time, share = onsets[onsets[:, 1].argmax()] if onsets.size else (0.0, 0.0)
    return float(time), float(share)


def gradual_onsets(kernel: Kernel, mesh: Mesh, span: float) -> Floats:
    """The share of the first cases who become infectious in each cell, but for the sudden ones."""
    shares = np.zeros(mesh.cells)
    if (law := kernel.onset) is None:
        return shares
    if law.has_density:
        first, ages = sudden_ages(mesh, 0.0, span)
        masses = np.diff(total := law.density_integral(ages.ends), prepend=0.0)
        tail = _tail_start(total, 1 - law.never - law.atoms[1].sum())
        masses[tail:] = mesh.step * law.pdf(ages.middles[tail:])
        shares[first : first + masses.size] = masses
    # Any other atom is shared by the two nearest cohorts, which keeps its mean time.
    times, masses = law.atoms
    places = ((times - mesh.origin) / mesh.step - 0.5).clip(min=0.0)
    masses, cells = masses * (times != sudden_onset(kernel)[0]), places.astype(np.int64)
    for cell, part in ((cells, 1 - places + cells), (cells + 1, places - cells)):
        np.add.at(shares, cell[cell < mesh.cells], (masses * part)[cell < mesh.cells])
    return shares


def longest_closure(contact: Contact) -> float:
    """Of those after which contact rises again."""
    longest, since, least = 0.0, None, _CLOSED * max(contact.factors)
    for start, factor in zip(contact.starts, contact.factors, strict=True):
        if factor >= least and since is not None:
            longest = max(longest, start - since)
        since = None if factor >= least else start if since is None else since
    return longest
