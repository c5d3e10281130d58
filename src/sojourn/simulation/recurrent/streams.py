"""Opening a case's streams of contacts, and finding the next contact in each.

Contacts are a Poisson process, so a stream can start afresh at any time. One that leads to a
lasting partner therefore skips to when that partner is next susceptible.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint64

from sojourn.model.populations.wiring import Wiring
from sojourn.numerics.compiled import inline_kernel, inner_kernel
from sojourn.simulation.contacts.fleeting import Meetings
from sojourn.simulation.contacts.next_contact import contact_given, first_wait, next_contact
from sojourn.simulation.contacts.offers import (
    NO_LAYER,
    Hazards,
    factor_between,
    greatest_factor,
    group_of,
)
from sojourn.simulation.contacts.partnerships import Partnerships
from sojourn.simulation.contacts.timed import Timetable, first_contact
from sojourn.simulation.course import Case, until_all_avoid, until_avoided
from sojourn.simulation.draws import Random, next_bits
from sojourn.simulation.event_queue import BLOCK, Calendar, push
from sojourn.simulation.intrinsics import take_lowest, widen
from sojourn.support.arrays import Flags, Floats, Integers

#: The columns of `Streams.routes`. VIA is the partner, a log's edge, a fleeting layer's place
#: among those, or a stub.
SOURCE, LAYER, KIND, VIA = range(4)
#: The kinds of stream. One from outside has a single contact, with a first case who comes later.
LASTING, TIMED, FLEETING, CHANGING, OUTSIDE = range(5)
#: The columns of `Streams.spans`. RATE multiplies the layer's hazard.
ONSET, PERIOD, RATE = range(3)
#: The items of `Run.state`: the first free stream, how many streams were ever used, how many first
#: cases are done, the contacts so far, and whether the run is over.
FREE, USED, STARTED, CONTACTS, IS_OVER = range(5)


class Streams(NamedTuple):
    """A stream is one case's contacts by one route. Only its next, at `due`, is in the queue.

    The free streams are chained through their SOURCE, so only as many are touched as are needed.
    """

    due: Floats
    routes: Integers
    spans: Floats
    queue: Calendar

    @classmethod
    def empty(cls, room: int, lead_time: float) -> "Streams":
        routes, spans = np.empty((room, VIA + 1), np.int32), np.empty((room, RATE + 1))
        return cls(np.empty(room), routes, spans, Calendar.empty(room, room, lead_time))


class Run(NamedTuple):
    """All that carries over from one piece of a run to the next.

    Attributes:
        susceptible_from: By person, when their last infection and its immunity are over.
        vaccine_days: Each person's, or infinity. It is empty if there is no vaccination.
        groups: Each person's. It is empty if there are none.
        periods: By layer, for how long the case in hand can transmit there.
        random: The generator's state.
        clock: The time of the last contact.
    """

    first: Integers
    first_times: Floats
    susceptible_from: Floats
    vaccine_days: Floats
    groups: Integers
    periods: Floats
    state: Integers
    random: Integers
    clock: Floats
    horizon: float
    stop: Flags


@inner_kernel
def next_in_log(
    table: Timetable, hazards: Hazards, case: Case, edge: int, since: float, bits: uint64
) -> float:
    """As `next_contact`, along that edge of a timed log."""
    ages = since - case.onset, min(case.period, table.bands[0, -1])
    if not ages[0] < ages[1]:
        return math.inf
    knots, contact = hazards.knots[table.layer], hazards.contact[table.layer]
    return max(
        first_contact(table, table.pairs[edge], knots, contact, case.onset, ages, bits), since
    )


@inline_kernel
def _open(
    streams: Streams, run: Run, case: Case, route: tuple[int, int, int], rate: float, time: float
) -> None:
    state, stream = run.state, run.state[FREE]
    if stream < 0:
        stream, state[USED] = state[USED], state[USED] + 1
    else:
        state[FREE] = streams.routes[uint64(stream), SOURCE]
    routes, spans = streams.routes[uint64(stream)], streams.spans[uint64(stream)]
    layer, kind, via = route
    routes[SOURCE], routes[LAYER], routes[KIND], routes[VIA] = case.person, layer, kind, via
    spans[ONSET], spans[PERIOD], spans[RATE] = case.onset, case.period, rate
    streams.due[uint64(stream)] = time
    push(streams.queue, time, stream)


@inline_kernel
def stream_at(streams: Streams, stream: int) -> tuple[Case, tuple[int, int, int], float]:
    """The case, route and rate that it was opened with."""
    routes, spans = streams.routes[uint64(stream)], streams.spans[uint64(stream)]
    route = widen(routes[LAYER]), widen(routes[KIND]), widen(routes[VIA])
    return Case(widen(routes[SOURCE]), spans[ONSET], spans[PERIOD]), route, spans[RATE]


@inline_kernel
def go_on(streams: Streams, run: Run, stream: int, time: float) -> None:
    """Queue the stream's next contact or, if that is too late, free it."""
    if time <= run.horizon:
        streams.due[uint64(stream)] = time
        push(streams.queue, time, stream)
    else:
        streams.routes[uint64(stream), SOURCE], run.state[FREE] = run.state[FREE], stream


