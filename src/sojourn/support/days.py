"""Dates as days since a start, and back. A time zone is dropped, so that days stay whole."""

import datetime as dt
import re
import sys
from typing import Any

from sojourn.support.errors import InputError, brief

_ISO = re.compile(r"\s*\d{4}-\d\d-\d\d([T ]\d\d:\d\d[\d:.+\-Z]*)?\s*")
DAY = dt.timedelta(1)


def is_date(value: object) -> bool:
    """Whether it is meant as one. Text must be year first, since 03/04/2020 has two readings."""
    if isinstance(value, str):
        return _ISO.fullmatch(value) is not None
    if type(value).__name__ == "Period":  # pandas'
        return True
    numpy = sys.modules.get("numpy")  # which `--help` does not load
    return isinstance(value, (dt.date, numpy.datetime64) if numpy else dt.date)


def as_date(name: str, value: object) -> dt.datetime:
    if not is_date(value):
        raise InputError(f"{name} must be a date, such as '2020-03-14', not {brief(value)}.")
    if hasattr(value, "start_time") and hasattr(value, "end_time"):
        if value.end_time - value.start_time > DAY:
            raise InputError(
                f"{name} is the period {value}, which has several days. Say which is meant, as "
                "with .start_time or .to_timestamp()."
            )
        value = value.start_time
    exact = value.astype("datetime64[us]") if hasattr(value, "astype") else value
    try:
        return dt.datetime.fromisoformat(str(exact).strip()).replace(tzinfo=None)
    except ValueError:
        raise InputError(f"{name} is {brief(str(value))}, which is not in the calendar.") from None


def written(date: dt.datetime) -> str:
    return date.isoformat().removesuffix("T00:00:00")


def day_of(name: str, value: object, start: dt.datetime | None) -> Any:
    """The days from `start` to a date. Anything else is left as it is."""
    if not is_date(value):
        return value
    date = as_date(f"a date in {name}", value)
    if start is None:
        raise InputError(
            f"{name} has dates, so give start, the date of time 0, as in "
            f"start='{date.date()}' or --start {date.date()}."
        )
    return (date - start) / DAY


def date_at(day: float, start: dt.datetime) -> dt.datetime | None:
    """To the second. None outside the years 1 to 9999."""
    try:
        return start + dt.timedelta(seconds=round(day * DAY.total_seconds()))
    except (OverflowError, ValueError):
        return None


def shown(day: float, start: dt.datetime | None) -> str:
    """A time, as a message names it."""
    date = start and date_at(day, start)
    return written(date) if date else f"time {day:g}"
