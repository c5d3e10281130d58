"""From a run's events to counts at the output times.

When no times are given, the end is not known until every run is over. So each run is counted on a
ladder of times that is even at first and then has `_RUNGS` rungs to each doubling. Any even grid
with a step of a power of two lies on it, and the output times are picked from it afterwards.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import uint64

from sojourn.numerics.compiled import bare_kernel, inline_kernel, kernel
from sojourn.simulation.course import Log
from sojourn.support.arrays import Floats, Integers

#: The rows of a run's counts: how many have been infected, become infectious and recovered.
STAGES = 3

_RUNG_BITS = 8  # so that a curve has 256 to 512 even steps
_RUNGS = 1 << _RUNG_BITS
_DROPPED_BITS = 52 - _RUNG_BITS
# From 2 × _RUNGS steps on, a rung's number is the leading bits of its time, less this.
_BITS_TO_RUNG = ((1023 + _RUNG_BITS + 1) << _RUNG_BITS) - 2 * _RUNGS
_STEPS_PER_LEAD = 512  # at least, so that even an epidemic of one generation is resolved
_TAIL_STRIDE = 16  # rungs to each output time, once little is happening
_TAIL_SHARE = 0.1  # of the infections: those that are still to come when the tail begins
_RUNS_TO_FIND_TAIL = 1000  # more would cost time and hardly move it
_GUIDE_CELLS = 1 << 13  # so that a cell seldom holds two output times
# Three waits of 0.1 must be over at the time 0.3, though their sum is a little more.
_EARLY = 1 - 1e-12


class TimeGrid(NamedTuple):
    """The given `times`, with a `guide` to them by equal cells; or, with none, the ladder."""

    times: Floats
    guide: Integers
    cells_per_time: float

    @classmethod
    def at(cls, times: Floats) -> "TimeGrid":
        cells_per_time = (_GUIDE_CELLS - 1) / max(float(times[-1]), 1e-300)
        cells = (times * cells_per_time).astype(np.int64)
        guide = np.searchsorted(cells, np.arange(_GUIDE_CELLS + 2))
        return cls(times, guide, cells_per_time)

    @classmethod
    def ladder(cls, lead_time: float) -> "TimeGrid":
        steps_per_time = 2.0 ** math.ceil(math.log2(_STEPS_PER_LEAD / lead_time))
        return cls(np.empty(0), np.empty(0, np.int64), steps_per_time)

    @property
    def points(self) -> int:
        """The number of times at which a run is counted. For the ladder it is only typical."""
        return self.times.size or 8 * _RUNGS


def tally(grid: TimeGrid, log: Log, zero: float, groups: Integers, count: int) -> Integers:
    """Running totals by stage, group and time since `zero`, and in a last column, ever."""
    rungs = grid.times.size or _last_rung(log, zero, grid.cells_per_time) + 1
    totals = np.zeros((STAGES, count, rungs + 1), np.int32)
    _fill(grid, log, zero, groups, totals)
    return totals


def widened(totals: np.ndarray, columns: int) -> np.ndarray:
    """A run that ended early keeps its last counts. The very last column stays last."""
    if (own := totals.shape[-1]) == columns:
        return totals
    wide = np.empty((*totals.shape[:-1], columns), totals.dtype)
    wide[..., : own - 1], wide[..., own - 1 :] = totals[..., :-1], totals[..., -2:-1]
    wide[..., -1] = totals[..., -1]
    return wide


def output_times(
    grid: TimeGrid, runs: Sequence[Integers], at_least_until: float
) -> tuple[Floats, Integers]:
    """The times to report, and their columns in the runs' totals.

    They are evenly spaced, unless the tail is so long that the rise would then be lost.
    """
    if grid.times.size:
        return grid.times, np.arange(grid.times.size)
    least = _rung(at_least_until * grid.cells_per_time) if at_least_until else 0
    last = max(max(totals.shape[2] for totals in runs) - 2, least)
    to_come = np.zeros(last + 1)
    for totals in runs[:_RUNS_TO_FIND_TAIL]:
        infected = totals[0, :, :-1].sum(axis=0)
        to_come[: infected.size] += infected[-1] - infected
    mostly_done = int(np.argmax(to_come <= _TAIL_SHARE * to_come[0])) or last
    even_until = last if last <= mostly_done + 4 * _RUNGS else mostly_done + 2 * _RUNGS
    doublings = max((even_until - 1) // _RUNGS - 1, 0)
    steps = np.arange(2 * _RUNGS + 1) * 2.0**doublings
    tail = np.arange((doublings + 2) * _RUNGS, last + _TAIL_STRIDE, _TAIL_STRIDE)[1:]
    steps = np.append(steps, ((tail + _BITS_TO_RUNG) << _DROPPED_BITS).view(np.float64))
    columns = np.where(
        steps <= 2 * _RUNGS, steps, (steps.view(np.int64) >> _DROPPED_BITS) - _BITS_TO_RUNG
    ).astype(np.int64)
    kept = int(np.searchsorted(columns, last or 2 * _RUNGS)) + 1
    return steps[:kept] / grid.cells_per_time, columns[:kept]


def crossing(log: Log, level: int) -> float | None:
    """The first time at which `level` people are infectious, if there is one."""
    if log.people.size < level:
        return None
    time = _crossing(np.sort(log.infectious), np.sort(log.recovered), level)
    return time if time < math.inf else None


@kernel()
def _crossing(onsets: Floats, recoveries: Floats, level: int) -> float:
    over = 0
    for begun in range(level, onsets.size + 1):
        while over < recoveries.size and recoveries[over] * _EARLY <= onsets[begun - 1]:
            over += 1
        if begun - over >= level:
            return onsets[begun - 1]
    return math.inf


@kernel(forceinline=True)
def _rung(steps: float) -> int:
    """The first rung at or after this many of the ladder's first steps."""
    bits = int(np.float64(steps).view(np.int64))
    high = ((bits + ((1 << _DROPPED_BITS) - 1)) >> _DROPPED_BITS) - _BITS_TO_RUNG
    return high if steps > 2 * _RUNGS else int(np.ceil(min(steps, 2.0 * _RUNGS)))


