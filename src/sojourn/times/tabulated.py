"""The families of waiting times that come from data."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn.support import checks
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError
from sojourn.times.tabulated_laws import Discrete, HazardProfile, Histogram
from sojourn.times.waiting_time import FAMILIES, WaitingTime, named


@FAMILIES.register
def samples(
    values: ArrayLike | str | os.PathLike[str],
    *,
    column: str | int | None = None,
    start: str | int | None = None,
    end: str | int | None = None,
    dates: str | None = None,
    weights: ArrayLike | str | int | None = None,
    delay: float = 0,
) -> WaitingTime:
    """One of the observed `values`, each equally likely unless it has a frequency.

    Args:
        values: A list of times, or a file. A file's rows with a blank are skipped.
        column: The file's column of times, by name or by 0-based position.
        start: With `end`, two columns of dates. The times are the days between them.
        end: See `start`.
        dates: "day-first" or "month-first", where those columns' dates can be read either way.
        weights: Counts or shares: a column of the file, or a list as long as `values`.
    """
    shown: Any = values
    columns: dict[str, Any] = {"column": column, "start": start, "end": end, "dates": dates}
    if isinstance(values, (str, os.PathLike)):
        observed, frequencies = _from_file(values, weights, **columns)
    else:
        for name, key in columns.items():
            if key is not None:
                raise InputError(f"{name} applies only when the values come from a file.")
        shown = observed = checks.non_negatives("values", values)
        frequencies = None if weights is None else checks.non_negatives("weights", weights)
        weights = frequencies
    law = _tallied(checks.non_negatives("values", observed), frequencies)
    return named("samples", law, delay, shown, **columns, weights=weights)


def _from_file(
    path: str | os.PathLike[str],
    weights: Any,
    column: str | int | None,
    start: str | int | None,
    end: str | int | None,
    dates: str | None,
) -> tuple[Floats, Floats | None]:
    from sojourn.io.samples import read_samples, read_spans

    if start is None and end is None and dates is None:
        return read_samples(path, column, weights)
    if start is None or end is None or column is not None:
        raise InputError("give both start= and end=, or else column=.")
    return read_spans(path, start, end, weights, dates)


def _tallied(values: Floats, weights: Floats | None) -> Discrete:
    if weights is None:
        weights = np.ones(values.size)
    elif weights.size != values.size:
        raise InputError(f"{values.size} values need {values.size} weights, not {weights.size}.")
    elif not weights.any():
        raise InputError("weights are all 0; at least one must be above 0.")
    ages, places = np.unique(values, return_inverse=True)
    masses = np.bincount(places, weights / weights.max())
    return Discrete(ages[masses > 0], masses[masses > 0] / masses.sum())


@FAMILIES.register
def histogram(*, edges: ArrayLike, weights: ArrayLike, delay: float = 0) -> WaitingTime:
    """Uniform within each bin. `weights` are the bins' counts or shares, not their heights."""
    edges, weights = checks.increasing("edges", edges), checks.non_negatives("weights", weights)
    if edges.size != weights.size + 1:
        raise InputError(f"{weights.size} weights need {weights.size + 1} edges, not {edges.size}.")
    if not weights.any():
        raise InputError("weights are all 0; at least one must be above 0.")
    law = Histogram(edges, weights / weights.sum())
    return named("histogram", law, delay, edges=edges, weights=weights)


@FAMILIES.register
def hazard(*, ages: ArrayLike, rates: ArrayLike, delay: float = 0) -> WaitingTime:
    """An infectiousness profile: the rate at each age, and 0 before and after `ages`.

    With a rate for each age, the hazard runs straight from one to the next. With one rate fewer,
    it is constant between ages. The wait may never end.
    """
    ages, rates = checks.increasing("ages", ages), checks.non_negatives("rates", rates)
    if ages.size < 2:
        raise InputError("ages needs at least two values, the profile's start and its end.")
    if rates.size not in (ages.size, ages.size - 1):
        raise InputError(
            f"{ages.size} ages need {ages.size} rates (joined by lines) or {ages.size - 1} "
            f"(steps), not {rates.size}."
        )
    first, last = (rates[:-1], rates[1:]) if rates.size == ages.size else (rates, rates)
    return named("hazard", HazardProfile(ages, first, last), delay, ages=ages, rates=rates)
