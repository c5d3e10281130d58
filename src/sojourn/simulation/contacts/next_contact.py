"""The next contact by one route, after some time at which its Poisson process starts afresh.

The first contact since onset is quick to draw from the table of waits. It settles the matter unless
it comes too early, and only then is the hazard searched.
"""

import math

from numpy import uint64

from sojourn.numerics.compiled import inline_kernel, inner_kernel
from sojourn.simulation.contacts.offers import (
    Hazards,
)
from sojourn.simulation.course import Case
from sojourn.simulation.draws import (
    WaitTable,
    accrue,
    draw_wait,
    exponential,
    hazard_at,
    last_below,
    scrambled,
)
from sojourn.support.arrays import Floats

_UNDRAWN = -math.inf  # in place of a wait, and too early for any purpose


@inline_kernel
def first_wait(hazards: Hazards, layer: int, is_scaled: bool, bits: uint64) -> float:
    """From onset. It is below 0 if the layer's hazard is multiplied by anything."""
    at, contact = uint64(layer), hazards.contact[uint64(layer)]
    if is_scaled | (contact[0, 1] < math.inf) | (contact[1, 0] != 1):
        return _UNDRAWN
    return draw_wait(WaitTable(hazards.knots[at], hazards.cells[at]), bits)


@inline_kernel
def contact_given(
    wait: float, hazards: Hazards, layer: int, case: Case, rate: float, since: float, bits: uint64
) -> float:
    """As `next_contact`, once `first_wait` has been drawn with other bits."""
    _, onset, period = case
    if not (wait < period) & (since - onset < period) & (rate > 0):
        return math.inf
    if wait >= since - onset:
        return max(onset + wait, since)
    at = uint64(layer)
    return _by_dose(hazards.knots[at], hazards.contact[at], case, rate, since, bits)


@inline_kernel
def next_contact(
    hazards: Hazards, layer: int, case: Case, rate: float, since: float, bits: uint64
) -> float:
    """The time of the first after `since`, or infinity if the case's period is over by then."""
    wait = first_wait(hazards, layer, rate != 1, bits)
    return contact_given(wait, hazards, layer, case, rate, since, scrambled(bits, 0))


@inner_kernel
def _by_dose(
    knots: Floats, contact: Floats, case: Case, rate: float, since: float, bits: uint64
) -> float:
    _, onset, period = case
    hazard = hazard_at(knots, since - onset) if since > onset else 0.0
    spell = last_below(contact[0], since)
    age, _ = accrue(knots, contact, spell, onset, period, hazard, exponential(bits) / rate)
    return max(onset + age, since) if age < period else math.inf
