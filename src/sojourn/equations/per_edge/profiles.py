"""The rate at which edges of each age transmit, by epoch of contact and by kernel."""

import copy
import math

import numpy as np

from sojourn.equations.time_course.epochs import Epoch
from sojourn.model.conditions import Contact
from sojourn.model.kernel import Kernel
from sojourn.numerics.measure import COEFFICIENTS, DAMPING, HEAD, LEFT, RIGHT, Measure
from sojourn.numerics.path import Path
from sojourn.numerics.polynomials import NODES
from sojourn.numerics.tabulate import NO_PANELS, tabulate
from sojourn.support.arrays import Floats

# A fit that misses a panel's end by this many tolerances has passed over a sharp rise.
_MISSED = 30
_ENDS = np.array([1e-6, 1 - 1e-6])
_AT_ENDS = np.vander(2 * _ENDS - 1, NODES, increasing=True)
# A fading is tabulated this much further back than is asked, to serve the next requests too.
_SPARE = 1.2
# Errors in a fading change sign within a panel, so its integrals are this much better than its fit.
_CANCELLATION = 30
_NO_FADING = np.zeros((0, 3, NODES))


class EpochProfiles:
    """Each epoch has tables of its own.

    Attributes:
        error: That of the tables.
        last_span: The greatest age at which an edge transmits in the last epoch.
    """

    def __init__(self, kernels: list[Kernel], contact: Contact) -> None:
        self.epochs = [
            [Epoch(kernel, contact, index).transmissions() for kernel in kernels]
            for index in range(len(contact.starts))
        ]
        self.error = max(profile.error for epoch in self.epochs for profile in epoch)
        self.last_span = max(profile.span for profile in self.epochs[-1])

    def at(self, index: int, earliest: float = 0.0) -> list[Measure]:
        """Onsets before `earliest` may be left out."""
        return self.epochs[index]


