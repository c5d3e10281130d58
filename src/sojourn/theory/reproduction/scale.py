"""The factor on every hazard that gives the R0 or the doubling time that was asked for."""

import math
from dataclasses import replace

from sojourn.model.conditions import Contact, require_hazard
from sojourn.model.model import Model
from sojourn.model.populations.graph import Graph
from sojourn.model.populations.immunity import Immunity
from sojourn.support.errors import InputError, brief
from sojourn.theory.reproduction.offspring import Offspring, offspring_by_scale

#: The largest factor, and the inverse of the least. It leaves lasting partners at their ceiling.
LARGEST_SCALE = 1e30
# Relative to the target. A fit differences its curves, so the scale has to be smooth in R0.
_TOLERANCE = 1e-11
# The same, where the search can get no closer: eigenvalues and sampled cliques are a little rough.
_ROUGH_TOLERANCE = 1e-6
# Below this relative change in R0 for one in the scale, the ceiling has been reached.
_FLAT = 1e-9
_MOST_STEPS = 100
# R0 stands for "infinite" above this.
_ENDLESS = 1e25


def scale_of(model: Model) -> float:
    name = "R0" if model.R0 is not None else "doubling_time"
    _require_meaning(model, name)
    target, rate = model.R0 or 1.0, math.log(2) / (model.doubling_time or math.inf)
    asked = f"{name} = {getattr(model, name):g}"
    offspring = offspring_by_scale(model := _unchecked(model), rate)
    if (unscaled := offspring(1.0)) > _ENDLESS:
        raise InputError(
            f"{asked} is out of reach: a case goes on meeting people for ever, so R0 is infinite "
            "at any scale. Give a recovery time with a finite mean, or doubling_time."
        )
    if unscaled and all(part.layer.is_fleeting for part in model.network.parts):
        scale = target / unscaled
    else:
        scale = _search(offspring, target, unscaled)
    if scale < 1 / LARGEST_SCALE or LARGEST_SCALE < scale < math.inf:
        raise InputError(
            f"{asked} needs the hazard multiplied by {scale:.0e}, and the limits are "
            f"{1 / LARGEST_SCALE:g} and {LARGEST_SCALE:g}. Check its value and the unit of time."
        )
    if scale == math.inf:
        raise InputError(f"{asked} is out of reach: {_ceiling(model, rate)}")
    return scale


def _require_meaning(model: Model, name: str) -> None:
    require_hazard(model.course.transmission, name)
    for _, layer, _ in model.network.parts if model.network.labels else ():
        if layer.labels and not isinstance(layer, Graph):
            raise InputError(
                f"{name} has no meaning on {layer.kind}, where the number that a case infects "
                "depends on when they fall ill. Find the scale on its flattened() graph, and "
                "give the transmission time itself."
            )
        if not layer.labels:
            raise InputError(
                f"{name} is not known for a graph beside {brief(layer)}. Draw that layer too, "
                "with random_graph, or give the transmission time itself."
            )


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


def _search(offspring: Offspring, target: float, unscaled: float) -> float:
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


def _ceiling(model: Model, rate: float) -> str:
    def excess(rate: float) -> float:
        return math.log(offspring_by_scale(model, rate)(LARGEST_SCALE) or 1e-300)

    most = offspring_by_scale(model, 0.0)(LARGEST_SCALE)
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
