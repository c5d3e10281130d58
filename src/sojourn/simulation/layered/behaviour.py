"""Isolation and avoidance: the waits after which a case, or one stub, transmits no more."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from sojourn.model.model import Model
from sojourn.numerics.compiled import inline_kernel
from sojourn.simulation.draws import draw_wait, next_bits
from sojourn.simulation.layout import WaitTable
from sojourn.simulation.tables import tabulate
from sojourn.support.arrays import Flags, Floats


class Behaviour(NamedTuple):
    """The flags go by layer. A table that no layer uses is only a stand-in."""

    isolation: WaitTable
    avoidance: WaitTable
    has_isolation: bool
    isolates: Flags
    avoids: Flags
    longest_avoidance: float


def behaviour_of(model: Model, stand_in: WaitTable) -> Behaviour:
    course, closes = model.course, np.array([not route.stays_open for route in model.routes])
    isolation, avoidance = (
        stand_in if wait is None else tabulate(wait)
        for wait in (course.isolation, course.avoidance)
    )
    has_isolation, has_avoidance = course.isolation is not None, course.avoidance is not None
    is_certain = course.avoidance is not None and not course.avoidance.never
    longest = float(avoidance.knots[0, -1]) if is_certain else math.inf
    return Behaviour(
        isolation, avoidance, has_isolation, closes & has_isolation, closes & has_avoidance, longest
    )


@inline_kernel
def isolate(behaviour: Behaviour, period: float, periods: Floats, random: Any) -> tuple[float, Any]:
    """Sets a case's `periods` by layer. Returns their time at large, and the generator."""
    at_large = period
    if behaviour.has_isolation:
        bits, random = next_bits(random)
        at_large = min(period, draw_wait(behaviour.isolation, bits))
    for layer in range(uint64(periods.size)):
        periods[layer] = at_large if behaviour.isolates[layer] else period
    return at_large, random


@inline_kernel
def until_avoided(
    behaviour: Behaviour, layer: Any, period: float, random: Any
) -> tuple[float, Any]:
    """For how much of `period` one stub can transmit, and the generator."""
    if behaviour.avoids[uint64(layer)]:
        bits, random = next_bits(random)
        period = min(period, draw_wait(behaviour.avoidance, bits))
    return period, random
