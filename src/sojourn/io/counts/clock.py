"""The time of each row, from numbers, dates or weeks, and the interval that its count covers."""

import calendar
import logging
import math
import re
from dataclasses import dataclass
from datetime import datetime, time, timedelta

import numpy as np

from sojourn.io.counts.layout import without_marks
from sojourn.io.counts.roles import (
    CLOSING_WORDS,
    DATE_WORDS,
    MONTH_WORDS,
    OPENING_WORDS,
    WEEK_WORDS,
)
from sojourn.io.tables import cells, dates
from sojourn.io.tables.numbers import is_missing, is_number, to_numbers
from sojourn.io.tables.table import Table
from sojourn.io.tables.typed import as_typed
from sojourn.support import checks
from sojourn.support.arrays import Flags, Floats
from sojourn.support.errors import InputError

DAY = timedelta(days=1)
_NUMBERED = re.compile(r"^(day|week|wk|d|t|w)[ _]?(?=[\d.,]+$)", re.IGNORECASE)
_PLAIN = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)\s*")
# Under these, 43891 is a spreadsheet's date.
_SERIAL_WORDS = DATE_WORDS | WEEK_WORDS | {"onset"}
# In days. Reports that stray further than this from a daily round are not daily.
_MOST_DRIFT = 0.25

MOST_FILLED = 100_000
#: Times that are rounded, such as 0.33 and 0.67, miss a regular step by less than this share of it.
SLACK = 0.02


@dataclass(frozen=True)
class Clock:
    """`times` are the file's numbers, or days from `origin`.

    They differ from those `written` where the first day of a week or month stands for all of it.
    """

    times: Floats
    written: Floats
    origin: datetime | None = None
    order: str = ""
    #: "week" or "month", if the file has shown which of them 2020-05 is.
    period: str = ""
    #: The days that each row covers, if its cell or its header says.
    spans: Floats | None = None

    def time_of(self, name: str, value: object, *, opening: bool = False) -> float:
        """A user's date or number. A week or a month is its last day, or its `opening` one."""
        if isinstance(value, str):
            value = cells.narrow(value)
        if self.origin is None:
            is_typed = isinstance(value, str) and _PLAIN.fullmatch(value)
            return checks.number(name, float(str(value)) if is_typed else value)
        typed = [as_typed(value)]
        if spelt := dates.from_serials(typed) or (
            self.period and dates.with_period(typed, self.period)
        ):
            typed = spelt
        date = dates.to_date(name, typed[0], self.order, self.origin, opening=opening)
        return (date - self.origin) / DAY

    def within(self, first: object, last: object) -> tuple[Flags, Flags]:
        """Which rows are in the window, with both ends, and which are before it."""
        low = -np.inf if first is None else self.time_of("first", first, opening=True)
        high = np.inf if last is None else self.time_of("last", last)
        if self.origin and last is not None and (self.origin + high * DAY).time() == time():
            high += 1 - 1e-6  # all of that day
        return (self.times >= low) & (self.written <= high), self.times < low

    def spelt(self, when: float) -> str:
        return f"{when:g}" if self.origin is None else dates.spelt(self.origin + when * DAY)


def read_clock(table: Table, parts: dict[str, int], order: str | None, *, by_day: bool) -> Clock:
    """`by_day` drops times of day, whatever they are."""
    columns = {name: cells.to_list(without_marks(table, at)) for name, at in parts.items()}
    for name, typed in columns.items():
        for row in (row for row, cell in enumerate(typed) if is_missing(cell)):
            raise table.refusal(row, f"has no {name}. Fill it in, or remove the row.")
    positions = list(parts.values())
    header = " ".join(table.names[at] for at in positions) if table.names else ""
    period = ""
    if "time" in columns:
        typed = [_NUMBERED.sub("", cell) for cell in columns["time"]]
        if order in dates.WEEKS or table.called(WEEK_WORDS, positions):
            period = "week"
        elif table.called(MONTH_WORDS, positions):
            period = "month"
        if spelt := dates.with_period(typed, period, table.refusal):
            typed, period = spelt, "week" if "W" in spelt[0] else "month"
        elif table.called(_SERIAL_WORDS, positions) and (spelt := dates.from_serials(typed)):
            typed = spelt
            table.notes.append("numbers taken as a spreadsheet's dates")
        elif is_number(typed[0]) and not dates.is_dated(typed[0]) and order not in dates.WEEKS:
            return _numbered(table, typed, period)
    else:
        typed, period = dates.joined(columns), "week" * ("week" in columns)
        table.notes.append(f"dates put together from the columns {table.titles(positions)}")
    if order not in dates.WEEKS and all(map(dates.is_week, typed)):
        order = dates.week_system(typed, " ".join([header, *set(columns.get("week", ()))]))
    days, order = dates.to_dates(typed, table.refusal, order, has_option=True)
    if order in dates.WEEKS:
        if not any(map(dates.is_week, typed)):
            raise InputError(f"dates is {order!r}, but {table.name} has no weeks. Leave it out.")
        table.notes.append(f"weeks taken as {dates.WEEKS[order]}")
    days = [_midnight(day) for day in days] if by_day else _without_drift(days, table.notes)
    ends, spans = days, dates.span_lengths(typed, order)
    if (
        spans is None
        and order not in dates.WEEKS
        and _open_weeks(table, positions[0], days, by_day)
    ):
        ends, spans = [day + 6 * DAY for day in days], [7] * len(days)
        table.notes.append("each date taken as the first day of its week")
    elif len(days) > 2 and all(day.day == 1 for day in days) and not by_day:  # each names its month
        ends = [dates.month_end(day.year, day.month) for day in days]
    origin = min(ends)
    times, written = (np.array([(day - origin) / DAY for day in some]) for some in (ends, days))
    return Clock(
        times, written, origin, order, period, None if spans is None else np.array(spans, float)
    )


