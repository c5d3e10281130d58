"""A table of times, and of a value from each."""

import itertools
import math
from typing import Any

import numpy as np

from sojourn.io.source import FilePath
from sojourn.io.tables import dates
from sojourn.io.tables.reading import read_table
from sojourn.io.tables.rows import counted
from sojourn.io.tables.table import Table, filled, knows_names
from sojourn.support import days
from sojourn.support.errors import InputError

_TIME_NAMES = {"t", "time", "times", "day", "days", "date", "start", "from"}
_VALUE_NAMES = {"factor", "factors", "contact", "multiplier", "mobility", "coverage", "value"}
_PERCENT_WORDS = ("percent", "pct", "%")


class ListedSchedule(list[tuple[float | str, float]]):
    """Pairs of a time or an ISO date and its value, in order of time.

    It keeps its `path`, so that no output overwrites that, and its column's `title`.
    """

    path: str
    title: str


def read_schedule(path: FilePath, what: str) -> ListedSchedule:
    table = _read(path, what)
    when, value = _columns(table, what)
    return _schedules(table, when, [value], what, path)[0]


def read_rollout(path: FilePath) -> ListedSchedule | dict[str, ListedSchedule]:
    """One column of coverage, or a column for each group under its name."""
    table = _read(path, "coverage")
    used, times = table.data_columns(2), table.named(_TIME_NAMES)
    if len(used) <= 2 or len(times) != 1 or table.named(_VALUE_NAMES):
        when, value = _columns(table, "coverage")
        return _schedules(table, when, [value], "coverage", path)[0]
    each = _schedules(table, times[0], [at for at in used if at != times[0]], "coverage", path)
    if len(by_group := {one.title: one for one in each}) < len(each):
        raise InputError(f"{table.name} has two columns of the same name; keep one.")
    return by_group


def _read(path: FilePath, what: str) -> Table:
    return filled(read_table(path, knows_names(_TIME_NAMES | _VALUE_NAMES)), f"{what}s")


def _schedules(
    table: Table, when: int, columns: list[int], what: str, path: FilePath
) -> list[ListedSchedule]:
    cells = table.text(when)
    times: Any
    if dates.is_dated(cells[0]):
        # Coverage is reached by the end of a week or a month, and a factor holds from its start.
        read, _ = dates.to_dates(cells, table.refusal, opening=what != "coverage")
        times = [days.written(one) for one in read]
        if times[0] < "0100":
            raise table.refusal(0, "has no year. Write the dates as in 2020-03-14.")
    else:
        times = table.numbers(when, "time").tolist()
    order = np.argsort(times, kind="stable").tolist()
    for earlier, later in itertools.pairwise(order):
        if times[earlier] == times[later]:
            raise table.refusal(later, f"repeats the time of {table.place(earlier)}; keep one.")
    schedules = []
    for column in columns:
        values = _values(table, column, what)
        one = ListedSchedule((times[at], values[at]) for at in order if not math.isnan(values[at]))
        one.path, one.title = str(path), table.names[column] if table.names else ""
        schedules.append(one)
    found = f"times from column {table.title(when)}, and {what}s from column"
    found += f"{'s' * (len(columns) > 1)} {table.titles(columns)}"
    blanks = sum(table.size - len(one) for one in schedules)
    skipped = [f"{counted(blanks, 'blank')} skipped"] if blanks else []
    table.report(counted(table.size, "change"), found, *skipped)
    return schedules


def _values(table: Table, column: int, what: str) -> list[float]:
    """Coverage may have blanks, since it is linear between the days that were reported."""
    is_coverage = what == "coverage"
    if table.names and any(word in table.names[column].lower() for word in _PERCENT_WORDS):
        example = "70% is 0.7" if is_coverage else "contact that has fallen by 40% is 0.6"
        raise InputError(
            f"{table.name}: column {table.title(column)} holds percentages. Give each {what} as a "
            f"fraction, so that {example}."
        )
    return table.numbers(column, what, missing=math.nan if is_coverage else None).tolist()


def _columns(table: Table, what: str) -> tuple[int, int]:
    used = table.data_columns(2)
    times, values = table.named(_TIME_NAMES), table.named(_VALUE_NAMES)
    if len(times) == len(values) == 1:
        return times[0], values[0]
    if len(used) != 2:
        raise InputError(
            f"{table.name} must have two columns, of times and {what}s, or columns called 'time' "
            f"and {what!r}. It has {table.titles(used)}."
        )
    return (used[1], used[0]) if used[1] in times or used[0] in values else (used[0], used[1])
