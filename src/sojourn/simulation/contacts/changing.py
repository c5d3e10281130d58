"""A case's contacts with partners who change.

Each stub makes contacts as a Poisson process, whoever is at the other end, and has its next one
queued. One contact leaves the partner beyond infection, so the stub is then spent,
and draws no more until its partnership ends.
"""

import math

from numpy import uint64

from sojourn.numerics.compiled import inline_kernel
from sojourn.simulation.contacts.lasting import PLAIN, greatest_dose
from sojourn.simulation.contacts.next_contact import next_contact
from sojourn.simulation.contacts.offers import (
    Hazards,
    Workspace,
    factor_between,
    greatest_factor,
    group_of,
    offer,
)
from sojourn.simulation.contacts.partnerships import (
    AT_RISK,
    FIRST,
    IS_HIDDEN,
    IS_REVEALED,
    IS_SPENT,
    LAST,
    NOW,
    REVEALED,
    SPENT,
    Partnerships,
    coming_partner,
    layer_of,
    next_swap,
    note_partners,
    swap,
    try_partner,
)
from sojourn.simulation.course import Case, until_avoided
from sojourn.simulation.draws import (
    Random,
    WaitTable,
    accrue,
    draw_wait,
    exponential,
    last_below,
    next_bits,
    uniform,
)
from sojourn.simulation.event_queue import BLOCK, coming, push
from sojourn.simulation.intrinsics import is_raised, prefetch, take_lowest, widen

_STUBS_AHEAD = 4  # events


@inline_kernel
def _queue_contact(pairs: Partnerships, stub: int, time: float, work: Workspace) -> None:
    event = work.due.size - pairs.owners.size + stub
    work.due[uint64(event)] = time
    push(work.queue, time, event)


@inline_kernel
def _draw_again(
    pairs: Partnerships, which: int, stub: int, hazards: Hazards, work: Workspace,
    bits: uint64,
) -> float:  # fmt: skip
    """Queue the stub's first contact from now on. Returns its time, or infinity."""
    onset, period, now = pairs.spans[stub, 0], pairs.spans[stub, 1], pairs.clock[NOW]
    if now - onset >= period:
        return math.inf
    person = widen(pairs.owners[uint64(stub)]) if hazards.factors.size else -1
    case, factor = Case(person, onset, period), greatest_factor(hazards, work.groups, person)
    time = next_contact(hazards, pairs.layers[which], case, factor, now, bits)
    if time < math.inf:
        _queue_contact(pairs, stub, time, work)
    return time


@inline_kernel
def withdraw(pairs: Partnerships, hazards: Hazards, work: Workspace, person: int) -> None:
    """The person is no longer susceptible."""
    was_at_risk = not hazards.factors.size
    for group in range(len(hazards.factors)):
        was_at_risk |= hazards.factors[group, group_of(work.groups, person)] > 0
    if was_at_risk:
        for which in range(pairs.layers.size):
            stubs = pairs.offsets[which, person + 1] - pairs.offsets[which, person]
            pairs.counts[which, AT_RISK] -= stubs


@inline_kernel
def propose(
    pairs: Partnerships, hazards: Hazards, case: Case, work: Workspace, random: Random
) -> Random:
    """Queue the first contact of each of a new case's stubs. Returns the generator."""
    person, onset, factor = (
        case.person,
        case.onset,
        greatest_factor(hazards, work.groups, case.person),
    )
    waits = work.queue.spare_times
    for which in range(pairs.layers.size):
        layer = pairs.layers[which]
        knots, contact, period = hazards.knots[layer], hazards.contact[layer], work.periods[layer]
        most = greatest_dose(hazards, layer, Case(person, onset, period), factor != 1)
        pairs.clock[LAST] = max(pairs.clock[LAST], onset + period)
        start, last = pairs.offsets[which, person], pairs.offsets[which, person + 1]
        while start < last:
            # Whether a stub transmits cannot be predicted, so hits are bits, set with no branch.
            hits = uint64(0)
            for stub in range(uint64(start), uint64(min(start + BLOCK, last))):
                until, random = until_avoided(hazards.course, layer, period, random)
                bits, random = next_bits(random)
                if most == PLAIN:
                    wait = draw_wait(WaitTable(knots, hazards.cells[layer]), bits)
                else:
                    dose = exponential(bits) / factor
                    if not dose < most:
                        continue
                    spell = last_below(contact[0], onset)
                    wait, _ = accrue(knots, contact, spell, onset, until, 0.0, dose)
                pairs.spans[stub, 0], pairs.spans[stub, 1] = onset, until
                waits[stub - uint64(start)] = wait
                hits |= uint64(wait < until) << (stub - uint64(start))
            while hits:
                hit, hits = take_lowest(hits)
                _queue_contact(pairs, start + widen(hit), onset + waits[hit], work)
            start += BLOCK
    return random


