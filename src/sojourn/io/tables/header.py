"""Where a table's title ends, and whether a header follows."""

import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from sojourn.io.tables.cells import narrow
from sojourn.io.tables.numbers import SHEET_ERROR, is_missing, is_number
from sojourn.io.tables.rows import Rows

MAX_TITLE_ROWS = 30

#: Whether a row is a header that the caller knows, given the other rows near the top.
Knows = Callable[[list[str], list[list[str]]], bool]

_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}([T ].*|/\d{4}-.*)?|\d{1,2}:\d\d(:[\d.]+)?")
_BAD_VALUE = re.compile(r"(^|\s)[\d.,]+$|^(inf|infinity|unknown|missing)$", re.IGNORECASE)
_SUMMARY = re.compile(r"((grand )?totals?|sum|summe|gesamt|mean|average|median):?", re.IGNORECASE)
_AUTOMATIC = re.compile(r"(v|x|var|col|column|field|unnamed:|\.\.\.)?[ _.]?\d+|", re.IGNORECASE)

#: Names that several readers know, as `plain_name` gives them.
DEGREE_NAMES = {"degree", "degrees", "deg", "k", "contacts", "numberofcontacts", "ncontacts"}
COUNT_NAMES = {"count", "counts", "n", "nk", "number", "freq", "frequency", "people", "nodes"}
PERCENT_NAMES = {"percent", "percentage", "pct"}
SHARE_NAMES = {"probability", "prob", "p", "pk", "pmf", "share", "fraction", "proportion"}
ID_NAMES = {"id", "node", "nodeid", "person", "personid", "name", "label", "caseid", "patientid"}
SIZE_NAMES = {"size", "sizes", "groupsize", "population", "populationsize", "pop"}


class Layout(NamedTuple):
    """`titles` rows come first. The body starts at row `start` and is `width` cells wide."""

    titles: int
    start: int
    width: int
    names: list[str] | None


def find_layout(rows: Rows, knows: Knows) -> Layout:
    """A header is one that the caller `knows`, or else words above a column of numbers."""
    head = rows.head()
    lines = rows.part(0, len(head)).lines.tolist()
    for at, row in enumerate(head[:MAX_TITLE_ROWS]):
        others = [other for other in head if other != row]
        known = knows(row, others) or _is_pandas_header(row, head[at + 1 :])
        if not known and (used := _above_filled_cells(rows, head, at)):
            known = knows(used, others)
        if known and not _holds_data(head[:at], head[at + 1 :]):
            return _headed(head, at)
        if all(is_value(cell) for cell in row if cell) and len(row) == _usual_width(head[at:]):
            break
    top = head[: min(MAX_TITLE_ROWS, len(head) - 1)]
    for at, row in enumerate(top):
        is_wider = len(row) > max(map(len, head[at + 1 :]))
        used = (is_wider and _above_filled_cells(rows, head, at)) or row
        if _heads_values(used, head[at + 1 :]) and not _holds_data(head[:at], head[at + 1 :]):
            if len(row) == 2 and all(row) and rows.count(row[0]) != rows.count(row[1]):
                break  # one of them comes again, as a label
            under_its_like = at and len(top[at - 1]) == len(row) and lines[at - 1] + 1 == lines[at]
            return _headed(head, at - bool(under_its_like and _BAD_VALUE.search(row[0])))
    titles = _titles_without_header(head, lines)
    width = _usual_width(head[titles:])
    if rows.delimiter != " " and head:
        reach = int(rows.part(titles, len(head)).widths.min())
        width = max(width, min(reach, max(map(len, head[titles:]))))
    return Layout(titles, titles, width, _commented_names(rows, head, titles, width, knows))


def words(name: str) -> list[str]:
    """A column's name in lower-case parts: FromNodeId, from_node_id and From node ID are alike."""
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name[:200])
    return re.findall(r"[^\W\d_]+|\d+", parted.casefold())


def is_value(cell: str) -> bool:
    return is_number(cell) or is_date_in_digits(cell)


def is_summary(cell: str) -> bool:
    return _SUMMARY.fullmatch(cell) is not None


def is_date_in_digits(cell: str) -> bool:
    return _DATE.fullmatch(narrow(cell)) is not None


def are_automatic(names: list[str]) -> bool:
    """Names such as V1, V2 that a program made up, which say nothing of the columns."""
    numbers = [re.sub(r"\D", "", name) for name in names if name]
    counting = any(numbers == [str(at + first) for at in range(len(numbers))] for first in (0, 1))
    return counting and all(map(_AUTOMATIC.fullmatch, names))


