"""From a list of edges to each person's sorted neighbours."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sojourn.numerics.compiled import kernel
from sojourn.support.arrays import Floats, Integers
from sojourn.support.errors import InputError

MAX_PEOPLE = 2**31 - 1

#: Items handed to a kernel at a time, so that Ctrl-C is noticed.
PIECE = 1 << 21

_SHORT_ROW = 24  # neighbours, up to which a quadratic sort without branches is the quicker
_GAP_EIGHTHS, _LEAST_GAP = 3, 12  # Shell's sort does best with gaps that shrink 2 to 3 times a pass
_WORTH_A_COPY = 0.9  # the share of an array in use, below which a copy frees much memory
_NO_WEIGHTS: Floats = np.empty(0)


class Adjacency(NamedTuple):
    """A simple undirected graph. Person i's neighbours are `neighbours[offsets[i]:offsets[i+1]]`.

    Each edge stands twice, once from each end. Offsets are int64 and neighbours int32.
    """

    offsets: Integers
    neighbours: Integers
    weights: Floats | None = None


def from_edges(
    size: int,
    sources: Integers,
    targets: Integers,
    weights: Floats | None = None,
    *,
    checkpoint: Callable[[], None] = lambda: None,
) -> Adjacency:
    """Self-loops are dropped, directions ignored, and repeats merged with their weights summed.

    `checkpoint` is called between pieces, so that a thread, which gets no Ctrl-C, can be stopped.
    """
    if size > MAX_PEOPLE:
        raise InputError(f"the network has {size:,} people; the limit is {MAX_PEOPLE:,}.")
    if len(targets) != len(sources) or (weights is not None and len(weights) != len(sources)):
        raise ValueError("sources, targets and weights must be equally long")
    pieces = [slice(start, start + PIECE) for start in range(0, len(sources), PIECE)]

    # Person i's count goes to item i + 2, so that filling the rows leaves the offsets behind.
    cursors = np.zeros(size + 2, dtype=np.int64)
    for piece in pieces:
        checkpoint()
        ends = sources[piece], targets[piece]
        if any(end.min() < 0 or end.max() >= size for end in ends):
            raise ValueError(f"an edge has an end outside 0 to {size - 1}")
        _count(_plain(ends[0], np.int32), _plain(ends[1], np.int32), cursors[2:])
    np.cumsum(cursors, out=cursors)

    neighbours = np.empty(cursors[-1], dtype=np.int32)
    placed = _NO_WEIGHTS if weights is None else np.empty(neighbours.size)
    for piece in pieces:
        checkpoint()
        given = _NO_WEIGHTS if weights is None else _plain(weights[piece], np.float64)
        ends = _plain(sources[piece], np.int32), _plain(targets[piece], np.int32)
        _place(*ends, given, cursors[1:], neighbours, placed)

    offsets, person, kept = cursors[:-1], 0, 0
    while person < size:
        checkpoint()
        person, kept = _merge_rows(offsets, neighbours, placed, person, kept)
    offsets[size] = kept
    if weights is None:
        return Adjacency(offsets, _first(neighbours, kept))
    return Adjacency(offsets, _first(neighbours, kept), _first(placed, kept))


def _plain(values: np.ndarray, dtype: type) -> np.ndarray:
    """One layout for the kernels, so that each compiles once."""
    return np.require(values, dtype, ["C", "W", "E"])


def _first(values: np.ndarray, count: int) -> np.ndarray:
    return values[:count].copy() if count < _WORTH_A_COPY * values.size else values[:count]


@kernel()
def _count(sources: Integers, targets: Integers, degrees: Integers) -> None:
    for edge in range(sources.size):
        if sources[edge] != targets[edge]:
            degrees[sources[edge]] += 1
            degrees[targets[edge]] += 1


@kernel()
def _place(
    sources: Integers,
    targets: Integers,
    weights: Floats,
    cursors: Integers,
    neighbours: Integers,
    placed: Floats,
) -> None:
    for edge in range(sources.size):
        source, target = sources[edge], targets[edge]
        if source != target:
            forth, back = cursors[source], cursors[target]
            cursors[source], cursors[target] = forth + 1, back + 1
            neighbours[forth], neighbours[back] = target, source
            if weights.size:
                placed[forth] = placed[back] = weights[edge]


@kernel()
def _merge_rows(
    offsets: Integers, neighbours: Integers, weights: Floats, person: int, kept: int
) -> tuple[int, int]:
    """Sort one piece of the rows and close up their repeats. Returns where to go on from."""
    limit = offsets[person] + PIECE
    while person < offsets.size - 1 and offsets[person] < limit:
        start, stop = offsets[person], offsets[person + 1]
        if weights.size or stop - start > _SHORT_ROW:
            _shell_sort(neighbours, weights, start, stop)
        else:
            # Insertion without branches, which on short rows cost more than the comparisons.
            for last in range(start + 1, stop):
                carried = neighbours[last]
                for at in range(start, last):
                    here = neighbours[np.uint64(at)]
                    neighbours[np.uint64(at)], carried = min(here, carried), max(here, carried)
                neighbours[last] = carried
        offsets[person], previous = kept, -1
        for at in range(start, stop):
            if neighbours[at] != previous:
                previous = neighbours[kept] = neighbours[at]
                if weights.size:
                    weights[kept] = weights[at]
                kept += 1
            elif weights.size:
                weights[kept - 1] += weights[at]
        person += 1
    return person, kept


@kernel()
def _shell_sort(neighbours: Integers, weights: Floats, start: int, stop: int) -> None:
    """By neighbour and then by weight, so that both ends of an edge sum its repeats alike."""
    weighted, gap = weights.size > 0, stop - start
    while gap > 1:
        gap = 1 if gap < _LEAST_GAP else (gap * _GAP_EIGHTHS // 8) | 1
        for last in range(start + gap, stop):
            neighbour, weight = neighbours[last], weights[last] if weighted else 0.0
            at = last
            while at - gap >= start:
                before = neighbours[at - gap]
                if before < neighbour or (
                    before == neighbour and (not weighted or weights[at - gap] <= weight)
                ):
                    break
                neighbours[at] = before
                if weighted:
                    weights[at] = weights[at - gap]
                at -= gap
            neighbours[at] = neighbour
            if weighted:
                weights[at] = weight