@kernel()
def _last_rung(log: Log, zero: float, steps_per_time: float) -> int:
    _, infected, infectious, recovered, _ = log
    latest = infected[-1] if infected.size else 0.0
    for case in range(recovered.size):
        time = recovered[case]
        if time > latest:
            time = time if time < math.inf else infectious[case]
            latest = max(latest, time) if time < math.inf else latest
    return _rung(min(max(latest * _EARLY - zero, 0.0) * steps_per_time, 1e300))


@inline_kernel
def _column(grid: TimeGrid, event: float, zero: float, beyond: int) -> int:
    times, guide, cells_per_time = grid
    time = max(event * _EARLY - zero, 0.0)
    if not times.size:
        return min(_rung(time * cells_per_time), beyond)
    cell = uint64(np.int64(min(time * cells_per_time, _GUIDE_CELLS)))
    column, high = guide[cell], guide[cell + uint64(1)]
    while column < high:
        middle = (column + high) >> 1
        if times[middle] < time:
            column = middle + 1
        else:
            high = middle
    return column


@kernel()
def count_causes(
    grid: TimeGrid, log: Log, zero: float, groups: Integers, causes: Integers, first: int,
    counts: Integers,
) -> None:  # fmt: skip
    """Count infections by layer, group and column, from the row `first` on."""
    for case in range(first, causes.size):
        if causes[case] >= 0:
            column = _column(grid, log.infected[case], zero, counts.shape[2] - 1)
            group = groups[uint64(log.people[case])] if groups.size else 0
            counts[uint64(causes[case]), uint64(group), uint64(column)] += 1


@kernel()
def count_events(grid: TimeGrid, log: Log, zero: float, groups: Integers, totals: Integers) -> None:
    """Add each event to its column. Onsets that are infections are left to the caller."""
    people, stages = log.people, (log.infected, log.infectious, log.recovered)
    beyond = totals.shape[2] - 1
    for stage in range(STAGES):
        events, counts = stages[stage], totals[stage]
        is_repeat = stage == 1 and events.ctypes.data == stages[0].ctypes.data
        for case in range(0 if is_repeat else events.size):
            column = _column(grid, events[case], zero, beyond)
            counts[uint64(groups[uint64(people[case])] if groups.size else 0), uint64(column)] += 1


@kernel()
def _fill(grid: TimeGrid, log: Log, zero: float, groups: Integers, totals: Integers) -> None:
    count_events(grid, log, zero, groups, totals)
    for stage in range(STAGES):
        is_repeat = stage == 1 and log.infectious.ctypes.data == log.infected.ctypes.data
        for group in range(totals.shape[1]):
            total = 0
            for column in range(totals.shape[2]):
                total += totals[stage, group, column]
                totals[stage, group, column] = totals[0, group, column] if is_repeat else total


@bare_kernel
def count_infections(people: Integers, infections: Integers) -> None:
    for person in people:
        infections[uint64(person)] += 1