@inline_kernel
def open_outside(streams: Streams, run: Run, person: int, time: float) -> None:
    if time <= run.horizon:
        _open(streams, run, Case(-1, time, 0.0), (NO_LAYER, OUTSIDE, person), 0.0, time)


@inline_kernel
def open_lasting(
    wiring: Wiring, hazards: Hazards, case: Case, streams: Streams, run: Run, random: Random
) -> Random:
    """Returns the generator."""
    (person, onset, _), free_at = case, run.susceptible_from
    waits = streams.queue.spare_times
    edge, last = wiring.offsets[uint64(person)], wiring.offsets[uint64(person + 1)]
    while edge < last:
        # Whether an edge transmits cannot be predicted, so hits are bits, set with no branch.
        hits = uint64(0)
        for slot in range(uint64(edge), uint64(min(edge + BLOCK, last))):
            layer = widen(wiring.layers[slot])
            is_scaled = wiring.is_weighted[uint64(layer)] | (hazards.factors.size > 0)
            bits, random = next_bits(random)
            wait, period = first_wait(hazards, layer, is_scaled, bits), run.periods[uint64(layer)]
            at, other = slot - uint64(edge), widen(wiring.neighbours[slot])
            hits |= uint64((wait < period) & (free_at[uint64(other)] - onset < period)) << at
            waits[at] = wait
        while hits:
            hit, hits = take_lowest(hits)
            found = uint64(edge) + hit
            layer, other = widen(wiring.layers[found]), widen(wiring.neighbours[found])
            since, period = max(onset, free_at[uint64(other)]), run.periods[uint64(layer)]
            period, random = until_avoided(hazards.course, layer, period, random)
            there = Case(person, onset, period)
            rate = wiring.weights[found] if wiring.is_weighted[uint64(layer)] else 1.0
            rate *= factor_between(hazards, run.groups, person, other)
            bits, random = next_bits(random)
            time = contact_given(waits[hit], hazards, layer, there, rate, since, bits)
            if time <= run.horizon:
                _open(streams, run, there, (layer, LASTING, other), rate, time)
        edge += BLOCK
    return random


@inner_kernel
def open_timed(
    table: Timetable, hazards: Hazards, case: Case, streams: Streams, run: Run, random: Random
) -> Random:
    """Returns the generator."""
    layer = table.layer
    for edge in range(table.offsets[case.person], table.offsets[case.person + 1]):
        bits, random = next_bits(random)
        period, random = until_avoided(hazards.course, layer, run.periods[layer], random)
        there = Case(case.person, case.onset, period)
        since = max(case.onset, run.susceptible_from[table.neighbours[edge]])
        time = next_in_log(table, hazards, there, edge, since, bits)
        if time <= run.horizon:
            _open(streams, run, there, (layer, TIMED, edge), 1.0, time)
    return random


@inline_kernel
def open_fleeting(
    meetings: Meetings, hazards: Hazards, case: Case, streams: Streams, run: Run, random: Random
) -> Random:
    """Returns the generator."""
    own = group_of(run.groups, case.person)
    for which in range(meetings.layers.size):
        layer, rate = meetings.layers[which], meetings.rates[which, own, -1]
        bits, random = next_bits(random)
        period = until_all_avoid(hazards.course, layer, run.periods[layer])
        there = Case(case.person, case.onset, period)
        time = next_contact(hazards, layer, there, rate, case.onset, bits)
        if time <= run.horizon:
            _open(streams, run, there, (layer, FLEETING, which), rate, time)
    return random


@inline_kernel
def open_changing(
    pairs: Partnerships, hazards: Hazards, case: Case, streams: Streams, run: Run, random: Random
) -> Random:
    """Each stub makes contacts whoever is at its other end. Returns the generator."""
    rate = greatest_factor(hazards, run.groups, case.person)
    for which, layer in enumerate(pairs.layers):
        for stub in range(pairs.offsets[which, case.person], pairs.offsets[which, case.person + 1]):
            period, random = until_avoided(hazards.course, layer, run.periods[layer], random)
            there = Case(case.person, case.onset, period)
            bits, random = next_bits(random)
            time = next_contact(hazards, layer, there, rate, case.onset, bits)
            if time <= run.horizon:
                _open(streams, run, there, (layer, CHANGING, stub), rate, time)
    return random