class SharedProfiles(EpochProfiles):
    """For a hazard that never ends in infinity. The last kernel is the heaviest.

    All epochs share one table by age, all weights share the fading, and each epoch's fading comes
    from the last one's.
    """

    def __init__(self, kernels: list[Kernel], contact: Contact) -> None:
        self.contact, self.heaviest, self.most = contact, kernels[-1], max(contact.factors)
        self.tables = [_ByAge(kernel, contact) for kernel in kernels]
        self.oldest = max(table.measure.span for table in self.tables)
        # The kernels' hazards are in proportion, so any age with some hazard gives their ratios.
        age = self.heaviest.transmission.age_at(np.ones(1)).clip(max=self.oldest)
        hazards = np.array([kernel.transmission.cumulative_hazard(age)[0] for kernel in kernels])
        self.weights = hazards / (hazards[-1] or 1.0)
        self.error = max(table.measure.error for table in self.tables)
        self.last_span = self.oldest if contact.factors[-1] else 0.0
        # Onsets are spread over at least this long, so a narrower panel matters in proportion.
        generation = self.heaviest.transmissions.time_scale(math.inf)
        self.spread = min(float(np.median(np.diff(contact.starts))), generation)
        # By epoch, the earliest onset that its fading holds for, and the panels.
        self.fadings: dict[int, tuple[float, Floats]] = {}
        self.latest: tuple[int, Floats, list[Measure]] = (-1, _NO_FADING, [])

    def at(self, index: int, earliest: float = 0.0) -> list[Measure]:
        if not (factor := self.contact.factors[index]):
            return [Measure()] * len(self.tables)
        fading = self._fading(index, earliest)
        if self.latest[0] != index or self.latest[1] is not fading:
            pairs = zip(self.tables, self.weights, strict=True)
            self.latest = index, fading, [one.during(factor, fading, w) for one, w in pairs]
        return self.latest[2]

    def _fading(self, index: int, earliest: float) -> Floats:
        """Carry on from the latest fading that reaches back far enough."""
        starts = self.contact.starts
        earliest = max(earliest, starts[index] - self.oldest)
        spare = max(starts[index] - _SPARE * max(starts[index] - earliest, 0.0), 0.0)
        spare = max(min(spare, earliest), starts[index] - self.oldest)
        first, fading = index, _NO_FADING
        while first and starts[first] > spare:
            if (known := self.fadings.get(first)) and known[0] <= earliest:
                spare, fading = max(spare, known[0]), known[1]
                break
            first -= 1
        for later in range(first + 1, index + 1):
            if starts[later] > spare:
                fading = self._next_fading(later, fading, spare)
                self.fadings[later] = spare, fading
        return fading

    def _next_fading(self, index: int, last: Floats, earliest: float) -> Floats:
        law, (before, now) = self.heaviest.transmission, self.contact.starts[index - 1 : index + 1]
        drop = self.contact.factors[index - 1] - self.contact.factors[index]
        edges = np.concatenate((last[:, HEAD, LEFT], (before, now)))
        so_far = Path(edges, np.concatenate((last[:, COEFFICIENTS], np.zeros((1, NODES))))[:, None])

        def fading(onsets: Floats) -> Floats:
            return so_far.at((0, 1), onsets)[0] + drop * law.cumulative_hazard(now - onsets)

        # The terms cancel, and they carry the rounding of the largest.
        largest = self.most * law.cumulative_hazard(np.array([now - earliest]))[0]
        tolerance = self.heaviest.tolerance + 1e-13 * largest
        # Cases who all become infectious at one moment meet the fading's value, not its integrals.
        is_pointwise = before <= self.heaviest.sudden_onsets[:, 0].max(initial=-1.0)
        tolerance *= 1.0 if is_pointwise else _CANCELLATION * self.spread
        marks = law.breaks
        for _ in range(2):
            cuts = np.concatenate((edges, now - marks)).clip(min=earliest)
            panels = tabulate(fading, cuts, tolerance, pointwise=is_pointwise)
            rows = Measure(panels=panels).panels
            # Λ only rises, so what falls between the nodes shows at the ends.
            left, widths = rows[:, HEAD, LEFT], rows[:, HEAD, RIGHT] - rows[:, HEAD, LEFT]
            wanted = fading((left + widths * _ENDS[:, None]).ravel()).reshape(2, -1)
            misses = np.abs(_AT_ENDS @ rows[:, COEFFICIENTS].T - wanted)
            if (misses * (1.0 if is_pointwise else widths)).max() <= _MISSED * tolerance:
                break
            marks = np.append(marks, law.landmarks())
        self.error += panels.error
        return rows


class _ByAge:
    """ζ ξq, and the cumulative hazard on the same panels."""

    def __init__(self, kernel: Kernel, contact: Contact) -> None:
        law, last = kernel.transmission, Epoch(kernel, contact, len(contact.starts) - 1)
        oldest = last.oldest_to_transmit() if last.factor else last.start * 1.001
        tolerance = kernel.tolerance / max(contact.factors)
        self.measure, offset = last.tabulated(law.hazard, law.cumulative_hazard, oldest, tolerance)
        depletion = copy.copy(self.measure)
        depletion.table = depletion.table.copy()
        self.measure.fade(offset, NO_PANELS)
        depletion.fade(law.cumulative_hazard, NO_PANELS)
        self.depletion = depletion.panels[:, DAMPING]

    def during(self, factor: float, fading: Floats, weight: float) -> Measure:
        measure, shared = copy.copy(self.measure), self.measure.table
        measure.table = table = np.concatenate((shared[:-1], fading, shared[-1:]))
        measure.layout = (*measure.layout[:3], len(fading) + 1)
        panels = measure.panels
        panels[:, COEFFICIENTS] *= factor
        panels[:, DAMPING] += factor * self.depletion
        if len(fading):
            table[len(shared) - 1 :, COEFFICIENTS] *= weight
            table[-1, HEAD, LEFT] = fading[-1, HEAD, RIGHT]
        return measure
