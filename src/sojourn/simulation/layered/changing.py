"""A case's contacts with partners who change.

Each stub makes contacts as a Poisson process, whoever is at the other end, and has its next one
queued as a reminder. One contact leaves the partner beyond infection, so the stub is then spent,
and draws no more until its partnership ends.
"""

import math
from typing import Any

from numpy import uint64

from sojourn.numerics.compiled import inline_kernel
from sojourn.simulation.draws import (
    accrue,
    draw_wait,
    exponential,
    last_below,
    next_bits,
    uniform,
)
from sojourn.simulation.event_queue import BLOCK, coming, push
from sojourn.simulation.intrinsics import is_raised, prefetch, widen
from sojourn.simulation.layered.arrays import (
    Case,
    Hazards,
    Ledger,
    factor_between,
    group_of,
    offer,
    take_lowest,
)
from sojourn.simulation.layered.behaviour import until_avoided
from sojourn.simulation.layered.lasting import PLAIN, greatest_dose
from sojourn.simulation.layered.next_contact import next_contact
from sojourn.simulation.layered.partnerships import (
    AT_RISK,
    DOSE,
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
    note_partners,
    swap,
    swap_rate,
    try_partner,
)
from sojourn.simulation.layout import WaitTable
from sojourn.simulation.spread import Workspace

_STUBS_AHEAD = 4  # events


@inline_kernel
def _greatest_factor(hazards: Hazards, ledger: Ledger, person: int) -> float:
    """Towards any group. Contacts are drawn at this rate, and thinned once the partner is known."""
    greatest = 0.0 if hazards.factors.size else 1.0
    for group in range(len(hazards.factors)):
        greatest = max(greatest, hazards.factors[group_of(ledger, person), group])
    return greatest


@inline_kernel
def _remind(pairs: Partnerships, stub: int, time: float, work: Workspace) -> None:
    event = work.due.size - pairs.owners.size + stub
    work.due[uint64(event)] = time
    push(work.queue, time, event)


@inline_kernel
def _draw_again(
    pairs: Partnerships, which: int, stub: int, hazards: Hazards, work: Workspace, ledger: Ledger,
    bits: Any,
) -> float:  # fmt: skip
    """Queue the stub's first contact from now on. Returns its time, or infinity."""
    onset, period, now = pairs.spans[stub, 0], pairs.spans[stub, 1], pairs.clock[NOW]
    if now - onset >= period:
        return math.inf
    person = widen(pairs.owners[uint64(stub)]) if hazards.factors.size else -1
    case, factor = Case(person, onset, period), _greatest_factor(hazards, ledger, person)
    time = next_contact(hazards, pairs.layers[which], case, factor, now, bits)
    if time < math.inf:
        _remind(pairs, stub, time, work)
    return time


@inline_kernel
def withdraw(pairs: Partnerships, hazards: Hazards, ledger: Ledger, person: int) -> None:
    """The person is no longer susceptible."""
    was_at_risk = not hazards.factors.size
    for group in range(len(hazards.factors)):
        was_at_risk |= hazards.factors[group, group_of(ledger, person)] > 0
    if was_at_risk:
        for which in range(pairs.layers.size):
            stubs = pairs.offsets[which, person + 1] - pairs.offsets[which, person]
            pairs.counts[which, AT_RISK] -= stubs


@inline_kernel
def propose_changing(
    pairs: Partnerships, hazards: Hazards, case: Case, work: Workspace, ledger: Ledger, random: Any
) -> Any:
    """Queue the first contact of each of a new case's stubs. Returns the generator."""
    person, onset, factor = case.person, case.onset, _greatest_factor(hazards, ledger, case.person)
    waits = work.queue.spare_times
    for which in range(pairs.layers.size):
        layer = pairs.layers[which]
        knots, contact, period = hazards.knots[layer], hazards.contact[layer], ledger.periods[layer]
        most = greatest_dose(hazards, layer, Case(person, onset, period), factor != 1)
        pairs.clock[LAST] = max(pairs.clock[LAST], onset + period)
        start, last = pairs.offsets[which, person], pairs.offsets[which, person + 1]
        while start < last:
            # Whether a stub transmits cannot be predicted, so hits are bits, set with no branch.
            hits = uint64(0)
            for stub in range(uint64(start), uint64(min(start + BLOCK, last))):
                until, random = until_avoided(hazards.behaviour, layer, period, random)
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
                _remind(pairs, start + widen(hit), onset + waits[hit], work)
            start += BLOCK
    return random


