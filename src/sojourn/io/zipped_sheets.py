"""What calamine must be spared in a zipped workbook, and what it would hide.

It lays a sheet out in full, so one cell in the far corner would exhaust memory. And it gives an
error such as #N/A as an empty cell, so a row of them would vanish.
"""

import io
import re
import zipfile
from collections.abc import Iterator

from sojourn.io.source import past_limit, unpacked_limit
from sojourn.support.errors import InputError

MAX_SHEET_CELLS = 50_000_000

_ADDRESS = re.compile(rb"""\br=["']([A-Za-z]{1,7})([0-9]{1,12})["']""")
_OPEN_DOCUMENT_TAG = re.compile(rb"<table:(?:covered-)?(table|table-row|table-cell)(\s[^<>]*)?/?>")
_REPEATS = re.compile(rb"""-repeated=["']([0-9]{1,12})""")
_EXCEL_ERROR = re.compile(rb"""(?<=\st=)(?:"e"|'e')(?=[^<>]{0,200}>)""")
# Without these attributes, an error is read as the text that it shows.
_OPEN_DOCUMENT_ERROR = re.compile(rb' (?:office:string-value=""|calcext:value-type="error")')


def prepared(name: str, content: bytes) -> bytes:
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
