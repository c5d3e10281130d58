"""Runners that add up the counts of a run's pieces."""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from sojourn.simulation import outcomes
from sojourn.simulation.layout import Log
from sojourn.simulation.plan import Plan
from sojourn.simulation.recurrent.pieces import Reinfection
from sojourn.simulation.runner import Realisation, RunCounts, Runner
from sojourn.simulation.tally import Grid, count_causes
from sojourn.support import memory
from sojourn.support.arrays import Flags, Integers

_ROW_BYTES = 200  # of a table of events, with the copies made on the way


class RecurrentRunner(Runner):
    """`watch` is shown each piece."""

    def __init__(self, plan: Plan, stop: Flags | None = None) -> None:
        super().__init__(plan, stop)
        self._reinfection = Reinfection(plan, self.stop, self._checkpoint)
        self._ever_infected = np.zeros_like(self.infections)
        self.watch: Callable[[Realisation], None] = lambda piece: None

    def counts(self, run: int) -> RunCounts:
        rng = self._generator(run, 0)
        return self.counts_from(rng, self.plan.start.draw, self._outcome_generator(run))

    def counts_from(
        self,
        rng: np.random.Generator,
        draw_start: Callable[..., Any],
        for_outcomes: np.random.Generator | None,
    ) -> RunCounts:
        self.infections.fill(0)
        counts = summed(
            self._with_outcomes(self._counted(piece), piece, for_outcomes)
            for piece in self._reinfection.pieces(rng, draw_start)
        )
        self._ever_infected += self.infections > 0
        return counts

    def whole(self, run: int) -> tuple[Realisation, outcomes.Spells]:
        """All its pieces in one log, with the outcomes that `counts` drew."""
        rng, columns, spells, cases = self._outcome_generator(run), [], [], 0
        for piece in self._reinfection.pieces(self._generator(run, 0), self.plan.start.draw):
            log, cases = piece.log, cases + piece.log.people.size
            what = f"events for {cases:,} cases"
            memory.require(_ROW_BYTES * cases, what, "Simulate with an earlier last time.")
            kept = *log[:-1], log.infectors[: log.people.size], piece.waned, piece.causes
            columns.append([np.copy(one) for one in kept if one is not None])
            spells.append({} if rng is None else outcomes.drawn(self.plan, log, piece.groups, rng))
        joined, fields = [*map(np.concatenate, zip(*columns, strict=True)), None], len(Log._fields)
        waned, causes = joined[fields : fields + 2]
        course = piece._replace(log=Log._make(joined[:fields]), waned=waned, causes=causes)
        edges = {name: np.hstack([one[name] for one in spells]) for name in spells[0]}
        return course, {name: (begins, ends) for name, (begins, ends) in edges.items()}

    def by_person(self) -> Integers:
        return self._ever_infected

    def _counted(self, course: Realisation) -> RunCounts:
        self.watch(course)
        counts = super()._counted(course)
        waned = np.zeros(counts.totals.shape[1:], np.int32)
        count_waned(self.plan.grid, course, course.groups, waned)
        return counts._replace(waned=waned.cumsum(axis=1))


def count_waned(grid: Grid, piece: Realisation, groups: Integers | None, counts: Integers) -> None:
    """Add each return to susceptibility to its group and column."""
    assert piece.waned is not None
    log, alike = piece.log._replace(infected=piece.waned), np.zeros(piece.waned.size, np.int8)
    groups = np.empty(0, np.int32) if groups is None else groups
    count_causes(grid, log, 0.0, groups, alike, 0, counts[None])


def summed(parts: Iterable[RunCounts]) -> RunCounts:
    def added(one: Any, other: Any) -> Any:
        if one is None or other is None:
            return other if one is None else one
        return np.add(one, other, dtype=np.int64) if np.ndim(one) else one + other

    return functools.reduce(lambda one, other: RunCounts(*map(added, one, other)), parts)
