"""A case's contacts in a timed log, found without walking through its records.

Ages are cut into bands, each with a ceiling on the hazard. At the ceiling, the time at which a
pair's dose runs out is a binary search in its running exposure. That time is kept with the chance
hazard / ceiling (thinning), which is 1 where the hazard is constant.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import uint64

from sojourn.model.populations.contact_log import Intervals, lead_of, schedule_of
from sojourn.model.route import Route
from sojourn.numerics.compiled import inline_kernel, inner_kernel, kernel
from sojourn.simulation.contacts.offers import (
    Hazards,
    Workspace,
    offer,
)
from sojourn.simulation.course import Case, until_avoided
from sojourn.simulation.draws import (
    Random,
    exponential,
    hazard_at,
    last_below,
    next_bits,
    scrambled,
    uniform,
)
from sojourn.support.arrays import Floats, Integers

# Within a band the hazard varies by at most this factor, or else an edge that is always open is
# proposed at most this many times. More bands would cost searches, and fewer would cost rejections.
_SLACK = 4.0
# A stretch below this share of the time would lose its digits on the clock, so it is one instant.
_INSTANT = 1e-9


class Timetable(NamedTuple):
    """The population's log. `layer` is its place among the layers.

    Attributes:
        pairs: For each directed edge, its pair's number in `intervals`.
        totals: For each directed edge, its exposure in one period.
        period: Infinite, if it does not repeat.
        lead: What the log's own clock, that of `intervals`, reads at time 0.
        bands: Rows of the ages at which they start, and of their ceilings. The last has no hazard.
    """

    layer: int
    offsets: Integers
    neighbours: Integers
    pairs: Integers
    totals: Floats
    intervals: Intervals
    period: float
    lead: float
    bands: Floats


def timetable_of(routes: Sequence[Route], hazards: Hazards) -> Timetable | None:
    for at, route in enumerate(routes):
        if route.layer.is_timed:
            edges, pairs, intervals, period = schedule_of(route.layer)
            totals = intervals.exposures[intervals.bounds[1:] - 1][pairs]
            most = intervals.weights.max() * hazards.contact[at, 1].max()
            lead, bands = lead_of(route.layer), _bands(hazards.knots[at], most)
            return Timetable(at, *edges[:2], pairs, totals, intervals, period, lead, bands)
    return None


@kernel()
def _bands(knots: Floats, most: float) -> Floats:
    """For a hazard that is multiplied by up to `most`."""
    ages, hazards, bends = knots[0], knots[1], knots[2]
    bands, count, floor, last = np.zeros((2, ages.size + 1)), 0, math.inf, 0.0
    for at in range(ages.size - 1):
        rate = (hazards[at + 1] - hazards[at]) / (ages[at + 1] - ages[at])
        if not rate < math.inf:
            continue
        low, high, last = rate * (1 - abs(bends[at])), rate * (1 + abs(bends[at])), ages[at + 1]
        floor, ceiling = min(floor, low), max(bands[1, count], high)
        is_loose = ceiling > _SLACK * floor and ceiling * most * (last - bands[0, count]) > _SLACK
        if is_loose and ages[at] > bands[0, count]:
            count += 1
            bands[0, count], floor, ceiling = ages[at], low, high
        bands[1, count] = ceiling
    bands[0, count + 1] = last
    return bands[:, : count + 2].copy()


@inline_kernel
def _rate_at(knots: Floats, age: float) -> float:
    ages, hazards = knots[0], knots[1]
    at = min(last_below(ages, age), ages.size - 2)
    width = ages[at + 1] - ages[at]
    slope = 1 + knots[2, at] * (1 - 2 * (age - ages[at]) / width)
    return (hazards[at + 1] - hazards[at]) / width * slope


@inline_kernel
def _exposure_at(table: Timetable, pair: int, time: float) -> tuple[float, float]:
    """A pair's exposure since the log began, and its weight just then."""
    time += table.lead
    bounds, starts, ends, weights, exposures = table.intervals
    first, last, cycles = bounds[pair], bounds[pair + 1], np.floor(time / table.period)
    if cycles:
        time = max(time - cycles * table.period, 0.0)
    row = first + last_below(starts[first:last], time)
    row += row + 1 < last and starts[row + 1] <= time
    to_come = ends[row] - min(max(time, starts[row]), ends[row])
    exposure = cycles * exposures[last - 1] + exposures[row] - weights[row] * to_come
    return exposure, weights[row] * (starts[row] <= time < ends[row])


