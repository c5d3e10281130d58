"""A `Course` as the simulator draws from it. No other file here knows which waits a case has."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import uint64

from sojourn.model.course import Course
from sojourn.model.route import Route
from sojourn.numerics.compiled import inline_kernel
from sojourn.simulation.draws import Random, WaitTable, draw_wait, next_bits
from sojourn.simulation.tables import FOREVER, LARGEST_DRAW, ages_reaching, tabulate
from sojourn.support.arrays import Flags, Floats, Integers

_MOST_CONTACTS = 1e6  # with each other person: by then a case who never recovers has met them all
_LEAD_DRAWS, _FEWEST_LEADS = 1000, 20  # a rough lead time will do, as it affects only speed
_LEAD_MARGIN, _MOST_MEDIANS = 1.25, 30  # it is just past the longest drawn, bar a heavy tail
_RARE_HAZARD = 5.0  # under 1% of waits last until their cumulative hazard is this


class Case(NamedTuple):
    """Someone who can transmit for `period` from the time `onset`."""

    person: int
    onset: float
    period: float


class Log(NamedTuple):
    """The cases in order of infection. `infectors` goes by person, and is empty if not wanted."""

    people: Integers
    infected: Floats
    infectious: Floats
    recovered: Floats
    infectors: Integers

    @classmethod
    def empty(cls, size: int, course: "CourseTables", *, has_infectors: bool) -> "Log":
        infected = np.empty(size)
        infectious = np.empty(size) if course.has_onset else infected
        infectors = np.empty(size if has_infectors else 0, np.int32)
        return cls(np.empty(size, np.int32), infected, infectious, np.empty(size), infectors)

    def first(self, count: int) -> "Log":
        people, infected, infectious, recovered, infectors = self
        return Log(
            people[:count], infected[:count], infectious[:count], recovered[:count], infectors
        )


class CourseTables(NamedTuple):
    """The arrays of flags go by layer. A wait that the course lacks has a stand-in for a table."""

    onset: WaitTable
    illness: WaitTable
    isolation: WaitTable
    avoidance: WaitTable
    immunity: WaitTable
    has_onset: bool
    has_isolation: bool
    reinfects: bool
    isolates: Flags
    avoids: Flags
    longest_avoidance: float

    @classmethod
    def of(cls, course: Course, routes: Sequence[Route]) -> "CourseTables":
        waits = course.onset, course.illness, course.isolation, course.avoidance, course.immunity
        onset, illness, isolation, avoidance, immunity = (
            tabulate(course.illness if wait is None else wait) for wait in waits
        )
        closes = np.array([not route.stays_open for route in routes])
        is_certain = course.avoidance is not None and not course.avoidance.never
        return cls(
            *(onset, illness, isolation, avoidance, immunity),
            has_onset=course.onset is not None,
            has_isolation=course.isolation is not None,
            reinfects=course.reinfects,
            isolates=closes & (course.isolation is not None),
            avoids=closes & (course.avoidance is not None),
            longest_avoidance=float(avoidance.knots[0, -1]) if is_certain else math.inf,
        )

    def lead_time(self, transmission: WaitTable, multipliers: Floats) -> float:
        """A time within which nearly every transmission follows its source's infection."""
        draws = np.random.default_rng(0).standard_exponential((3, _LEAD_DRAWS))
        if multipliers.size:
            some = multipliers[:: max(multipliers.size // _LEAD_DRAWS, 1)]
            draws[0] /= np.maximum(np.resize(some, _LEAD_DRAWS), 1e-100)
        waits = ages_reaching(transmission.knots, draws[0])
        periods = ages_reaching(self.illness.knots, draws[1])
        transmits = waits < periods
        # Where hardly any edge transmits, the infectious period bounds those that do.
        leads = waits[transmits] if transmits.sum() >= _FEWEST_LEADS else periods
        if self.has_onset:
            leads = leads + ages_reaching(self.onset.knots, draws[2, : leads.size])
        leads = np.sort(leads[(leads > 0) & (leads < np.inf)])
        if not leads.size:
            return 1.0
        lead = min(_LEAD_MARGIN * leads[-1], _MOST_MEDIANS * leads[leads.size // 2])
        return float(np.clip(lead, 1e-290, 1e290))

    def last_contact(self, horizon: float) -> float:
        """As `lead_time`, where a contact may be queued for any time in the infectious period."""
        tables = (self.illness, self.onset)[: 1 + self.has_onset]
        levels = np.array([np.log(2), _RARE_HAZARD])
        median, long = np.sum([ages_reaching(one.knots, levels) for one in tables], axis=0)
        return float(np.clip(min(long, _MOST_MEDIANS * median, horizon), 1e-290, 1e290))


@inline_kernel
def draw_case(
    course: CourseTables, log: Log, row: int, person: int, time: float, periods: Floats,
    random: Random,
) -> tuple[Case, float, Random]:  # fmt: skip
    """Draw and log all that follows an infection. It sets the case's `periods` by layer.

    Returns the case, the time at which they are susceptible again, and the generator.
    """
    onset, susceptible_again = time, math.inf
    if course.has_onset:
        bits, random = next_bits(random)
        onset += draw_wait(course.onset, bits)
    bits, random = next_bits(random)
    illness = at_large = draw_wait(course.illness, bits)
    log.people[uint64(row)], log.infected[uint64(row)] = person, time
    log.infectious[uint64(row)], log.recovered[uint64(row)] = onset, onset + illness
    if course.reinfects:
        bits, random = next_bits(random)
        susceptible_again = onset + illness + draw_wait(course.immunity, bits)
    if course.has_isolation and onset < math.inf:
        bits, random = next_bits(random)
        at_large = min(illness, draw_wait(course.isolation, bits))
    for layer in range(uint64(periods.size)):
        periods[layer] = at_large if course.isolates[layer] else illness
    return Case(person, onset, at_large), susceptible_again, random


@inline_kernel
def until_avoided(
    course: CourseTables, layer: int | uint64, period: float, random: Random
) -> tuple[float, Random]:
    """For how much of `period` one stub can transmit, and the generator."""
    if course.avoids[uint64(layer)]:
        bits, random = next_bits(random)
        period = min(period, draw_wait(course.avoidance, bits))
    return period, random


@inline_kernel
def until_all_avoid(course: CourseTables, layer: int, period: float) -> float:
    """The most that `until_avoided` can give."""
    return min(period, course.longest_avoidance) if course.avoids[layer] else period


def transmission_table(
    course: Course, multipliers: Floats, last_change: float, people_met: float
) -> WaitTable:
    """As far as the hazard's `multipliers`, and contact up to its `last_change`, can take it."""
    law, is_endless = course.transmission, course.illness.never
    oldest = FOREVER if is_endless else float(tabulate(course.illness).knots[0, -1])
    span = 1 / max(float(multipliers.min(where=multipliers > 0, initial=1.0)), 1e-100)
    # Hazard that went by in a lockdown, or on earlier contacts, is added to each draw.
    carried_until = oldest if people_met else min(last_change, oldest)
    if carried_until > 0:
        with np.errstate(all="ignore"):
            carried = float(law.cumulative_hazard(np.array([carried_until]))[0])
        if people_met and is_endless:
            carried = min(carried, _MOST_CONTACTS * span * people_met)
        span += carried if carried < math.inf else LARGEST_DRAW
    return tabulate(law, oldest, span, float(multipliers.max(initial=1.0)))


def sampled_periods(course: Course, size: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """For the rejection method, from the laws and not the tables: waits until onset, and after."""
    onsets = np.zeros(size) if course.onset is None else course.onset.sample(rng, size)
    return onsets, course.illness.sample(rng, size)


def edge_hazards(course: Course, count: int) -> Floats:
    """For percolation: the cumulative hazard along an edge, from so many equally likely cases.

    Someone who never becomes infectious is as harmless as one who recovers at once.
    """
    law, cells, hazards = course.transmission, round(count * course.onset_chance), np.zeros(count)
    levels = -np.log1p(-(np.arange(cells) + 0.5) / max(cells, 1))
    periods = ages_reaching(tabulate(course.at_large).knots, levels)
    with np.errstate(all="ignore"):
        # Just before recovery, since a tie does not transmit.
        reached = law.cumulative_hazard(np.nextafter(periods.clip(max=FOREVER), 0))
        reached = np.where(periods < math.inf, reached, -np.log(law.never))
    hazards[:cells] = np.where(periods > 0, np.nan_to_num(reached, nan=FOREVER), 0.0)
    return hazards.clip(0.0, FOREVER)