@inline_kernel
def _reveal(pairs: Partnerships, which: int, stub: int, work: Workspace, ledger: Ledger) -> int:
    """Returns the hidden stub's partner. It also fetches for the cases that are soon to be."""
    other = -1
    while other < 0:
        soon = coming_partner(pairs, which)
        person = widen(pairs.owners[uint64(soon)])
        prefetch(work.due, person)
        prefetch(ledger.offered, person)
        prefetch(pairs.offsets[uint64(which)], person)
        prefetch(work.due, work.due.size - pairs.owners.size + soon)
        prefetch(pairs.spans, 2 * soon)
        other = try_partner(pairs, which, stub)
    return other


@inline_kernel
def make_contact(
    pairs: Partnerships, stub: int, hazards: Hazards, work: Workspace, ledger: Ledger, random: Any
) -> Any:
    """The stub's contact is due now. Returns the generator."""
    soon = max(coming(work.queue, _STUBS_AHEAD) - work.due.size + pairs.owners.size, 0)
    prefetch(pairs.states, soon)
    prefetch(pairs.owners, soon)
    which, now, person = pairs.layers.size - 1, pairs.clock[NOW], pairs.owners[uint64(stub)]
    while stub < pairs.counts[which, FIRST]:
        which -= 1
    if not pairs.counts[which, AT_RISK]:
        return random
    # Without factors, the owner of any revealed stub is beyond infection.
    partner = pairs.partners[uint64(stub)] if hazards.factors.size else -1
    if pairs.states[uint64(stub)] == IS_HIDDEN:
        partner = _reveal(pairs, which, stub, work, ledger)
        if hazards.factors.size:
            note_partners(pairs, pairs.counts[which, FIRST] + pairs.counts[which, REVEALED] - 1)
    if partner >= 0:
        other = pairs.owners[uint64(partner)]
        factor = factor_between(hazards, ledger, person, other)
        if now < work.due[uint64(other)] and factor > 0:
            bits, random = next_bits(random)
            if uniform(bits) * _greatest_factor(hazards, ledger, person) > factor:
                bits, random = next_bits(random)
                _draw_again(pairs, which, stub, hazards, work, ledger, bits)
                return random
            offer(work, ledger, person, pairs.layers[which], other, now)
    pairs.states[uint64(stub)] = IS_SPENT
    pairs.counts[which, SPENT] += 1
    return random


@inline_kernel
def change_partners(
    pairs: Partnerships, until: float, hazards: Hazards, work: Workspace, ledger: Ledger,
    random: Any,
) -> tuple[float, Any]:  # fmt: skip
    """Carry out the swaps up to `until`, or to an earlier contact that they bring about.

    Returns the time reached, and the generator.
    """
    clock = pairs.clock
    while not is_raised(work.stop):
        rate, can_matter = 0.0, until < math.inf
        for which in range(pairs.layers.size):
            rate += swap_rate(pairs, which)
            is_waiting = pairs.counts[which, SPENT] > 0 and pairs.counts[which, AT_RISK] > 0
            can_matter |= is_waiting and clock[NOW] < clock[LAST]
        if not rate or not can_matter:
            break
        if not clock[DOSE]:
            bits, random = next_bits(random)
            clock[DOSE] = exponential(bits)
        available = rate * (until - clock[NOW])
        if clock[DOSE] > available:
            clock[DOSE] -= available
            break
        clock[NOW], clock[DOSE] = min(clock[NOW] + clock[DOSE] / rate, until), 0.0
        which = pairs.layers.size - 1
        if which:
            bits, random = next_bits(random)
            rest = uniform(bits) * rate
            for layer in range(pairs.layers.size):
                own = swap_rate(pairs, layer)
                if rest >= 0 and own > 0:
                    which, rest = layer, rest - own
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
                until = min(until, _draw_again(pairs, which, stub, hazards, work, ledger, bits))
    clock[NOW] = until
    return until, random
