"""The event loops.

A person's infection time is the earliest at which any neighbour reaches them, so the loop is
Dijkstra's algorithm with lengths drawn as it goes. Recoveries change nothing that is not known at
infection, so they are recorded and never queued.
"""

import math
from typing import Any, NamedTuple

from numpy import uint64

from sojourn.model.populations.adjacency import MAX_PEOPLE
from sojourn.numerics.compiled import bare_kernel, inline_kernel
from sojourn.simulation.draws import (
    accrue,
    draw_wait,
    exponential,
    hazard_at,
    last_below,
    next_bits,
    state_for,
    uniform,
)
from sojourn.simulation.event_queue import (
    BLOCK,
    Calendar,
    coming,
    has_overflowed,
    pop,
    push,
)
from sojourn.simulation.intrinsics import is_raised, prefetch, widen
from sojourn.simulation.layout import Edges, Log, Process
from sojourn.support.arrays import Flags, Floats, Integers

#: What a loop returns, in place of a count, if it needs a larger `Calendar`.
QUEUE_FULL = -1

# In cases. Each fetch needs the one before to have arrived from memory.
_OFFSETS_AHEAD, _NEIGHBOURS_AHEAD, _DUE_AHEAD = 10, 5, 1
_EDGES_FETCHED = 8  # about a typical person's


class Workspace(NamedTuple):
    """`due` holds the time of each one's next event. Another thread may set `stop[0]`."""

    due: Floats
    queue: Calendar
    log: Log
    stop: Flags


@inline_kernel
def record(
    process: Process, log: Log, count: int, person: int, time: float, random: Any
) -> tuple[float, float, Any]:
    """Log an infection. Returns its onset, its infectious period and the generator's state."""
    onset = time
    if process.has_latent:
        bits, random = next_bits(random)
        onset += draw_wait(process.latent, bits)
    bits, random = next_bits(random)
    period, at = draw_wait(process.recovery, bits), uint64(count)
    log.people[at], log.infected[at] = person, time
    log.infectious[at], log.recovered[at] = onset, onset + period
    return onset, period, random


@inline_kernel
def look_ahead(
    offsets: Integers, neighbours: Integers, due: Floats, queue: Calendar, last: int
) -> None:
    """Waiting for memory is most of the cost, so fetch in three stages for the coming cases.

    An event beyond `last` is not a person.
    """
    prefetch(offsets, coming(queue, _OFFSETS_AHEAD))
    edge = offsets[uint64(min(coming(queue, _NEIGHBOURS_AHEAD), last))]
    prefetch(neighbours, edge)
    prefetch(neighbours, edge + _EDGES_FETCHED)
    edge = offsets[uint64(min(coming(queue, _DUE_AHEAD), last))]
    if edge + _EDGES_FETCHED <= neighbours.size:
        for at in range(_EDGES_FETCHED):
            prefetch(due, neighbours[uint64(edge + at)])


@bare_kernel
def spread_on_graph(
    edges: Edges, process: Process, first: Integers, work: Workspace, random: Any
) -> int:
    """Returns how many were infected. `due` starts at ∞ if susceptible and −1 if immune."""
    (offsets, neighbours, weights), (due, queue, log, stop) = edges, work
    for case in first:
        due[case] = 0.0
        push(queue, 0.0, case)
    count, contact, knots = 0, process.contact, process.transmission.knots
    arrivals, reached, keys = queue.spare_times, queue.spare_people, random
    while True:
        person = pop(queue, due)
        if person < 0 or has_overflowed(queue) or is_raised(stop):
            break
        look_ahead(offsets, neighbours, due, queue, MAX_PEOPLE)
        if process.is_keyed:
            random = state_for(keys, person)
        onset, period, random = record(process, log, count, person, due[uint64(person)], random)
        count += 1
        spell = 0
        if contact.shape[1] > 2:
            if onset == math.inf:
                continue
            spell = last_below(contact[0], onset)
        is_steady = contact[0, spell + 1] >= onset + period
        is_plain = is_steady and contact[1, spell] == 1 and not weights.size
        most = math.inf
        if is_steady and not is_plain:
            most = contact[1, spell] * hazard_at(knots, period) if contact[1, spell] else 0.0

        edge, last = offsets[uint64(person)], offsets[uint64(person + 1)]
        while edge < last:
            # Whether an edge transmits cannot be predicted, so hits are gathered with no branch.
            block, hits = range(uint64(edge), uint64(min(edge + BLOCK, last))), uint64(0)
            if is_plain:
                for at in block:
                    bits, random = next_bits(random)
                    wait, other = draw_wait(process.transmission, bits), neighbours[at]
                    arrivals[hits], reached[hits] = onset + wait, other
                    hits += uint64((wait < period) & (onset + wait < due[uint64(other)]))
            else:
                for at in block:
                    other = neighbours[at]
                    if due[uint64(other)] <= onset:
                        if process.is_keyed:
                            bits, random = next_bits(random)
                        continue
                    bits, random = next_bits(random)
                    dose = exponential(bits) / (weights[at] if weights.size else 1.0)
                    if dose < most:
                        wait, _ = accrue(knots, contact, spell, onset, period, 0.0, dose)
                        arrivals[hits], reached[hits] = onset + wait, other
                        hits += uint64((wait < period) & (onset + wait < due[uint64(other)]))
            for at in range(hits):
                due[uint64(reached[at])] = arrivals[at]
                if log.infectors.size:
                    log.infectors[reached[at]] = person
                push(queue, arrivals[at], reached[at])
            edge += BLOCK
    return QUEUE_FULL if has_overflowed(queue) else count


@bare_kernel
def spread_well_mixed(
    susceptible: Flags, cases: Floats, process: Process, first: Integers, work: Workspace,
    random: Any,
) -> int:  # fmt: skip
    """Each case has only its next contact queued, so a huge R0 costs no more than N log N.

    Cases go by their place in the log. `cases` holds each one's onset, infectious period and
    cumulative hazard so far.
    """
    due, queue, log, stop = work
    contact, knots, size = process.contact, process.transmission.knots, susceptible.size
    count, left, now = 0, 0, 0.0
    for person in range(size):
        left += susceptible[person]
    while left and not has_overflowed(queue) and not is_raised(stop):
        if count < first.size:
            source, person = -1, widen(first[count])
        else:
            source = pop(queue, due)
            if source < 0:
                break
            bits, random = next_bits(random)
            now, person = due[source], min(int(uniform(bits) * (size - 1)), size - 2)
            person += person >= log.people[source]
        new = -1
        if susceptible[person]:
            onset, period, random = record(process, log, count, person, now, random)
            cases[count, 0], cases[count, 1], cases[count, 2] = onset, period, 0.0
            if log.infectors.size and source >= 0:
                log.infectors[person] = log.people[source]
            susceptible[person], new, count, left = False, count, count + 1, left - 1
        for case in (source, new):
            if case < 0 or cases[case, 0] == math.inf:
                continue
            onset = cases[case, 0]
            bits, random = next_bits(random)
            spell, period = last_below(contact[0], max(now, onset)), cases[case, 1]
            age, cases[case, 2] = accrue(
                knots, contact, spell, onset, period, cases[case, 2], exponential(bits)
            )
            if age < period:
                due[case] = max(onset + age, now)
                push(queue, due[case], case)
    return QUEUE_FULL if has_overflowed(queue) else count
