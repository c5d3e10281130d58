"""Calling the user's function, and filling the dataset with only what it needs of each answer."""

import numbers
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from sojourn.io.checkpoint import Point
from sojourn.results.base import CURVES, Result
from sojourn.results.comparison import Comparison
from sojourn.results.curves import Curves
from sojourn.results.ensemble import Ensemble
from sojourn.results.outcomes import outcome_columns
from sojourn.results.solution import Solution
from sojourn.results.sweep import OUTCOME_FIGURES, Sweep, outcomes_in
from sojourn.studies.sweeping.grid import RESERVED, Grid
from sojourn.support import memory
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError, brief
from sojourn.support.notices import recorded_warnings

CRASH = "WorkerCrash: the worker process died here, perhaps for lack of memory."
#: Failures that may be the machine's and not the point's, so a resumed sweep tries them again.
PASSING = ("WorkerCrash:", "MemoryError:")

_LONGEST_MESSAGE = 1000
# Facts that only repeat what was asked.
_ASKED = ("t_max", "points", "runs", "size", "observations")


def evaluate(work: tuple[Callable[..., object], Grid], points: Iterable[int]) -> list[Point]:
    function, grid = work
    return [_evaluated(function, grid.at(int(at))) for at in points]


def agree(one: Point, other: Point) -> bool:
    """Whether `other` has the numbers of `one`, but for another processor's last digits."""
    found = [other.numbers.get(name, np.nan) for name in one.numbers]
    return np.allclose(found, list(one.numbers.values()), rtol=1e-6, equal_nan=True)


def _evaluated(function: Callable[..., object], parameters: dict[str, object]) -> Point:
    with recorded_warnings() as warned:
        try:
            point = _kept(function(**parameters))
        except Exception as error:
            point = Point({}, {}, _described(error))
    return point._replace(warning="\n".join(list(dict.fromkeys(map(_described, warned)))[:5]))


def _described(problem: Exception) -> str:
    name = "MemoryError" if isinstance(problem, MemoryError) else type(problem).__name__
    text = f"{name}: {str(problem)[:_LONGEST_MESSAGE]}"
    return text.replace("\0", " ").encode(errors="backslashreplace").decode()


def _kept(answer: object) -> Point:
    if isinstance(answer, Result):
        facts = {name: one for name, one in answer._facts().items() if name not in _ASKED}
        return Point(dict(_numbers_in(facts)), _curves_of(answer))
    named = answer if isinstance(answer, Mapping) else {"value": answer}
    if answer is None or not named or not all(map(_is_number, named.values())):
        raise InputError(
            "the function must return a result of sojourn, a number or a dict of numbers, "
            f"not {brief(answer)}."
        )
    return Point({str(name): _as_float(one) for name, one in named.items()}, {})


def _numbers_in(facts: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, float]]:
    for name, fact in facts.items():
        if isinstance(fact, Mapping):
            yield from _numbers_in(fact, "" if name == "parameters" else f"{prefix}{name}_")
        elif isinstance(fact, tuple) and len(fact) == 2 and all(map(_is_number, fact)):
            yield from _numbers_in({"low": fact[0], "high": fact[1]}, f"{prefix}{name}_")
        elif _is_number(fact):
            yield f"{prefix}{name}", _as_float(fact)


def _curves_of(result: Result) -> dict[str, Any]:
    """Only at times that the user chose. The solver's own differ from point to point."""
    if isinstance(result, Comparison):
        return {} if result.ensemble._chose_times else result._columns()
    has_own_times = getattr(result, "_chose_times", False)
    if has_own_times or not isinstance(result, (Solution, Ensemble, Curves)):
        return {}
    curves = result.mean() if isinstance(result, Ensemble) else result
    outcomes = outcome_columns(getattr(result, "outcomes", None)).items()
    means = {name: one.reshape(-1, curves.t.size).mean(axis=0) for name, one in outcomes}
    return {name: getattr(curves, name) for name in ("t", *CURVES)} | means


def _is_number(value: object) -> bool:
    if getattr(value, "shape", None) == ():
        return np.asarray(value).dtype.kind in "biuf"
    return value is None or isinstance(value, numbers.Real)


def _as_float(value: Any) -> float:
    return np.nan if value is None else float(value)


class FinishedPoints:
    """The arrays that a sweep fills, in whatever order its points finish."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self._require(25)
        self.is_done = np.zeros(grid.size, bool)
        self.failures, self.warnings = (np.full(grid.size, "", object) for _ in range(2))
        self.numbers: dict[str, Floats] = {}
        self.curves: dict[str, Floats] = {}
        # Where each name first comes in the grid, which orders the variables.
        self._places: dict[str, tuple[int, int]] = {}

    def add(self, at: int, point: Point) -> None:
        for name, number in point.numbers.items():
            if name not in self.numbers:
                self._require(8)
                self.numbers[name] = np.full(self.grid.size, np.nan)
            self.numbers[name][at] = number
        for name, curve in point.curves.items():
            if name not in self.curves or self.curves[name].shape[1] < curve.size:
                self._require(
                    8 * curve.size * len(point.curves.keys() - self.curves.keys() | {name})
                )
                old = self.curves.get(name, np.empty((self.grid.size, 0)))
                self.curves[name] = np.full((self.grid.size, curve.size), np.nan)
                self.curves[name][:, : old.shape[1]] = old
            self.curves[name][at, : curve.size] = curve
        for position, name in enumerate((*point.numbers, *point.curves)):
            if name not in self._places or at < self._places[name][0]:
                self._places[name] = at, position
        self.failures[at], self.warnings[at] = sys.intern(point.failure), sys.intern(point.warning)
        self.is_done[at] = True

    def result(self) -> Sweep:
        shape, curves, times = self.grid.shape, dict(self.curves), None
        if "t" in curves:
            rows = np.flatnonzero(~np.isnan(curves["t"][:, 0]))
            first = curves["t"][rows[0]]
            if "t" not in self.grid.values and all((curves["t"][at] == first).all() for at in rows):
                times = curves.pop("t")[rows[0]].copy()
        taken = {*self.grid.values, *RESERVED, *(() if times is None else ("t",))}

        def arranged(arrays: dict[str, Floats]) -> dict[str, Floats]:
            named = {}
            for name in sorted(arrays, key=self._places.__getitem__):
                array = arrays[name]
                while name in taken:
                    name += "_result"
                taken.add(name)
                named[name] = array.reshape(shape + array.shape[1:])
            return named

        numbers, curves = arranged(self.numbers), arranged(curves)
        return Sweep(
            grid=self.grid.labels(),
            numbers=numbers | _by_outcome(numbers, taken),
            curves=curves,
            t=times,
            failure=self.failures.reshape(shape),
            warning=self.warnings.reshape(shape),
            settings={},
        )

    def _require(self, bytes_a_point: float) -> None:
        memory.require(
            bytes_a_point * self.grid.size,
            f"The results of {self.grid.size:,} points",
            "Use a coarser grid or fewer times, or keep only numbers such as the peak.",
        )


def _by_outcome(numbers: dict[str, Floats], taken: set[str]) -> dict[str, Floats]:
    """Each outcome's figures again as `side_by_side` names them. Checkpoints hold the others."""
    return {
        f"{outcome}_{figure}": numbers[held].copy()
        for outcome in outcomes_in(numbers)
        for figure in OUTCOME_FIGURES
        if (held := f"outcome_{figure}_{outcome}") in numbers and f"{outcome}_{figure}" not in taken
    }
