"""A run with reinfection, handed out in pieces, so that its length does not cost memory."""

from collections.abc import Iterator

import numpy as np

from sojourn.model.populations.adjacency import MAX_PEOPLE
from sojourn.simulation.course import Log
from sojourn.simulation.plan import Outset, Realisation, RunPlan, vaccinations
from sojourn.simulation.recurrent.loop import Piece, spread_again
from sojourn.simulation.recurrent.streams import CONTACTS, FREE, IS_OVER, Run, Streams
from sojourn.support.arrays import Flags
from sojourn.support.errors import InputError

#: In one run: some minutes' work. It also keeps every count within 32 bits.
MOST_CONTACTS = 10**9
# The pace is taken to last only after this many contacts, in all and for each stream that there
# could be. The first wave is then well past.
_SETTLED, _SETTLED_A_STREAM = 4e6, 20
_PIECE = 1 << 15  # cases: they stay in the processor's cache, and Python's share is small
# As in the tally, a sum of waits that is a rounding error past the last time still counts.
_LATE = 1 + 2e-12


class Reinfection:
    """One thread's arrays, which each piece overwrites."""

    def __init__(self, plan: RunPlan, stop: Flags) -> None:
        self._plan, self._stop = plan, stop
        log = Log.empty(_PIECE, plan.hazards.course, has_infectors=True)
        self._piece = Piece(log, np.empty(_PIECE), np.empty(_PIECE, np.int8))
        self._horizon = float(plan.grid.times[-1]) * _LATE
        self._lead_time = plan.hazards.course.last_contact(self._horizon)
        self._streams = Streams.empty(1, self._lead_time)

    def pieces(self, outset: Outset, rng: np.random.Generator) -> Iterator[Realisation]:
        """Only the first has the immune, and the last the vaccinated, so that counts add up."""
        plan, (wiring, pairs, first, times, immune, days) = self._plan, outset
        run = Run(
            first.astype(np.int64),
            times,
            np.zeros(plan.size) if immune is None else np.where(immune, np.inf, 0.0),
            np.empty(0) if days is None else days,
            plan.groups,
            np.empty(len(plan.hazards.knots)),
            np.zeros(IS_OVER + 1, np.int64),
            rng.bit_generator.random_raw(4),
            np.zeros(1),
            self._horizon,
            self._stop,
        )
        run.state[FREE] = -1
        room = wiring.neighbours.size + plan.size * plan.meetings.layers.size
        room += first.size - outset.first_cases
        if plan.timetable is not None:
            room += plan.timetable.neighbours.size
        if pairs is not None:
            room += pairs.owners.size
            pairs.clear(np.ones(plan.size, np.bool_))
        streams = self._cleared(room)
        layers = plan.hazards, wiring, plan.meetings, plan.timetable, pairs
        (log, waned, causes), first_cases, vaccinated = self._piece, outset.first_cases, None
        while not run.state[IS_OVER]:
            count = spread_again(*layers, run, streams, self._piece)
            _require_feasible(run, room)
            if run.state[IS_OVER] and days is not None:
                # Whoever was susceptible on their day has not been infected since.
                was_susceptible = run.susceptible_from <= days
                vaccinated = vaccinations(days, was_susceptible & (days <= run.horizon))
            yield Realisation(
                log.first(count),
                min(first_cases, count),
                immune,
                causes[:count] if plan.layer_names else None,
                vaccinated,
                waned[:count],
            )
            first_cases, immune = max(first_cases - count, 0), None

    def _cleared(self, room: int) -> Streams:
        """A case's streams end before they can be infected again, so `room` is never exceeded."""
        if room >= MAX_PEOPLE:
            raise InputError(
                f"With reinfection the limit is {MAX_PEOPLE:,} ends of edges, and there are "
                f"{room:,}. Give a smaller size."
            )
        if self._streams.due.size < room:
            self._streams = Streams.empty(room, self._lead_time)
        self._streams.queue.clear()
        return self._streams


def _require_feasible(run: Run, room: int) -> None:
    contacts, now = int(run.state[CONTACTS]), float(run.clock[0])
    is_settled = contacts >= max(_SETTLED, _SETTLED_A_STREAM * room) and not run.state[IS_OVER]
    if contacts > MOST_CONTACTS or (is_settled and contacts * run.horizon > MOST_CONTACTS * now):
        raise InputError(
            f"With reinfection, a run is limited to {MOST_CONTACTS:,} contacts. It has made "
            f"{contacts:,} by t={now:.4g}, and times goes on to {run.horizon:.4g}. Give an "
            "earlier last time, or a smaller size."
        )
