"""Solve any model's equations until its curves are within a tolerance."""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from sojourn.equations.time_course.curves import SolvedCurves
from sojourn.equations.time_course.formulation import Formulation
from sojourn.equations.time_course.horizon import FinalSizes, Horizon, OutOfEffort, time_unit
from sojourn.equations.time_course.readout import Readout
from sojourn.model.conditions import Contact
from sojourn.numerics.control import ROUNDING, first_tolerance, refine
from sojourn.numerics.marching import March
from sojourn.numerics.path import Path
from sojourn.support.arrays import Floats
from sojourn.support.errors import TooHard

DEFAULT_TOL = 1e-6

_TOO_HARD = (
    "The equations could not be solved at any accuracy in a reasonable time. That happens when the "
    "epidemic lasts very many generations, as it does at the threshold, or when the transmission "
    "time has very many atoms. Ask for earlier times, smooth the atoms with histogram(), or use "
    "simulate."
)
_SLOW_TAIL = (
    "The epidemic has a very slow tail, so the run stops with about {:.1g} of the population still "
    "to be infected or to recover. The final size counts them."
)
# Errors in a step at which to look for the end again, if that took too much effort.
_FALLBACKS = (1e-4, 1e-2)


class Attempt(NamedTuple):
    path: Path
    #: Each group's or person's final size, or nothing where the fixed point gives it.
    final: Floats


class CurveSolver:
    """`branching_bound` is by how much an error in the kernel may be multiplied."""

    def __init__(
        self,
        readout: Readout,
        contact: Contact,
        final: FinalSizes,
        branching_bound: float,
        tol: float,
    ) -> None:
        self.readout, self.branching_bound, self.tol = readout, branching_bound, tol
        self.horizon = Horizon(readout, contact, final, tol)
        # The march that found the times, which the first attempt carries on.
        self._pilot: tuple[Formulation, March] | None = None
        self._unfinished = 0.0

    def times_until_over(self, formulation: Formulation) -> Floats:
        local = first_tolerance(self.tol)
        for tolerance in (local, *(looser for looser in _FALLBACKS if looser > local)):
            self._pilot = formulation, formulation.equations.march(tolerance)
            with contextlib.suppress(OutOfEffort):
                times, self._unfinished = self.horizon.times(*self._pilot)
                return times
        raise TooHard(_TOO_HARD)

    def scout(self, formulation: Formulation, times: Floats, run_out: bool) -> None:
        """Take the equations once, roughly, as far as `solve` would."""
        end = times[-1] or 1e-9 * time_unit(self.readout.kernel)
        if self._attempt(formulation, first_tolerance(self.tol), end, run_out) is None:
            raise TooHard(_TOO_HARD)

    def solve(self, formulation: Formulation, times: Floats, run_out: bool = True) -> SolvedCurves:
        """Without `run_out`, it stops at the last time, and the final sizes are NaN."""
        kernel, end = self.readout.kernel, times[-1] or 1e-9 * time_unit(self.readout.kernel)
        watched = formulation.infected[0], (formulation.recovered or formulation.onset)[1]

        def distance(fine: Attempt, coarse: Attempt) -> float:
            apart = fine.path.distance(coarse.path, watched, end)
            return max(apart, np.abs(fine.final - coarse.final).max()) if fine.final.size else apart

        refined = refine(
            lambda local: self._attempt(formulation, local, end, run_out), distance, self.tol
        )
        if refined is None:
            raise TooHard(_TOO_HARD)
        (path, final), error = refined
        if not final.size:
            fixed_point = self.horizon.fixed_point
            final = fixed_point() if run_out and fixed_point else self.readout.shares * np.nan
        error += path.unresolved + formulation.table_error * (1 + self.branching_bound) + ROUNDING
        if formulation.recovered is None:
            error += kernel.removals.error + (0 if kernel.onsets is None else kernel.onsets.error)
        return SolvedCurves(
            self.readout,
            formulation,
            path,
            times,
            self.readout.compartments(formulation, path, times),
            final,
            min(self.readout.overall(final), 1.0),
            float(error) if error < math.inf else math.inf,
            (_SLOW_TAIL.format(self._unfinished),)
            if self._unfinished > max(10 * self.tol, 1e-6)
            else (),
        )

    def _attempt(
        self, formulation: Formulation, local: float, end: float, run_out: bool
    ) -> Attempt | None:
        pilot, self._pilot = self._pilot, None
        is_reusable = pilot is not None and pilot[0] is formulation and pilot[1].tolerance == local
        march = pilot[1] if pilot and is_reusable else formulation.equations.march(local)
        del pilot
        if (path := march.to(end)) is None:
            return None
        goes_on = run_out and self.horizon.fixed_point is None
        final = self.horizon.run_out(formulation, march) if goes_on else np.empty(0)
        return None if final is None else Attempt(path, final)
