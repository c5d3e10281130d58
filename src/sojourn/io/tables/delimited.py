"""Delimited text as rows of cells.

Arrow's CSV reader takes neither comments, runs of spaces nor rows of unequal length, and it loses
line numbers. So NumPy finds the cells, a block at a time, and Arrow holds and converts them.
"""

import functools
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator

import numpy as np

from sojourn.io.decoding import to_utf8
from sojourn.io.source import Source
from sojourn.io.tables import cells
from sojourn.io.tables.numbers import SHEET_ERROR, is_number
from sojourn.io.tables.rows import HEAD_ROWS, Block, Rows, block_from_lists, counted, make_block
from sojourn.support.errors import InputError

BLOCK_BYTES = 1 << 19
_MOST_LINES_IN_A_CELL = 1000
_NEWLINE = ord("\n")

_TOP_BYTES = 100_000
_LINE = re.compile(rb"[^\n]+")
_EXCEL_HINT = re.compile(rb'"?sep=([^\n])"?[,;]*(?=\n)', re.IGNORECASE)
_REMARK = re.compile(rb"(?<=[0-9])[ \t]+# [^\n\"]{0,500}+$", re.MULTILINE)
_SPACED_REMARK = re.compile(rb"[ \t]# [^\n\"]{0,500}+$", re.MULTILINE)
_KEPT_AS_TEXT = re.compile(rb'(?<![^,;\t\n])=("[0-9]+")')  # how exports shield 007 from Excel
_LONG_ATTRIBUTES = re.compile(rb"[ \t]\{['\"]")

_DELIMITERS = "\t;,|"
_QUOTED = re.compile(r'"[^"]*"')
_DICTIONARY = r"\{(?:[^\n{}]++|\{[^\n{}]*+\})*+\}"
_ATTRIBUTES = re.compile(_DICTIONARY + r"\s*$")
_BARE_TAB = re.compile(r"[^,;|\s] *\t\s*[^,;|\s]")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?%?")


def read_delimited(source: Source, *, one_column: bool = False, delimiter: str = "") -> Rows:
    content, code_page = to_utf8(source.take(), source.name)
    if hint := _EXCEL_HINT.match(content):
        delimiter, content = hint[1].decode(), content[hint.end() :]
    comment = _comment_pattern(content)
    comments, sample = _opening(content, comment)
    for wide in "，；\u3000":
        if sample and all(wide in line and not set(line) & set(_DELIMITERS) for line in sample):
            content = content.replace(wide.encode(), cells.narrow(wide).encode())
            comments, sample = _opening(content, comment)
    rows = Rows(source.name, [], delimiter or _find_delimiter(sample, one_column=one_column))
    rows.comments = comments
    top = enumerate(content[:_TOP_BYTES].split(b"\n")[:HEAD_ROWS], 1)
    rows.top_comments = {
        line: text.decode(errors="ignore").strip() for line, text in top if comment.match(text)
    }
    if code_page:
        rows.notes.append(f"text taken to be in code page {code_page}")

    line, skipped = 1, -len(comments)
    for piece in _pieces(content):
        if b"#" in piece or b"%" in piece or b"`" in piece:
            _refuse_rows_like_comments(rows, piece, line, comment, sample, -skipped)
            piece, count = comment.subn(b"", piece)
            piece = (_SPACED_REMARK if rows.delimiter == " " else _REMARK).sub(b"", piece)
            skipped += count
        block = _split(piece if piece.isascii() else _as_it_looks(piece), rows, line)
        if block.widths.size:
            rows.blocks.append(block)
        line += piece.count(b"\n")
    if skipped > 0:
        rows.notes.append(f"{counted(skipped, 'comment line')} among the rows skipped")
    return rows


def _as_it_looks(piece: bytes) -> bytes:
    """An accent stored apart from its letter, or an invisible space, makes no second person."""
    return unicodedata.normalize("NFC", piece.decode().replace("\u200b", "")).encode()


def _comment_pattern(content: bytes) -> re.Pattern[bytes]:
    """A line that starts with # or %. Where labels do too, as hashtags do, a space must follow."""
    marks = []
    for mark in (b"#", b"%"):
        label = rb"^[^#%\n][^\n#%]*[,;\t |]" + mark + rb"[^\s#%,;|]"
        starts_labels = (
            mark in content
            and re.search(rb"[,;\t |]" + mark + rb"[^\s#%,;|]", content)
            and re.search(label + b"|^" + mark + rb"\w+[,;\t |]" + mark + rb"\w", content, re.M)
        )
        marks.append(mark + (rb"(?=[\s#%]|$)" if starts_labels else b""))
    # A spreadsheet puts quotes around a comment that holds its delimiter.
    return re.compile(
        rb'^[ \t]*(?:%s|%s|```|"# [^"\n]*"[,;\t]*$)[^\n]*' % tuple(marks), re.MULTILINE
    )


