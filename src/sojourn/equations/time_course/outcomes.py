"""Outcomes from the course of infection: cases convolved with each delay, then with a duration."""

import functools
from typing import Any, NamedTuple

import numpy as np

from sojourn.model.kernel import measure_of, table_tolerance
from sojourn.model.outcomes import Link
from sojourn.numerics.delayed import MOST_STEPS, TooManySteps, delayed, held_after
from sojourn.numerics.even_times import convolved_evenly
from sojourn.numerics.measure import Measure
from sojourn.numerics.path import Path, Rows
from sojourn.numerics.peak import highest
from sojourn.results.manifest import Deferred
from sojourn.results.outcomes import OutcomeCases
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError, brief
from sojourn.times.waiting_time import WaitingTime, law_of

# The share of `tol` for refitting curves along a whole chain, and the least that rounding allows.
_FITTING_SHARE, _FINEST = 0.1, 1e-12


class Infections(NamedTuple):
    """Where a path has the cumulative infections of groups with those `shares` of everyone."""

    path: Path
    rows: Rows
    shares: Floats


def outcomes_of(
    chain: dict[str, Link], infections: Infections, times: Floats, tol: float, has_groups: bool
) -> dict[str, OutcomeCases]:
    """Each curve is worked out when it is first read."""
    path, (first, last), shares = infections
    rows = path.coefficients[:, first:last]
    if not has_groups:  # the rows may be single people
        rows, shares = np.einsum("g,sgp->sp", shares, rows)[:, None], np.ones(1)
    source = Path(path.edges, np.ascontiguousarray(rows))
    paths = _OutcomePaths(chain, source, shares, times, tol)

    def cases(name: str) -> OutcomeCases:
        begun = functools.cache(lambda: paths.cumulative(name))
        present = functools.cache(lambda: paths.occupancy(name, begun()))
        peak = functools.cache(lambda: paths.peak(name, paths.pooled(present())))
        fields: dict[str, Any] = {
            "cumulative": Deferred(lambda: paths.pooled(begun())),
            "occupancy": Deferred(lambda: paths.pooled(present())),
            "peak_time": Deferred(lambda: peak()[0]),
            "peak": Deferred(lambda: peak()[1]),
        }
        if has_groups:
            fields |= {"group_cumulative": Deferred(begun), "group_occupancy": Deferred(present)}
        return OutcomeCases(t=times, **fields)

    return {name: cases(name) for name in chain}


class _OutcomePaths:
    """Paths are those of outcomes that every case has. Probabilities come in last."""

    def __init__(
        self, chain: dict[str, Link], infected: Path, shares: Floats, times: Floats, tol: float
    ) -> None:
        self.chain, self.infected, self.shares, self.times = chain, infected, shares, times
        self.tolerance = table_tolerance(tol, len(chain))
        self.fitting = max(_FITTING_SHARE * tol / len(chain), _FINEST)
        self.rows, self.end = (0, shares.size), times.item(-1) or infected.edges.item(1)
        self._paths: dict[str | None, Path] = {}
        self._measures: dict[int, Measure] = {}

    def cumulative(self, name: str) -> Floats:
        """By group and time."""
        outcome, _, shares = self.chain[name]
        begun = self._after(self._begun(outcome.after), outcome.delay)
        return shares[:, None] * np.maximum.accumulate(begun.clip(min=0.0), axis=1)

    def occupancy(self, name: str, cumulative: Floats) -> Floats:
        outcome, _, shares = self.chain[name]
        if outcome.duration is None:
            return cumulative
        path = self._begun(name)
        # Both terms are of one fit, whose errors then cancel once everyone has left.
        present = path.at(self.rows, self.times) - self._after(path, outcome.duration)
        return (shares[:, None] * present).clip(0.0, cumulative)

    def pooled(self, by_group: Floats) -> Floats:
        return np.einsum("g,gt->t", self.shares, by_group)

    def peak(self, name: str, occupancy: Floats) -> tuple[float, float]:
        """Its time and height, between the output times too."""
        outcome, _, shares = self.chain[name]
        if outcome.duration is None:
            return self.times.item(-1), occupancy.item(-1)
        path, top = self._begun(name), int(occupancy.argmax())
        whole = np.einsum("g,sgp->sp", self.shares * shares, path.coefficients)
        pooled = Path(path.edges, np.ascontiguousarray(whole[:, None]))
        found = highest(pooled, 0, self._measure(outcome.duration), 0, self.times.item(-1))
        return found if found[1] >= occupancy[top] else (self.times.item(top), occupancy.item(top))

    def _after(self, path: Path, wait: WaitingTime | None) -> Floats:
        if wait is None:
            return path.at(self.rows, self.times)
        measure = self._measure(wait)
        quick = convolved_evenly(measure, *path[:2], self.rows, self.times, self.tolerance)
        return path.convolved(measure, self.rows, self.times) if quick is None else quick

    def _measure(self, wait: WaitingTime) -> Measure:
        if id(wait) not in self._measures:
            self._measures[id(wait)] = measure_of(law_of(wait), self.tolerance)
        return self._measures[id(wait)]

    def _begun(self, name: str | None) -> Path:
        """Those in whom it has begun, or with no name, those who have been infected."""
        if name not in self._paths:
            self._paths[name] = self._infections() if name is None else self._following(name)
        return self._paths[name]

    def _infections(self) -> Path:
        end = self.infected.edges[-1:]
        return held_after(self.infected, end.item(), self.infected.at(self.rows, end)[:, 0])

    def _following(self, name: str) -> Path:
        outcome = self.chain[name].outcome
        source = self._begun(outcome.after)
        if outcome.delay is None:
            return source
        size = max(source.coefficients[-1, :, 0].max(), 1e-290)  # a small epidemic keeps its digits
        try:
            return delayed(source, self._measure(outcome.delay), self.end, self.fitting * size)
        except TooManySteps:
            raise InputError(
                f"outcomes[{brief(name)}] jumps or bends at more than {MOST_STEPS:,} times, which "
                "is the limit. Smooth its delays with histogram(), or give a larger tol."
            ) from None
