"""Which two columns of a table hold the people."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np

from sojourn.io.networks import vocabulary
from sojourn.io.networks.nobody import NEGATIVE, are_nobody
from sojourn.io.networks.people import as_whole
from sojourn.io.networks.records import Columns
from sojourn.io.tables import cells
from sojourn.io.tables.cells import Cells
from sojourn.io.tables.distinct import encode
from sojourn.io.tables.header import are_automatic, is_date_in_digits, is_value
from sojourn.io.tables.numbers import is_number
from sojourn.io.tables.rows import HEAD_ROWS
from sojourn.io.tables.table import Key, Table
from sojourn.support.errors import InputError, brief

Kind = Literal["whole", "fraction", "date", "text"]

_SAMPLE = 2000
_MOST_COLUMNS = 12


class Ends(NamedTuple):
    """`others` are the remaining columns of data. In a log, each row is a contact of its own.

    `infector` is 0 or 1 if the header says that the source or the target infected the other.
    """

    source: int
    target: int
    others: list[int]
    is_log: bool
    infector: int | None


def as_keys(columns: Any, most: int, wanted: str) -> list[Key]:
    """From 2 to `most` columns, or none. `wanted` describes them for the refusal."""
    if columns is None:
        return []
    keys = columns.split(",") if isinstance(columns, str) else columns
    is_ordered = hasattr(keys, "__len__") and not isinstance(keys, (set, frozenset, Mapping))
    if not is_ordered or not 2 <= len(keys) <= most:
        raise InputError(f"columns must be {wanted}, not {brief(columns)}.")
    return list(keys)


def find_ends(table: Table, columns: Columns, weight: int | None, layer: int | None = None) -> Ends:
    """The user has said what the columns `weight` and `layer` hold, which is not people."""
    used = [at for at in table.data_columns(least=2 + (layer is not None)) if at != layer]
    names = (
        table.names if table.names and not are_automatic([table.names[at] for at in used]) else []
    )
    if columns is not None:
        source, target = (table.position(key, "columns") for key in columns)
        if source == target:
            raise InputError(f"columns names column {table.title(source)} twice; give two.")
    elif names:
        source, target = _by_name(table, names, [at for at in used if at != weight])
    else:
        source, target = _by_content(table, [at for at in used if at != weight])
    if weight in (source, target):
        raise InputError(f"weight: column {table.title(weight)} holds people. Name another.")
    if layer is not None and layer in (source, target, weight):
        held = "weights" if layer == weight else "people"
        raise InputError(f"layer: column {table.title(layer)} holds {held}. Name another.")
    others = [at for at in used if at not in (source, target)]
    unweighed = [at for at in others[:_MOST_COLUMNS] if at != weight]
    if names:
        is_log = any(vocabulary.is_time(names[at]) for at in unweighed)
    else:
        is_log = any(at < source or kind_of(table.column(at)) == "date" for at in unweighed)
    infector = vocabulary.infector_among(names, (source, target)) if names else None
    return Ends(source, target, others, is_log and infector is None, infector)


def could_list_neighbours(head: list[list[str]]) -> bool:
    """An adjacency list has a line for each person, and holds nothing but people."""
    found = [cell for row in head for cell in row]
    numbered = all(cell.isdecimal() for cell in found)
    named = not any(is_value(cell) or " " in cell for cell in found)
    headed = any(map(vocabulary.find_pair, head[:1]))
    return (numbered or named) and not headed and len({row[0] for row in head}) == len(head)


def kind_of(column: Cells) -> Kind:
    if cells.are_whole(column):
        return "whole"
    top = column[:_SAMPLE]
    if (absent := are_nobody(top) & ~cells.matching(top, NEGATIVE)).any():
        column = top = cells.pick(top, np.flatnonzero(~absent))
    sample = cells.to_list(top)
    if sample and all(map(is_date_in_digits, sample)):
        return "date"
    if not sample or not all(map(is_number, sample)):
        return "text"
    is_whole = all(cell.lstrip("-").isdecimal() for cell in sample) or as_whole(column) is not None
    return "whole" if is_whole else "fraction"


def _by_name(table: Table, names: list[str], used: list[int]) -> tuple[int, int]:
    if pair := vocabulary.find_pair(names):
        cases = vocabulary.case_columns(names)[:_MOST_COLUMNS]
        if vocabulary.infector_among(names, pair) != 0 or pair[1] not in cases or len(used) == 2:
            return pair
        # Cases may have both a number and a name, and infectors are given by one of them.
        infectors = _without_decimals(table.column(pair[0]))
        shared = [_overlap(infectors, _without_decimals(table.column(at)))[0] for at in cases]
        if max(shared) or not vocabulary.is_only_perhaps_a_pair(names):
            return pair[0], cases[shared.index(max(shared))]
    if vocabulary.is_degree_table(names):
        raise InputError(
            f"{table.name} is a degree table, not an edge list. Give the network as "
            f"table({table.name!r}), or pass columns=(0, 1) if both columns do hold people."
        )
    people = [at for at in used if not vocabulary.is_not_people(names[at])]
    if people and len(used) > 1 and _lists_people(table, names, people):
        raise InputError(
            f"{table.name} is a table of people (nodes), with a row for each and no edges: its "
            f"columns are {table.titles(used)}. Give the file of edges. If two columns do hold "
            f"people in contact, name them, as in columns=({table.title(used[0])}, "
            f"{table.title(used[1])})."
        )
    if len(people) != 2:
        raise _unclear(table, used, people if len(people) > 1 else used)
    return _only_pair(table, people)


def _lists_people(table: Table, names: list[str], people: list[int]) -> bool:
    """Whether each person has one row, and no other column refers to them."""
    first, *others = people[:_MOST_COLUMNS]
    if not vocabulary.is_identifier(names[first]):
        return False
    ids = table.column(first)
    if len(encode(ids)[0]) < table.size:
        return False
    # In data for machine learning, each id's "target" is one of a few classes.
    if [names[at].lower() for at in others] == ["target"]:
        return 2 * len(encode(table.column(others[0]))[0]) <= table.size
    if any(vocabulary.is_other_person(names[at], names[first]) for at in others):
        return False
    columns = (_without_decimals(table.column(at)) for at in others)
    return all(
        not _overlap(ids, column)[0] or cells.are_equal(cells.as_text(ids), column).all()
        for column in columns
    )


def _without_decimals(column: Cells) -> Cells:
    return cells.replace(cells.as_text(column), r"\.0+$", "")


def _by_content(table: Table, used: list[int]) -> tuple[int, int]:
    if len(used) == 2:
        return _only_pair(table, used)
    if not 2 < len(used) <= _MOST_COLUMNS:
        raise _unclear(table, used, used)
    kinds = [kind_of(table.column(at)) for at in used]
    people = [at for at, kind in zip(used, kinds, strict=True) if kind in ("whole", "text")]
    named = [at for at, kind in zip(used, kinds, strict=True) if kind == "text"]
    if people in (used[:2], used[1:3]):
        return people[0], people[1]
    if named in (used[:2], used[1:3]):
        return named[0], named[1]
    first, second, third = map(table.column, used[:3])
    plain = [cells.are_whole(column) for column in (first, second, third)]
    if kinds == ["whole"] * 3 and plain == [True, True, False] and _are_floats(third):
        return used[0], used[1]
    if kinds[:3] == ["whole"] * 3 and _are_times(first, second, third):
        return used[1], used[2]
    follow_times = len(used) > 3 and kinds[0] in ("date", "fraction")
    if follow_times and kinds[1] == kinds[2] and _stand_apart(table, used[1:]):
        return used[1], used[2]
    if used[:2] == people[:2] and kinds[0] == kinds[1] and _stand_apart(table, used):
        return used[0], used[1]
    raise _unclear(table, used, used)


def _only_pair(table: Table, pair: list[int]) -> tuple[int, int]:
    kinds = [kind_of(table.column(at)) for at in pair]
    for at, kind, other in zip(pair, kinds, kinds[::-1], strict=True):
        is_odd = kind != other and kind in ("fraction", "date")
        if is_odd and _overlap(*map(table.column, pair))[0] == 0:
            raise InputError(
                f"{table.name} is not an edge list, as column {table.title(at)} holds {kind}s. "
                f"If it is a degree table, give the network as table({table.name!r}). If both "
                f"columns do hold people, pass columns=({pair[0]}, {pair[1]})."
            )
    return pair[0], pair[1]


def _are_floats(column: Cells) -> bool:
    return bool(cells.matching(column, r"[0-9]+\.0+").all())


def _overlap(one: Cells, other: Cells) -> tuple[int, int, int]:
    """How many distinct cells the columns share, and how many each has."""
    distinct, codes = encode(one, other)
    here, there = (np.bincount(column, minlength=len(distinct)) > 0 for column in codes)
    return int((here & there).sum()), int(here.sum()), int(there.sum())


def hold_the_same_people(one: Cells, other: Cells) -> bool:
    shared, here, there = _overlap(one, other)
    return 4 * shared >= here + there - shared


def _are_times(times: Cells, one: Cells, other: Cells) -> bool:
    """Whether whole numbers are a clock's, beside two columns of people."""
    times, one, other = map(as_whole, (times, one, other))
    if times is None or one is None or other is None:
        return False
    largest = int(max(one.max(), other.max()))
    if times.min() >= 10**9 and largest < 10**8 and (one == other).mean() < 0.01:
        return _overlap(one, other)[0] > 0 or bool(times.max() < 1.1 * times.min())
    if (one == other).any() or not hold_the_same_people(one, other):
        return False
    shared, distinct, _ = _overlap(times, cells.join([one, other]))
    in_order = bool((times[1:] >= times[:-1]).all())
    is_far_above = int(times.min()) > 10 * largest
    return is_far_above or (in_order and distinct > 2 and 10 * shared <= distinct)


