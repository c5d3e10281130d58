"""A case's contacts along the edges of the lasting layers."""

import math

from numpy import uint64

from sojourn.model.populations.wiring import Wiring
from sojourn.numerics.compiled import inline_kernel
from sojourn.simulation.contacts.offers import Hazards, Workspace, factor_between, infect_at, offer
from sojourn.simulation.course import Case, until_avoided
from sojourn.simulation.draws import (
    Random,
    WaitTable,
    accrue,
    draw_wait,
    exponential,
    hazard_at,
    last_below,
    next_bits,
)
from sojourn.simulation.event_queue import BLOCK, coming
from sojourn.simulation.intrinsics import prefetch

#: In place of a layer's greatest dose: its table of waits can be drawn from as it is.
PLAIN = -1.0

# In cases. Each fetch needs the one before to have arrived from memory.
_OFFSETS_AHEAD, _NEIGHBOURS_AHEAD, _DUE_AHEAD = 10, 5, 1
_EDGES_FETCHED = 8  # about a typical person's


@inline_kernel
def is_simple(hazards: Hazards, work: Workspace) -> bool:
    """Whether there is one unnamed layer, and only weights tell a case's edges apart."""
    is_alone = len(hazards.knots) == 1 and not work.causes.size
    return is_alone and not hazards.factors.size and not hazards.course.avoids[0]


@inline_kernel
def propose(
    wiring: Wiring, hazards: Hazards, case: Case, work: Workspace, random: Random, is_keyed: bool,
    simple: bool,
) -> Random:  # fmt: skip
    """All layers' edges are tried in one pass, as the end of each short row would be mispredicted.

    Keyed runs stay alike because each edge takes one draw, needed or not. Returns the generator.
    """
    (person, onset, period), (knots, cells, contact, factors, course) = case, hazards
    _look_ahead(wiring, work, simple)
    is_plain = True
    for which in range(1 if simple else wiring.lasting.size):
        layer = uint64(0 if simple else wiring.lasting[which])
        there = Case(person, onset, work.periods[layer])
        is_weighted = wiring.is_weighted[layer] or factors.size > 0
        work.doses[layer] = greatest_dose(hazards, layer, there, is_weighted)
        is_plain &= (work.doses[layer] == PLAIN) & (there.period == period)
        is_plain &= simple or not course.avoids[layer]
    edge, last = wiring.offsets[uint64(person)], wiring.offsets[uint64(person + 1)]
    due, arrivals, slots = work.due, work.queue.spare_times, work.queue.spare_people
    while edge < last:
        # Whether an edge transmits cannot be predicted, so hits are gathered with no branch.
        hits, middle, end = uint64(0), uint64(edge), uint64(min(edge + BLOCK, last))
        if is_plain:
            # The same draws as below, in a loop that is small enough to stay in registers.
            for at in range(middle, end):
                bits, random = next_bits(random)
                layer = uint64(0 if simple else wiring.layers[at])
                wait = draw_wait(WaitTable(knots[layer], cells[layer]), bits)
                other = uint64(wiring.neighbours[at])
                arrivals[hits], slots[hits] = onset + wait, other if simple else at - uint64(edge)
                hits += uint64((wait < period) & (onset + wait < due[other]))
            middle = end
        for at in range(middle, end):
            layer, other = uint64(0 if simple else wiring.layers[at]), uint64(wiring.neighbours[at])
            if simple and not is_keyed and due[other] <= onset:
                continue
            bits, random = next_bits(random)
            most, until = work.doses[layer], work.periods[layer]
            if not simple:
                until, random = until_avoided(course, layer, until, random)
            if most == PLAIN:
                wait = draw_wait(WaitTable(knots[layer], cells[layer]), bits)
            elif not most or due[other] <= onset:
                continue
            else:
                weight = wiring.weights[at] if wiring.is_weighted[layer] else 1.0
                weight *= 1.0 if simple else factor_between(hazards, work.groups, person, other)
                dose = exponential(bits) / weight
                if not dose < most:
                    continue
                spell = last_below(contact[layer, 0], onset)
                wait, _ = accrue(knots[layer], contact[layer], spell, onset, until, 0.0, dose)
            arrivals[hits], slots[hits] = onset + wait, other if simple else at - uint64(edge)
            hits += uint64((wait < until) & (onset + wait < due[other]))
        for hit in range(hits):
            if simple:  # the person was kept in place of the slot
                infect_at(work, person, slots[hit], arrivals[hit])
                continue
            slot = uint64(edge + slots[hit])
            reached = wiring.neighbours[slot]
            # Someone who is a neighbour in two layers may have been reached twice.
            if arrivals[hit] < due[uint64(reached)]:
                offer(work, person, wiring.layers[slot], reached, arrivals[hit])
        edge += BLOCK
    return random


@inline_kernel
def _look_ahead(wiring: Wiring, work: Workspace, simple: bool) -> None:
    """Waiting for memory is most of the cost, so fetch in three stages for the coming cases."""
    offsets, neighbours, last = wiring.offsets, wiring.neighbours, wiring.offsets.size - 2
    prefetch(offsets, coming(work.queue, _OFFSETS_AHEAD))
    soon = min(coming(work.queue, _NEIGHBOURS_AHEAD), last)  # a later event is not a person
    edge = offsets[uint64(soon)]
    prefetch(neighbours, edge)
    prefetch(neighbours, edge + _EDGES_FETCHED)
    if not simple:
        prefetch(wiring.layers, edge)
        prefetch(work.offered, soon)
    edge = offsets[uint64(min(coming(work.queue, _DUE_AHEAD), last))]
    if edge + _EDGES_FETCHED <= neighbours.size:
        for at in range(_EDGES_FETCHED):
            prefetch(work.due, neighbours[uint64(edge + at)])


@inline_kernel
def greatest_dose(hazards: Hazards, layer: int | uint64, case: Case, is_weighted: bool) -> float:
    """A bound on ∫ contact × hazard over the case's infectious period, or `PLAIN`."""
    contact = hazards.contact[layer]
    spell = last_below(contact[0], case.onset) if contact.shape[1] > 2 else 0
    if contact[0, spell + 1] < case.onset + case.period:
        return math.inf
    factor = contact[1, spell]
    if factor == 1 and not is_weighted:
        return PLAIN
    return factor * hazard_at(hazards.knots[layer], case.period) if factor else 0.0
