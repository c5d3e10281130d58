"""How common each degree is, or each size of household, from a table such as a census prints."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from sojourn.io.source import FilePath, load
from sojourn.io.tables import cells
from sojourn.io.tables.header import COUNT_NAMES, DEGREE_NAMES, ID_NAMES, PERCENT_NAMES, SHARE_NAMES
from sojourn.io.tables.numbers import to_amounts
from sojourn.io.tables.reading import read_rows, read_table, to_table
from sojourn.io.tables.rows import counted
from sojourn.io.tables.table import Table, filled, knows_names
from sojourn.support.errors import InputError, brief

# How far from the whole rounded shares may sum: twenty rows, each rounded to 0.1%.
_ROUNDING = 0.0101

_SIZE_NAMES = {"size", "sizes", "householdsize", "hhsize", "sizeofhousehold", "classsize"}
_CLIQUES = {"households", "families", "classes", "cliques", "groups", "dwellings"}
_PEOPLE = {"people", "persons", "population", "residents", "individuals", "pupils", "members"}
_AMOUNTS = (_CLIQUES, COUNT_NAMES - _PEOPLE, SHARE_NAMES, PERCENT_NAMES, _PEOPLE)
_NUMBERS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
_SIZE = re.compile(rf"(?:[>≥]=? ?)?(\d{{1,9}}|{'|'.join(_NUMBERS)})(?:\.0+)?\b(\D*)")
_OPEN = re.compile(r"\+|≥|>=|\b(more|over|plus|above)\b")
_TOTAL = re.compile(r"(total|all|sum)\b.*")


def read_degree_table(path: FilePath) -> dict[int, float]:
    """Each degree's count or probability. A file of each person's degree is tallied."""
    table = filled(read_table(path, knows_names(DEGREE_NAMES), one_column=False), "degrees")
    position, share_position = _degree_columns(table)
    degrees = table.numbers(position, "degree")
    if (broken := degrees != np.floor(degrees)).any():
        at = int(broken.argmax())
        raise table.refusal(at, f"has {degrees[at]:g} for its degree, which must be whole.")
    listed = [int(degree) for degree in degrees.tolist()]
    if share_position is None:
        table.report(f"the degrees of {table.size:,} people from column {table.title(position)}")
        return _tally(listed)
    table.require_distinct(listed, "degree")
    are_counts = share_position in table.named(COUNT_NAMES)
    shares = table.numbers(share_position, "count or probability", whole=are_counts)
    if share_position in table.named(PERCENT_NAMES) and abs(shares.sum() - 100) < 1:
        shares /= 100
    table.report(
        f"{counted(table.size, 'degree')} from column {table.title(position)}, "
        f"with their shares from column {table.title(share_position)}",
    )
    return dict(zip(listed, shares.tolist(), strict=True))


def _degree_columns(table: Table) -> tuple[int, int | None]:
    used, named = table.data_columns(least=2), table.named(DEGREE_NAMES)
    shares = table.named(COUNT_NAMES) or table.named(SHARE_NAMES) or table.named(PERCENT_NAMES)
    if table.named({"source", "from"}) and table.named({"target", "to"}):
        raise InputError(
            f"{table.name} is an edge list, not a degree table. Give its path as the network."
        )
    if len(named) == 1:
        others = [at for at in table.data_columns(least=1) if at != named[0]]
        if shares:
            return named[0], shares[0]
        if not others or table.named(ID_NAMES):
            return named[0], None
        if len(others) == 1:
            return named[0], others[0]
    elif len(used) == 2:
        return (used[1], used[0]) if shares == used[:1] else (used[0], used[1])
    raise InputError(
        f"{table.name} has {counted(len(used), 'column')} ({table.titles(used)}), and it is not "
        "clear which is which. Head the degrees 'degree', and their shares 'count' or "
        "'probability'. A column 'degree' alone lists each person's degree."
    )


def read_clique_sizes(path: FilePath) -> dict[int, float]:
    """How common each size is among the cliques. A file of each clique's size is tallied."""
    table = filled(_without_total(path), "sizes")
    position, amounts_at = _clique_columns(table)
    typed = [cell.lower() for cell in table.text(position)]
    rows = [row for row, cell in enumerate(typed) if not _TOTAL.fullmatch(cell)]
    sizes = [_size(table, row, typed[row]) for row in rows]
    if amounts_at is None:
        table.report(f"the sizes of {counted(len(sizes), 'clique')}")
        return _tally(sizes)
    table.only(np.array(rows, dtype=np.int64)).require_distinct(sizes, "size")
    column = cells.as_text(table.column(amounts_at))
    title = table.names[amounts_at] if table.names else ""
    named = table.words(amounts_at)
    is_percent = bool(named & PERCENT_NAMES or "%" in title or cells.matching(column, ".*%").any())
    plain = cells.replace(column, " ?%$", "")
    are_counts = not is_percent and not named & SHARE_NAMES and named & (COUNT_NAMES | _CLIQUES)
    grouped = cells.matching(plain, r"[1-9]\d{0,2}(,\d{3})+").any()
    mark, are_whole = table.delimiter, bool(are_counts and grouped)
    amounts = to_amounts(plain, "count or share", table.refusal, delimiter=mark, whole=are_whole)
    amounts = amounts[rows]
    total = amounts.sum()
    whole = 1 if total < 2 else 100 if is_percent else total
    if abs(total - whole) > _ROUNDING * whole:
        raise InputError(
            f"{table.name}: column {table.title(amounts_at)} sums to {total:.6g}, not {whole}. "
            "Give every size, or give counts."
        )
    if named & _PEOPLE and not named & _CLIQUES:
        amounts = amounts / sizes
        table.notes.append("those are of people, so each was divided by its size")
    elif named & _PEOPLE:
        raise InputError(
            f"{table.name}: column {table.title(amounts_at)} could count people or households. "
            "Head it 'people' or 'households'."
        )
    found = f"{counted(len(sizes), 'size')}, with shares from column {table.title(amounts_at)}"
    table.report(found)
    return dict(zip(sizes, (amounts / amounts.sum()).tolist(), strict=True))


