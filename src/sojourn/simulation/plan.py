"""A request to simulate, checked and made ready. Any run follows from it and the run's number."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sojourn.model.course import Course
from sojourn.model.model import Model
from sojourn.model.populations import stubs
from sojourn.model.populations.adjacency import MAX_PEOPLE
from sojourn.model.populations.layer import Interrupt, Layer
from sojourn.model.populations.random_graph import require_numbered
from sojourn.model.populations.wiring import Wiring
from sojourn.model.vaccination import Vaccination
from sojourn.simulation.contacts.fleeting import Meetings
from sojourn.simulation.contacts.offers import Hazards
from sojourn.simulation.contacts.partnerships import Partnerships, dealt
from sojourn.simulation.contacts.timed import Timetable, timetable_of
from sojourn.simulation.course import Log
from sojourn.simulation.routes import drawn_edges, hazards_of, meetings_of
from sojourn.simulation.start import Start, start_of
from sojourn.simulation.tally import STAGES, TimeGrid
from sojourn.support import checks, memory
from sojourn.support.arrays import Flags, Floats, Integers
from sojourn.support.caching import cached_property
from sojourn.support.errors import InputError

# Bytes for each person in a run: always, with a wait until onset, with immunity, when aligned and
# with vaccination. They were measured.
_BASE, _ONSET, _IMMUNE, _ALIGNED, _VACCINATION = 46, 8, 17, 20, 60
# More for each outcome, and for each fleeting layer.
_OUTCOME, _FLEETING = 40, 40
# To merge named layers: for each person, for each person in each layer, and for each stub.
_MERGED, _MERGED_LAYER, _MERGED_STUB = 30, 4, 5
# With reinfection, more for each stub, and for each person in each fleeting layer.
_STREAM = 72
# The rejection method's further bytes, for each stub and each person.
_REJECTION_STUB, _REJECTION_PERSON = 6, 60
# A run's bytes beside its counts, and those of its curves at one time. With no times given, about
# this many are reported.
_RUN, _REPORTED, _TYPICAL_POINTS = 600, 60, 500
_REPORTED_LAYER = 12  # more at one time, for each layer
_LAYERS_TO_AN_OUTCOME = 3  # in the memory that their counts and curves take
_SPARE_STUBS = 2  # a run has about the expected number of stubs, and never this many times more

#: As `Start.draw`.
DrawStart = Callable[[int, Integers | None, np.random.Generator], tuple[Integers, Flags | None]]


class Outset(NamedTuple):
    """What is drawn before a run begins.

    Attributes:
        first_times: When each of `first` is infected, unless they have been by then.
        days: Everyone's day of vaccination, or infinity.
    """

    wiring: Wiring
    pairs: Partnerships | None
    first: Integers
    first_times: Floats
    immune: Flags | None
    days: Floats | None

    @property
    def first_cases(self) -> int:
        """The number at time 0. Any later ones count as incidence."""
        return self.first.size - int(np.count_nonzero(self.first_times))


class Realisation(NamedTuple):
    """All that happened in one run. `zero` is the moment that is reported as time 0.

    On layers, `causes` has the layer of each row of the log. `vaccinated` logs those whom a vaccine
    took from S to R, with their day as all three times. With reinfection this is a piece of a run,
    and `waned` has the time at which each row's person is susceptible again.
    """

    log: Log
    first_cases: int
    immune: Flags | None
    causes: Integers | None = None
    vaccinated: Log | None = None
    waned: Floats | None = None
    zero: float = 0.0
    dropped: int = 0


def vaccinations(days: Floats, is_vaccinated: Flags) -> Log:
    people = np.flatnonzero(is_vaccinated).astype(np.int32)
    return Log(people, (days := days[people]), days, days, np.empty(0, np.int32))


@dataclass(frozen=True, eq=False)
class RunPlan:
    """It pickles, so it can be sent to another process.

    Attributes:
        wiring: That of every run, if no layer has to be drawn.
        lead_time: The scale of the time from one infection to the next.
        level: With `align`, the number of infectious people at time zero.
        entropy: With a run's number, the seed of all its draws.
        is_subcritical: Whether R0 is known to be at most 1.
        is_keyed: Whether a person's draws depend on the run and on them alone, and not on the
            order of events. Runs with the same seed then stay alike when a parameter moves.
    """

    network: Layer
    size: int
    course: Course
    hazards: Hazards
    meetings: Meetings
    timetable: Timetable | None
    wiring: Wiring | None
    vaccination: Vaccination | None
    lead_time: float
    start: Start
    grid: TimeGrid
    level: int | None
    method: str
    entropy: tuple[int, ...]
    is_subcritical: bool = False
    is_keyed: bool = False

    @cached_property
    def layer_names(self) -> list[str]:
        return [part.name for part in self.network.parts if part.name]

    @cached_property
    def group_counts(self) -> Integers:
        return np.diff(self.meetings.bounds)

    @cached_property
    def groups(self) -> Integers:
        """Each person's. It is empty if there are none."""
        return stubs.numbered(self.group_counts) if self.network.names else np.empty(0, np.int32)

    @cached_property
    def _has_turnover(self) -> bool:
        return any(part.layer.turnover for part in self.network.parts)

    @property
    def stubs(self) -> float:
        return self.size * self.network.mean_degree()

    def outset(
        self, rng: np.random.Generator, draw_start: DrawStart, interrupt: Interrupt
    ) -> Outset:
        wiring, classes = self.wiring, None
        if wiring is None:
            wiring, classes = drawn_edges(self.network, self.size, rng, interrupt)
        pairs = None
        if self._has_turnover:
            pairs, classes = dealt(self.network, self.size, rng)
        first, immune = draw_start(self.size, self.groups if self.groups.size else classes, rng)
        times = np.zeros(first.size) if self.start.times is None else self.start.times
        days = None
        if self.vaccination is not None:
            counts = enumerate(self.group_counts)
            days = np.concatenate([self.vaccination.days(at, rng.random(n)) for at, n in counts])
            # No dose saves a first case, but one may protect them once their immunity has waned.
            days[first[days[first] <= times]] = np.inf
        return Outset(wiring, pairs, first, times, immune, days)

    def bytes_for_a_worker(self) -> float:
        fleeting, outcomes = self.meetings.layers.size, len(self.course.outcomes or ())
        per_person = _BASE + _ONSET * self.hazards.course.has_onset + _FLEETING * fleeting
        per_person += _IMMUNE * bool(np.any(self.start.immune)) + _OUTCOME * outcomes
        per_person += _ALIGNED * (self.level is not None)
        per_person += _VACCINATION * (self.vaccination is not None)
        needed = self.size * per_person + self.network.bytes_to_draw(self.size)
        if self.layer_names and self.wiring is None:
            needed += self.size * (_MERGED + _MERGED_LAYER * len(self.layer_names))
            needed += _MERGED_STUB * self.stubs
        if self.course.reinfects:
            needed += _STREAM * (self.stubs + fleeting * self.size)
        if self.method == "rejection":
            needed += _REJECTION_STUB * self.stubs + _REJECTION_PERSON * self.size
        return needed

    def bytes_for_results(self, runs: int) -> float:
        groups = self.group_counts.size
        reported = (groups + (groups > 1)) * (self.grid.times.size or _TYPICAL_POINTS)
        layers = len(self.layer_names) + _LAYERS_TO_AN_OUTCOME * len(self.course.outcomes or ())
        counted = 4 * (STAGES + layers) * groups * self.grid.points
        return runs * (_RUN + counted + (_REPORTED + _REPORTED_LAYER * layers) * reported)

    def threads_that_fit(self, runs: int, wanted: int) -> int:
        results, worker = self.bytes_for_results(runs), self.bytes_for_a_worker() * (wanted > 0)
        memory.require(
            results + worker,
            f"{runs:,} {'run' if runs == 1 else 'runs'} on {self.size:,} people",
            "Give a smaller size." if worker > results else "Ask for fewer runs or times.",
        )
        require_numbered(self.size)
        while not memory.fits(results + wanted * worker) and wanted > 1:
            wanted -= 1
        return wanted


