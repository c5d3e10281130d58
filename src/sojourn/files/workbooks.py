"""Excel and OpenDocument sheets as rows of cells."""

import datetime
import io
import re
import zipfile
from collections.abc import Callable
from typing import Any

from sojourn.errors import InputError, suggest
from sojourn.files.rows import Rows, block_from_lists
from sojourn.files.source import ZIP_MARKS, Source, damage_reported, unpacked_limit

MAX_SHEET_CELLS = 50_000_000

_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
_ADDRESS = re.compile(rb"""\br=["']([A-Za-z]{0,7})([0-9]{1,12})["']""")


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
    if len(wanted) != 1:
        raise InputError(
            f"{source.name} has several sheets ({', '.join(map(repr, used))}). Name one after "
            f"the path, as in {source.name + '#' + (wanted or used)[0]!r}."
        )
    sheets[wanted[0]].notes.append(f"sheet {wanted[0]!r}")
    return sheets[wanted[0]]


def _sheets(source: Source) -> dict[str, Rows]:
    from python_calamine import CalamineWorkbook

    if source.content.startswith(ZIP_MARKS):
        with damage_reported(source.name):
            _require_modest_size(source)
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


def _require_modest_size(source: Source) -> None:
    """Calamine lays a sheet out in full, so one cell in the far corner would exhaust memory."""
    archive = zipfile.ZipFile(io.BytesIO(source.content))
    limit, in_words = unpacked_limit(len(source.content))
    if sum(member.file_size for member in archive.infolist()) > limit:
        raise InputError(f"{source.name} is past the limit on decompressed size, {in_words}.")
    for member in archive.infolist():
        content = archive.read(member)  # which checks the size that was declared
        if b"<!ENTITY" in content:
            raise InputError(f"{source.name} declares XML entities, which are never expanded.")
        if "worksheets/" not in member.filename:
            continue
        height, columns = 0, set()
        for found in _ADDRESS.finditer(content):
            if found[1]:
                height = max(height, int(found[2]))
                columns.add(found[1].upper())
        width = max(map(_column_number, columns), default=0)
        if height * width > MAX_SHEET_CELLS:
            raise InputError(
                f"{source.name} has a sheet of {height:,} rows by {width:,} columns; the limit is "
                f"{MAX_SHEET_CELLS:,} cells. Delete stray cells, or save the sheet as CSV."
            )


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**place for place, letter in enumerate(reversed(letters)))


def _rows(name: str, grid: list[list[Any]]) -> Rows:
    numbered = {line: [_written(cell) for cell in row] for line, row in enumerate(grid, 1) if row}
    kept = {line: row for line, row in numbered.items() if not row[0].startswith(("# ", "% "))}
    block = block_from_lists(list(kept.values()), list(kept))
    return Rows(name, [block] if block.widths.size else [], unit="row")


def _written(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    if isinstance(cell, (datetime.date, datetime.time)):
        return cell.isoformat().removesuffix("T00:00:00")
    return str(cell).strip()
