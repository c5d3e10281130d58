"""Carrying out a plan's runs one after another, and counting what happens in each."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sojourn.simulation import outcomes
from sojourn.simulation.outbreak import Outbreak
from sojourn.simulation.plan import DrawStart, Realisation, RunPlan
from sojourn.simulation.recurrent.pieces import Reinfection
from sojourn.simulation.tally import (
    TimeGrid,
    count_causes,
    count_infections,
    crossing,
    tally,
    widened,
)
from sojourn.support.arrays import Flags, Integers

# A miss is a run that falls short of the level of `align`.
_MOST_MISSES = 2000  # in a row: an outbreak that takes off once in 100 is all but sure to be found
_FEWEST_MISSES = 60  # that are put up with, however much each costs
_WORK_ON_MISSES = 5e7  # in people and stubs: some seconds
_LARGE_OUTBREAK = 1000  # cases: it did take off, so the level is probably above the peak


class Stopped(Exception):
    """Another thread asked this one to stop."""


class NoTakeOff(Exception):
    """So many runs in a row, the argument, fell short of the level of `align`."""


class RunCounts(NamedTuple):
    """What is kept of a run, or of several added up.

    Attributes:
        immune, first_cases: By group.
        sizes: The number of infections in each run, where monte-carlo keeps them.
        totals: From `tally`.
        by_layer: As `totals`, with a row for the infections through each named layer.
        vaccinated, waned: Each as one row of `totals`.
        outcomes: From `outcomes.counted`.
    """

    immune: Integers
    first_cases: Integers
    dropped: int
    sizes: tuple[int, ...]
    totals: Integers
    by_layer: Integers | None = None
    vaccinated: Integers | None = None
    waned: Integers | None = None
    outcomes: Integers | None = None


def summed(parts: Sequence[RunCounts]) -> RunCounts:
    """All its curves have as many columns as the longest run."""
    immune, first_cases, dropped, sizes, *curves = zip(*parts, strict=True)
    columns = max(part.totals.shape[-1] for part in parts)

    def added(each: Sequence[Integers | None]) -> Integers:
        given = [one for one in each if one is not None]
        return np.add.reduce([widened(one, columns) for one in given], dtype=np.int64)

    # Only the last piece of a run has the vaccinated.
    totals, *optional = (None if each[-1] is None else added(each) for each in curves)
    assert totals is not None
    starts = np.add.reduce(immune), np.add.reduce(first_cases)
    return RunCounts(*starts, sum(dropped), tuple(itertools.chain(*sizes)), totals, *optional)


class Batch(NamedTuple):
    """Some runs and, on a given graph, in how many of them each person was infected."""

    runs: list[RunCounts]
    infections: Integers


class Runner:
    """For one thread. Another may set `stop[0]`, which raises `Stopped` in this one."""

    def __init__(
        self, plan: RunPlan, stop: Flags | None = None, *, infectors: bool = False
    ) -> None:
        self.plan, self.stop = plan, np.zeros(1, np.bool_) if stop is None else stop
        self._infections = np.zeros(len(plan.network.labels), np.int32)
        self._loop: Outbreak | Reinfection
        if plan.course.reinfects:
            self._loop = Reinfection(plan, self.stop)
        else:
            self._loop = Outbreak(plan, self.stop, infectors=infectors)

    def pieces(self, run: int) -> Iterator[Realisation]:
        """Each overwrites the one before. Without reinfection a run is in one piece."""
        if (level := self.plan.level) is None:
            return self._pieces(self._generator(run, 0), self.plan.start.draw)
        # Misses that cost much and promise little are put up with for less long.
        patience = max(_WORK_ON_MISSES / (self.plan.size + self.plan.stubs), _FEWEST_MISSES)
        for attempt in range(_MOST_MISSES):
            (whole,) = self._pieces(self._generator(run, attempt), self.plan.start.draw)
            if (zero := crossing(whole.log, level)) is not None:
                so_far = int(np.searchsorted(whole.log.infected, zero, side="right"))
                return iter([whole._replace(first_cases=so_far, zero=zero, dropped=attempt)])
            patience -= self.plan.is_subcritical or whole.log.people.size >= _LARGE_OUTBREAK
            if patience <= 0:
                break
        raise NoTakeOff(attempt + 1)

    def counts(self, run: int) -> RunCounts:
        return self._added_up(self.pieces(run), self.outcome_generator(run))

    def by_person(self) -> Integers:
        """Once its runs are done."""
        return self._infections

    def outcome_generator(self, run: int) -> np.random.Generator | None:
        """Its key is longer than any attempt's, so outcomes leave the epidemic's draws alone."""
        return self._generator(run, 0, 0) if self.plan.course.outcomes else None

    def _generator(self, *key: int) -> np.random.Generator:
        seed = np.random.SeedSequence(self.plan.entropy, spawn_key=key)
        return np.random.Generator(np.random.SFC64(seed))

    def _pieces(self, rng: np.random.Generator, draw_start: DrawStart) -> Iterator[Realisation]:
        for piece in self._loop.pieces(self.plan.outset(rng, draw_start, self._checkpoint), rng):
            self._checkpoint()
            yield piece

    def _added_up(
        self, pieces: Iterator[Realisation], for_outcomes: np.random.Generator | None
    ) -> RunCounts:
        if not self.plan.course.reinfects:
            (whole,) = pieces
            return self._counted(whole, self._infections, for_outcomes)
        infections = np.zeros_like(self._infections)
        each = (self._counted(piece, infections, for_outcomes) for piece in pieces)
        counts = functools.reduce(lambda *two: summed(two), each)
        self._infections += infections > 0
        return counts

    def _counted(
        self, piece: Realisation, infections: Integers, for_outcomes: np.random.Generator | None
    ) -> RunCounts:
        plan, log, zero = self.plan, piece.log, piece.zero
        grid, groups, count = plan.grid, plan.groups, plan.group_counts.size
        totals = tally(grid, log, zero, groups, count)
        if infections.size:
            count_infections(log.people, infections)
        vaccinated = by_layer = waned = followed = None
        if piece.vaccinated is not None:
            vaccinated = tally(grid, piece.vaccinated, zero, groups, count)[0].copy()
        if for_outcomes is not None:
            followed = outcomes.counted(plan, outcomes.drawn(plan, log, for_outcomes), log, zero)
        for other in (vaccinated, followed):  # a run lasts until they are over
            if other is not None and other.shape[-1] > totals.shape[-1]:
                totals = widened(totals, other.shape[-1])
        if piece.causes is not None:
            by_layer = np.zeros((len(plan.layer_names), *totals.shape[1:]), np.int32)
            # With `align`, the cases up to time 0 count as first cases.
            since = 0 if plan.level is None else piece.first_cases
            count_causes(grid, log, zero, groups, piece.causes, since, by_layer)
            by_layer.cumsum(axis=2, out=by_layer)
        if piece.waned is not None:
            count_waned(grid, piece, groups, waned := np.zeros(totals.shape[1:], np.int32))
            waned = waned.cumsum(axis=1)
        if groups.size:
            never = groups[:0] if piece.immune is None else groups[piece.immune]
            immune = np.bincount(never, None, count)
            first = np.bincount(groups[log.people[: piece.first_cases]], None, count)
        else:
            immune = np.array([0 if piece.immune is None else np.count_nonzero(piece.immune)])
            first = np.array([piece.first_cases])
        curves = totals, by_layer, vaccinated, waned, followed
        return RunCounts(immune, first, piece.dropped, (), *curves)

    def _checkpoint(self) -> None:
        if self.stop[0]:
            raise Stopped


def count_waned(grid: TimeGrid, piece: Realisation, groups: Integers, counts: Integers) -> None:
    """Add each return to susceptibility to its group and column."""
    assert piece.waned is not None
    log, alike = piece.log._replace(infected=piece.waned), np.zeros(piece.waned.size, np.int8)
    count_causes(grid, log, 0.0, groups, alike, 0, counts[None])
