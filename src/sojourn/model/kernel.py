"""A disease's waiting times as measures on age, ready to convolve. The chief one is the kernel F.

F is the measure of the transmission time X on the event X < D, that it comes before recovery:

    dF = τ ξq da    on a network
    dF = ζ ξq da    in a well-mixed population, where contacts are never used up

A latent period is a measure of its own, which solvers apply before F.
"""

import math
from collections.abc import Callable
from functools import cache
from itertools import pairwise

import numpy as np

from sojourn.model.course import Course
from sojourn.model.route import Route
from sojourn.numerics.measure import HEAD, RIGHT, Measure
from sojourn.numerics.path import AT_ZERO
from sojourn.numerics.tabulate import NO_PANELS, Function, tabulate
from sojourn.support.arrays import Floats
from sojourn.support.caching import cached_property
from sojourn.times.combined_laws import hastened
from sojourn.times.law import NO_AGES, Law
from sojourn.times.parametric_laws import Exponential

#: Cumulative hazards: the change that one panel may span, one that leaves only rounding, and one
#: that leaves little more than a float can hold.
CELL, SPENT, UNDERFLOW = 3.0, 37.0, 600.0

_ZERO, _ENDLESS = np.zeros(1), np.full(1, np.inf)
# Multiples of an age, at which to see whether contacts in a heavy tail die away.
_FAR = 4.0 ** np.arange(60)
# The greatest ratio of a panel's ends at which its first node is still near its start.
_WIDEST = 64.0
# The mass of an exponential density up to which what lies beyond its table is only rounding.
_HEAVIEST = 30.0
# Tables take this share of `tol`. Past the second, a looser `tol` does not coarsen them.
_TABLE_SHARE, _LOOSEST_TOL = 1e-3, 1e-4