@inline_kernel
def _reveal(pairs: Partnerships, which: int, stub: int, work: Workspace) -> int:
    """Returns the hidden stub's partner. It also fetches for the cases that are soon to be."""
    other = -1
    while other < 0:
        soon = coming_partner(pairs, which)
        person = widen(pairs.owners[uint64(soon)])
        prefetch(work.due, person)
        prefetch(work.offered, person)
        prefetch(pairs.offsets[uint64(which)], person)
        prefetch(work.due, work.due.size - pairs.owners.size + soon)
        prefetch(pairs.spans, 2 * soon)
        other = try_partner(pairs, which, stub)
    return other


@inline_kernel
def make_contact(
    pairs: Partnerships, stub: int, hazards: Hazards, work: Workspace, random: Random
) -> Random:
    """The stub's contact is due now. Returns the generator."""
    soon = max(coming(work.queue, _STUBS_AHEAD) - work.due.size + pairs.owners.size, 0)
    prefetch(pairs.states, soon)
    prefetch(pairs.owners, soon)
    which, now, person = layer_of(pairs, stub), pairs.clock[NOW], pairs.owners[uint64(stub)]
    if not pairs.counts[which, AT_RISK]:
        return random
    # Without factors, the owner of any revealed stub is beyond infection.
    partner = pairs.partners[uint64(stub)] if hazards.factors.size else -1
    if pairs.states[uint64(stub)] == IS_HIDDEN:
        partner = _reveal(pairs, which, stub, work)
        if hazards.factors.size:
            note_partners(pairs, pairs.counts[which, FIRST] + pairs.counts[which, REVEALED] - 1)
    if partner >= 0:
        other = pairs.owners[uint64(partner)]
        factor = factor_between(hazards, work.groups, person, other)
        if now < work.due[uint64(other)] and factor > 0:
            bits, random = next_bits(random)
            if uniform(bits) * greatest_factor(hazards, work.groups, person) > factor:
                bits, random = next_bits(random)
                _draw_again(pairs, which, stub, hazards, work, bits)
                return random
            offer(work, person, pairs.layers[which], other, now)
    pairs.states[uint64(stub)] = IS_SPENT
    pairs.counts[which, SPENT] += 1
    return random


@inline_kernel
def change_partners(
    pairs: Partnerships, until: float, hazards: Hazards, work: Workspace,
    random: Random,
) -> tuple[float, Random]:  # fmt: skip
    """Carry out the swaps up to `until`, or to an earlier contact that they bring about.

    Returns the time reached, and the generator.
    """
    clock = pairs.clock
    while not is_raised(work.stop):
        can_matter = until < math.inf
        for which in range(pairs.layers.size):
            is_waiting = pairs.counts[which, SPENT] > 0 and pairs.counts[which, AT_RISK] > 0
            can_matter |= is_waiting and clock[NOW] < clock[LAST]
        if not can_matter:
            break
        which, random = next_swap(pairs, until, random)
        if which < 0:
            break
        one, other = swap(pairs, which)
        if other >= 0:
            if not hazards.factors.size:
                continue  # the new partners are beyond infection too
            note_partners(pairs, one)
            note_partners(pairs, other)
        for end in range(2 if other < 0 else 4):
            stub = widen(pairs.followed[uint64((one if end < 2 else other) ^ (end & 1))])
            was_spent = pairs.states[uint64(stub)] == IS_SPENT
            pairs.states[uint64(stub)] = IS_HIDDEN if other < 0 else IS_REVEALED
            if was_spent:
                pairs.counts[which, SPENT] -= 1
                bits, random = next_bits(random)
                until = min(until, _draw_again(pairs, which, stub, hazards, work, bits))
    clock[NOW] = until
    return until, random
