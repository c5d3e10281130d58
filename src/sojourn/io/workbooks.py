"""Excel and OpenDocument sheets as rows of cells."""

import datetime
import io
from collections.abc import Callable
from typing import Any

from sojourn.io.header import MAX_TITLE_ROWS, is_value
from sojourn.io.rows import Rows, block_from_lists, counted
from sojourn.io.source import ZIP_MARKS, Source, damage_reported
from sojourn.io.zipped_sheets import prepared
from sojourn.support.errors import InputError, suggest

_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"


def is_workbook(source: Source) -> bool:
    return source.content.startswith((*ZIP_MARKS, _OLD_EXCEL_MARK))


def read_sheet(source: Source, is_wanted: Callable[[Rows], bool]) -> Rows:
    """The sheet that the path names, or the only one with cells, or the only one wanted."""
    sheets = _sheets(source)
    if source.sheet is not None:
        if source.sheet not in sheets:
            hint = suggest(source.sheet, sheets)
            raise InputError(f"{source.name}: there is no sheet {source.sheet!r}. {hint}")
        return sheets[source.sheet]
    used = [title for title, rows in sheets.items() if len(rows)]
    if len(used) < 2:
        return sheets[used[0]] if used else Rows(source.name, [])
    wanted = [title for title in used if is_wanted(sheets[title])]
    wanted = wanted or [title for title in used if not _is_prose(sheets[title])]
    if len(wanted) != 1:
        raise InputError(
            f"{source.name} has several sheets ({', '.join(map(repr, used))}). Name one after "
            f"the path, as in {source.name + '#' + (wanted or used)[0]!r}."
        )
    sheets[wanted[0]].notes.append(f"sheet {wanted[0]!r}")
    return sheets[wanted[0]]


def _is_prose(rows: Rows) -> bool:
    """Whether a sheet is a few lines of text, as one called "Read me" is."""
    lines = [[cell for cell in row if cell] for row in rows.head()]
    short = len(rows) <= MAX_TITLE_ROWS
    return short and all(len(line) == 1 and not is_value(line[0]) for line in lines)


def _sheets(source: Source) -> dict[str, Rows]:
    from python_calamine import CalamineWorkbook

    if source.content.startswith(ZIP_MARKS):
        with damage_reported(source.name):
            source.content = prepared(source.name, source.content)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(source.take()))
        grids = {
            title: book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            if source.sheet in (None, title)
            else []
            for title in book.sheet_names
        }
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine is not an Exception
        raise InputError(
            f"{source.name} cannot be read as a workbook; it may be damaged or have a password "
            f"({error})."
        ) from None
    return {title: _rows(source.name, grid) for title, grid in grids.items()}


def _rows(name: str, grid: list[list[Any]]) -> Rows:
    numbered = {line: [_written(cell) for cell in row] for line, row in enumerate(grid, 1) if row}
    kept = {line: row for line, row in numbered.items() if not row[0].startswith(("# ", "% "))}
    block = block_from_lists(list(kept.values()), list(kept))
    if not block.widths.size:
        return Rows(name, [], unit="row")
    # A formula that was never calculated, or an error in an .xls file, looks empty too.
    first = int(block.lines[0])
    empty = sum(line > first and not any(row) for line, row in kept.items())
    notes = [f"{counted(empty, 'row')} without values skipped"] if empty else []
    return Rows(name, [block], unit="row", notes=notes)


def _written(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    if isinstance(cell, (datetime.date, datetime.time)):
        return cell.isoformat().removesuffix("T00:00:00")
    return str(cell).strip()
