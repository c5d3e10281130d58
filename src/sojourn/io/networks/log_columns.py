"""Which columns of a timed log hold the people, and which the times."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from sojourn.io.header import are_automatic, words
from sojourn.io.moments import read_moments
from sojourn.io.networks import vocabulary
from sojourn.io.networks.ends import find_ends, hold_the_same_people, kind_of
from sojourn.io.table import Table
from sojourn.support.errors import InputError, brief

_STARTS = {"start", "begin", "onset", "started", "tstart", "starttime", "tbegin"}
_ENDS = {"end", "stop", "terminus", "finish", "until", "ended", "tend", "endtime", "tstop"}
_FORMS = "(time, person, person) or (start, end, person, person)"
_MOST_COLUMNS = 20


def as_keys(columns: Any) -> list[Any]:
    if columns is None:
        return []
    keys = columns.split(",") if isinstance(columns, str) else columns
    is_ordered = hasattr(keys, "__len__") and not isinstance(keys, (set, frozenset, Mapping))
    if not is_ordered or not 2 <= len(keys) <= 4:
        raise InputError(
            f"columns must be {_FORMS}, by name or 0-based position, or just the two people, "
            f"not {brief(columns)}."
        )
    return list(keys)


def names_a_time(name: str) -> bool:
    if {*words(name)} & {"duration", "length"}:
        return False
    return vocabulary.is_time(name) or _is_bound(name, _STARTS | _ENDS)


def find_columns(
    table: Table, keys: list[Any], taken: Collection[int], has_duration: bool
) -> tuple[list[int], list[int]]:
    """The two of people; and one of times, or a start and an end. `taken` hold something else."""
    chosen = [table.position(key, "columns") for key in keys]
    if len({*chosen, *taken}) < len(chosen) + len(taken):
        raise InputError("columns, duration and weight name one column twice. Give each its own.")
    names = table.names if table.names and not are_automatic(table.names) else None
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
        (starts, ends), _ = read_moments(table, times)
        # Weights and then times would pass too, but for being far apart.
        if (starts <= ends).all() and ends.min() <= starts.max():
            return times
    return []


def _unclear(table: Table, what: str) -> InputError:
    held = f"the columns {table.titles(list(range(table.width)))}"
    return InputError(
        f"{table.name} has {held if table.names else 'no header'}, and it is not clear which "
        f"columns say {what}. Give columns={_FORMS}, by name or 0-based position."
    )
