"""Adjacency lists: each line holds a person and then their neighbours."""

import re

import numpy as np

from sojourn.io.decoding import to_utf8
from sojourn.io.networks import vocabulary
from sojourn.io.networks.people import number_people
from sojourn.io.networks.records import Records, Weight, wants_values
from sojourn.io.source import Source
from sojourn.io.tables import cells
from sojourn.io.tables.cells import Cells
from sojourn.io.tables.distinct import encode
from sojourn.io.tables.header import words
from sojourn.io.tables.numbers import Refusal, is_number, to_amounts
from sojourn.io.tables.rows import Rows
from sojourn.support.arrays import Floats, Integers
from sojourn.support.errors import InputError

# NEXT-Net writes a weighted neighbour as 7:0.5.
_WEIGHTED = r"[0-9]+:[-+0-9.eE]+"
_COLON_LINE = re.compile(r"[^\s:,;]+ ?:([ \t].*)?")
_HEADINGS = {"neighbours", "neighbors", "contacts", "friends", "adjacency", "adjacent"}


def is_neighbour_list(rows: Rows) -> bool:
    """Whether the rows prove it. An edge list with a broken row must not pass."""
    head = rows.head()
    if any(line.startswith("# GMT ") for line in rows.comments):  # networkx.write_adjlist
        return True
    if not head or (vocabulary.find_pair(head[0]) and not _names_neighbours(head[0])):
        return False
    rows = _without_header(rows)
    head, widths = rows.head(), rows.filled
    if len(head) < 2 or len({row[0] for row in head}) < len(head) or widths.max() < 3:
        return False
    degrees, _, people, neighbours = _split(rows)
    if weighted := _are_weighted(neighbours):
        neighbours = cells.replace(neighbours, ":.*", "")
    distinct, (owners, targets) = encode(people, neighbours)
    if np.bincount(owners).max() > 1:
        return False
    sources = np.repeat(owners, degrees).astype(np.int64)
    if weighted or (owners.size == len(distinct) and widths.min() == 1):
        return True
    counts = np.bincount(widths)
    if cells.are_whole(distinct) and np.count_nonzero(counts) > 2:
        return bool(counts.max() <= 0.8 * widths.size or np.count_nonzero(counts) > 4)
    forth, back = sources << 32 | targets, targets.astype(np.int64) << 32 | sources
    return np.array_equal(np.unique(forth), np.sort(back))


def from_rows(rows: Rows, weight: Weight) -> Records:
    rows = _without_header(rows)
    if not len(rows):
        raise InputError(f"{rows.name} holds no edges.")
    degrees, lines, people, neighbours = _split(rows)
    if (empty := cells.are_empty(people)).any():
        raise rows.refusal(int(empty.argmax()), "starts with an empty cell, not with a person.")

    def refusal(at: int, problem: str) -> InputError:
        return rows.refusal(int(lines[at]), problem)

    notes = ["an adjacency list"]
    neighbours, weights = _without_weights(rows.name, neighbours, weight, refusal, notes)
    labels, (owners, targets) = number_people([people, neighbours], [rows.refusal, refusal], notes)
    sources = np.repeat(owners, degrees)
    return Records(rows.name, labels, sources, targets, weights, "unknown", notes + rows.notes)


def has_colons(start: str) -> bool:
    """Adjacency lists are often typed as "Ana: Björn, Zoë"."""
    lines = [line.strip() for line in start.split("\n")[:-1] if line.strip()[:1] not in "#%"]
    return len(lines) > 1 and all(map(_COLON_LINE.fullmatch, lines))


def without_colons(source: Source) -> bytes:
    content = to_utf8(source.take(), source.name)[0]
    mark = b"," if re.search(rb"(?m)^[^#%\n]*,", content) else b" "
    return re.sub(rb"(?m)^([ \t]*[^\s:,;]+) ?:[ \t]*(?:\[(.*)\])?", rb"\1" + mark + rb"\2", content)


def _names_neighbours(row: list[str]) -> bool:
    return not _HEADINGS.isdisjoint(words(row[-1]))


def _without_header(rows: Rows) -> Rows:
    head = rows.head()
    if len(head) < 2 or any(map(is_number, head[0])):
        return rows
    above_numbers = all(is_number(row[0]) for row in head[1:])
    named = _names_neighbours(head[0]) or vocabulary.is_sure_header(head[0])
    if not (above_numbers or named) or rows.count(head[0][0]) > 1:
        return rows
    body = rows.part(1)
    body.notes.append(f"header on {rows.unit} {rows.line(0)} skipped")
    return body


def _split(rows: Rows) -> tuple[Integers, Integers, Cells, Cells]:
    """Each row's number of neighbours, each neighbour's row, the people and the neighbours."""
    flat, widths = rows.flat(), rows.widths
    starts = np.cumsum(widths) - widths
    listed = ~cells.are_empty(flat)
    listed[starts] = False
    degrees = np.add.reduceat(listed, starts, dtype=np.int64)
    people, neighbours = cells.pick(flat, starts), cells.pick(flat, np.flatnonzero(listed))
    if not cells.are_whole(flat):
        people, neighbours = cells.compact(people), cells.compact(neighbours)
    return degrees, np.repeat(np.arange(widths.size, dtype=np.int32), degrees), people, neighbours


def _are_weighted(neighbours: Cells) -> bool:
    return not cells.are_whole(neighbours) and any(cells.matching(neighbours[:100], _WEIGHTED))


def _without_weights(
    name: str, neighbours: Cells, weight: Weight, refusal: Refusal, notes: list[str]
) -> tuple[Cells, Floats | None]:
    if not cells.are_whole(neighbours) and (odd := cells.matching(neighbours, r"\{.*\}")).any():
        raise refusal(
            int(odd.argmax()),
            "has attributes, which an adjacency list cannot hold. Save it as an edge list.",
        )
    if not _are_weighted(neighbours):
        if weight not in (None, "count"):
            raise InputError(f"weight: {name} is an adjacency list without weights.")
        return neighbours, None
    if not (fits := cells.matching(neighbours, _WEIGHTED)).all():
        raise refusal(int(fits.argmin()), "has a neighbour that is not written as label:weight.")
    labels = cells.compact(cells.replace(neighbours, ":.*", ""))
    if not wants_values(name, weight, notes):
        return labels, None
    return labels, to_amounts(cells.replace(neighbours, ".*:", ""), "weight", refusal)
