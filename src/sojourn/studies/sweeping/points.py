"""Calling the user's function, and keeping only what the dataset needs of its answer."""

import numbers
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from sojourn.io.checkpoint import Point
from sojourn.results.base import CURVES, Result
from sojourn.results.comparison import Comparison
from sojourn.results.curves import Curves
from sojourn.results.ensemble import Ensemble
from sojourn.results.outcomes import outcome_columns
from sojourn.results.solution import Solution
from sojourn.studies.sweeping.grid import Grid
from sojourn.support.errors import InputError, brief
from sojourn.support.notices import recorded_warnings

CRASH = "WorkerCrash: the worker process died here, perhaps for lack of memory."
#: Failures that may be the machine's and not the point's, so a resumed sweep tries them again.
PASSING = ("WorkerCrash:", "MemoryError:")

_LONGEST_MESSAGE = 1000
# Facts that only repeat what was asked.
_ASKED = ("t_max", "points", "runs", "size", "observations")


def evaluate(work: tuple[Callable[..., Any], Grid], points: Any) -> list[Point]:
    function, grid = work
    return [_evaluated(function, grid.at(int(at))) for at in points]


def agree(one: Point, other: Point) -> bool:
    """Whether `other` has the numbers of `one`, but for another processor's last digits."""
    found = [other.numbers.get(name, np.nan) for name in one.numbers]
    return np.allclose(found, list(one.numbers.values()), rtol=1e-6, equal_nan=True)


def _evaluated(function: Callable[..., Any], parameters: dict[str, Any]) -> Point:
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


def _kept(answer: Any) -> Point:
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


def _numbers_in(facts: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, float]]:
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


def _is_number(value: Any) -> bool:
    if getattr(value, "shape", None) == ():
        return np.asarray(value).dtype.kind in "biuf"
    return value is None or isinstance(value, numbers.Real)


def _as_float(value: Any) -> float:
    return np.nan if value is None else float(value)
