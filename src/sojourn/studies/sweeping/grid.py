"""Every combination of some parameters' values."""

import math
import numbers
from collections import Counter
from collections.abc import Iterable, Mapping, Sized
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.results.plain import cut, plain
from sojourn.support.errors import InputError, brief

MOST_POINTS = 50_000_000
RESERVED = ("failure", "warning")


class Grid:
    """Points are numbered in row-major order, the last parameter changing fastest."""

    def __init__(self, grid: object) -> None:
        if not isinstance(grid, Mapping) or not grid or not all(isinstance(n, str) for n in grid):
            raise InputError(
                "grid must map each parameter's name to its values, such as "
                f"{{'rate': [0.1, 0.2]}}, not {brief(grid)}."
            )
        self.values = {name: _listed(name, values) for name, values in grid.items()}
        self.shape = tuple(map(len, self.values.values()))
        self.size = math.prod(self.shape)
        require_few(self.size)

    def at(self, point: int) -> dict[str, Any]:
        chosen = {}
        for name, values in reversed(self.values.items()):
            point, position = divmod(point, len(values))
            chosen[name] = values[position]
        return dict(reversed(chosen.items()))

    def describe(self, point: int) -> str:
        return ", ".join(f"{name}={cut(str(plain(one)))}" for name, one in self.at(point).items())

    def labels(self) -> dict[str, NDArray[Any]]:
        """Numbers label themselves, and anything else is labelled by its text."""
        return {name: _labels(values) for name, values in self.values.items()}


def require_few(points: int) -> None:
    if points > MOST_POINTS:
        raise InputError(f"The grid has {points:,} points; the limit is {MOST_POINTS:,}.")


def _listed(name: str, values: object) -> list[Any]:
    if name in RESERVED:
        raise InputError(f"grid cannot have {name!r}, which the result has already. Rename it.")
    is_scalar = isinstance(values, (str, bytes)) or getattr(values, "shape", None) == ()
    if is_scalar or isinstance(values, (Mapping, set)) or not isinstance(values, Iterable):
        raise InputError(f"grid[{name!r}] must be a list of values, such as [{brief(values)}].")
    if isinstance(values, Sized):
        require_few(len(values))
    listed = [one.item() if _is_numpy_number(one) else one for one in values]
    if not listed:
        raise InputError(f"grid[{name!r}] is empty; give at least one value.")
    if all(isinstance(one, (numbers.Real, str)) for one in listed):
        value, times = Counter(listed).most_common(1)[0]
        if times > 1:
            raise InputError(
                f"{name} has the value {brief(value)} twice. To repeat a simulation, vary its seed."
            )
    return listed


def _is_numpy_number(value: object) -> bool:
    return getattr(value, "shape", None) == () and hasattr(value, "item")


def _labels(values: list[Any]) -> NDArray[Any]:
    are_numbers = all(isinstance(one, (int, float)) for one in values)
    if are_numbers and (array := np.array(values)).dtype.kind in "bif":
        return array
    texts = [str(plain(one)) for one in values]
    times = Counter(texts)
    distinct = [text if times[text] == 1 else f"{text} #{at}" for at, text in enumerate(texts)]
    return np.array(distinct, dtype=object)
