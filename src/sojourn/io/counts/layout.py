"""A published table without its footnotes, cut down to chosen rows, with dates down the side."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import time
from typing import TYPE_CHECKING, TypeAlias, cast

import numpy as np

from sojourn.io.source import FilePath, load
from sojourn.io.tables import cells, dates
from sojourn.io.tables.header import Knows, is_value
from sojourn.io.tables.numbers import is_missing
from sojourn.io.tables.reading import narrowed, read_rows, to_table
from sojourn.io.tables.rows import Rows, counted
from sojourn.io.tables.table import Table
from sojourn.io.tables.typed import as_typed, frame_table, is_a, is_frame
from sojourn.support.errors import InputError, brief, suggest

if TYPE_CHECKING:
    import pandas as pd

Published: TypeAlias = "FilePath | pd.DataFrame | pd.Series"

_MOST_FOOTNOTES = 50
_SAMPLED_CELLS = 20
_LONGEST_TIME = 20  # in characters; a longer cell that is no date is prose
_SIGNS = "*†‡§¶¹²³⁴⁵⁶⁷⁸⁹⁰ᵃᵇᶜᵈᵉᵖʳ"
_MARK = rf"(?: ?(?:[{_SIGNS}]+|\[(?:note )?\w\w?\]|\([a-zA-Z*]\)))+"
_FOOTNOTE = re.compile(rf"{_MARK}|©|(foot)?notes?\b|sources?\b|\w+:( |$)", re.IGNORECASE)
_WORD = re.compile(r"[^\W\d]{2,}")


def read_published(path: Published, knows_name: Knows) -> Table:
    def knows(row: list[str], others: list[list[str]]) -> bool:
        return knows_name(row, others) or _has_dates_across(row, others)

    if is_a(path, "pandas", "Series") or is_a(path, "pandas", "DataFrame"):
        return narrowed(_from_pandas(cast("pd.DataFrame | pd.Series", path)))
    if is_frame(path):
        return narrowed(frame_table(path))
    if isinstance(rows := narrowed(read_rows(load(path), knows)), Table):
        return rows
    rows = _without_footnotes(rows)
    table = to_table(rows, knows)
    if table.names is None and table.size > 1:
        top, below = rows.part(len(rows) - table.size).head(2)
        if not any(map(_is_time, top)) and any(map(dates.is_dated, below)):
            return to_table(rows, lambda row, _: row == top)  # words above dates
    return table


def _from_pandas(data: "pd.DataFrame | pd.Series") -> Table:
    """The index becomes a column, unless it only numbers the rows."""
    is_series, index = data.ndim == 1, data.index
    frame = data.to_frame("count" if data.name is None else data.name) if is_series else data
    holds_counts = is_series and data.dtype.kind in "iuf"
    if holds_counts or index.dtype.kind not in "iu" or index.name is not None:
        names = ["time" if name is None else name for name in index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True).set_axis(index)
    return frame_table(frame, "the Series" if is_series else "the DataFrame")


def without_marks(table: Table, position: int) -> cells.Cells:
    """A column without the marks that point to footnotes, as in 12* and 12 [p]."""
    column = table.column(position)
    if cells.are_whole(column) or not cells.matching(column, f".*{_MARK}").any():
        return column
    if (note := f"footnote marks in column {table.title(position)} ignored") not in table.notes:
        table.notes.append(note)
    return cells.compact(cells.replace(column, f"{_MARK}$", ""))


def rows_where(table: Table, where: Mapping[str | int, object], order: str | None) -> Table:
    for key, value in where.items():
        position = table.position(key, "where")
        typed, wanted = table.text(position), "" if value is None else as_typed(value)
        held = dict.fromkeys(typed)
        alike = {wanted} if wanted in held else {one for one in held if _are_alike(one, wanted)}
        if not alike and dates.is_dated(wanted) and any(map(dates.is_dated, held)):
            alike = _cells_on(wanted, table, typed, None if order in dates.WEEKS else order)
        if not alike:
            raise InputError(
                f"where: {table.name} has no row with {brief(value)} in the column "
                f"{table.title(position)}. {suggest(wanted, filter(None, held))}"
            )
        table = table.only(np.flatnonzero([cell in alike for cell in typed]))
        table.notes.append(f"only rows with {brief(wanted)} for {table.title(position)}")
    return table


def _cells_on(wanted: str, table: Table, typed: list[str], order: str | None) -> set[str]:
    """The cells whose date is the wanted one, or falls in that day, week or month."""
    rows = [row for row, cell in enumerate(typed) if not is_missing(cell)]
    present = [typed[row] for row in rows]
    read, order = dates.to_dates(
        present, table.only(np.array(rows)).refusal, order, has_option=True
    )
    low, high = (
        dates.to_date("where", wanted, order, min(read), opening=end) for end in (True, False)
    )
    if high.time() == time():
        high = high.replace(hour=23, minute=59, second=59)
    return {cell for cell, date in zip(present, read, strict=True) if low <= date <= high}


def several_series(table: Table, positions: list[int]) -> InputError | None:
    """The refusal for rows that differ in one of these columns. Words are the likelier labels."""
    held = {at: list(dict.fromkeys(table.text(at))) for at in positions}
    varied = [at for at in positions if len(held[at]) > 1]
    if not varied:
        return None
    at = min(varied, key=lambda at: (is_value(held[at][-1]), not all(held[at])))
    column, value = table.names[at] if table.names and table.names[at] else at, held[at][0]
    return InputError(
        f"{table.name} holds several series: the column {table.title(at)} has {brief(value)} and "
        f"{brief(held[at][1])}. Pick one with --where {f'{column}={value}'!r} "
        f"(where={ {column: value} } in Python), for example."
    )


def dates_down(table: Table) -> Table | None:
    """If the table has dates along the top, its one row as columns of dates and counts."""
    names = list(map(_as_date, table.names or []))
    dated = [at for at, name in enumerate(names) if dates.is_dated(name)]
    if len(dated) < 2 or not table.size:
        return None
    if table.size > 1:
        raise several_series(
            table, [*range(dated[0]), *range(dated[-1] + 1, table.width)]
        ) or InputError(
            f"{table.name} has dates along the top and {table.size:,} rows of counts. Keep one."
        )
    # A mistyped date among the others is kept, to be refused.
    dated = list(range(dated[0], dated[-1] + 1))
    columns = [names[at] for at in dated], [table.text(at)[0] for at in dated]
    return replace(
        table,
        names=["date", "count"],
        width=2,
        size=len(dated),
        column=lambda position: cells.from_list(columns[position]),
        find_lines=lambda: np.array(dated),
        unit="column",
        notes=[*table.notes, "dates taken from along the top"],
    )


def _as_date(name: str) -> str:
    """R puts an X before a name that starts with a digit."""
    return re.sub(rf"^X(?=\d+\.\d+\.\d)|{_MARK}$", "", name)


def _has_dates_across(row: list[str], others: list[list[str]]) -> bool:
    def dated(one: list[str]) -> int:
        spread = one[:: max(len(one) // _SAMPLED_CELLS, 1)]
        return sum(dates.is_dated(_as_date(cell)) for cell in spread)

    return dated(row) > 1 and not any(map(dated, others[-5:]))


def _are_alike(cell: str, wanted: str) -> bool:
    cell, wanted = cells.narrow(cell), cells.narrow(wanted)
    try:
        return float(cell) == float(wanted)
    except ValueError:
        return cell.casefold() == wanted.casefold() or (not wanted and is_missing(cell))


def _is_time(cell: str) -> bool:
    return is_value(cell) or dates.is_date(re.sub(f"{_MARK}$", "", cell))


def _without_footnotes(rows: Rows) -> Rows:
    """Lines of prose under the last row go. A row with a slip in it stays, to be refused."""
    tail = rows.part(max(len(rows) - _MOST_FOOTNOTES, 0))
    if not len(tail) or _is_time(next(filter(None, tail.part(len(tail) - 1).head(1)[0]))):
        return rows
    lines = [tail.part(at, at + 1).head(1)[0] for at in range(len(tail))]
    timed = [at for at, row in enumerate(lines) if any(map(_is_time, row))]
    if not timed:
        return rows
    usual = lines[timed[(len(timed) - 1) // 2]]
    width = tail.widths[timed[(len(timed) - 1) // 2]]

    def is_note(row: list[str], its_width: int) -> bool:
        first = next(filter(None, row))
        if _is_time(first) or (len(row) == len(usual) and any(map(dates.is_dated, row[1:]))):
            return False
        is_marked = bool(_FOOTNOTE.match(first))
        words = len(_WORD.findall(" ".join(row) if rows.delimiter == " " else first))
        if len(row) == 1 and _is_time(usual[0]):
            return is_marked or len(first) > _LONGEST_TIME or not re.search(r"\d", first)
        if len(row) == 1 or its_width != width:
            return is_marked or words > 1
        if _is_time(usual[0]):
            return is_marked or words > 2
        return is_marked and not all(map(is_value, row[1:]))

    count = 0
    for row, its_width in zip(lines[:0:-1], tail.widths[::-1], strict=False):
        if not is_note(row, its_width):
            break
        count += 1
    if not count:
        return rows
    body = rows.part(0, len(rows) - count)
    body.notes.append(f"{counted(count, 'line')} of notes under the table skipped")
    return body
