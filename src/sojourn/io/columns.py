"""Degree tables, group sizes and contact matrices from files."""

import re
from collections import Counter
from typing import Any

import numpy as np

from sojourn.io import cells, dates, long_matrix
from sojourn.io.header import is_date
from sojourn.io.numbers import is_number
from sojourn.io.rows import Rows, counted, report
from sojourn.io.source import FilePath, load
from sojourn.io.square import SIZE_NAMES, as_rows, find_square
from sojourn.io.table import (
    Table,
    is_parquet,
    knows_names,
    read_parquet,
    read_rows,
    read_table,
    to_table,
)
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError, brief
from sojourn.support.labels import plain_labels

DEGREE_NAMES = {"degree", "degrees", "deg", "k", "contacts", "numberofcontacts", "ncontacts"}
COUNT_NAMES = {"count", "counts", "n", "nk", "number", "freq", "frequency", "people", "nodes"}
PERCENT_NAMES = {"percent", "percentage", "pct"}
SHARE_NAMES = {"probability", "prob", "p", "pk", "pmf", "share", "fraction", "proportion"}
ID_NAMES = {"id", "node", "nodeid", "person", "personid", "name", "label", "caseid", "patientid"}
_AGE_BAND = re.compile(r"\d\d? ?([-–] ?\d{1,3}|\+)")
# A date as a spreadsheet counts it.
_SERIAL_DATE = re.compile(r"[34]\d{4}")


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
        _report(table, f"the degrees of {table.size:,} people from column {table.title(position)}")
        return {degree: float(count) for degree, count in sorted(Counter(listed).items())}
    _require_distinct(table, listed, "degree")
    are_counts = share_position in table.named(COUNT_NAMES)
    shares = table.numbers(share_position, "count or probability", whole=are_counts)
    if share_position in table.named(PERCENT_NAMES) and abs(shares.sum() - 100) < 1:
        shares /= 100
    _report(
        table,
        f"{counted(table.size, 'degree')} from column {table.title(position)}, "
        f"with their shares from column {table.title(share_position)}",
    )
    return dict(zip(listed, shares.tolist(), strict=True))


def read_matrix(path: FilePath) -> tuple[list[str] | None, Floats, Floats | None]:
    """The groups' names, a square matrix with its columns in the rows' order, and the sizes."""
    source = load(path)
    if is_parquet(source):
        rows = as_rows(read_parquet(source))
    else:
        rows = read_rows(source, lambda row, others: False)
    if not len(rows):
        raise InputError(f"{rows.name} holds no matrix.")
    notes = list(rows.notes)
    square = find_square(rows)
    has_repeats = len(set(square.down or [])) < len(square.down or [])
    if (has_repeats or not square.is_square) and 3 <= rows.filled.max() <= long_matrix.MOST_COLUMNS:
        rows.notes[:] = notes
        if (table := _as_table(rows)) and (pair := long_matrix.find_pair(table)):
            _refuse_dates(table.name, table.text(pair[0]) + table.text(pair[1]))
            groups, matrix, sizes = long_matrix.read_long(table, *pair)
            _report(table, f"a matrix of {counted(len(matrix), 'group')}")
            return groups, matrix, sizes
    _refuse_dates(rows.name, [*(square.down or []), *(square.across or [])])
    names, matrix = square.read()
    report(rows.name, f"a matrix of {counted(len(matrix), 'group')}", *square.body.notes)
    return names, matrix, square.sizes()


def read_sizes(path: FilePath) -> tuple[list[str] | None, Floats]:
    """The groups' names, if the file has them, and their sizes."""
    table = filled(read_table(path, knows_names(SIZE_NAMES), one_column=True), "sizes")
    used = table.data_columns(least=1)
    if table.size == 1 and len(used) > 1 and all(_holds_numbers(table, at) for at in used):
        sizes = np.concatenate([table.numbers(at, "size") for at in used])
        _refuse_dates(table.name, table.names or [])
        return table.names and [table.names[at] for at in used], sizes
    named = table.named(SIZE_NAMES)
    if len(named) != 1 and len(used) > 2:
        raise InputError(
            f"{table.name} has the columns {table.titles(used)}. Head one of them 'size'."
        )
    position = named[0] if len(named) == 1 else used[-1]
    others = [at for at in used if at != position]
    names = plain_labels(table.text(others[0])) if others else None
    _refuse_dates(table.name, names or [])
    if names and names.count("") > 1:
        raise table.refusal(names.index(""), "has no name for its group. Fill it in.")
    _require_distinct(table, names or [], "group")
    sizes = table.numbers(position, "size", whole=True)
    _report(table, f"{counted(sizes.size, 'size')} from column {table.title(position)}")
    return names, sizes


def filled(table: Table, what: str) -> Table:
    if not table.size:
        raise InputError(f"{table.name} holds no {what}.")
    return table


def _as_table(rows: Rows) -> Table | None:
    """None if the rows are ragged, which the square's own refusal describes better."""

    def is_header(row: list[str], others: list[list[str]]) -> bool:
        fits = bool(others) and len(row) == len(others[-1])
        return fits and sum(map(bool, row)) >= 3 and not any(map(is_number, row))

    try:
        return to_table(rows, is_header)
    except InputError:
        return None


def _refuse_dates(file: str, labels: list[str]) -> None:
    """A spreadsheet takes the ages 5-9 and 10-14 for dates, and leaves 0-4 and 75+ alone."""
    others = [label for label in dict.fromkeys(labels) if not _AGE_BAND.fullmatch(label)]
    if len(others) < len(set(labels)):
        for label in others:
            is_whole_date = len(re.findall(r"\d+", label)) > 2 or re.search(r"[^\W\d]{3}", label)
            if _SERIAL_DATE.fullmatch(label) or (is_whole_date and dates.is_dated(label)):
                raise InputError(
                    f"{file} has the date {brief(label)} among its age groups. A spreadsheet makes "
                    "dates of labels such as 5-9 and 10-14: format those cells as text, and type "
                    "them again."
                )


def _holds_numbers(table: Table, position: int) -> bool:
    sample = cells.to_list(table.column(position)[:200])
    return any(is_number(cell) and not is_date(cell) for cell in sample)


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


def _require_distinct(table: Table, keys: list[Any], what: str) -> None:
    first: dict[Any, int] = {}
    for row, key in enumerate(keys):
        if first.setdefault(key, row) != row:
            raise table.refusal(
                row, f"repeats the {what} {brief(key)} of {table.place(first[key])}. Keep one."
            )


def _report(table: Table, what: str) -> None:
    report(table.name, what, *table.notes)
