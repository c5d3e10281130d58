"""The one table reader, for text, workbooks and Parquet."""

import functools
from collections.abc import Callable
from typing import TypeVar

from sojourn.io.source import Source, load
from sojourn.io.tables import cells
from sojourn.io.tables.delimited import read_delimited
from sojourn.io.tables.header import MAX_TITLE_ROWS, Knows, find_layout, is_summary
from sojourn.io.tables.rows import Rows
from sojourn.io.tables.table import Table
from sojourn.io.tables.typed import is_parquet, read_parquet
from sojourn.io.tables.workbooks import is_workbook, read_sheet

_Read = TypeVar("_Read", bound=Rows | Table)
#: The fewest and the most cells that a row may have, given the rows and the header's names.
Widths = Callable[[Rows, list[str] | None], tuple[int, int] | None]


def read_table(path: object, knows: Knows, *, one_column: bool = False) -> Table:
    """With `one_column`, "3,5" under a one-word header is a number and not two cells."""
    rows = read_rows(load(path), knows, one_column=one_column)
    return rows if isinstance(rows, Table) else to_table(rows, knows)


def read_rows(source: Source, knows: Knows, *, one_column: bool = False) -> Rows | Table:
    """Parquet names its own columns, and so gives a table straight away."""
    if is_parquet(source):
        return read_parquet(source)
    if is_workbook(source):
        return read_sheet(source, lambda rows: any(knows(r, []) for r in rows.head(MAX_TITLE_ROWS)))
    return read_delimited(source, one_column=one_column)


def narrowed(rows: _Read) -> _Read:
    """With full-width figures as ASCII. Not for networks, which keep such labels apart."""
    if isinstance(rows, Table):
        column = rows.column
        rows.column = lambda position: cells.narrow_figures(column(position))
    else:
        rows.blocks = [one._replace(cells=cells.narrow_figures(one.cells)) for one in rows.blocks]
    return rows


def to_table(rows: Rows, knows: Knows, advice: str = "", optional: Widths | None = None) -> Table:
    """`advice` ends the message about a row of the wrong width. `optional` may allow short ones."""
    layout = find_layout(rows, knows)
    body = rows.part(layout.start)
    if layout.start > layout.titles:
        body = body.without_copies_of(rows.head(layout.start)[-1])
    uneven = any(
        block.widths.min() < layout.width or block.filled.max() > layout.width
        for block in body.blocks
    )
    if widths := optional(body, layout.names) if optional and uneven else None:
        body, layout = body.padded(*widths), layout._replace(width=widths[1])
        body.notes.append("cells absent from the ends of rows taken as blank")
    body.require_width(layout.width, advice)
    if layout.titles:
        body.notes.append(f"title down to {rows.unit} {rows.line(layout.titles - 1)} skipped")
    _refuse_summary_row(body)
    column = functools.lru_cache(maxsize=4)(body.columns)

    def release() -> None:
        column.cache_clear()
        rows.blocks.clear()
        body.blocks = [block._replace(cells=None) for block in body.blocks]
        cells.return_freed_memory()

    shape = layout.names, layout.width, len(body)
    table = Table(rows.name, *shape, column, lambda: body.lines, rows.unit, rows.delimiter)
    table.notes, table.release, table.is_padded = body.notes, release, bool(widths)
    return table


def _refuse_summary_row(body: Rows) -> None:
    start = max(len(body) - 3, 1)
    for at, row in enumerate(body.part(start).head(), start):
        if is_summary(word := next(filter(None, row))) and body.count(word) == 1:
            advice = "Remove it, or move it to the top if it is data."
            raise body.refusal(at, f"starts with {word!r}, as if it sums up the others. {advice}")
