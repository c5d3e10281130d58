"""The families of waiting times that are made from others."""

import numpy as np
from numpy.typing import ArrayLike

from sojourn.support import checks
from sojourn.support.errors import InputError
from sojourn.times.combined_laws import Mixture, ScaledDensity
from sojourn.times.waiting_time import FAMILIES, WaitingTime, as_waiting_time, law_of, named

_MOST_TOTAL = 1e12


@FAMILIES.register
def mixture(*components: object, weights: ArrayLike | None = None, delay: float = 0) -> WaitingTime:
    """One of `components`, picked with the chances in `weights`, which are equal by default.

    The components are waiting times, given one by one or as a list.
    """
    if len(components) == 1 and isinstance(components[0], (list, tuple)):
        components = tuple(components[0])
    if not components:
        raise InputError("give its components, as in mixture(fixed(1), fixed(4), weights=[3, 1]).")
    parts = [as_waiting_time(f"component {at}", one) for at, one in enumerate(components)]
    given = np.ones(len(parts)) if weights is None else checks.non_negatives("weights", weights)
    if given.size != len(parts):
        raise InputError(f"there are {len(parts)} components but {given.size} weights.")
    law = Mixture([law_of(part) for part in parts], checks.shares("weights", given))
    return named("mixture", law, delay, *parts, weights=given)


@FAMILIES.register
def profile(shape: object, total: float = 1, *, delay: float = 0) -> WaitingTime:
    """A transmission time whose hazard is `total` × the density of `shape`.

    Args:
        shape: A waiting time with a density, such as a published generation interval.
        total: The whole hazard. With fleeting contacts and no recovery to cut it short, it is R0.
        delay: A wait before the profile begins.
    """
    shape = as_waiting_time("shape", shape)
    if (law := law_of(shape)).atoms[0].size or not law.has_density:
        raise InputError(
            f"shape must have a density and no atom, unlike {shape}. For chances by day, use "
            "histogram()."
        )
    if (total := checks.positive("total", total)) > _MOST_TOTAL:
        raise InputError(f"total must be at most {_MOST_TOTAL:g}, not {total:g}.")
    return named("profile", ScaledDensity(law, total), delay, shape, total=total)
