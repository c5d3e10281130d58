"""A run with reinfection, handed out in pieces, so that its length does not cost memory."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from sojourn.model.populations import stubs
from sojourn.model.populations.adjacency import MAX_PEOPLE
from sojourn.model.populations.layer import Interrupt
from sojourn.simulation.draws import ages_at
from sojourn.simulation.layered.layering import drawn
from sojourn.simulation.layout import Log, Process
from sojourn.simulation.plan import Plan
from sojourn.simulation.recurrent.arrays import (
    CONTACTS,
    FREE,
    IS_OVER,
    Piece,
    Run,
    Streams,
)
from sojourn.simulation.recurrent.loop import spread_again
from sojourn.simulation.runner import Realisation
from sojourn.support.arrays import Flags, Floats
from sojourn.support.errors import InputError

#: In one run: some minutes' work. It also keeps every count within 32 bits.
MOST_CONTACTS = 10**9
# The pace is taken to last only after this many contacts, in all and for each stream that there
# could be. The first wave is then well past.
_SETTLED, _SETTLED_A_STREAM = 4e6, 20
_PIECE = 1 << 15  # cases: they stay in the processor's cache, and Python's share is small
_RARE_HAZARD = 5.0  # under 1% of waits last until their cumulative hazard is this
_LEAD_MEDIANS = 30  # bounds the lead time where a tail is heavy
# As in the tally, a sum of waits that is a rounding error past the last time still counts.
_LATE = 1 + 2e-12


class Reinfection:
    """One thread's arrays, which each piece overwrites."""

    def __init__(self, plan: Plan, stop: Flags, interrupt: Interrupt) -> None:
        self._plan, self._stop, self._interrupt = plan, stop, interrupt
        log = Log.empty(_PIECE, has_latent=plan.process.has_latent, has_infectors=True)
        self._piece = Piece(log, np.empty(_PIECE), np.empty(_PIECE, np.int8))
        self._horizon = float(plan.grid.times[-1]) * _LATE
        self._lead_time = _lead_time(plan.process, self._horizon)
        self._streams = Streams.empty(1, self._lead_time)
        has_groups = bool(plan.network.names)
        self._groups = stubs.numbered(plan.group_counts) if has_groups else np.empty(0, np.int32)

    def pieces(
        self, rng: np.random.Generator, draw_start: Callable[..., Any]
    ) -> Iterator[Realisation]:
        """Only the first has the immune, and the last the vaccinated, so that counts add up."""
        plan, layering = self._plan, self._plan.layering
        assert layering is not None and plan.waning is not None
        wiring, classes = layering.wiring, None
        if wiring is None:
            wiring, classes = drawn(plan.network, plan.size, rng, self._interrupt)
        groups = self._groups if plan.network.names else None
        first, immune = draw_start(plan.size, classes if groups is None else groups, rng)
        days = layering.vaccination_days(rng)
        run = Run(
            first.astype(np.int64),
            np.zeros(plan.size) if immune is None else np.where(immune, np.inf, 0.0),
            np.empty(0) if days is None else days,
            self._groups,
            np.empty(len(layering.hazards.knots)),
            np.zeros(IS_OVER + 1, np.int64),
            rng.bit_generator.random_raw(4),
            np.zeros(1),
            self._horizon,
            self._stop,
        )
        run.state[FREE] = -1
        room = wiring.neighbours.size + plan.size * layering.meetings.layers.size
        room += layering.timetable.neighbours.size
        streams = self._cleared(room)
        layers = wiring, layering.meetings, layering.hazards, layering.timetable
        log, waned, causes = self._piece
        first_cases = first.size
        while not run.state[IS_OVER]:
            count = spread_again(layers, plan.process, plan.waning, run, streams, self._piece)
            self._interrupt()
            _require_feasible(run, room)
            yield Realisation(
                log.first(count),
                min(first_cases, count),
                immune,
                groups,
                causes=causes[:count] if plan.layer_names else None,
                vaccinated=_vaccinated(run) if run.state[IS_OVER] and days is not None else None,
                waned=waned[:count],
            )
            first_cases, immune = max(first_cases - count, 0), None

    def _cleared(self, room: int) -> Streams:
        """A case's streams end before they can be infected again, so `room` is never exceeded."""
        if room >= MAX_PEOPLE:
            raise InputError(
                f"With waning the limit is {MAX_PEOPLE:,} ends of edges, and there are {room:,}. "
                "Give a smaller size."
            )
        if self._streams.due.size < room:
            self._streams = Streams.empty(room, self._lead_time)
        self._streams.queue.clear()
        return self._streams


def _vaccinated(run: Run) -> Log:
    """Whoever was susceptible on their day has not been infected since."""
    days = run.vaccine_days
    people = np.flatnonzero((run.susceptible_from <= days) & (days <= run.horizon))
    return Log(people.astype(np.int32), (days := days[people]), days, days, np.empty(0, np.int32))


def _require_feasible(run: Run, room: int) -> None:
    contacts, now = int(run.state[CONTACTS]), float(run.clock[0])
    is_settled = contacts >= max(_SETTLED, _SETTLED_A_STREAM * room) and not run.state[IS_OVER]
    if contacts > MOST_CONTACTS or (is_settled and contacts * run.horizon > MOST_CONTACTS * now):
        raise InputError(
            f"With waning, a run is limited to {MOST_CONTACTS:,} contacts. It has made "
            f"{contacts:,} by t={now:.4g}, and times goes on to {run.horizon:.4g}. Give an "
            "earlier last time, or a smaller size."
        )


def _lead_time(process: Process, horizon: float) -> float:
    """A contact may be queued for any time in the infectious period. It affects only speed."""
    ages: Floats = np.zeros((2, 2))
    for row, table in enumerate((process.recovery, process.latent)[: 1 + process.has_latent]):
        ages_at(table.knots, np.array([np.log(2), _RARE_HAZARD]), ages[row])
    median, long = ages.sum(axis=0)
    return float(np.clip(min(long, _LEAD_MEDIANS * median, horizon), 1e-290, 1e290))
