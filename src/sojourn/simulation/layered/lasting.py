"""A case's contacts along the edges of the lasting layers."""

import math
from typing import Any

from numpy import uint64

from sojourn.model.populations.wiring import Wiring
from sojourn.numerics.compiled import inline_kernel
from sojourn.simulation.draws import (
    accrue,
    draw_wait,
    exponential,
    hazard_at,
    last_below,
    next_bits,
)
from sojourn.simulation.event_queue import BLOCK
from sojourn.simulation.layered.arrays import Case, Hazards, Ledger, factor_between, offer
from sojourn.simulation.layered.behaviour import until_avoided
from sojourn.simulation.layout import WaitTable
from sojourn.simulation.spread import Workspace

#: In place of a layer's greatest dose: its table of waits can be drawn from as it is.
PLAIN = -1.0


@inline_kernel
def propose_lasting(
    wiring: Wiring, hazards: Hazards, case: Case, work: Workspace, ledger: Ledger, random: Any
) -> Any:
    """Each edge takes one draw, needed or not, so keyed runs stay alike. Returns the generator.

    All layers' edges are tried in one pass, since the end of each short row would be mispredicted.
    """
    (person, onset, period), (knots, cells, contact, behaviour, _), is_plain = case, hazards, True
    for which in wiring.lasting:
        layer = uint64(which)
        there = Case(person, onset, ledger.periods[layer])
        ledger.doses[layer] = greatest_dose(
            hazards, layer, there, wiring.is_weighted[layer] or hazards.factors.size > 0
        )
        is_plain &= (ledger.doses[layer] == PLAIN) & (there.period == period)
        is_plain &= not behaviour.avoids[layer]
    edge, last = wiring.offsets[uint64(person)], wiring.offsets[uint64(person + 1)]
    due, arrivals, slots = work.due, work.queue.spare_times, work.queue.spare_people
    while edge < last:
        hits, middle, end = uint64(0), uint64(edge), uint64(min(edge + BLOCK, last))
        if is_plain:
            # The same draws as below, in a loop that is small enough to stay in registers.
            for at in range(middle, end):
                bits, random = next_bits(random)
                layer, other = uint64(wiring.layers[at]), uint64(wiring.neighbours[at])
                wait = draw_wait(WaitTable(knots[layer], cells[layer]), bits)
                arrivals[hits], slots[hits] = onset + wait, at - uint64(edge)
                hits += uint64((wait < period) & (onset + wait < due[other]))
            middle = end
        for at in range(middle, end):
            bits, random = next_bits(random)
            layer, other = uint64(wiring.layers[at]), uint64(wiring.neighbours[at])
            most = ledger.doses[layer]
            until, random = until_avoided(behaviour, layer, ledger.periods[layer], random)
            if most == PLAIN:
                wait = draw_wait(WaitTable(knots[layer], cells[layer]), bits)
            elif not most or due[other] <= onset:
                continue
            else:
                weight = wiring.weights[at] if wiring.is_weighted[layer] else 1
                dose = exponential(bits) / (weight * factor_between(hazards, ledger, person, other))
                if not dose < most:
                    continue
                spell = last_below(contact[layer, 0], onset)
                wait, _ = accrue(knots[layer], contact[layer], spell, onset, until, 0.0, dose)
            arrivals[hits], slots[hits] = onset + wait, at - uint64(edge)
            hits += uint64((wait < until) & (onset + wait < due[other]))
        for hit in range(hits):
            slot = uint64(edge + slots[hit])
            reached = wiring.neighbours[slot]
            # Someone who is a neighbour in two layers may have been reached twice.
            if arrivals[hit] < due[uint64(reached)]:
                offer(work, ledger, person, wiring.layers[slot], reached, arrivals[hit])
        edge += BLOCK
    return random


@inline_kernel
def greatest_dose(hazards: Hazards, layer: Any, case: Case, is_weighted: Any) -> float:
    """A bound on ∫ contact × hazard over the case's infectious period, or `PLAIN`."""
    contact = hazards.contact[layer]
    spell = last_below(contact[0], case.onset) if contact.shape[1] > 2 else 0
    if contact[0, spell + 1] < case.onset + case.period:
        return math.inf
    factor = contact[1, spell]
    if factor == 1 and not is_weighted:
        return PLAIN
    return factor * hazard_at(hazards.knots[layer], case.period) if factor else 0.0
