"""Whether an edge list's first row is a header or an edge."""

import re

import numpy as np

from sojourn.io.networks import vocabulary
from sojourn.io.networks.records import Columns
from sojourn.io.tables import cells
from sojourn.io.tables.header import Knows, are_automatic
from sojourn.io.tables.numbers import is_number
from sojourn.io.tables.rows import Rows
from sojourn.io.tables.table import Table, is_name, knows_names
from sojourn.support.errors import InputError, brief

_CODE = re.compile(r"[0-9@]")


def knows_sheet(columns: Columns) -> Knows:
    """Tells a workbook's sheet of edges from its sheet of people."""
    if columns and any(map(is_name, columns)):
        return knows_names((), *columns)
    return lambda row, others: vocabulary.find_pair(row) is not None


def knows_header(columns: Columns, rows: Rows) -> Knows:
    """A header has the names in `columns`, or else names that are not among the labels."""
    if columns and any(map(is_name, columns)):
        return knows_names((), *columns)

    def knows(row: list[str], others: list[list[str]]) -> bool:
        spare = 0 if rows.delimiter == " " else 20  # for empty last columns
        if others and len(row) > max(map(len, others)) + spare:
            return False
        if vocabulary.is_sure_header(row):
            return True
        names = [name for name in row if name]
        automatic = len(names) > 1 and are_automatic(row) and not any(map(is_number, names))
        lettered = _are_letters([names]) and not _are_letters(others) and len(names) > 1
        likely = automatic or lettered or vocabulary.could_be_header(row)
        if any(map(is_number, names)) or not likely:
            return False
        return not (_look_alike(names, others) or _recurs(names, others, rows))

    return knows


def _are_letters(rows: list[list[str]]) -> bool:
    return all(len(cell) == 1 for row in rows for cell in row[:2])


def _recurs(names: list[str], others: list[list[str]], rows: Rows) -> bool:
    """Whether a name stands in other rows, and not just where the whole row is repeated."""
    if any(name in other for other in others for name in names[:5]):
        return True
    return len({rows.count(name) for name in names[:5]}) > 1


def _look_alike(names: list[str], others: list[list[str]]) -> bool:
    """Whether the names are numbered as the labels are, as p1 among p2 and p3."""
    stems = {re.sub(r"\d+", "0", cell) for other in others for cell in other}
    return all(re.search(r"\d", name) and re.sub(r"\d+", "0", name) in stems for name in names[:2])


def refuse_doubtful_first_row(rows: Rows, table: Table) -> None:
    """Words that never come again may be a header, and two numbers may be the network's size."""
    first = [*rows.part(len(rows) - table.size).head(1)[0], ""][: min(table.width, 5)]
    place = f"{rows.unit} {rows.line(len(rows) - table.size)}"
    start = f"{table.name}: {place} ({', '.join(map(brief, first))}) may be"
    sized = first[1:] == [str(table.size - 1)]
    if sized and all(cells.are_whole(table.column(at)) for at in (0, 1)):
        people, edges = map(int, first)
        rest = table.column(0)[1:], table.column(1)[1:]
        if edges > people >= max(map(np.max, rest)) >= people - 1:
            raise InputError(
                f"{start} the numbers of people and edges, or an edge. Start it with # if it is "
                "not an edge, or pass columns=(0, 1) if it is."
            )
    if table.width < 2 or not all(first) or any(map(is_number, first)):
        return
    others = [row for row in rows.head() if row != first]
    coded = all(_CODE.search(cell) for row in [first, *others[:1]] for cell in row[:2])
    alike = _are_letters([first, *others]) or (coded and not vocabulary.could_be_header(first))
    if not alike and all(rows.count(cell) == 1 for cell in first[:2]):
        raise InputError(
            f"{start} a header, or an edge between two people who have no other. Pass "
            f"columns=({first[0]!r}, {first[1]!r}) if it is a header, or columns=(0, 1) if not."
        )
