"""A case's contacts in a well-mixed layer: a Poisson process, each with someone picked anew."""

import math
from typing import NamedTuple

from numpy import uint64

from sojourn.numerics.compiled import inline_kernel, inner_kernel
from sojourn.simulation.contacts.offers import (
    Hazards,
    Workspace,
    group_of,
    offer,
)
from sojourn.simulation.course import Case, until_all_avoid, until_avoided
from sojourn.simulation.draws import (
    Random,
    accrue,
    exponential,
    last_below,
    next_bits,
    uniform,
)
from sojourn.simulation.event_queue import push
from sojourn.support.arrays import Floats, Integers

# Most cases make fewer contacts than this. The rest are paused, and by their turn there may be
# nobody left to infect, so a huge R0 costs no more than N log N.
_AT_ONCE = 16


class Meetings(NamedTuple):
    """The fleeting layers. People are numbered in order of their group.

    Attributes:
        layers: Their places among all the layers.
        rates: By fleeting layer and group, the running sum of the rates of meeting each group.
        bounds: The first person of each group, and then the size.
    """

    layers: Integers
    rates: Floats
    bounds: Integers


@inner_kernel
def _among_the_left(rates: Floats, left: Integers, share: float) -> tuple[int, float]:
    """One of the groups that still have susceptible people, and the rate of meeting any such."""
    total, picked = 0.0, 0
    for group in range(left.size):
        total += (rates[group + 1] - rates[group]) * (left[group] > 0)
    rest = share * total
    for group in range(left.size):
        if left[group] and rates[group + 1] > rates[group] and rest >= 0:
            picked, rest = group, rest - (rates[group + 1] - rates[group])
    return picked, total


@inline_kernel
def _member(meetings: Meetings, group: int, person: int, own: int, bits: uint64) -> int:
    """Of that group, other than the person, who is of the group `own`."""
    others = meetings.bounds[group + 1] - meetings.bounds[group] - (group == own)
    other = meetings.bounds[group] + min(int(uniform(bits) * others), others - 1)
    return other + (group == own and other >= person)


@inline_kernel
def someone_met(
    meetings: Meetings, which: int, person: int, groups: Integers, random: Random
) -> tuple[int, Random]:
    """In that fleeting layer. Returns the generator too."""
    own = group_of(groups, person)
    rates = meetings.rates[which, own]
    bits, random = next_bits(random)
    group = last_below(rates[:-1], uniform(bits) * rates[-1])
    bits, random = next_bits(random)
    return _member(meetings, group, person, own, bits), random


@inline_kernel
def propose(
    meetings: Meetings, which: int, hazards: Hazards, case: Case, since: tuple[float, float, int],
    work: Workspace, random: Random,
) -> Random:  # fmt: skip
    """It goes on from a time, a cumulative hazard and a number of pauses. Returns the generator."""
    (person, onset, _), (time, hazard, pauses) = case, since
    layer, own = meetings.layers[which], group_of(work.groups, person)
    rates, knots, contact = meetings.rates[which, own], hazards.knots[layer], hazards.contact[layer]
    if not rates[-1]:
        return random
    period = until_all_avoid(hazards.course, layer, work.periods[layer])
    for _ in range(_AT_ONCE):
        bits, random = next_bits(random)
        dose = exponential(bits) / rates[-1]
        bits, random = next_bits(random)
        group = last_below(rates[:-1], uniform(bits) * rates[-1])
        if not work.left[group]:
            # That contact is wasted, as are all with such groups, so skip to the next that is not.
            bits, random = next_bits(random)
            group, rate = _among_the_left(rates, work.left, uniform(bits))
            bits, random = next_bits(random)
            dose += exponential(bits) / rate if rate else math.inf
        if dose == math.inf:
            return random
        spell = last_below(contact[0], time)
        age, hazard = accrue(knots, contact, spell, onset, period, hazard, dose)
        if not age < period:
            return random
        bits, random = next_bits(random)
        other = _member(meetings, group, person, own, bits)
        time = max(onset + age, time)
        until, random = until_avoided(hazards.course, layer, period, random)
        if time < work.due[other] and age < until:
            offer(work, person, layer, other, time)
    size = work.offered.size
    stream = which * size + person
    for at, kept in enumerate((onset, period, hazard, pauses + 1.0)):
        work.paused[stream, at] = kept
    # Just after the last contact, so that it cannot keep coming before those it has offered.
    work.due[size + stream] = time = time * (1 + 2.0**-52) + 5e-324
    push(work.queue, time, size + stream)
    return random
