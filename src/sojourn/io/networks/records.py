"""Edges as a source lists them, and which of its values `weight` asks for."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from sojourn.io.networks import vocabulary
from sojourn.io.networks.nobody import Missing
from sojourn.io.tables.table import Key
from sojourn.support.arrays import Flags, Floats, Integers
from sojourn.support.errors import InputError, brief, suggest

COUNT = "count"

# A few bytes can declare any number of people without edges, and each takes memory.
MAX_DECLARED_PEOPLE = 50_000_000

#: The two columns of people, if the user has named them.
Columns = tuple[Key, Key] | None
#: A column, an edge attribute or `COUNT`; True for the only likely one; or None for no weights.
Weight = Key | bool | None
#: Whether "a b" and "b a" are two directions of one edge, two contacts, or could be either.
Order = Literal["directed", "unordered", "unknown"]

UNUSED = "weights left unused (weight={!r} uses them)"


class NetworkOptions(NamedTuple):
    """Those of `read_network`, checked."""

    columns: Columns = None
    weight: Weight = None
    format: str | None = None
    missing: Missing = None
    layer: Key | None = None


class RecordLayers(NamedTuple):
    """Each record's layer, as a position in `names`. `origin` is for the notice."""

    names: list[str]
    codes: Integers
    origin: str


@dataclass
class Records:
    """`sources` and `targets` are positions in `labels`, and come from a table's `columns`.

    `notes` say what was read and how. `attributes` gives, by name, a value for each record.
    A source may declare directions whatever its `order`, as a log of messages does; and if only
    some of its records have one, `lone_arcs` are those that nothing returns.
    """

    name: str
    labels: Sequence[Hashable]
    sources: Integers
    targets: Integers
    weights: Floats | None = None
    order: Order = "unknown"
    notes: list[str] = field(default_factory=list)
    columns: tuple[int, ...] = ()
    attributes: dict[str, Callable[[], Sequence[object]]] = field(default_factory=dict)
    layering: RecordLayers | None = None
    declares_directions: bool = False
    lone_arcs: Flags | None = None

    def place(self, at: int) -> str:
        """Record `at` for a message, where there is no line to name."""
        source, target = (brief(self.labels[end[at]]) for end in (self.sources, self.targets))
        return f"In {self.name}, the edge from {source} to {target}"


def require_declarable(name: str, people: int) -> None:
    if people > MAX_DECLARED_PEOPLE:
        raise InputError(
            f"{name} declares {people:,} people; the limit is {MAX_DECLARED_PEOPLE:,}."
        )


def wants_values(name: str, weight: Weight, notes: list[str], *, vary: bool = True) -> bool:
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


def choose_attribute(
    name: str, weight: Weight, found: Iterable[object], notes: list[str]
) -> str | None:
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


def to_weights(values: Sequence[object], key: str, place: Callable[[int], str]) -> Floats:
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
