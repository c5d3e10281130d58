"""Matrix Market, sparse or dense.

SciPy's reader would give no line numbers for bad entries, and trusts the declared size.
"""

import re

import numpy as np

from sojourn.io.decoding import to_utf8
from sojourn.io.networks.labels import Labels
from sojourn.io.networks.matrices import from_entries
from sojourn.io.networks.people import as_whole
from sojourn.io.networks.records import NetworkOptions, Records, require_declarable
from sojourn.io.networks.ties import INDEX
from sojourn.io.source import Source
from sojourn.io.tables import cells
from sojourn.io.tables.delimited import read_delimited
from sojourn.io.tables.numbers import to_amounts
from sojourn.io.tables.rows import Rows, counted
from sojourn.support.arrays import Integers
from sojourn.support.errors import InputError, brief

_BANNER = re.compile(r"%+ *MatrixMarket\s+matrix\s+(coordinate|array)\s+(\w+)\s+([\w-]+)", re.I)
_SQUARE_SIZE = re.compile(
    r"(?:[ \t]*(?:%[^\n]*)?\n)*+[ \t]*([1-9][0-9]{0,9})[ \t]+\1[ \t]+([1-9][0-9]{0,17})[ \t]*\n"
)


def lacks_only_banner(source: Source, start: str) -> bool:
    """Whether a first row "n n m" is followed by just m rows, which start within n."""
    if not (size := _SQUARE_SIZE.match(start)):
        return False
    ends = [word for row in start[size.end() :].split("\n") for word in row.split()[:2]]
    if not all(INDEX.fullmatch(end) and 0 < int(end) <= int(size[1]) for end in ends[:-1]):
        return False
    rows = re.finditer(rb"(?m)^[ \t]*[0-9]", to_utf8(source.content, source.name)[0])
    return sum(1 for _ in rows) - 1 == int(size[2])


def from_matrix_market(source: Source, options: NetworkOptions) -> Records:
    rows = read_delimited(source, delimiter=" ")
    if not len(rows):
        raise InputError(f"{rows.name} holds no edges.")
    listed, general, width = _layout(rows)
    size, count = _declared_size(rows, listed, general)
    body = rows.part(1)
    body.require_width(width)
    if len(body) != count:
        raise InputError(
            f"{rows.name} declares {counted(count, 'entry', 'entries')} but holds {len(body):,}. "
            "It may be cut short."
        )
    values = np.ones(count)
    if width != 2:
        values = to_amounts(body.columns(width - 1), "value", body.refusal)
    if listed:
        sources, targets = (_indices(body, at, size) for at in (0, 1))
    else:
        targets, sources = np.divmod(np.arange(count), size) if general else np.triu_indices(size)
    if listed and not any(map(_BANNER.match, rows.comments)):
        general = bool((sources < targets).any())  # a symmetric matrix is saved as its lower half
    if not general:
        off = sources != targets
        sources, targets = np.append(sources, targets[off]), np.append(targets, sources[off])
        values = np.append(values, values[off])
    labels = Labels.from_one(size)
    records = from_entries(rows.name, labels, sources, targets, values, options.weight)
    records.notes += ["people numbered from 1", *rows.notes]
    return records


def _layout(rows: Rows) -> tuple[bool, bool, int]:
    """Whether entries come with their places, whether both halves do, and the cells in each."""
    if banner := next(filter(None, map(_BANNER.match, rows.comments)), None):
        if banner[2].lower() == "complex":
            raise InputError(f"{rows.name} has complex entries, which are not read.")
        listed, general = banner[1].lower() == "coordinate", banner[3].lower() == "general"
        return listed, general, 1 if not listed else 2 if banner[2].lower() == "pattern" else 3
    rows.notes.append("Matrix Market without its banner, the first row taken for its size")
    first, *entries = rows.head(2)
    width = len(entries[0]) if entries else 2
    if len(first) == 3 and first[0] == first[1] and width in (2, 3):
        return True, True, width
    if len(first) == 2 and width == 1:
        return False, not INDEX.fullmatch(first[0]) or len(rows) > int(first[0]) ** 2, 1
    raise rows.refusal(
        0,
        "is neither a '%%MatrixMarket' banner nor the size of a square matrix, such as '5 5 4'. "
        "If it is an edge, pass format='edgelist'.",
    )


def _declared_size(rows: Rows, listed: bool, general: bool) -> tuple[int, int]:
    first = rows.head(1)[0]
    if len(first) != 2 + listed or not all(map(INDEX.fullmatch, first)):
        raise rows.refusal(0, "must give the numbers of rows, columns and entries.")
    size, width, *count = map(int, first)
    if size != width:
        raise rows.refusal(0, f"declares {size:,} by {width:,}; an adjacency matrix is square.")
    require_declarable(rows.name, size)
    return size, count[0] if listed else size * size if general else size * (size + 1) // 2


def _indices(body: Rows, position: int, size: int) -> Integers:
    column = body.columns(position)
    whole = as_whole(column)
    valid = (
        cells.matching(column, "[1-9][0-9]{0,9}")
        if whole is None
        else (whole > 0) & (whole <= size)
    )
    if whole is None or not valid.all():
        at = int(valid.argmin())
        raise body.refusal(at, f"has {brief(str(column[at]))}, not an index from 1 to {size:,}.")
    return whole - 1