def _open_weeks(table: Table, position: int, days: list[datetime], by_day: bool) -> bool:
    """Whether dates name weeks by their first days: the header says so, or no week ends on them."""
    words, gaps = table.words(position), np.diff(sorted({day.toordinal() for day in days}))
    if (gaps % 7).any() or words & CLOSING_WORDS:
        return False
    if not words & WEEK_WORDS:
        is_weekly = 7 in gaps and not by_day
        return is_weekly and (bool(words & OPENING_WORDS) or words in ({"w", "c"}, {"wc"}))
    if words & OPENING_WORDS or words == {"week", "of"}:
        return True
    is_mmwr = dates.week_system([], " ".join(words)) == "mmwr-weeks"
    return days[0].weekday() == calendar.MONDAY or (
        is_mmwr and days[0].weekday() == calendar.SUNDAY
    )


def _numbered(table: Table, typed: list[str], period: str) -> Clock:
    times = to_numbers(cells.from_list(typed), "time", table.refusal, delimiter=table.delimiter)
    steps, year = np.diff(times), {"week": 53, "month": 12}.get(period, 0)
    if times.max() <= year and steps.size > 1:
        against = np.flatnonzero(steps * np.median(steps) < 0)
        if against.size == 1 and abs(steps[against[0]]) > 0.75 * year:
            raise table.refusal(
                int(against[0]) + 1,
                f"seems to be in another year, but the {period}s have none. Add a column 'year'.",
            )
    return Clock(times, times)


def _midnight(date: datetime) -> datetime:
    return datetime.combine(date, time())


def _without_drift(stamps: list[datetime], notes: list[str]) -> list[datetime]:
    """A daily report belongs to its day, at whatever hour it came out."""
    first = min(stamps)
    days = np.array([(stamp - first) / DAY for stamp in stamps])
    if not (days % 1).any():
        return stamps
    gaps = np.diff(np.unique(days))
    if gaps.min() % _MOST_DRIFT == 0 and not (gaps % gaps.min()).any():
        return stamps  # a round such as every 36 hours
    whole = [_midnight(stamp) for stamp in stamps]
    if len(set(whole)) <= gaps.size and np.abs(days - days.round()).max() < _MOST_DRIFT:
        whole = [_midnight(first) + day * DAY for day in days.round().tolist()]  # around midnight
    if len(set(whole)) <= gaps.size:
        return stamps
    notes.append("times of day ignored")
    return whole


def beginnings(
    name: str, clock: Floats, step: float | None, first_date: datetime | None, matter: bool
) -> Floats:
    """Where the interval that each row covers begins."""
    gaps = np.diff(clock)
    if step is not None:
        if gaps.size and step > gaps.min() * (1 + 1e-6):
            raise InputError(f"step is {step:g}, but {name} has rows only {gaps.min():g} apart.")
        return clock - step
    if not gaps.size:
        return clock - 1
    if first_date is not None and gaps.min() >= 28:
        dates = [first_date + days * DAY for days in clock.tolist()]
        if all((date + DAY).day == 1 for date in dates):
            return clock - [date.day for date in dates]
    multiples = gaps / gaps.min()
    is_regular = np.abs(multiples - np.round(multiples)).max() < SLACK
    if matter and (not is_regular or np.mean(multiples < 1.5) < 0.25):
        taken = f"the {gaps.min():g} before its time" if is_regular else "all since the row before"
        logging.getLogger("sojourn").warning(
            "The rows of %s are unevenly spaced. Each count is taken to cover %s; give step if "
            "that is wrong.",
            name,
            taken,
        )
    if is_regular:
        return clock - np.append(gaps.min(), gaps / np.round(multiples))
    return np.append(clock[0] - gaps[0], clock[:-1])


def span_beginnings(table: Table, times: Floats, spans: Floats) -> Floats:
    """As `beginnings`, for rows that say how long they are."""
    begins = times - spans
    for row in np.flatnonzero(begins[1:] < times[:-1])[:1].tolist():
        raise table.refusal(
            row + 1,
            f"overlaps the dates of {table.place(row)}, so that cases would count twice. Give "
            "spans that do not overlap or, if each has only the cases since the last, give step.",
        )
    return begins


def with_gaps(clock: Floats, begins: Floats, counts: Floats, zero: float) -> tuple[Floats, Floats]:
    """Put a missing count at each step that no row covers, so that none is given to the next."""
    befores = np.append(zero, clock[:-1])
    gaps = (begins - befores) / (clock - begins)
    rows: list[int] = []
    times: list[float] = []
    for row in np.flatnonzero(gaps > SLACK).tolist():
        steps = max(round(gaps[row]), 1)
        steps = 1 if befores[row] == zero or steps + row + len(times) > MOST_FILLED else steps
        times += np.linspace(befores[row], begins[row], steps + 1)[1:].tolist()
        rows += [row] * steps
    return np.insert(clock, rows, times), np.insert(counts, rows, math.nan)
