"""Values as plain data for programs, and as short text for people."""

import math
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.io.netcdf import UNSTORABLE
from sojourn.support import text

_LONGEST = 72


def plain(value: object) -> Any:
    """`value` as numbers, text, lists and dicts. Any other object becomes its text form."""
    if isinstance(value, (np.ndarray, np.generic)):
        return value.tolist() if value.dtype.kind in "iufbU" else plain(value.tolist())
    if value is None or isinstance(value, (str, int, float)):
        return value
    if isinstance(value, Mapping):
        return {_plain_key(key): plain(item) for key, item in value.items()}
    if isinstance(value, (Sequence, Set)) and not isinstance(value, bytes):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if callable(value) and hasattr(value, "__name__"):
        return f"the function {value.__name__}"
    return str(value)


def as_attributes(facts: Mapping[str, Any]) -> dict[str, Any]:
    """As NetCDF can hold them: text and 64-bit numbers as they are, and anything else as JSON."""
    from sojourn.io.writing import as_json

    return {
        name: value if _fits_an_attribute(value) else as_json(value)
        for name, value in plain(facts).items()
        if value is not None
    }


def readable(value: object) -> str:
    """A computed value, to four significant figures."""
    if value is None:
        return "none"
    if isinstance(value, float):
        if math.isinf(value):
            return "infinite" if value > 0 else "minus infinity"
        return f"{value:,.0f}" if 9999 < abs(value) < 1e12 else f"{value:.4g}"
    if isinstance(value, list):
        return cut(f"[{', '.join(map(readable, value[:_LONGEST]))}]")
    if isinstance(value, dict):
        return ", ".join(f"{key} {readable(item)}" for key, item in value.items())
    return f"{value:,}" if type(value) is int else cut(str(value))


def as_given(value: object) -> str:
    """A plain setting, as it would be typed."""
    return cut(value if isinstance(value, str) else text.write(value))


def cut(line: str) -> str:
    """One short line, with nothing in it that a terminal would act on."""
    line = line if len(line) <= _LONGEST else line[: _LONGEST - 3] + "..."
    return "".join(one if one.isprintable() else repr(one)[1:-1] for one in line)


def label_array(labels: Iterable[Any]) -> NDArray[Any]:
    """Labels as a column: numbers if all are whole numbers, and otherwise text."""
    if isinstance(labels, range):
        return np.arange(labels.start, labels.stop, labels.step)
    listed = list(labels)
    if all(isinstance(one, (int, np.integer)) and abs(int(one)) < 2**63 for one in listed):
        return np.array(listed, dtype=np.int64)
    return np.array([str(one) for one in listed], dtype=object)


def _fits_an_attribute(value: object) -> bool:
    if type(value) is str:
        return not UNSTORABLE.search(value)
    return type(value) is float or (type(value) is int and -(2**63) <= value < 2**64)


def _plain_key(key: object) -> str | int | float:
    key = key.item() if isinstance(key, np.generic) else key
    return key if isinstance(key, (str, int, float)) else str(key)
