"""The age profile of an edge while the contact factor keeps one value, as a measure to convolve.

An edge whose sender became infectious at time s is still live at time t, at age a = t − s, with
chance ξq(a) exp(−∫ c(r) ζ(r − s) dr). In the epoch from t_k on, with Λ = ∫ ζ, the integral is

    c_k Λ(a) + fading(s),     fading(s) = Σ_{j ≤ k} (c_{j−1} − c_j) Λ(t_j − s)  over t_j > s

The first term depends on age alone and the second on s alone, so each is tabulated once.
"""

import math

import numpy as np

from sojourn.model.conditions import Contact
from sojourn.model.kernel import CELL, SPENT, UNDERFLOW, Kernel, between, tail_cells
from sojourn.numerics.measure import Measure
from sojourn.numerics.tabulate import NO_PANELS, Function, Panels, tabulate
from sojourn.support.arrays import Floats
from sojourn.support.caching import cached_property
from sojourn.support.errors import InputError

# A hazard that ends in infinity is cut at this share of its last age, which floats still resolve.
_NEARLY = 1 - 1e-8
# Hazards at which panels end, in cells. Little is left after the first few, so the rest widen.
_CELLS: Floats = np.append(np.arange(1, 7), 7 * 1.2 ** np.arange(400))


class Epoch:
    def __init__(self, kernel: Kernel, contact: Contact, index: int) -> None:
        self.kernel, self.contact, self.index = kernel, contact, index
        self.start, self.factor = contact.starts[index], contact.factors[index]
        self.stop = (*contact.starts, math.inf)[index + 1]
        self.last_age = math.inf if kernel.well_mixed else kernel.transmission.end
        self.cut = self.last_age * _NEARLY
        if self.cut < math.inf and not contact.is_plain:
            self._cut_before_underflow()

    def _cut_before_underflow(self) -> None:
        """Some laws have less left than a float can hold well before their last age."""
        law = self.kernel.transmission
        if not law.has_density or self._depletion(np.array([self.cut]))[0] < math.inf:
            return
        self.cut = min(law.age_at(np.array([UNDERFLOW]))[0], self.cut * _NEARLY)
        least = min(self.contact.factors)
        is_spent = least * self._depletion(np.array([self.cut]))[0] > SPENT / 2
        if not is_spent and self.cut < self.kernel.period_span:
            raise InputError(
                f"The hazard of transmission cannot be found beyond age {self.cut:g}, where its "
                f"survival rounds to 0, but a contact factor of {least:g} keeps edges live until "
                "then. Use a larger factor, or give the hazard with hazard(ages=, rates=)."
            )

    def transmissions(self) -> Measure:
        """The rate at which edges of each age transmit."""
        law, factor = self.kernel.transmission, self.factor
        if self.contact.is_plain:
            return self.kernel.transmissions
        if not factor or not law.has_density:
            return Measure()
        burst = 1 / (self.last_age - self.cut) if self.cut < math.inf else 0.0

        def rate(ages: Floats) -> Floats:
            return np.where(ages < self.cut, factor * law.hazard(np.minimum(ages, self.cut)), burst)

        def accrued(ages: Floats) -> Floats:
            beyond = burst * np.maximum(ages - self.cut, 0)
            return factor * law.cumulative_hazard(np.minimum(ages, self.cut)) + beyond

        if self.kernel.well_mixed:
            oldest = self.kernel.contact_span[0] if self.kernel.period.never else math.inf
        else:
            oldest = self.oldest_to_transmit()
        return self._profile(rate, accrued, oldest)

    def live_edges(self, horizon: float) -> Measure:
        """The chance that an edge of each age up to `horizon` may still transmit."""
        return self._profile(np.ones_like, lambda ages: ages, min(horizon, self.last_age))

    def _depletion(self, ages: Floats) -> Floats:
        if self.kernel.well_mixed:
            return np.zeros(ages.shape)
        return self.kernel.transmission.cumulative_hazard(np.clip(ages, 0.0, self.cut))

    def oldest_to_transmit(self) -> float:
        law = self.kernel.transmission
        if self.last_age < math.inf:
            return self.last_age
        # What is left of an epidemic matters, however little, if contact rises later.
        kept = self._depletion(np.array([max(self.start, self.contact.last_rise)]))[0]
        spent = kept + SPENT / self.factor
        if least := min(self.contact.factors[: self.index + 1]):
            spent = min(spent, UNDERFLOW / least)
        oldest, landmarks = law.age_at(np.array([spent]))[0], law.landmarks()
        return oldest if oldest < math.inf else landmarks[landmarks < math.inf].max(initial=0.0)

    def tabulated(
        self, rate: Function, accrued: Function, oldest: float, tolerance: float
    ) -> tuple[Measure, Function]:
        """`rate` times ξq up to that age, and the exponent by which the table is still to fade.

        Dividing ξq by its value at the start of each cell keeps the digits of the far tail.
        """
        kernel, period, oldest = self.kernel, self.kernel.period, min(oldest, self._longest_period)
        cells = np.append(0.0, self._period_cells[self._period_cells < oldest])
        offsets = period.cumulative_hazard(cells).clip(max=2 * UNDERFLOW)

        def offset(ages: Floats) -> Floats:
            return offsets[np.searchsorted(cells, ages, side="right") - 1]

        panels = tabulate(
            rate,
            kernel.edges(np.append(self._marks(oldest), cells), oldest),
            tolerance,
            weight=lambda ages: np.exp(offset(ages) - period.cumulative_hazard(ages)),
            mass=between(accrued),
            opaque=kernel.transmission.opaque,
        )
        breaks = np.sort(np.append(kernel.breaks, self.cut)) if self.cut < oldest else kernel.breaks
        return Measure(panels=panels, breaks=breaks), offset

    @cached_property
    def _period_cells(self) -> Floats:
        """Ages between which ξq falls by no more than a set factor."""
        return tail_cells(self.kernel.period, self.contact.last_rise)

    @property
    def _longest_period(self) -> float:
        end = self.kernel.period.end
        return end if end < math.inf else max(self._period_cells[-1], self.kernel.period_span)

    def _marks(self, oldest: float) -> Floats:
        """Ages between which no exponent that still matters changes by much."""
        law, most = self.kernel.transmission, min(self._depletion(np.array([oldest]))[0], 1e30)
        hazards = _CELLS * (CELL / (max(self.contact.factors[: self.index + 1]) or 1.0))
        return np.hstack((law.landmarks(), law.age_at(hazards[hazards < most]), self.cut))

    def _profile(self, rate: Function, accrued: Function, oldest: float) -> Measure:
        if not (oldest := min(oldest, self._longest_period, self.stop * 1.001)):
            return Measure()
        measure, offset = self.tabulated(rate, accrued, oldest, self.kernel.tolerance)
        fading = self._fading(oldest)
        measure.fade(lambda ages: offset(ages) + self.factor * self._depletion(ages), fading)
        measure.error += fading.error
        return measure

    def _fading(self, oldest: float) -> Panels:
        if not self.index or self.kernel.well_mixed:
            return NO_PANELS
        earliest = max(self.start - oldest, 0.0)
        times = np.array(self.contact.starts[1 : self.index + 1])
        drops = -np.diff(self.contact.factors[: self.index + 1])
        times, drops = times[times > earliest], drops[times > earliest]

        # An age carries the rounding of the time of change, however early its onset. `tabulate`
        # allows for rounding in proportion to its variable, so that is the onset plus `start`.
        times = times + self.start

        def fading(onsets: Floats) -> Floats:
            ages = times[:, None] - onsets
            return drops @ self._depletion(ages.ravel()).reshape(ages.shape)

        marks = np.concatenate(([0.0], self._marks(oldest), self.kernel.transmission.breaks))
        edges = np.append(times[:, None] - marks, 0.0).clip(min=earliest + self.start)
        # The terms cancel, and they carry the rounding of the largest.
        largest = np.abs(drops).sum() * self._depletion(np.array([self.start - earliest]))[0]
        panels = tabulate(fading, edges, self.kernel.tolerance + 1e-14 * largest, pointwise=True)
        ends = np.where(panels.ends == edges.min(), earliest, panels.ends - self.start)
        return panels._replace(ends=ends)