class Kernel:
    """Tables are built when first asked for, each panel with at most `tolerance` of mass wrong.

    Whoever is still latent at the age `revival` counts, however few, since contact rises then.

    The waits are the course's, as they are towards one layer.
    """

    def __init__(
        self, course: Course, well_mixed: bool, tolerance: float, revival: float = 0.0
    ) -> None:
        self.course, self.revival = course, revival
        self.transmission, self.onset, self.illness = (
            course.transmission,
            course.onset,
            course.illness,
        )
        self.at_large, self.avoidance, self.period = (
            course.at_large,
            course.avoidance,
            course.period,
        )
        self.well_mixed, self.tolerance = well_mixed, tolerance
        self.onset_chance = course.onset_chance

    @cached_property
    def periods(self) -> Measure:
        return measure_of(self.period, self.tolerance)

    @cached_property
    def removals(self) -> Measure:
        """The measure of `illness`."""
        is_same = self.illness is self.period
        return self.periods if is_same else measure_of(self.illness, self.tolerance)

    @cached_property
    def onsets(self) -> Measure | None:
        if self.onset is None:
            return None
        marks = tail_cells(self.onset, self.revival) if self.revival else _ZERO
        return measure_of(self.onset, self.tolerance, landmarks=marks)

    @property
    def immunity(self) -> Law | None:
        """From the end of `illness` until susceptible again, if that happens."""
        return self.course.immunity

    @property
    def sudden_onsets(self) -> Floats:
        """Rows of a time, and the share of the first cases who all become infectious then."""
        return AT_ZERO if self.onsets is None else np.column_stack(self.onsets.atoms)

    @cached_property
    def transmissions(self) -> Measure:
        law, period = self.transmission, self.period
        if isinstance(law, Exponential) and isinstance(period, Exponential):
            rate = period.rate + (0.0 if self.well_mixed else law.rate)
            if (table := _exponential(rate, law.rate / rate, self.tolerance)) is not None:
                return table
        return self.transmissions_through(NO_AGES)

    def towards(self, route: Route) -> "Kernel":
        """The kernel of that layer at its weight, before its contact and its factors by group."""
        return self.weighted(route.weight or 1.0, route.layer.is_fleeting, route.stays_open)

    def weighted(
        self, weight: float, well_mixed: bool | None = None, stays_open: bool = False
    ) -> "Kernel":
        """The kernel of an edge with that weight, or of such fleeting contacts.

        Isolation and avoidance do not act on one that `stays_open`.
        """
        heavier = object.__new__(Kernel)
        shared = [
            "illness",
            "at_large",
            "avoidance",
            "period",
            "onset",
            "tolerance",
            "onset_chance",
            "course",
        ]
        shared += ["periods", "removals", "onsets"]  # the tables that no weight changes
        vars(heavier).update({name: getattr(self, name) for name in shared})
        heavier.transmission = hastened(self.transmission, weight)
        heavier.well_mixed = self.well_mixed if well_mixed is None else well_mixed
        if stays_open:
            heavier.at_large = heavier.period = self.illness
            heavier.avoidance, heavier.periods = None, self.removals
        return heavier

    def transmissions_through(self, marks: Floats) -> Measure:
        """F, with panels that end at those ages among others."""
        law, (ages, masses) = self.transmission, self.transmission.atoms
        if ages.size:
            masses = masses * self.period.sf(ages)
            ages, masses = ages[masses > 0], masses[masses > 0]
        if not law.has_density:
            return Measure((ages, masses))
        if self.well_mixed:
            density, integral = law.hazard, law.cumulative_hazard
        else:
            density, integral = law.pdf, law.density_integral
        edges = self.edges(law.landmarks(), self.contact_span[0] if self.well_mixed else None)
        panels = tabulate(
            density,
            np.append(edges, marks.clip(max=edges.max())) if marks.size else edges,
            self.tolerance,
            weight=self.period.sf,
            mass=between(integral),
            opaque=law.opaque,
        )
        return Measure((ages, masses), panels, self.breaks)

    def awaiting_onset(self, horizon: float) -> Measure:
        """The measure whose density, up to `horizon`, is the chance of being latent at that age."""
        assert self.onset is not None and self.onsets is not None
        edges = np.concatenate((_ZERO, [horizon], self.onsets.edges, self.onsets.atoms[0]))
        edges = edges.clip(max=horizon)
        return Measure(panels=tabulate(self.onset.sf, edges, self.tolerance, pointwise=True))

    @cached_property
    def transmissibility(self) -> float:
        """The mass of F, counting the chance that the latent period ends."""
        if not self.onset_chance:
            return 0.0
        beyond = self.contact_span[1] if self.well_mixed else 0.0
        mass = self.transmissions.mass
        return self.onset_chance * (mass + beyond if self.well_mixed else min(mass, 1.0))

    @cached_property
    def breaks(self) -> Floats:
        """The ages above 0 at which the density of F may jump."""
        parts = self.transmission.breaks, self.period.breaks, self.period.atoms[0]
        if not (parts[0].size or parts[1].size or parts[2].size):
            return NO_AGES
        end = min(self.transmission.end, self.period.end)
        return np.array(sorted({age for part in parts for age in part.tolist() if 0 < age <= end}))

    @cached_property
    def period_span(self) -> float:
        """The age by which everyone has recovered, but for rounding."""
        if self.period.never:
            return math.inf
        return self.periods.span

    def edges(self, landmarks: Floats, end: float | None = None) -> Floats:
        """Ages between which a product of the two laws is smooth.

        They run from 0 to `end`, or else to where the `landmarks` or the infectious period end.
        """
        if end is None:
            end = min(_last(landmarks), self.period_span)
        # Panels adjoin, and the first starts at 0.
        ages = (_ZERO, _ENDLESS, landmarks, self.breaks, self.periods.panels[:, HEAD, RIGHT])
        return _graded(np.minimum(np.concatenate(ages), end))

    @cached_property
    def contact_span(self) -> tuple[float, float]:
        """The age that a well-mixed kernel's table needs to reach, and the mass after that."""
        law = self.transmission
        if not law.has_density:
            return 0.0, 0.0
        start = self.period_span
        if start == math.inf:
            start = max(_last(law.landmarks()), self.periods.span)
        if not start or start == self.period.end:
            return start, 0.0

        def contacts(ages: Floats) -> Floats:  # per unit of log age
            with np.errstate(all="ignore"):
                return ages * law.hazard(ages) * self.period.sf(ages)

        if not contacts(np.array([start]))[0] >= 1e-13:
            return start, 0.0
        ages = start * _FAR
        found = np.nan_to_num(contacts(ages), posinf=1e300)
        if (ends := np.flatnonzero((found < 1e-15) | (found > 1e100))).size:
            return ages[ends[0]], 0.0 if found[ends[0]] < 1 else math.inf
        decay = math.log(found[-2] / found[-1], 4)
        return ages[-1], found[-1] / decay if decay > 1e-9 else math.inf


