"""Edges as a source lists them, and the step from there to a simple graph with its notice."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from sojourn.arrays import Floats, Integers
from sojourn.errors import InputError
from sojourn.files.rows import counted
from sojourn.networks.adjacency import Adjacency, from_edges
from sojourn.networks.graph import Graph

COUNT = "count"

# A few bytes can declare any number of people without edges, and each takes memory.
MAX_DECLARED_PEOPLE = 50_000_000

#: Whether "a b" and "b a" are two directions of one edge, two contacts, or could be either.
Order = Literal["directed", "unordered", "unknown"]


@dataclass
class Records:
    """`sources` and `targets` are positions in `labels`, and come from a table's `columns`.

    `notes` say what was read and how.
    """

    name: str
    labels: Sequence[Any]
    sources: Integers
    targets: Integers
    weights: Floats | None = None
    order: Order = "unknown"
    notes: list[str] = field(default_factory=list)
    columns: tuple[int, ...] = ()


def require_declarable(name: str, people: int) -> None:
    if people > MAX_DECLARED_PEOPLE:
        raise InputError(
            f"{name} declares {people:,} people; the limit is {MAX_DECLARED_PEOPLE:,}."
        )


def to_graph(records: Records, weight: Any) -> Graph:
    if not len(records.labels):
        raise InputError(f"{records.name} holds no edges.")
    if records.weights is None and weight == COUNT:
        records.weights, records.order = np.ones(records.sources.size), "unordered"
        records.notes.append("each edge weighted by its number of records")
    adjacency = _merged(records)
    size = f"{counted(len(records.labels), 'person', 'people')}, "
    size += counted(adjacency.neighbours.size // 2, "edge")
    notice = f"Read {records.name}: {'; '.join([size, *records.notes])}."
    logging.getLogger("sojourn").info("%s", notice)
    return Graph(adjacency, records.labels, notice)


def _merged(records: Records) -> Adjacency:
    if records.weights is not None and (absent := records.weights == 0).any():
        records.notes.append(f"{counted(int(absent.sum()), 'record')} of weight 0 dropped")
        records.sources, records.targets = records.sources[~absent], records.targets[~absent]
        records.weights = records.weights[~absent]
    size, sources, targets = len(records.labels), records.sources, records.targets
    adjacency = from_edges(size, sources, targets, records.weights)
    loops = int(np.count_nonzero(sources == targets))
    repeats = sources.size - loops - adjacency.neighbours.size // 2
    if loops:
        records.notes.append(f"{counted(loops, 'self-loop')} dropped")
    if repeats:
        records.notes.append(f"{counted(repeats, 'repeat')} merged")
    if repeats and records.weights is not None:
        adjacency = _reconciled(records, records.weights, adjacency)
    elif records.order == "directed" or (repeats and _lists_a_pair_both_ways(records)):
        records.notes.append("directions ignored")
    if adjacency.weights is not None and not np.isfinite(adjacency.weights).all():
        raise InputError(f"{records.name}: the weights of a repeated edge add up to infinity.")
    return adjacency


def _pair_keys(sources: Integers, targets: Integers) -> Integers:
    return np.minimum(sources, targets).astype(np.int64) << 32 | np.maximum(sources, targets)


def _lists_a_pair_both_ways(records: Records) -> bool:
    # Sorting puts a pair's two directions side by side, differing in the last bit alone.
    keys = _pair_keys(records.sources, records.targets)
    keys <<= 1
    keys |= records.sources > records.targets
    keys.sort()
    return bool((keys[1:] ^ keys[:-1] == 1).any())


def _reconciled(records: Records, weights: Floats, summed: Adjacency) -> Adjacency:
    """Repeats add up, except that the two directions of one edge must not double its weight."""
    sources, targets = records.sources, records.targets
    pair = np.unique(_pair_keys(sources, targets), return_inverse=True)[1]
    forth = np.bincount(pair, np.where(sources < targets, weights, 0))
    back = np.bincount(pair, np.where(sources > targets, weights, 0))
    two_way = (forth > 0) & (back > 0)
    pairs = int(two_way.sum())
    agreeing = int(np.isclose(forth[two_way], back[two_way], rtol=1e-9, atol=0).sum())
    mirrored = records.order == "directed" or (records.order == "unknown" and 2 * agreeing > pairs)
    listed = f"directions ignored, and {counted(pairs, 'pair')} listed both ways given"
    if not pairs or not mirrored:
        records.notes.append(f"{listed} the sum of both" if pairs else "their weights summed")
        return summed
    share = "that weight once" if agreeing == pairs else "the mean of the two weights"
    records.notes.append(f"{listed} {share}")
    halved = np.where(two_way[pair], weights / 2, weights)
    return from_edges(len(records.labels), sources, targets, halved)
