"""Finding people again from the labels that a user types."""

import numbers
import re
import unicodedata
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from sojourn.support.errors import InputError, brief, suggest

_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,18}")
_MOST_TO_SUGGEST_FROM = 50_000


def positions(labels: Sequence[Hashable], name: str, wanted: list[object]) -> list[int]:
    """Where each of `wanted` stands: as the label itself, or else as written the same way."""
    if isinstance(labels, range) or isinstance(getattr(labels, "values", None), np.ndarray):
        found = [_among_numbers(labels, _written(label)) for label in wanted]
    else:
        found = _among_objects(labels, wanted)
    for label, at in zip(wanted, found, strict=True):
        if at < 0:
            raise InputError(f"{name}: nobody is labelled {brief(label)}. {_hint(labels, label)}")
    return found


def _written(label: object) -> str:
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


def _among_objects(labels: Sequence[Hashable], wanted: list[object]) -> list[int]:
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


def _is_flag(label: object) -> bool:
    return isinstance(label, (bool, np.bool_))


def _hint(labels: Sequence[Hashable], label: object) -> str:
    if len(labels) <= _MOST_TO_SUGGEST_FROM:
        written = list(map(str, labels))
        padded = [text for text in written if text.lstrip("0") == str(label).lstrip("0")]
        if padded:
            return f"Did you mean {padded[0]!r}?"
        if not isinstance(label, numbers.Number) and (near := suggest(label, written))[:3] == "Did":
            return near
    return f"The labels begin {', '.join(map(brief, labels[:3]))}."
