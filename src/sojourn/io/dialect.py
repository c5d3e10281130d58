"""Which character parts the cells of a text table."""

import functools
import re
from collections import Counter
from collections.abc import Iterator

from sojourn.io.numbers import is_number

_DELIMITERS = "\t;,|"
_QUOTED = re.compile(r'"[^"]*"')
_DICTIONARY = r"\{(?:[^\n{}]++|\{[^\n{}]*+\})*+\}"
_ATTRIBUTES = re.compile(_DICTIONARY + r"\s*$")
_BARE_TAB = re.compile(r"[^,;|\s] *\t\s*[^,;|\s]")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?%?")


def find_delimiter(lines: list[str], *, one_column: bool) -> str:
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


def split_quoted(text: str, delimiter: str) -> Iterator[tuple[int, list[str] | None]]:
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
