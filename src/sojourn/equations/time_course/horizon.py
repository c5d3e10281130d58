"""When an epidemic is over, and the times at which to report one that runs until then."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sojourn.equations.time_course.formulation import Formulation
from sojourn.equations.time_course.readout import Readout
from sojourn.model.conditions import Contact
from sojourn.model.kernel import Kernel
from sojourn.numerics.marching import BUDGET, March
from sojourn.numerics.polynomials import MEANS
from sojourn.numerics.stepping import EFFORT
from sojourn.support.arrays import Floats

# Enough times for a smooth plot, and how many of them a long tail gets.
_POINTS, _TAIL_POINTS = 401, 100
# The shares of the epidemic that are still to come when its tail starts, and when a plot is flat.
_TAIL, _FLAT = 0.1, 1e-3
# A slow tail is cut once it has cost this much and lasted this many times as long as the rest.
_TAIL_EFFORT, _LONGEST_TAIL = BUDGET / 50, 30
# The end is found by doubling, so the last step of a march may go this many times as far as asked.
_OVERSHOOT = 4


class OutOfEffort(Exception):
    pass


class FinalSizes(NamedTuple):
    """Two ways to each group's or person's final size.

    Attributes:
        fixed_point: If there is one. It holds if contact does not change.
        so_far: From a march that seems to have run out, or None if it has not.
    """

    fixed_point: Callable[[], Floats] | None
    so_far: Callable[[March, Formulation], Floats | None]


def latest(march: March, formulation: Formulation) -> Floats:
    """Each group's infected at the end of a march."""
    first, end = formulation.infected
    return march.coefficients[march.steps - 1, first:end].sum(axis=1)


def time_unit(kernel: Kernel) -> float:
    """A time in which something happens, or 1 if nothing ever does."""
    measures = (kernel.transmissions, kernel.removals, kernel.onsets)
    scales = [measure.time_scale(math.inf) for measure in measures if measure is not None]
    return min((scale for scale in scales if scale < math.inf), default=1.0)


class Horizon(NamedTuple):
    readout: Readout
    contact: Contact
    final: FinalSizes
    tol: float

    @property
    def fixed_point(self) -> Callable[[], Floats] | None:
        return self.final.fixed_point if self.contact.is_plain else None

    def run_out(self, formulation: Formulation, march: March) -> Floats | None:
        """The final sizes where no fixed point gives them."""
        kernel, contact, changed = self.readout.kernel, self.contact, self.contact.starts[-1]
        is_endless = kernel.well_mixed and kernel.transmissibility == math.inf
        if is_endless and contact.factors[-1] and self.final.fixed_point:
            return self.final.fixed_point()
        wait = formulation.equations.memory_span() or time_unit(kernel)
        spreading = slice(*formulation.spreading or (0, formulation.infected[0]))
        while (path := march.to(changed + wait, _OVERSHOOT)) is not None:
            first = np.searchsorted(path.edges, changed)
            rates = np.abs(path.coefficients[first:, spreading] @ MEANS)
            spread = rates * np.diff(path.edges[first:])[:, None]
            lately = spread[path.edges[first + 1 :] > (changed + path.edges[-1]) / 2].sum(axis=0)
            is_still = (lately <= 0.1 * self.tol * spread.sum(axis=0)).all() or wait > 1e200
            if is_still and (final := self.final.so_far(march, formulation)) is not None:
                return final
            wait = 2 * (path.edges[-1] - changed)
        return None

    def times(self, formulation: Formulation, march: March) -> tuple[Floats, float]:
        """Times until the epidemic is over, and the share of people that it has yet to finish."""
        readout, kernel, changed = self.readout, self.readout.kernel, self.contact.starts[-1]
        final = self.fixed_point() if self.fixed_point else self.run_out(formulation, march)
        if final is None:
            raise OutOfEffort
        total = readout.overall(final)

        def remaining(times: Floats) -> Floats:
            """The share of the epidemic that is still to come at each time."""
            if (path := march.to(times[-1], _OVERSHOOT)) is None:
                raise OutOfEffort
            path, pooled = readout.pooled(formulation, path)
            left = total - path.at(pooled.infected, times)[0]
            if onsets := kernel.onset_chance:
                left = np.maximum(left, onsets * total - path.at(pooled.onset, times)[0])
            if ending := onsets * (1 - kernel.illness.never):
                left = np.maximum(left, ending * total - readout.recovered(pooled, path, times)[0])
            return left / (total or 1.0)

        # How long one case can go on having an effect.
        span, unit = formulation.equations.memory_span() + kernel.removals.span, time_unit(kernel)
        negligible, end = max(self.tol / 2, 1e-9), max(unit, changed)
        left = tail_from = math.inf
        while end < 1e290:
            before, left = left, remaining(np.array([end]))[0]
            # Rounding, or the error in the final size, may hide the limit.
            is_late = left < 1e-4 or (left < 0.5 and end > 4 * (changed + span))
            if left <= negligible or (is_late and abs(before - left) < 1e-4 * negligible):
                break
            tail_from = min(tail_from, end if left < _TAIL else math.inf)
            may_stop = end > _LONGEST_TAIL * tail_from or left * total < self.tol
            if may_stop and march.state[EFFORT] > _TAIL_EFFORT:
                break
            end *= 2
        times = end * 2 ** np.linspace(-40, 0, 641)
        shares = remaining(times)
        marks = np.maximum((_TAIL, _FLAT, negligible), left)
        tail, flat, over = times[(shares <= marks[:, None]).argmax(axis=1)]
        if outcomes := kernel.course.outcomes:
            usual, longest = outcomes.over_within(0.5), outcomes.over_within(_FLAT)
            tail, flat, over = tail + usual, flat + usual, max(over, flat + longest)
        times = _spaced(tail, flat, max(over, changed), unit)
        return times, total * remaining(times[-1:])[0]


def _spaced(tail: float, flat: float, end: float, unit: float) -> Floats:
    """Even times, or for a long tail, even times that then spread out."""
    flat, end = _rounded_up(flat, unit), _rounded_up(end, unit)
    if end <= 4 * flat:
        return np.linspace(0, end, _POINTS)
    even = min(flat, 3 * _rounded_up(tail, unit))
    later = np.geomspace(even, end, _TAIL_POINTS + 1)[1:]
    return np.append(np.linspace(0, even, _POINTS - _TAIL_POINTS), later)


def _rounded_up(time: float, unit: float) -> float:
    """To two figures. What is over at once still gets an axis."""
    time = time if time > 1e-9 * unit else unit
    digit = 10.0 ** (math.floor(math.log10(time)) - 1)
    return float(f"{math.ceil(time / digit * (1 + 1e-9)) * digit:.3g}")
