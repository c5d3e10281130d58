"""People's labels: kept compactly, and found again from what a user types."""

import numbers
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sojourn.support.errors import InputError, brief, suggest

_PIECE = 65_536
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,18}")
_MOST_TO_SUGGEST_FROM = 50_000


class Labels(Sequence[str]):
    """Strings, held as increasing whole numbers or as an Arrow array, not as Python objects."""

    def __init__(self, values: Any) -> None:
        self.values = values

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, at: Any) -> Any:
        if isinstance(at, slice):
            return [str(value) for value in self.values[at].tolist()]
        if isinstance(at, (list, np.ndarray)):
            return [self[one] for one in np.arange(len(self))[at]]
        return str(self.values[range(len(self))[at]])

    def __iter__(self) -> Iterator[str]:
        for start in range(0, len(self), _PIECE):
            yield from self[start : start + _PIECE]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(list(self), dtype=dtype or object)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, (Labels, list, tuple)):
            return NotImplemented
        return len(self) == len(other) and all(a == b for a, b in zip(self, other, strict=True))

    def __repr__(self) -> str:
        if len(self) <= 20:
            return repr(list(self))
        return f"[{', '.join(map(repr, self[:10]))}, … {len(self) - 10:,} more]"


def positions(labels: Sequence[Any], name: str, wanted: list[Any]) -> list[int]:
    """Where each of `wanted` stands: as the label itself, or else as written the same way."""
    if isinstance(labels, range) or isinstance(getattr(labels, "values", None), np.ndarray):
        found = [_among_numbers(labels, _written(label)) for label in wanted]
    else:
        found = _among_objects(labels, wanted)
    for label, at in zip(wanted, found, strict=True):
        if at < 0:
            raise InputError(f"{name}: nobody is labelled {brief(label)}. {_hint(labels, label)}")
    return found


def _written(label: Any) -> str:
    if isinstance(label, (float, np.floating)) and float(label).is_integer():
        label = int(label)
    return unicodedata.normalize("NFC", str(label))


def _among_numbers(labels: Any, written: str) -> int:
    if not _WHOLE.fullmatch(written) or abs(number := int(written)) >= 2**63:
        return -1
    if isinstance(labels, range):
        return labels.index(number) if number in labels else -1
    at = int(np.searchsorted(labels.values, number))
    return at if at < len(labels) and labels.values[at] == number else -1


def _among_objects(labels: Sequence[Any], wanted: list[Any]) -> list[int]:
    # True equals 1, but a list of flags is not a list of people.
    keys = [
        label if getattr(label, "__hash__", None) and not _is_flag(label) else _written(label)
        for label in wanted
    ]
    exact = dict.fromkeys(keys, -1)
    exact.update((label, at) for at, label in enumerate(labels) if label in exact)
    alike = {_written(key): -1 for key, at in exact.items() if at < 0}
    if alike:
        alike.update((text, at) for at, text in enumerate(map(_written, labels)) if text in alike)
    return [exact[key] if exact[key] >= 0 else alike[_written(key)] for key in keys]


def _is_flag(label: Any) -> bool:
    return isinstance(label, (bool, np.bool_))


def _hint(labels: Sequence[Any], label: Any) -> str:
    if len(labels) <= _MOST_TO_SUGGEST_FROM:
        written = list(map(str, labels))
        padded = [text for text in written if text.lstrip("0") == str(label).lstrip("0")]
        if padded:
            return f"Did you mean {padded[0]!r}?"
        if not isinstance(label, numbers.Number) and (near := suggest(label, written))[:3] == "Did":
            return near
    return f"The labels begin {', '.join(map(brief, labels[:3]))}."