def measure_of(
    law: Law, tolerance: float, weight: Function | None = None, landmarks: Floats = _ZERO
) -> Measure:
    """The law's own measure, or that times a smooth `weight`, which has those `landmarks`."""
    is_plain = isinstance(law, Exponential) and weight is None and landmarks is _ZERO
    if is_plain and (table := _exponential(law.tail_rate, 1.0, tolerance)) is not None:
        return table
    ages, masses = law.atoms
    atoms = law.atoms if weight is None else (ages, masses * weight(ages))
    if not law.has_density:
        return Measure(atoms, NO_PANELS)
    edges = _graded(np.concatenate((_ZERO, landmarks, law.landmarks(), law.breaks)))
    mass = between(law.density_integral)
    panels = tabulate(law.pdf, edges, tolerance, weight=weight, mass=mass, opaque=law.opaque)
    return Measure(atoms, panels, law.breaks)


def _graded(edges: Floats) -> Floats:
    """With more between any that are far apart, where a tail's mass could lie before every node."""
    # There are few, and NumPy's overhead would be a twentieth of a small solve.
    for young, old in pairwise(sorted([age for age in edges.tolist() if 0 < age < 1e300])):
        if old / _WIDEST > young:
            logs = np.arange(math.log(young), math.log(old), math.log(_WIDEST) / 2)
            edges = np.append(edges, np.exp(logs[1:]))
    return edges


def _exponential(rate: float, mass: float, tolerance: float) -> Measure | None:
    """One table serves every rate, unless stretching it would overflow or lose its tail."""
    if not (1e-100 < rate < 1e100 and 1e-100 < mass < _HEAVIEST):
        return None
    digits = math.ceil(-math.log10(tolerance / max(mass, 1.0)))
    return _unit_exponential(digits).stretched(1 / rate, mass)


@cache
def _unit_exponential(digits: int) -> Measure:
    return measure_of(Exponential(1.0), 10.0**-digits, landmarks=NO_AGES)


def _last(ages: Floats) -> float:
    return float(max([0.0, *filter(math.isfinite, ages.tolist())]))


def tail_cells(law: Law, age: float) -> Floats:
    """Ages between which survival falls by a set factor, until what is left at `age` has gone."""
    kept = law.cumulative_hazard(np.array([age]))[0]
    spent = min(kept + SPENT, UNDERFLOW) if law.end == math.inf else SPENT / 2
    return law.age_at(np.arange(CELL, spent + CELL, CELL))


def table_tolerance(tol: float, branching_bound: float) -> float:
    """For curves within `tol`, where an error in F is multiplied by `branching_bound`."""
    return max(_TABLE_SHARE * min(tol, _LOOSEST_TOL) / max(branching_bound, 1.0), 1e-16)


def between(integral: Function) -> Callable[[Floats], Floats]:
    """From an integral that starts at age 0 to the integrals between pairs of ages."""

    def masses(ends: Floats) -> Floats:
        totals = integral(ends.ravel())
        return totals[1::2] - totals[::2]

    return masses
