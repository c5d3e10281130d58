"""Which columns of a timed log hold the people and which the times, and what those times are."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

import numpy as np
import pyarrow as pa

from sojourn.io.networks import vocabulary
from sojourn.io.networks.ends import find_ends, hold_the_same_people, kind_of
from sojourn.io.tables import cells, dates
from sojourn.io.tables.cells import Cells, Text
from sojourn.io.tables.distinct import encode
from sojourn.io.tables.header import words
from sojourn.io.tables.numbers import Refusal, to_numbers
from sojourn.io.tables.table import Key, Table
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError

_STARTS = {"start", "begin", "onset", "started", "tstart", "starttime", "tbegin"}
_ENDS = {"end", "stop", "terminus", "finish", "until", "ended", "tend", "endtime", "tstop"}
LOG_FORMS = "(time, person, person) or (start, end, person, person)"
_MOST_COLUMNS = 20
_FIRST_YEAR = 1000  # dates that have no year are given an earlier one

_OFFSET = re.compile(r":\d\d(?:\.\d+)? ?(?:[ap]m ?)?([-+]\d\d:?\d*)$", re.IGNORECASE)


def names_a_time(name: str) -> bool:
    if {*words(name)} & {"duration", "length"}:
        return False
    return vocabulary.is_time(name) or _is_bound(name, _STARTS | _ENDS)


def find_columns(
    table: Table, keys: list[Key], taken: Collection[int], has_duration: bool
) -> tuple[list[int], list[int]]:
    """The two of people; and one of times, or a start and an end. `taken` hold something else."""
    chosen = [table.position(key, "columns") for key in keys]
    if len({*chosen, *taken}) < len(chosen) + len(taken):
        raise InputError("columns, duration and weight name one column twice. Give each its own.")
    names = table.given_names
    if len(chosen) > 2:
        return _apart(table, names, chosen)
    free = [at for at in table.data_columns(least=3) if at not in (*taken, *chosen)]
    if len(free) + len(chosen) < 3:
        raise InputError(
            f"{table.name} needs two columns of people and one of times. If it has no times, "
            "read it with read_network."
        )
    times = _times_by_name(names, free) if names else []
    people = chosen or _people(table, names, [at for at in free if at not in times])
    if not names:
        others = [at for at in free[:_MOST_COLUMNS] if at not in people]
        times = _times_by_content(table, others, people, has_duration)
    if not times:
        raise _unclear(table, "when each contact was")
    return people, times


def _is_bound(name: str, marks: set[str]) -> bool:
    rest = [word for word in words(name) if word not in marks]
    fillers = ("at", "contact", "s", "sec", "seconds", "min", "minutes", "hours", "days", "utc")
    return len(rest) < len(words(name)) and all(
        vocabulary.is_time(word) or word in fillers for word in rest
    )


def _apart(table: Table, names: list[str] | None, chosen: list[int]) -> tuple[list[int], list[int]]:
    """The times come first, unless the table shows that they were given last."""

    def could_be_people(pair: list[int]) -> tuple[bool, bool]:
        is_timed = any(
            (names and names_a_time(names[at])) or kind_of(table.column(at)) in ("date", "fraction")
            for at in pair
        )
        return not is_timed, hold_the_same_people(*map(table.column, pair))

    first, last = could_be_people(chosen[:2]), could_be_people(chosen[-2:])
    # Starts and ends share their values too, so for those it takes a name or a fraction.
    are_first = first > last and (len(chosen) == 3 or not last[0])
    if are_first and all(kind_of(table.column(at)) != "text" for at in chosen[2:]):
        return chosen[:2], chosen[2:]
    return chosen[-2:], chosen[:-2]


def _times_by_name(names: list[str], free: list[int]) -> list[int]:
    starts, ends = ([at for at in free if _is_bound(names[at], one)] for one in (_STARTS, _ENDS))
    times = starts or [at for at in free if names_a_time(names[at]) and at not in ends]
    return times + ends if len(times) == 1 and len(ends) <= 1 else []


def _people(table: Table, names: list[str] | None, free: list[int]) -> list[int]:
    if names and len(free) == 2:
        return free
    if names and (pair := vocabulary.find_pair([names[at] for at in free])):
        return [free[at] for at in pair]
    rest = replace(table, names=None, width=len(free), column=lambda at: table.column(free[at]))
    try:
        if not names:
            return [free[at] for at in find_ends(rest, None, None)[:2]]
    except InputError:
        pass
    raise _unclear(table, "who met")


def _times_by_content(
    table: Table, others: list[int], people: list[int], has_duration: bool
) -> list[int]:
    times = [at for at in others if kind_of(table.column(at)) != "text"]
    if len(times) == 1 or (has_duration and times[:1] == [0] and people == [1, 2]):
        return times[:1]
    if len(times) == 2 and times[1] == times[0] + 1 and not has_duration:
        (starts, ends), *_ = read_moments(table, times)
        # Weights and then times would pass too, but for being far apart.
        if (starts <= ends).all() and ends.min() <= starts.max():
            return times
    return []


def _unclear(table: Table, what: str) -> InputError:
    held = f"the columns {table.titles(list(range(table.width)))}"
    return InputError(
        f"{table.name} has {held if table.names else 'no header'}, and it is not clear which "
        f"columns say {what}. Give columns={LOG_FORMS}, by name or 0-based position."
    )


def read_moments(table: Table, positions: Sequence[int]) -> tuple[Floats, bool, datetime | None]:
    """A row of times for each column, whether they were timestamps, and any date of their 0."""
    columns = [table.column(at) for at in positions]
    if not dates.is_dated(str(columns[0][0])) or (
        cells.are_whole(columns[0]) and not _are_compact_dates(columns[0])
    ):
        return (
            np.array(
                [
                    to_numbers(one, "time", table.refusal, delimiter=table.delimiter)
                    for one in columns
                ]
            ),
            False,
            None,
        )
    distinct, codes = encode(*columns)
    rows = np.array(codes)

    def refusal(at: int, problem: str) -> InputError:
        return table.refusal(int((rows == at).any(axis=0).argmax()), problem)

    seconds, zero = _seconds(cells.as_text(distinct), refusal)
    return seconds[rows], True, zero


def _are_compact_dates(column: Cells) -> bool:
    return all(map(dates.is_compact_date, cells.to_list(encode(column)[0])))


def _seconds(stamps: Text, refusal: Refusal) -> tuple[Floats, datetime | None]:
    """From the earliest, and its date as a local clock showed it, if it has a year.

    Time zones count, since an hour matters to the order of contacts.
    """
    for zone in (None, "UTC"):
        with suppress(pa.ArrowException):
            ticks = cells.to_numpy(stamps.cast(pa.timestamp("ns", zone)).cast(pa.int64()))
            if int(ticks.max()) - int(ticks.min()) < 2**63:
                earliest = datetime.fromisoformat(str(stamps[int(ticks.argmin())]))
                return (ticks - ticks.min()) / 1e9, earliest.replace(tzinfo=None)
    typed = cells.to_list(stamps)
    read, _ = dates.to_dates(typed, refusal)
    offsets = [found and found[1] for found in map(_OFFSET.search, typed)]
    for at, offset in enumerate(offsets):
        if offset != offsets[0]:
            raise refusal(at, "differs in its time zone. Write all as 2020-03-14T09:30:00+01:00.")
    zero: datetime = min(read)
    seconds = np.array([(one - zero).total_seconds() for one in read])
    return seconds, zero if zero.year >= _FIRST_YEAR else None