def _without_total(path: FilePath) -> Table:
    """Other tables are refused if they end with one."""
    rows = read_rows(load(path), knows := knows_names(_SIZE_NAMES | _CLIQUES))
    if isinstance(rows, Table):
        return rows
    for last in rows.part(len(rows) - 1).head(1) if len(rows) > 1 else ():
        if _TOTAL.fullmatch(last[0].lower()):
            rows = replace(rows.without_copies_of(last), notes=[*rows.notes, "its total skipped"])
    return to_table(rows, knows)


def _clique_columns(table: Table) -> tuple[int, int | None]:
    """That of the sizes, and that of how common they are."""
    used = table.data_columns(least=1)
    position = (table.named(_SIZE_NAMES) or used)[0]
    others = [at for at in used if at != position]
    for vocabulary in _AMOUNTS:
        if found := table.called(vocabulary, others):
            return position, found[0]
    if not others or (len(others) == 1 and table.called({"id", "household", "hhid"}, others)):
        return position, None
    if len(others) > 1:
        raise InputError(
            f"{table.name} has the columns {table.titles(used)}, and it is not clear which is "
            "which. Head the sizes 'size', and their shares 'households' or 'percent'."
        )
    return position, others[0]


def _size(table: Table, row: int, cell: str) -> int:
    found = _SIZE.fullmatch(cell)
    size = found and (int(found[1]) if found[1].isdecimal() else _NUMBERS.index(found[1]) + 1)
    if not size or re.match(r">(?!=)", cell):
        raise table.refusal(
            row, f"has {brief(cell)} for its size. Give one whole number from 1 up, as 3 or 6+."
        )
    if _OPEN.search(cell) and (note := f"{brief(cell)} taken as exactly {size}") not in table.notes:
        table.notes.append(note)
    return size


def _tally(values: list[int]) -> dict[int, float]:
    return {value: float(count) for value, count in sorted(Counter(values).items())}
