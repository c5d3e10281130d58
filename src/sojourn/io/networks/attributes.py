"""What `weight` means where there are no columns: a matrix's values, or an edge attribute."""

import math
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from sojourn.io.networks import vocabulary
from sojourn.io.networks.records import COUNT
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError, brief, suggest

UNUSED = "weights left unused (weight={!r} uses them)"


def wants_values(name: str, weight: Any, notes: list[str], *, vary: bool = True) -> bool:
    """For a source with one unnamed number for each edge. They `vary` unless they are all 1."""
    if weight is None:
        notes += [UNUSED.format("weight")] if vary else []
        return False
    if weight is not True and str(weight).casefold() not in ("weight", "value"):
        raise InputError(
            f"weight: {name} has one unnamed value for each edge, so {brief(weight)} means "
            "nothing here. Pass weight='weight' to use those values."
        )
    notes.append("its values used as weights")
    return True


def choose_attribute(name: str, weight: Any, found: Collection[Any], notes: list[str]) -> Any:
    """The edge attribute that holds the weights asked for, or None."""
    keys = [key for key in found if isinstance(key, str)]
    likely = list(filter(vocabulary.is_weight, keys)) or list(filter(vocabulary.is_amount, keys))
    if weight is None or (weight == COUNT and COUNT not in keys):
        notes += [UNUSED.format(key) for key in likely[:1]]
        return None
    if weight is not True:
        likely = [key for key in keys if key == weight]
        likely = likely or [key for key in keys if key.casefold() == str(weight).casefold()]
    if len(likely) != 1:
        wanted = "weight" if weight is True else weight
        raise InputError(
            f"weight: the edges of {name} have no attribute {brief(wanted)}. "
            f"{suggest(wanted, keys)}"
        )
    notes.append(f"weights from the attribute {brief(likely[0])}")
    return likely[0]


def to_weights(values: Sequence[Any], key: str, place: Callable[[int], str]) -> Floats:
    """`place(i)` names edge i for a message."""
    weights = np.fromiter(map(_number, values), np.float64, len(values))
    if not (valid := np.isfinite(weights) & (weights >= 0)).all():
        at = int(valid.argmin())
        if values[at] is None:
            raise InputError(f"{place(at)} has no {brief(key)}. Give every edge its weight.")
        raise InputError(
            f"{place(at)} has {brief(values[at])} for its {brief(key)}, which must be a finite "
            "number, 0 or more."
        )
    return weights


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