def _opening(content: bytes, comment: re.Pattern[bytes]) -> tuple[list[str], list[str]]:
    """The comments above the first row, and the first rows."""
    comments: list[str] = []
    sample: list[str] = []
    for found in itertools.islice(_LINE.finditer(content), 100_000):
        if not comment.match(found[0]):
            if found[0].strip(b" \t,;"):
                sample.append(_REMARK.sub(b"", found[0][:100_000]).decode(errors="ignore"))
        elif not sample:
            comments.append(found[0].decode().strip())
        if len(sample) == HEAD_ROWS:
            break
    return comments, sample


def _refuse_rows_like_comments(
    rows: Rows, piece: bytes, line: int, comment: re.Pattern[bytes], sample: list[str], above: int
) -> None:
    """Among the rows of a CSV, "#N/A,Ana" is as likely a row as a comment."""
    if rows.delimiter == " " or not sample:
        return
    width = sample[-1].count(rows.delimiter)
    for found in itertools.islice(comment.finditer(piece), max(above, 0), None):
        text = found[0].decode().strip()
        like_row = width and re.match(r"[#%][^\s#%]", text) and text.count(rows.delimiter) == width
        error = re.match(SHEET_ERROR, text)
        if like_row or error:
            line += piece.count(b"\n", 0, found.start())
            if error:
                raise InputError(
                    f"{rows.name}: line {line} starts with {error[0]!r}, which is a spreadsheet's "
                    "error. Restore the value, or remove the row."
                )
            raise InputError(
                f"{rows.name}: line {line} ({text[:40]!r}) may be a comment or a row. Put a space "
                f"after the {text[0]} if it is a comment, or quotes around the cell if it is not."
            )


def _pieces(content: bytes) -> Iterator[bytes]:
    """Whole lines, cut outside quotes."""
    start = 0
    while start < len(content):
        stop = end = content.find(b"\n", start + BLOCK_BYTES) + 1 or len(content)
        quotes = content.count(b'"', start, stop) if content.find(b'"', start, stop) >= 0 else 0
        for _ in range(_MOST_LINES_IN_A_CELL):
            if quotes % 2 == 0:
                stop = end
                break
            previous, end = end, content.find(b"\n", end) + 1 or len(content)
            quotes += content.count(b'"', previous, end)
        piece, start = content[start:stop], stop
        yield piece if piece.endswith(b"\n") else piece + b"\n"


def _split(piece: bytes, rows: Rows, line: int) -> Block:
    spaced = rows.delimiter == " "
    if rows.delimiter == "\n":  # pandas writes a gap in a lone column so, to tell it from no row
        piece = re.sub(rb'(?m)^""$', b"NaN", piece)
    if b'="' in piece:
        piece = _KEPT_AS_TEXT.sub(rb"\1", piece)
    if spaced and b"{" in piece and _LONG_ATTRIBUTES.search(piece):
        return _split_slowly(piece, rows, line)
    plain = piece.replace(b"\t", b" ") if spaced else piece
    mark = rows.delimiter.encode()
    codes = np.frombuffer(plain, dtype=np.uint8)
    ends = np.flatnonzero((codes == mark[0]) | (codes == _NEWLINE))
    widths = np.diff(np.flatnonzero(codes[ends] == _NEWLINE), prepend=-1)
    offsets = np.zeros(ends.size + 1, dtype=np.int64)
    np.subtract(ends, np.arange(ends.size), out=offsets[1:])
    content = plain.translate(None, mark + b"\n")
    text = cells.from_bytes(content, offsets)
    if b" " in content or b"\t" in content or not content.isascii():
        text = cells.trim(text)
    if b'"' in content:
        # Quotes that only wrap a cell come off in bulk.
        wrapped = cells.matching(text, r'"[^"]+"' if spaced else r'"[^"]*"')
        if 2 * wrapped.sum() != content.count(b'"'):
            return _split_slowly(piece, rows, line)
        text = cells.trim(cells.unquote(text))
    return make_block(text, widths, np.arange(line, line + widths.size), keep_empty=not spaced)


