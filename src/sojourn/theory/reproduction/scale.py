"""The factor on every hazard that gives the R0 or the doubling time that was asked for."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

from sojourn.model.conditions import Contact
from sojourn.model.kernel import Kernel
from sojourn.model.model import Model
from sojourn.model.populations.immunity import Immunity
from sojourn.support.errors import InputError
from sojourn.theory.growth import INFINITE_R0, TABLE_TOLERANCE, Offspring, latent_transform

#: The largest factor, and the inverse of the least. It leaves lasting partners at their ceiling.
LARGEST_SCALE = 1e30
# Relative to the target. A fit differences its curves, so the scale has to be smooth in R0.
_TOLERANCE = 1e-11
# The same, where the search can get no closer: eigenvalues and sampled cliques are a little rough.
_ROUGH_TOLERANCE = 1e-6
# Below this relative change in R0 for one in the scale, the ceiling has been reached.
_FLAT = 1e-9
_MOST_STEPS = 100


def scale_of(model: Model, offspring_of: Callable[[Model], Offspring]) -> float:
    """`offspring_of` is that of the model's theory."""
    name = "R0" if model.R0 is not None else "doubling_time"
    target, rate = model.R0 or 1.0, math.log(2) / (model.doubling_time or math.inf)
    asked = f"{name} = {getattr(model, name):g}"
    offspring = _after_latency(offspring_of(_unchecked(model)), model)
    if (unscaled := offspring(1.0, rate)) > INFINITE_R0:
        raise InputError(
            f"{asked} is out of reach: a case goes on meeting people for ever, so R0 is infinite "
            "at any scale. Give a recovery time with a finite mean, or doubling_time."
        )
    if unscaled and all(route.layer.is_fleeting for route in model.routes):
        scale = target / unscaled
    else:
        scale = _search(lambda scale: offspring(scale, rate), target, unscaled)
    if scale < 1 / LARGEST_SCALE or LARGEST_SCALE < scale < math.inf:
        raise InputError(
            f"{asked} needs the hazard multiplied by {scale:.0e}, and the limits are "
            f"{1 / LARGEST_SCALE:g} and {LARGEST_SCALE:g}. Check its value and the unit of time."
        )
    if scale == math.inf:
        raise InputError(f"{asked} is out of reach: {_ceiling(offspring, rate)}")
    return scale


def _after_latency(offspring: Offspring, model: Model) -> Offspring:
    """Discounted over the latent period too."""
    kernel = Kernel(model.course, False, TABLE_TOLERANCE)

    @functools.cache
    def discount(rate: float) -> float:
        if not rate or kernel.onset is None or kernel.onsets is None:
            return 1.0
        return math.exp(latent_transform(kernel.onset, kernel.onsets, rate).at(rate)[0])

    return lambda scale, rate: discount(rate) * offspring(scale, rate)


def _unchecked(model: Model) -> Model:
    """With nobody immune, and nothing done to stop it."""
    return Model(
        network=model.network,
        course=replace(model.course, isolation=None, avoidance=None, immunity=None),
        immune=Immunity(),
        contact=Contact(),
        susceptibility=model.susceptibility,
        infectiousness=model.infectiousness,
    )


def _search(offspring: Callable[[float], float], target: float, unscaled: float) -> float:
    """Infinite if out of reach.

    The secant method on 1 / offspring against 1 / scale, which is a straight line for fleeting
    contacts and for exponential times, and near one otherwise. Steps are kept within a bracket.
    """
    least, inverse, found = 1 / LARGEST_SCALE, 1.0, unscaled
    low, high, last, last_excess = 0.0, math.inf, 0.0, -1.0
    for _ in range(_MOST_STEPS):
        excess = target / found - 1 if found else math.inf
        slope = (excess - last_excess) / (inverse - last)
        if abs(excess) <= _TOLERANCE:
            # A target at the ceiling itself is met only by rounding.
            return 1 / inverse if slope * inverse > _FLAT else math.inf
        if excess > 0 and inverse == least:
            return math.inf
        low, high = (low, inverse) if excess > 0 else (inverse, high)
        is_stalled = abs(excess) > abs(last_excess) / 2 and bool(last)
        if is_stalled and abs(excess) < _ROUGH_TOLERANCE:
            break
        moved = inverse - excess / slope if 0 < slope < math.inf else math.nan
        if not low < moved < high or (is_stalled and low and high < math.inf):
            moved = math.sqrt(low * high) if high < math.inf else low * max(low, 10.0)
        last, last_excess, inverse = inverse, excess, max(moved, least)
        if inverse > LARGEST_SCALE or inverse == last:
            break
        found = offspring(1 / inverse)
    return 1 / inverse


def _ceiling(offspring: Offspring, rate: float) -> str:
    def excess(rate: float) -> float:
        return math.log(offspring(LARGEST_SCALE, rate) or 1e-300)

    most = offspring(LARGEST_SCALE, 0.0)
    if not most:
        return (
            "R0 is 0 at any scale, since no chain of cases can go on. Check that transmission can "
            "come before recovery, and that the network has loops or links between cliques."
        )
    if not rate or most <= 1 + _FLAT:
        return (
            f"however high the hazard, R0 stays below {most:.4g}, since a lasting partner can be "
            "infected only once. Ask for less, or give people more contacts."
        )
    from scipy import optimize

    fastest = optimize.brentq(excess, 0.0, rate, rtol=1e-5)
    return (
        f"however high the hazard, cases take at least {math.log(2) / fastest:.4g} to double. Ask "
        "for a longer time, or shorten the wait before transmission can begin."
    )