def make_plan(model: Model, method: str) -> RunPlan:
    network, routes, align, times = model.network, model.routes, model.align, model.times
    size, layers = network.checked_size(model.size), [route.layer for route in routes]
    start, counts = start_of(model, size), network.group_counts(size)
    changing = sum(layer.mean_degree() for layer in layers if layer.turnover)
    events = 1 + sum(layer.is_fleeting for layer in layers) + _SPARE_STUBS * changing  # a person
    if events > 1 and size > (most := int(MAX_PEOPLE / events)):
        raise InputError(f"size is {size:,}; with these layers the limit is {most:,}.")
    hazards, lead = hazards_of(routes, model.course, counts)
    wiring = None
    if network.labels and all(one.labels or one.is_fleeting or one.turnover for one in layers):
        wiring = drawn_edges(network, size, np.random.default_rng(0), lambda: None).wiring
    return RunPlan(
        network=network.anonymous(),
        size=size,
        course=model.course,
        hazards=hazards,
        meetings=meetings_of(routes, counts),
        timetable=timetable_of(routes, hazards),
        wiring=wiring,
        vaccination=model.vaccination,
        lead_time=lead,
        start=start,
        grid=TimeGrid.ladder(lead) if times is None else TimeGrid.at(times),
        level=None if align is None else math.ceil(align * size * (1 - 1e-12)),
        method=method,
        entropy=tuple(checks.generator(model.rng).integers(2**32, size=4).tolist()),
    )