@inline_kernel
def _time_at(table: Timetable, pair: int, exposure: float) -> float:
    bounds, starts, ends, weights, exposures = table.intervals
    first, last, cycles = bounds[pair], bounds[pair + 1], 0.0
    if table.period < math.inf:
        cycles = np.floor(exposure / exposures[last - 1])
        exposure -= cycles * exposures[last - 1]
    row = first + last_below(exposures[first:last], exposure)
    row += row + 1 < last and exposures[row] < exposure
    time = min(max(ends[row] - (exposures[row] - exposure) / weights[row], starts[row]), ends[row])
    return (time + cycles * table.period if cycles else time) - table.lead


@inner_kernel
def first_contact(
    table: Timetable, pair: int, knots: Floats, contact: Floats, onset: float,
    ages: tuple[float, float], key: uint64,
) -> float:  # fmt: skip
    """The time of the pair's first transmission between those ages, or infinity."""
    (age, oldest), bands, dose, draws = ages, table.bands, exponential(key), 0
    band, spell = last_below(bands[0], age), last_below(contact[0], onset + age)
    exposure, weight = _exposure_at(table, pair, onset + age)
    while age < oldest:
        band_ends, spell_ends = bands[0, band + 1], contact[0, spell + 1] - onset
        until, factor = min(band_ends, spell_ends, oldest), contact[1, spell]
        rate = factor * bands[1, band]
        reached, next_weight = _exposure_at(table, pair, onset + until)
        if until - age < _INSTANT * (onset + max(table.lead, 0.0)):
            dose -= factor * weight * (hazard_at(knots, until) - hazard_at(knots, age))
            if dose < 0:
                return onset + age
        else:
            while dose < rate * (reached - exposure):
                exposure += dose / rate
                time = min(max(_time_at(table, pair, exposure), onset + age), onset + until)
                if uniform(scrambled(key, draws)) * bands[1, band] < _rate_at(knots, time - onset):
                    return time
                dose, draws = exponential(scrambled(key, draws + 1)), draws + 2
            dose -= rate * (reached - exposure)
        band, spell = band + (until == band_ends), spell + (until == spell_ends)
        age, exposure, weight = until, reached, next_weight
    return math.inf


@inline_kernel
def _most_dose(table: Timetable, contact: Floats, onset: float, oldest: float) -> float:
    """A bound on the dose to any partner, for each unit of their exposure in one period."""
    factor, ceiling, spell = 0.0, 0.0, last_below(contact[0], onset)
    while contact[0, spell] < onset + oldest:
        factor, spell = max(factor, contact[1, spell]), spell + 1
    for band in range(last_below(table.bands[0], oldest) + 1):
        ceiling = max(ceiling, table.bands[1, band])
    return factor * ceiling * (np.floor(oldest / table.period) + 1)


@inner_kernel
def propose_timed(
    table: Timetable, hazards: Hazards, case: Case, work: Workspace, random: Random
) -> Random:
    """Each partner takes one draw, so keyed runs stay alike. Returns the generator."""
    (person, onset, _), layer, due = case, table.layer, work.due
    knots, contact = hazards.knots[layer], hazards.contact[layer]
    oldest = min(work.periods[layer], table.bands[0, -1])
    most = _most_dose(table, contact, onset, oldest)
    for edge in range(uint64(table.offsets[person]), uint64(table.offsets[person + 1])):
        bits, random = next_bits(random)
        until, random = until_avoided(hazards.course, layer, oldest, random)
        # The dose is above the uniform that it comes from, so most partners need no more work.
        if uniform(bits) < most * table.totals[edge]:
            other = table.neighbours[edge]
            until = min(until, due[other] - onset)
            if until > 0:
                pair = table.pairs[edge]
                time = first_contact(table, pair, knots, contact, onset, (0.0, until), bits)
                if time < due[other]:
                    offer(work, person, layer, other, time)
    return random
