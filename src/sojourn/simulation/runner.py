"""Carrying out a plan's runs, one after another, in arrays that are used again."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sojourn.simulation import outcomes
from sojourn.simulation.event_queue import BLOCK, Calendar
from sojourn.simulation.layered.layering import Layering, drawn
from sojourn.simulation.layered.loop import spread_on_layers
from sojourn.simulation.layered.partnerships import dealt
from sojourn.simulation.layout import Edges, Log
from sojourn.simulation.plan import Plan
from sojourn.simulation.rejection import Timing, spread_by_rejection
from sojourn.simulation.spread import (
    QUEUE_FULL,
    Workspace,
    spread_on_graph,
    spread_well_mixed,
)
from sojourn.simulation.tally import (
    count_causes,
    count_infections,
    crossing,
    tally,
    widened,
)
from sojourn.support.arrays import Flags, Floats, Integers
from sojourn.times.parametric_laws import Exponential

# A miss is a run that falls short of the level of `align`.
_MOST_MISSES = 2000  # in a row: an outbreak that takes off once in 100 is all but sure to be found
_FEWEST_MISSES = 60  # that are put up with, however much each costs
_WORK_ON_MISSES = 5e7  # in people and stubs: some seconds
_LARGE_OUTBREAK = 1000  # cases: it did take off, so the level is probably above the peak
_NONE: Floats = np.empty(0)


class Stopped(Exception):
    """Another thread asked this one to stop."""


class NoTakeOff(Exception):
    """So many runs in a row, the argument, fell short of the level of `align`."""


class Realisation(NamedTuple):
    """All that happened in one run. `zero` is the moment that is reported as time 0.

    On layers, `causes` has the layer of each row of the log. `vaccinated` logs those whom a vaccine
    took from S to R, with their day as all three times. With waning this is a piece of a run, and
    `waned` has the time at which each row's person is susceptible again.
    """

    log: Log
    first_cases: int
    immune: Flags | None
    groups: Integers | None
    zero: float = 0.0
    dropped: int = 0
    causes: Integers | None = None
    vaccinated: Log | None = None
    waned: Floats | None = None


class RunCounts(NamedTuple):
    """What is kept of a run. `totals` is from `tally`, and `immune` counts each group's people.

    `by_layer` is as `totals`, with a row for the infections through each named layer. `vaccinated`
    and `waned` are each as one row of it. `outcomes` is from `outcomes.counted`.
    """

    totals: Integers
    immune: Integers
    first_cases: Integers
    dropped: int
    by_layer: Integers | None = None
    vaccinated: Integers | None = None
    outcomes: Integers | None = None
    waned: Integers | None = None


class Batch(NamedTuple):
    """Some runs and, on a given graph, in how many of them each person was infected."""

    runs: list[RunCounts]
    infections: Integers


class Runner:
    """For one thread. Another may set `stop[0]`, which raises `Stopped` in this one."""

    def __init__(self, plan: Plan, stop: Flags | None = None, *, infectors: bool = False) -> None:
        self.plan, self.stop = plan, np.zeros(1, np.bool_) if stop is None else stop
        self.infections = np.zeros(len(plan.network.labels), np.int32)
        self._group_count = plan.group_counts.size
        self._log = Log.empty(
            plan.size, has_latent=plan.process.has_latent, has_infectors=infectors
        )
        self._ledger = plan.layering.ledger(bool(plan.network.names)) if plan.layering else None
        self._due = np.empty(plan.size + (len(self._ledger.paused) if self._ledger else 0))
        self._queue = Calendar.empty(plan.size, plan.size + BLOCK, plan.lead_time)

    def course(self, run: int) -> Realisation:
        """Its log is overwritten by the next run."""
        if (level := self.plan.level) is None:
            return self._attempt(run, 0)
        # Misses that cost much and promise little are put up with for less long.
        patience = max(_WORK_ON_MISSES / (self.plan.size + self.plan.stubs), _FEWEST_MISSES)
        for attempt in range(_MOST_MISSES):
            course = self._attempt(run, attempt)
            if (zero := crossing(course.log, level)) is not None:
                so_far = int(np.searchsorted(course.log.infected, zero, side="right"))
                return course._replace(first_cases=so_far, zero=zero, dropped=attempt)
            patience -= self.plan.is_subcritical or course.log.people.size >= _LARGE_OUTBREAK
            if patience <= 0:
                break
        raise NoTakeOff(attempt + 1)

    def counts(self, run: int) -> RunCounts:
        course = self.course(run)
        return self._with_outcomes(self._counted(course), course, self._outcome_generator(run))

    def spells(self, run: int, course: Realisation) -> outcomes.Spells:
        """The outcomes that `counts` drew for that run."""
        rng = self._outcome_generator(run)
        return {} if rng is None else outcomes.drawn(self.plan, course.log, course.groups, rng)

    def by_person(self) -> Integers:
        """Once its runs are done."""
        return self.infections

    def _counted(self, course: Realisation) -> RunCounts:
        log, groups, count = course.log, course.groups, self._group_count
        totals = tally(self.plan.grid, log, course.zero, groups, count)
        if self.infections.size:
            count_infections(log.people, self.infections)
        vaccinated = None
        if course.vaccinated is not None:
            vaccinated = tally(self.plan.grid, course.vaccinated, course.zero, groups, count)[0]
            columns = max(totals.shape[-1], vaccinated.shape[-1])
            totals, vaccinated = widened(totals, columns), widened(vaccinated, columns).copy()
        by_layer = self._by_layer(course, totals.shape[1:])
        if groups is None:
            immune = np.array([0 if course.immune is None else np.count_nonzero(course.immune)])
            first = np.array([course.first_cases])
            return RunCounts(totals, immune, first, course.dropped, by_layer, vaccinated)
        immune = np.bincount(
            groups[:0] if course.immune is None else groups[course.immune], None, count
        )
        first = np.bincount(groups[log.people[: course.first_cases]], None, count)
        return RunCounts(totals, immune, first, course.dropped, by_layer, vaccinated)

    def _by_layer(self, course: Realisation, shape: tuple[int, ...]) -> Integers | None:
        if course.causes is None or self._ledger is None:
            return None
        counts = np.zeros((len(self.plan.layer_names), *shape), np.int32)
        # With `align`, the cases up to time 0 count as first cases.
        first = 0 if self.plan.level is None else course.first_cases
        groups = self._ledger.groups
        count_causes(self.plan.grid, course.log, course.zero, groups, course.causes, first, counts)
        return counts.cumsum(axis=2, out=counts)

    def _outcome_generator(self, run: int) -> np.random.Generator | None:
        """Its key is longer than any attempt's, so outcomes leave the epidemic's draws alone."""
        return self._generator(run, 0, 0) if self.plan.course.outcomes else None

    def _with_outcomes(
        self, counts: RunCounts, course: Realisation, rng: np.random.Generator | None
    ) -> RunCounts:
        if rng is None:
            return counts
        spells = outcomes.drawn(self.plan, course.log, course.groups, rng)
        found = outcomes.counted(self.plan, spells, course.log, course.zero, course.groups)
        columns = max(found.shape[-1], counts.totals.shape[-1])  # a run lasts until they are over
        return counts._replace(totals=widened(counts.totals, columns), outcomes=found)

    def _attempt(self, run: int, attempt: int) -> Realisation:
        return self._realised(self._generator(run, attempt), self.plan.start.draw)

    def _generator(self, *key: int) -> np.random.Generator:
        seed = np.random.SeedSequence(self.plan.entropy, spawn_key=key)
        return np.random.Generator(np.random.SFC64(seed))

    def _realised(self, rng: np.random.Generator, draw_start: Callable[..., Any]) -> Realisation:
        plan = self.plan
        if plan.layering is not None:
            return self._on_layers(plan.layering, rng, draw_start)
        graph, classes = plan.network.draw(plan.size, rng, self._checkpoint)
        first, immune = draw_start(plan.size, classes, rng)
        spread = self._by_rejection if plan.method == "rejection" else self._by_events
        weights = _NONE if graph.weights is None else graph.weights
        count = spread(Edges(graph.offsets, graph.neighbours, weights), first, immune, rng)
        self._checkpoint()
        groups = classes if plan.network.names else None
        return Realisation(self._log.first(count), first.size, immune, groups)

    def _by_events(
        self, edges: Edges, first: Integers, immune: Flags | None, rng: np.random.Generator
    ) -> int:
        plan, random = self.plan, tuple(rng.bit_generator.random_raw(4))

        def spread(work: Workspace) -> int:
            if plan.network.is_fleeting:
                susceptible, cases = self._susceptible(immune), np.empty((plan.size, 3))
                return spread_well_mixed(susceptible, cases, plan.process, first, work, random)
            self._clear_due(immune)
            return spread_on_graph(edges, plan.process, first, work, random)

        return self._with_room(spread)

    def _on_layers(
        self, layering: Layering, rng: np.random.Generator, draw_start: Callable[..., Any]
    ) -> Realisation:
        plan, ledger = self.plan, self._ledger
        assert ledger is not None
        wiring, classes = layering.wiring, None
        if wiring is None:
            wiring, classes = drawn(plan.network, plan.size, rng, self._checkpoint)
        pairs, degrees = dealt(plan.network, plan.size, rng)
        if pairs is not None:
            classes, self._due = (
                degrees,
                np.empty(plan.size + len(ledger.paused) + pairs.owners.size),
            )
        groups = ledger.groups if plan.network.names else None
        first, immune = draw_start(plan.size, classes if groups is None else groups, rng)
        if (days := layering.vaccination_days(rng)) is not None:
            days[first] = days[[] if immune is None else immune] = np.inf
        layers = wiring, layering.meetings, layering.hazards, layering.timetable
        random, bounds = tuple(rng.bit_generator.random_raw(4)), layering.meetings.bounds

        def spread(work: Workspace) -> int:
            self._clear_due(immune)
            if days is not None:
                np.minimum(self._due[: plan.size], days, out=self._due[: plan.size])
            ledger.left[:] = np.diff(bounds)
            if immune is not None:
                ledger.left[:] -= np.add.reduceat(immune, bounds[:-1], dtype=np.int64)
            if pairs is not None:
                at_risk = self._susceptible(immune)
                if (factors := layering.hazards.factors).size:
                    at_risk &= factors.sum(axis=0)[groups] > 0
                pairs.clear(at_risk)
            return spread_on_layers(layers, plan.process, first, work, ledger, pairs, random)

        count = self._with_room(spread)
        self._checkpoint()
        causes = ledger.causes[:count] if plan.layer_names else None
        log, vaccinated = self._log.first(count), None
        if days is not None:
            days[log.people] = np.inf
            people = np.flatnonzero(days < np.inf).astype(np.int32)
            vaccinated = Log(people, (days := days[people]), days, days, log.infectors)
        return Realisation(log, first.size, immune, groups, causes=causes, vaccinated=vaccinated)

    def _clear_due(self, immune: Flags | None) -> None:
        self._due.fill(np.inf)
        if immune is not None:
            self._due[: immune.size][immune] = -1.0

    def _with_room(self, spread: Callable[[Workspace], int]) -> int:
        plan = self.plan
        while True:
            self._queue.clear()
            self._log.infectors.fill(-1)
            count = spread(Workspace(self._due, self._queue, self._log, self.stop))
            if count != QUEUE_FULL:
                return count
            # The order of events does not depend on the room, so this is the same run again.
            self._queue = Calendar.empty(plan.size, 2 * self._queue.heap_times.size, plan.lead_time)

    def _by_rejection(
        self, edges: Edges, first: Integers, immune: Flags | None, rng: np.random.Generator
    ) -> int:
        course, size = self.plan.course, self.plan.size
        transmission = course.transmission
        assert isinstance(transmission, Exponential)
        latent = _NONE if course.onset is None else course.onset.sample(rng, size)
        periods = course.illness.sample(rng, size)
        timing = Timing(transmission.rate, self.plan.process.contact, latent, periods)
        susceptible = self._susceptible(immune)
        return spread_by_rejection(edges, timing, first, susceptible, self._log, rng, self.stop)

    def _susceptible(self, immune: Flags | None) -> Flags:
        return np.ones(self.plan.size, np.bool_) if immune is None else ~immune

    def _checkpoint(self) -> None:
        if self.stop[0]:
            raise Stopped
