"""Times as numbers or dates, and a value that changes at such times."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sized
from datetime import datetime
from typing import Any

import numpy as np

from sojourn.support import checks, days
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError, brief
from sojourn.support.notices import say_once

MAX_CHANGES = 100_000


def as_schedule(
    name: str, given: object, what: str, start: datetime | None = None, *, linear: bool = False
) -> tuple[Floats, Floats]:
    """Increasing times, and the `what` at each, from pairs, a mapping, pandas or a file.

    Of dates before `start`, only the value at time 0 is kept: the last, or if `linear` one between.
    """
    pairs = _pairs(name, given, what)
    if not pairs:
        return np.empty(0), np.empty(0)
    whens, amounts = zip(*pairs, strict=True)
    values = checks.non_negatives(f"the {what}s in {name}", amounts)
    if not any(map(days.is_date, whens)):
        return checks.increasing(f"the times in {name}", _not_text(name, whens)), values
    times = _in_order(name, whens, start)
    if not (early := int(np.searchsorted(times, 0))):
        return times, values
    first = (
        np.interp(0, times, values) if linear else values[np.searchsorted(times, 0, "right") - 1]
    )
    say_once(
        f"{name} begins on {days.shown(times[0], start)}, before start. Of its {early:,} earlier "
        f"{what}s, only that in force on {days.shown(0, start)} is used: {first:.4g}."
    )
    return np.append(0.0, times[times > 0]), np.append(first, values[times > 0])


def as_time(name: str, given: object, start: datetime | None) -> float:
    if days.is_date(given):
        given = days.day_of(name, given, start)
        require_started(name, given, start)
    return checks.non_negative(name, given)


def as_times(name: str, given: Any, start: datetime | None) -> Floats:
    """The times to report."""
    kind = getattr(getattr(given, "dtype", None), "kind", "O")
    if kind in "iuf" or isinstance(given, str) or np.isscalar(given):
        return checks.output_times(given)
    given = list(given) if isinstance(given, Iterator) else given
    if not isinstance(given, Sized) or getattr(given, "shape", None) == ():
        return checks.output_times(given)
    checks.output_points(name, len(given))
    listed: Any = given
    if not any(days.is_date(one) for one in listed if type(one) not in (int, float)):
        return checks.output_times(_not_text(name, listed))
    times = _in_order(name, listed, start)
    require_started(name, times[0], start)
    return times


def require_started(name: str, day: float, start: datetime | None) -> None:
    if day < 0:
        raise InputError(
            f"{name} has {days.shown(day, start)}, which is before start, {days.shown(0, start)}. "
            "Give a later date, or an earlier start."
        )


def has_dates(given: Any) -> bool:
    """Whether any time in what a user gave is a date. A file is taken to have them."""
    if hasattr(given, "items"):
        return any(has_dates(one) for pair in given.items() for one in pair)
    if isinstance(given, (str, os.PathLike)):
        return days.is_date(given) or os.path.isfile(os.path.expanduser(given))  # noqa: PTH111, PTH113
    is_listed = isinstance(given, Sized) and getattr(given, "shape", None) != ()
    return any(map(has_dates, given)) if is_listed else days.is_date(given)


def with_dates(written: Any, start: datetime) -> Any:
    """A time, times, pairs or a mapping of them, with a date for each time that is just one."""
    if isinstance(written, Mapping):
        return {key: with_dates(one, start) for key, one in written.items()}
    if isinstance(written, list):
        return [with_dates(one, start) for one in written]
    if isinstance(written, tuple):
        return with_dates(written[0], start), written[1]
    date = days.date_at(written, start)
    return days.written(date) if date and (date - start) / days.DAY == written else written


def _pairs(name: str, given: Any, what: str) -> list[tuple[Any, Any]]:
    if isinstance(given, (str, os.PathLike)):
        from sojourn.io.schedules import read_schedule

        given = read_schedule(given, what)
    if (
        isinstance(given, Sized)
        and getattr(given, "shape", None) != ()
        and len(given) > MAX_CHANGES
    ):
        raise InputError(f"{name} has {len(given):,} changes; the limit is {MAX_CHANGES:,}.")
    if hasattr(given, "columns"):
        given = given.iloc[:, 0] if given.shape[1] == 1 else given.to_numpy()
    try:
        return [
            (time, value) for time, value in (given.items() if hasattr(given, "items") else given)
        ]
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be a list of (time, {what}), such as [(10, 0.3)], not {brief(given)}."
        ) from None


def _in_order(name: str, whens: Iterable[object], start: datetime | None) -> Floats:
    """The days of dates, among which there may be numbers."""

    def day(when: object) -> float:
        if days.is_date(when):
            return days.day_of(name, when, start)
        return checks.non_negative(f"a time in {name}", *_not_text(name, [when]))

    times = np.array([day(when) for when in whens])
    for at in np.flatnonzero(np.diff(times) <= 0)[:1]:
        raise InputError(
            f"the times in {name} must be increasing, but {days.shown(times[at + 1], start)} "
            f"follows {days.shown(times[at], start)}. Sort them and drop repeats."
        )
    return times


def _not_text(name: str, whens: Iterable[object]) -> Iterable[object]:
    for when in whens:
        if isinstance(when, str):
            raise InputError(
                f"{name} has the time {brief(when)}. Give numbers, or dates such as '2020-03-14'."
            )
    return whens