def _split_slowly(piece: bytes, rows: Rows, line: int) -> Block:
    found, lines = [], []
    for offset, row in _split_quoted(piece.decode(), rows.delimiter):
        if row is None:
            raise InputError(
                f"{rows.name}: line {line + offset} has a quote that does not close at the end "
                'of its cell. Close it, and write a quote inside a cell twice ("").'
            )
        found.append(row)
        lines.append(line + offset)
    return block_from_lists(found, lines)


def _find_delimiter(lines: list[str], *, one_column: bool) -> str:
    """From the first lines that are not comments. " " is any run of spaces, and "\\n" is none.

    With `one_column`, the caller has a use for a single column, whose header may hold anything.
    """
    lines = [_ATTRIBUTES.sub("x", _QUOTED.sub("x", line[:20_000])).strip(" ") for line in lines]
    lines = [line for line in lines if line.strip(_DELIMITERS + " ")]
    if not lines or (one_column and _is_one_column(lines)):
        return "\n"
    scores = {mark: _score(lines, mark) for mark in _DELIMITERS}
    if any("\t" in line for line in lines) and not any(map(_BARE_TAB.search, lines)):
        scores["\t"] = 0  # padding beside another delimiter
    best = max(scores, key=scores.__getitem__)
    share = sum(best in line for line in lines) / len(lines)
    spaced = sum(len(line.split()) > 1 for line in lines) / len(lines)
    if share == 0 or (share <= 0.5 and spaced > share):
        return " "
    if best == "\t" and _only_numbers_between_blanks(lines):
        return " "
    if best == "," and spaced == 1 and _only_decimal_commas(lines[1:] or lines):
        return " "
    return best


def _score(lines: list[str], mark: str) -> float:
    """The share of lines that `mark` splits, and then how alike it splits them."""
    counts = Counter(line.count(mark) for line in lines if mark in line)
    return (counts.total() + max(counts.values(), default=0) / 2) / len(lines)


def _is_one_column(lines: list[str]) -> bool:
    values = [line for line in lines if is_number(line.strip())]
    if len(values) <= (len(lines) - 1) / 2 or not values:
        return False
    first = lines.index(values[0])
    if first and "," not in lines[first - 1]:
        return True
    # Without a header, 3,5 may be two cells, unless some lines have no comma.
    return sum("," not in line for line in values) > (0 if first == 0 else len(values) / 2)


def _only_numbers_between_blanks(lines: list[str]) -> bool:
    """Tabs mixed with spaces, or doubled to line numbers up, part cells as spaces do."""
    body = [line for line in lines[1:] if all(map(is_number, line.split()[:20]))]
    if len(body) < len(lines) - 1 or re.search(r"^\t", lines[0]):
        return False
    widths = {len(line.split()) for line in body}
    by_tabs = {len(line.split("\t")) for line in lines}
    return len(widths) == 1 and by_tabs != widths and len(lines[0].split()) in widths


def _only_decimal_commas(lines: list[str]) -> bool:
    words = [word for line in lines for word in line.split() if "," in word]
    return len({len(line.split()) for line in lines}) == 1 and all(
        map(_DECIMAL_COMMA.fullmatch, words)
    )


def _split_quoted(text: str, delimiter: str) -> Iterator[tuple[int, list[str] | None]]:
    """Each row's 0-based line and its cells, which are None if a quote is left open.

    `text` ends with a line end. Unlike the csv module, this takes padding around quotes.
    """
    line, first, row = 0, 0, []
    for found in _cell_pattern(delimiter).finditer(text):
        quoted, plain, end = found.groups()
        if quoted is None and plain.lstrip().startswith('"'):
            yield line, None
            return
        if quoted is not None:
            row.append(quoted.replace('""', '"').strip())
            line += quoted.count("\n")
        elif plain or delimiter != " " or not row:
            row.append(plain.strip())
        if end == "\n":
            yield first, row
            line += 1
            first, row = line, []


@functools.cache
def _cell_pattern(delimiter: str) -> re.Pattern[str]:
    quoted = r'"((?:[^"]++|"")*+)"'
    if delimiter == " ":
        return re.compile(rf"[ \t]*+(?:{quoted}|({_DICTIONARY}|[^ \t\n]*+))([ \t\n])")
    mark, pad = re.escape(delimiter), " *+" if delimiter == "\t" else r"[ \t]*+"
    return re.compile(rf"(?:{pad}{quoted}{pad}|([^{mark}\n]*+))([{mark}\n])")
