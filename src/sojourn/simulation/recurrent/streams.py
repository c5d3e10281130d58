"""Opening a case's streams of contacts, and finding the next contact in each.

Contacts are a Poisson process, so a stream can start afresh at any time. One that leads to a
lasting partner therefore skips to when that partner is next susceptible.
"""

import math
from typing import Any

from numpy import uint64

from sojourn.model.populations.wiring import Wiring
from sojourn.numerics.compiled import inline_kernel, inner_kernel
from sojourn.simulation.draws import last_below, next_bits, uniform
from sojourn.simulation.event_queue import BLOCK, push
from sojourn.simulation.intrinsics import widen
from sojourn.simulation.layered.arrays import Case, Hazards, Meetings, take_lowest
from sojourn.simulation.layered.behaviour import until_avoided
from sojourn.simulation.layered.next_contact import contact_given, first_wait, next_contact
from sojourn.simulation.layered.timed import Timetable, first_contact
from sojourn.simulation.recurrent.arrays import (
    FLEETING,
    FREE,
    KIND,
    LASTING,
    LAYER,
    ONSET,
    PERIOD,
    RATE,
    SOURCE,
    TIMED,
    USED,
    VIA,
    Run,
    Streams,
)


@inner_kernel
def next_in_log(
    table: Timetable, hazards: Hazards, case: Case, edge: int, since: float, bits: Any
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
def go_on(streams: Streams, run: Run, stream: int, time: float) -> None:
    """Queue the stream's next contact or, if that is too late, free it."""
    if time <= run.horizon:
        streams.due[uint64(stream)] = time
        push(streams.queue, time, stream)
    else:
        streams.routes[uint64(stream), SOURCE], run.state[FREE] = run.state[FREE], stream


@inline_kernel
def open_lasting(
    wiring: Wiring, hazards: Hazards, case: Case, streams: Streams, run: Run, random: Any
) -> Any:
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
            slot = uint64(edge) + hit
            layer, other = widen(wiring.layers[slot]), widen(wiring.neighbours[slot])
            since, period = max(onset, free_at[uint64(other)]), run.periods[uint64(layer)]
            period, random = until_avoided(hazards.behaviour, layer, period, random)
            there = Case(person, onset, period)
            rate = wiring.weights[slot] if wiring.is_weighted[uint64(layer)] else 1.0
            if hazards.factors.size:
                rate *= hazards.factors[run.groups[person], run.groups[other]]
            bits, random = next_bits(random)
            time = contact_given(waits[hit], hazards, layer, there, rate, since, bits)
            if time <= run.horizon:
                _open(streams, run, there, (layer, LASTING, other), rate, time)
        edge += BLOCK
    return random


@inner_kernel
def open_timed(
    table: Timetable, hazards: Hazards, case: Case, streams: Streams, run: Run, random: Any
) -> Any:
    """Returns the generator."""
    layer = table.layer
    for edge in range(table.offsets[case.person], table.offsets[case.person + 1]):
        bits, random = next_bits(random)
        period, random = until_avoided(hazards.behaviour, layer, run.periods[layer], random)
        there = Case(case.person, case.onset, period)
        since = max(case.onset, run.susceptible_from[table.neighbours[edge]])
        time = next_in_log(table, hazards, there, edge, since, bits)
        if time <= run.horizon:
            _open(streams, run, there, (layer, TIMED, edge), 1.0, time)
    return random


@inline_kernel
def open_fleeting(
    meetings: Meetings, hazards: Hazards, case: Case, streams: Streams, run: Run, random: Any
) -> Any:
    """Returns the generator."""
    own = run.groups[case.person] if run.groups.size else 0
    for which in range(meetings.layers.size):
        layer, rate = meetings.layers[which], meetings.rates[which, own, -1]
        bits, random = next_bits(random)
        period = run.periods[layer]
        if hazards.behaviour.avoids[layer]:
            period = min(period, hazards.behaviour.longest_avoidance)
        there = Case(case.person, case.onset, period)
        time = next_contact(hazards, layer, there, rate, case.onset, bits)
        if time <= run.horizon:
            _open(streams, run, there, (layer, FLEETING, which), rate, time)
    return random


@inline_kernel
def someone_met(
    meetings: Meetings, which: int, person: int, run: Run, random: Any
) -> tuple[int, Any]:
    """In that fleeting layer. Returns the generator too."""
    own, bounds = run.groups[person] if run.groups.size else 0, meetings.bounds
    rates = meetings.rates[which, own]
    bits, random = next_bits(random)
    group = last_below(rates[:-1], uniform(bits) * rates[-1])
    bits, random = next_bits(random)
    others = bounds[group + 1] - bounds[group] - (group == own)
    other = bounds[group] + min(int(uniform(bits) * others), others - 1)
    return other + (group == own and other >= person), random