def _stand_apart(table: Table, used: list[int]) -> bool:
    """Whether the first two columns hold the same people, and the next holds something else."""
    one, other, third = map(table.column, used[:3])
    kind, third_kind = kind_of(one), kind_of(third)
    if kind != third_kind and len(used) == 3:
        return True
    if not hold_the_same_people(one, other):
        return False
    if kind != third_kind:
        return True
    if kind == "whole":  # small numbers beside people may be people too
        wholes = [found for found in map(as_whole, (one, other, third)) if found is not None]
        return len(wholes) == 3 and int(wholes[2].min()) > 100 * int(np.max(wholes[:2]))
    return _overlap(third, cells.join([one, other]))[0] == 0


def _unclear(table: Table, used: list[int], likely: list[int]) -> InputError:
    if len(used) < 2:
        return InputError(
            f"{table.name} has only one column that could hold people, and an edge list needs "
            "two, parted by a comma, a semicolon, a tab or spaces."
        )
    if table.names is None:
        first = ", ".join(brief(str(table.column(at)[0])) for at in used[:5])
        top = [cells.to_list(table.column(at)[:HEAD_ROWS]) for at in used[:_MOST_COLUMNS]]
        fits = {
            "adjlist": could_list_neighbours([list(row) for row in zip(*top, strict=True)]),
            "matrix": abs(len(used) - table.size) <= 1,
        }
        formats = " or ".join(f"format={name!r}" for name in fits if fits[name])
        return InputError(
            f"{table.name} has {len(used)} columns and no header ({table.place(0)} is {first}), so "
            "the people could be in any two. Pass columns=(0, 1) for person, person, weight, or "
            "columns=(1, 2) for time, person, person."
            + (f" If it is not an edge list, pass {formats}." if formats else "")
        )
    return InputError(
        f"{table.name} has the columns {table.titles(used)}, and it is not clear that two of "
        "them hold people. Name the two, as in "
        f"columns=({table.title(likely[0])}, {table.title(likely[1])})."
    )
