"""Excel and OpenDocument sheets as rows of cells.

Calamine lays a sheet out in full, so one cell in the far corner would exhaust memory. And it gives
an error such as #N/A as an empty cell, so a row of them would vanish. A zipped workbook is checked
for the one and rewritten for the other first.
"""

import datetime
import io
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence

from sojourn.io.source import ZIP_MARKS, Source, damage_reported, past_limit, unpacked_limit
from sojourn.io.tables.header import MAX_TITLE_ROWS, is_value
from sojourn.io.tables.rows import Rows, block_from_lists, counted
from sojourn.support.errors import InputError, suggest

_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"

MAX_SHEET_CELLS = 50_000_000

# Of a cell that holds something. One that only has a colour takes no room.
_ADDRESS = re.compile(rb"""\br=["']([A-Za-z]{1,7})([0-9]{1,12})["'](?![^<>]{0,200}(?:/>|></))""")
_OPEN_DOCUMENT_TAG = re.compile(rb"<table:(?:covered-)?(table|table-row|table-cell)(\s[^<>]*)?/?>")
_REPEATS = re.compile(rb"""-repeated=["']([0-9]{1,12})""")
_EXCEL_ERROR = re.compile(rb"""(?<=\st=)(?:"e"|'e')(?=[^<>]{0,200}>)""")
# Without these attributes, an error is read as the text that it shows.
_OPEN_DOCUMENT_ERROR = re.compile(rb' (?:office:string-value=""|calcext:value-type="error")')


def is_workbook(source: Source) -> bool:
    return source.content.startswith((*ZIP_MARKS, _OLD_EXCEL_MARK))


def read_sheet(source: Source, is_wanted: Callable[[Rows], bool]) -> Rows:
    """The sheet that the path names, or the only one with cells, or the only one wanted.

    Hidden sheets count only if no other holds data.
    """
    sheets, hidden = _sheets(source)
    if source.sheet is not None:
        if source.sheet not in sheets:
            hint = suggest(source.sheet, sheets)
            raise InputError(f"{source.name}: there is no sheet {source.sheet!r}. {hint}")
        return sheets[source.sheet]
    used = [title for title, rows in sheets.items() if len(rows)]
    if any(title not in hidden and not _is_prose(sheets[title]) for title in used):
        passed = [f"hidden sheet {title!r} passed over" for title in used if title in hidden]
        used = [title for title in used if title not in hidden]
        for title in used:
            sheets[title].notes += passed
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


def _sheets(source: Source) -> tuple[dict[str, Rows], set[str]]:
    """Each by its title, and the titles of those that are hidden."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    if source.content.startswith(ZIP_MARKS):
        with damage_reported(source.name):
            source.content = _prepared(source.name, source.content)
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
    hidden = {one.name for one in book.sheets_metadata if one.visible != SheetVisibleEnum.Visible}
    return {title: _rows(source.name, grid) for title, grid in grids.items()}, hidden


def _rows(name: str, grid: Sequence[Sequence[object]]) -> Rows:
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


def _written(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    if isinstance(cell, (datetime.date, datetime.time)):
        return cell.isoformat().removesuffix("T00:00:00")
    return str(cell).strip()


def _prepared(name: str, content: bytes) -> bytes:
    """The workbook with its errors turned into text, provided that it is within the limits."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    limit, in_words = unpacked_limit(len(content))
    if sum(member.file_size for member in archive.infolist()) > limit:
        raise past_limit(name, in_words)
    changed = {}
    for member in archive.infolist():
        part = shown = archive.read(member)  # which checks the size that was declared
        if b"<!ENTITY" in part:
            raise InputError(f"{name} declares XML entities, which are never expanded.")
        if "worksheets/" in member.filename and not member.filename.endswith(".bin"):
            _require_modest_size(name, *_excel_extent(part))
            shown = _EXCEL_ERROR.sub(b'"str"', part)
        elif member.filename == "content.xml":
            for extent in _open_document_extents(part):
                _require_modest_size(name, *extent)
            shown = _OPEN_DOCUMENT_ERROR.sub(b"", part)
        if shown != part:
            changed[member.filename] = shown
    if not changed:
        return content
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as rewritten:
        for title in dict.fromkeys(archive.namelist()):
            rewritten.writestr(title, changed.get(title) or archive.read(title))
    return copy.getvalue()


def _require_modest_size(name: str, height: int, width: int) -> None:
    if height * width > MAX_SHEET_CELLS:
        raise InputError(
            f"{name} has a sheet of {height:,} rows by {width:,} columns; the limit is "
            f"{MAX_SHEET_CELLS:,} cells. Delete stray cells, or save the sheet as CSV."
        )


def _excel_extent(sheet: bytes) -> tuple[int, int]:
    height, columns = 0, set()
    for found in _ADDRESS.finditer(sheet):
        height = max(height, int(found[2]))
        columns.add(found[1].upper())
    return height, max(map(_column_number, columns), default=0)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**place for place, letter in enumerate(reversed(letters)))


def _open_document_extents(document: bytes) -> Iterator[tuple[int, int]]:
    """How far each sheet's values reach. Runs of empty cells often go on to its very edge."""
    row = column = height = width = 0
    for found in _OPEN_DOCUMENT_TAG.finditer(document):
        tag, attributes = found.groups(b"")
        count = int(repeats[1]) if (repeats := _REPEATS.search(attributes)) else 1
        if tag == b"table":
            yield height, width
            row = height = width = 0
        elif tag == b"table-row":
            row, column = row + count, 0
        else:
            column += count
            if b"value" in attributes:
                height, width = row, max(width, column)
    yield height, width
