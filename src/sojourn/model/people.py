"""Arguments that name people: the first cases, and the immune.

A pandas Series has an index and values, and a mapping has keys and values. Where either could be
the people, the reading that is taken comes with a doubt, which is a warning and a note.
"""

import contextlib
from collections.abc import Iterable, Mapping
from datetime import datetime
from numbers import Real
from typing import TYPE_CHECKING, NamedTuple, TypeGuard

import numpy as np

from sojourn.model.populations.labels import positions
from sojourn.model.populations.layer import Layer
from sojourn.model.schedules import as_time
from sojourn.support.arrays import Floats, Integers
from sojourn.support.errors import InputError, brief

if TYPE_CHECKING:
    import pandas as pd

#: What a method declares if it honours first cases after time 0.
LATER_CASES = "first cases at later times"


class NamedCases(NamedTuple):
    """Positions in the network's labels, in order, and when each is infected from outside."""

    people: Integers
    times: Floats

    @property
    def features(self) -> tuple[str, ...]:
        return ("infected", LATER_CASES) if self.times.any() else ("infected",)


def named_cases(name: str, given: object, network: Layer, start: datetime | None) -> NamedCases:
    """From labels, or from a mapping of labels to times."""
    if not isinstance(given, Mapping) or not network.labels or not _holds_times(given):
        people = named_people(name, given, network)
        return NamedCases(people, np.zeros(people.size))
    places = np.array(positions(network.labels, name, list(given)), dtype=np.int64)
    times = np.array([as_time(f"{name}[{brief(key)}]", one, start) for key, one in given.items()])
    _refuse_mask(name, [*given.values()], network)
    order = np.lexsort((times, places))  # of two spellings of one label, the earlier counts
    people, first = np.unique(places[order], return_index=True)
    return NamedCases(people, times[order][first])


def _holds_times(given: Mapping[object, object]) -> bool:
    """NetworkX's view of nodes maps to their attributes, and `dict.fromkeys` to None."""
    is_bare = all(one is None or isinstance(one, Mapping) for one in given.values())
    return not is_bare and not _are_flags(given.values())


def named_people(name: str, labels: object, network: Layer) -> Integers:
    """The positions, in order and each once, of the people that the argument `name` lists."""
    if not network.labels:
        raise InputError(f"{name} lists people, which needs a graph; {network} has no labels.")
    if isinstance(labels, (str, bytes)) or not isinstance(labels, Iterable):
        raise InputError(f"{name} must be a list of labels, such as [{brief(labels)}].")
    if hasattr(labels, "columns"):
        raise InputError(f"{name} is a table. Give the people in it, as in frame['id'].tolist().")
    named: Iterable[object] = labels
    if isinstance(labels, Mapping) and _are_flags(labels.values()):
        named = [label for label, is_named in labels.items() if is_named]
    elif is_series(labels) and _is_indexed_by_people(labels, network):
        if _are_flags(labels.tolist()):
            named = labels.index[labels]
        elif not _are_people(labels, network):
            raise InputError(
                f"{name} is a Series whose index holds people, and whose values do not. Give "
                "the people themselves, as series.index or series[series > 0].index."
            )
    listed = list(named)
    _refuse_mask(name, listed, network)
    return np.unique(np.array(positions(network.labels, name, listed), dtype=np.int64))


def _refuse_mask(name: str, values: list[object], network: Layer) -> None:
    is_mask = all(isinstance(one, (Real, np.bool_)) and 0 <= float(one) <= 1 for one in values)
    if is_mask and len(values) == len(network.labels) > 2:
        raise InputError(f"{name} must list people's labels, not give a value for each person.")


def is_series(given: object) -> "TypeGuard[pd.Series]":
    """Without importing pandas."""
    return hasattr(given, "to_dict") and hasattr(given, "dtype") and hasattr(given, "index")


def is_by_degree(immune: object) -> bool:
    return isinstance(immune, Mapping) or (is_series(immune) and immune.dtype.kind == "f")


def require_degrees(immune: Mapping[object, object], network: Layer) -> None:
    """Refuses keys that can only be meant as people."""
    if not _are_people(immune, network):
        return
    if len(immune) == len(network.labels) > 2 or not all(isinstance(k, Real) for k in immune):
        raise InputError(
            "immune has people for its keys or index, where it takes numbers of neighbours. To "
            "name people, list their labels, as in series[series > 0].index."
        )


def doubt_about(name: str, given: object, network: Layer) -> str | None:
    """How `infected` or `immune` was read, if it could as well be read another way."""
    if not network.labels or not (is_series(given) or isinstance(given, Mapping)):
        return None
    keys = list(given.keys())
    if name == "immune" and is_by_degree(given):
        # A plain mapping is by degree, as the manual says, unless nobody has such a degree.
        degrees = network.classes(len(network.labels)).degrees
        is_plain = isinstance(given, Mapping) and not _are_flags(given.values())
        is_likely = is_plain and degrees is not None and set(keys) <= set(degrees)
        if is_likely or not _are_people(keys, network):
            return None
        return (
            f"The keys of immune, {brief(keys)}, were read as numbers of neighbours, but they are "
            "people's labels too. To name people, list their labels. To mean degrees, give a "
            "function of the degree."
        )
    if not is_series(given) or (values := given.tolist()) == keys:
        return None
    if _are_flags(values) or not _is_indexed_by_people(given, network):
        return None
    return (
        f"{name} is a Series, and its values, {brief(values)}, were taken for the people. Its "
        f"index, {brief(keys)}, names people too. Give series.index or series.tolist()."
    )


def _is_indexed_by_people(series: "pd.Series", network: Layer) -> bool:
    """The index that pandas gives a short list only counts its rows."""
    is_default = type(series.index).__name__ == "RangeIndex" and series.index.start == 0
    counts_rows = is_default and series.index.stop == len(series) < len(network.labels)
    return not counts_rows and _are_people(series.index, network)


def _are_flags(values: Iterable[object]) -> bool:
    return all(isinstance(one, (bool, np.bool_)) for one in values)


def _are_people(labels: Iterable[object], network: Layer) -> bool:
    with contextlib.suppress(InputError):
        return bool(network.labels and positions(network.labels, "", list(labels)))
    return False
