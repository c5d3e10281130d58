"""A run in which nobody is infected twice, by the event loop or by rejection."""

from collections.abc import Iterator

import numpy as np

from sojourn.simulation.contacts.offers import Workspace
from sojourn.simulation.course import Log, sampled_periods
from sojourn.simulation.event_queue import BLOCK, Calendar
from sojourn.simulation.loop import QUEUE_FULL, spread
from sojourn.simulation.plan import Outset, Realisation, RunPlan, vaccinations
from sojourn.simulation.rejection import spread_by_rejection
from sojourn.support.arrays import Flags
from sojourn.times.parametric_laws import Exponential


class Outbreak:
    """One thread's arrays, which each run overwrites."""

    def __init__(self, plan: RunPlan, stop: Flags, *, infectors: bool) -> None:
        self._plan, size, fleeting = plan, plan.size, plan.meetings.layers.size
        doses, periods = np.empty((2, len(plan.hazards.knots)))
        self._work = Workspace(
            due=np.empty((1 + fleeting) * size),
            queue=Calendar.empty(size, size + BLOCK, plan.lead_time),
            log=Log.empty(size, plan.hazards.course, has_infectors=infectors),
            stop=stop,
            offered=np.empty(size, np.int8),
            causes=np.empty(size if plan.layer_names else 0, np.int8),
            groups=plan.groups,
            left=plan.group_counts.copy(),
            paused=np.empty((fleeting * size, 4)),
            doses=doses,
            periods=periods,
        )

    def pieces(self, outset: Outset, rng: np.random.Generator) -> Iterator[Realisation]:
        """There is only one."""
        immune, days = outset.immune, outset.days
        if days is not None and immune is not None:
            days[immune] = np.inf
        by_method = self._by_rejection if self._plan.method == "rejection" else self._by_events
        count = by_method(outset, rng)
        log, causes, vaccinated = self._work.log.first(count), self._work.causes, None
        if days is not None:
            days[log.people] = np.inf
            vaccinated = vaccinations(days, days < np.inf)
        yield Realisation(
            log, outset.first_cases, immune, causes[:count] if causes.size else None, vaccinated
        )

    def _by_events(self, outset: Outset, rng: np.random.Generator) -> int:
        plan, (wiring, pairs, first, times, _, _) = self._plan, outset
        if pairs is not None:
            events = plan.size + len(self._work.paused) + pairs.owners.size
            self._work = self._work._replace(due=np.empty(events))
        layers = plan.hazards, wiring, plan.meetings, plan.timetable, pairs
        a, b, c, counter = rng.bit_generator.random_raw(4)
        while True:
            self._clear(outset)
            count = spread(*layers, (first, times), self._work, (a, b, c, counter), plan.is_keyed)
            if count != QUEUE_FULL:
                return count
            # The order of events does not depend on the room, so this is the same run again.
            room = 2 * self._work.queue.heap_times.size
            self._work = self._work._replace(queue=Calendar.empty(plan.size, room, plan.lead_time))

    def _clear(self, outset: Outset) -> None:
        plan, work, (_, pairs, _, _, immune, days) = self._plan, self._work, outset
        work.queue.clear()
        if work.log.infectors.size:
            work.log.infectors.fill(-1)
        due = work.due[: plan.size]
        due.fill(np.inf)
        if days is not None:
            due[:] = days
        if immune is not None:
            due[immune] = -1.0
        if work.paused.size:
            work.left[:] = plan.group_counts
            if immune is not None:
                work.left[:] -= np.add.reduceat(immune, plan.meetings.bounds[:-1], dtype=np.int64)
        if pairs is not None:
            at_risk = due >= 0
            if (factors := plan.hazards.factors).size:
                at_risk &= factors.sum(axis=0)[plan.groups] > 0
            pairs.clear(at_risk)

    def _by_rejection(self, outset: Outset, rng: np.random.Generator) -> int:
        plan, work, (wiring, _, first, _, immune, _) = self._plan, self._work, outset
        transmission = plan.course.transmission
        assert isinstance(transmission, Exponential)
        periods = sampled_periods(plan.course, plan.size, rng)
        susceptible = np.ones(plan.size, np.bool_) if immune is None else ~immune
        hazard = transmission.rate, plan.hazards.contact[0]
        return spread_by_rejection(
            wiring, hazard, periods, first, susceptible, work.log, rng, work.stop
        )
