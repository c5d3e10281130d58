"""The parameters to estimate: their bounds, and which function takes which."""

import inspect
import math
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from scipy import optimize

from sojourn.support import checks
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError, brief

Bounds = dict[str, tuple[float, float]]
Values = Mapping[str, float]


class WrongModel(InputError):
    """A fault in the user's model that no choice of parameters will mend."""


def as_bounds(bounds: object) -> Bounds:
    if not isinstance(bounds, Mapping) or not all(isinstance(name, str) for name in bounds):
        raise InputError(
            "bounds must map each parameter's name to (low, high), such as "
            f"{{'rate': (0.1, 5)}}, not {brief(bounds)}."
        )
    return {name: as_range(f"bounds[{name!r}]", pair) for name, pair in bounds.items()}


def as_range(name: str, pair: Any) -> tuple[float, float]:
    try:
        low, high = pair
    except (TypeError, ValueError):
        raise InputError(f"{name} must be (low, high), not {brief(pair)}.") from None
    low, high = (checks.number(f"each end of {name}", end) for end in (low, high))
    if not low < high:
        advice = "Swap them." if low > high else "Write a known value into the model instead."
        raise InputError(f"{name} must have low below high, not ({low:g}, {high:g}). {advice}")
    return low, high


def at_place(bounds: Bounds, place: Floats) -> dict[str, float]:
    """The parameters at a place in the unit cube, where the search is made.

    Rates and seeds are known only to a factor, so the scale of a positive parameter is
    logarithmic, and that of one that starts from 0 is cubic.
    """
    values = {}
    for (name, (low, high)), x in zip(bounds.items(), np.asarray(place).tolist(), strict=True):
        value = low * (high / low) ** x if low > 0 else low + (high - low) * (x if low else x**3)
        values[name] = high if x >= 1 else min(max(value, low), high)
    return values


def place_of(dispersion: float, low: float, high: float) -> float:
    """The inverse of `at_place` for positive bounds, as a dispersion's are."""
    return min(max(math.log(dispersion / low) / math.log(high / low), 0.0), 1.0)


def value_of(given: float | str, values: Values) -> float:
    """A number, or the parameter of that name."""
    return values[given] if isinstance(given, str) else given


def scanned_places(size: int, count: int) -> Floats:
    # Roberts's additive sequence, from the generalised golden ratio. `scipy.stats.qmc` finds the
    # same estimates, but importing it takes as long as a small fit.
    ratio = optimize.brentq(lambda x: x ** (size + 1) - x - 1, 1, 2)
    return (0.5 + np.arange(count)[:, None] / ratio ** np.arange(1, size + 1)) % 1


def taken_by(
    what: str,
    function: Callable[..., object],
    names: Collection[str],
    others: Collection[str],
    skip: int,
) -> list[str]:
    """Those of `names` that `function` takes, after its first `skip` arguments.

    If it takes any keyword, it gets all but the `others`, which are known to have another use.
    """
    try:
        listed = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return [name for name in names if name not in others]
    takes_any = any(one.kind == one.VAR_KEYWORD for one in listed)
    named = [one for one in listed[skip:] if one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)]
    if skip and listed and listed[0].name in names:
        raise InputError(
            f"{what} must take the times first, as in model(times, {listed[0].name}, …)."
        )
    for one in named:
        if one.default is one.empty and one.name not in names:
            raise InputError(
                f"{what} takes {one.name!r}, which is not in bounds. Give it bounds, or a default."
            )
    known = {one.name for one in named}
    return [name for name in names if name in known or (takes_any and name not in others)]