def _usual_width(rows: list[list[str]]) -> int:
    counts = Counter(map(len, rows))
    return max(counts, key=lambda width: (counts[width], width > 1), default=0)


def _above_filled_cells(rows: Rows, head: list[list[str]], at: int) -> list[str] | None:
    """A row without those of its last cells that stand over empty ones, if it has such."""
    row, filled = head[at], max(len(head[-1]), 2)
    if rows.delimiter == " " or len(row) <= filled or any(map(is_value, row)):
        return None
    has_room = not rows.delimiter or rows.part(at + 1, len(head)).widths.min() >= len(row)
    return row[:filled] if has_room else None


def _headed(head: list[list[str]], at: int) -> Layout:
    names, body = head[at], head[at + 1 :]
    if _lacks_index_name(names, body):
        names = ["", *names]
    elif len(names) > 1 and _ends_in_index(names, body):
        names = [*names, ""]
    return Layout(at, at + 1, len(names), names)


def _lacks_index_name(names: list[str], body: list[list[str]]) -> bool:
    """R's write.table gives the row numbers no header cell."""
    numbers = [row[0] for row in body]
    return (
        bool(body)
        and all(len(row) == len(names) + 1 and row[0].isdecimal() for row in body)
        and numbers == [str(number + 1) for number in range(len(body))]
    )


def _ends_in_index(names: list[str], body: list[list[str]]) -> bool:
    """pandas' unnamed index, moved to the end."""
    return len(body) > 2 and all(row[len(names) :] == [str(at)] for at, row in enumerate(body))


def _is_pandas_header(row: list[str], body: list[list[str]]) -> bool:
    """pandas calls unnamed columns 0, 1, …, which shows beside an index or above words."""
    if not body or [cell for cell in row if cell] != list(map(str, range(len(row) - (not row[0])))):
        return False
    if not row[0]:
        return all(other[0].isdecimal() for other in body)
    return len(row) > 1 and not any(is_number(cell) for other in body for cell in other[:2])


def _heads_values(row: list[str], body: list[list[str]]) -> bool:
    if any(re.match(rf"[-+<>~.]?\d|{SHEET_ERROR}", cell) for cell in row):
        return False
    if all(map(is_missing, row)):
        return False
    shift = _lacks_index_name(row, body)
    if len(row) + shift < _usual_width(body) or len(row) + shift > max(map(len, body)) + 2:
        return False
    if not any(re.match(rf"[-+.−]?\d|{SHEET_ERROR}", cell) for cell in body[0]):
        return False
    if _holds_data([row], [b for b in body if b != row], 0):
        return False
    if len(row) > max(map(len, body)) and all(map(is_value, body[0])):
        return False  # the words of a title
    for at, name in enumerate(row, shift):
        column = [other[at] for other in body if at < len(other) and not is_missing(other[at])]
        column = [cell for cell in column if not re.fullmatch(SHEET_ERROR, cell)]
        if column and not is_missing(name) and sum(map(is_value, column)) >= 0.75 * len(column):
            return is_value(column[0]) or len(row) == 1
    return False


def _holds_data(above: list[list[str]], body: list[list[str]], least: int = 1) -> bool:
    """Whether rows that would be passed over are like the body, or share its labels."""
    labels = {cell for row in body for cell in row if cell and not is_number(cell)}
    width = _usual_width(body)
    for row in above:
        if all(is_value(cell) for cell in row if cell) and len(row) >= width:
            return True
        if len(row) > least and len(row) == width and labels.intersection(row):
            return True
    return False


def _titles_without_header(head: list[list[str]], lines: list[int]) -> int:
    """Leading words above rows of numbers, or a lone cell set apart by an empty line."""
    for at, row in enumerate(head[:MAX_TITLE_ROWS]):
        is_prose = not is_value(next(filter(None, row))) and len(row) != _usual_width(head[at:])
        if not is_prose or at + 1 == len(head):
            numeric = all(is_value(other[0]) for other in head[at:])
            apart = at > 0 and lines[at] > lines[at - 1] + 1 and max(map(len, head[:at])) == 1
            return at if numeric or apart else 0
    return 0


def _commented_names(
    rows: Rows, head: list[list[str]], titles: int, width: int, knows: Knows
) -> list[str] | None:
    """SNAP and numpy.savetxt put the header in the last comment."""
    if head and rows.delimiter != "\n" and (comment := rows.comment_above(titles)):
        text = comment.lstrip("#% \t")
        names = [name.strip() for name in text.split(rows.delimiter.strip(" ") or None)]
        if len(names) >= width and not any(names[width:]) and knows(names[:width], head[titles:]):
            return names[:width]
    return None
