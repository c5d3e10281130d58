"""A case's contacts in a well-mixed layer: a Poisson process, each with someone picked anew."""

import math
from typing import Any

from sojourn.numerics.compiled import inline_kernel, inner_kernel
from sojourn.simulation.draws import accrue, exponential, last_below, next_bits, uniform
from sojourn.simulation.event_queue import push
from sojourn.simulation.layered.arrays import (
    Case,
    Hazards,
    Ledger,
    Meetings,
    group_of,
    offer,
)
from sojourn.simulation.layered.behaviour import until_avoided
from sojourn.simulation.spread import Workspace
from sojourn.support.arrays import Floats, Integers

#: The columns of `Ledger.paused`. TURNS counts how often the case has been taken up again.
ONSET, PERIOD, HAZARD, TURNS = range(4)

# Most cases make fewer contacts than this. The rest wait for a reminder, by when there may be
# nobody left to infect, so a huge R0 costs no more than N log N.
_AT_ONCE = 16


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
def propose_fleeting(
    meetings: Meetings, reminder: int, hazards: Hazards, case: Case, work: Workspace,
    ledger: Ledger, random: Any,
) -> Any:  # fmt: skip
    """Goes on from the time and hazard kept for `reminder`. Returns the generator."""
    (person, onset, period), bounds, size = case, meetings.bounds, ledger.offered.size
    which, own = reminder // size, group_of(ledger, person)
    layer, rates = meetings.layers[which], meetings.rates[which, own]
    knots, contact = hazards.knots[layer], hazards.contact[layer]
    time, hazard = work.due[size + reminder], ledger.paused[reminder, HAZARD]
    if not rates[-1]:
        return random
    if hazards.behaviour.avoids[layer]:
        period = min(period, hazards.behaviour.longest_avoidance)
    for _ in range(_AT_ONCE):
        bits, random = next_bits(random)
        dose = exponential(bits) / rates[-1]
        bits, random = next_bits(random)
        group = last_below(rates[:-1], uniform(bits) * rates[-1])
        if not ledger.left[group]:
            # That contact is wasted, as are all with such groups, so skip to the next that is not.
            bits, random = next_bits(random)
            group, rate = _among_the_left(rates, ledger.left, uniform(bits))
            bits, random = next_bits(random)
            dose += exponential(bits) / rate if rate else math.inf
        if dose == math.inf:
            return random
        spell = last_below(contact[0], time)
        age, hazard = accrue(knots, contact, spell, onset, period, hazard, dose)
        if not age < period:
            return random
        bits, random = next_bits(random)
        others = bounds[group + 1] - bounds[group] - (group == own)
        other = bounds[group] + min(int(uniform(bits) * others), others - 1)
        other += group == own and other >= person
        time = max(onset + age, time)
        until, random = until_avoided(hazards.behaviour, layer, period, random)
        if time < work.due[other] and age < until:
            offer(work, ledger, person, layer, other, time)
    paused = ledger.paused[reminder]
    paused[ONSET], paused[HAZARD] = onset, hazard
    # Just after the last contact, so that it cannot keep coming before those it has offered.
    work.due[size + reminder] = time = time * (1 + 2.0**-52) + 5e-324
    push(work.queue, time, size + reminder)
    return random
