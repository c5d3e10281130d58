"""Edges as a source lists them, and the step from there to a simple graph with its notice."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from sojourn.io import cells
from sojourn.io.networks.nobody import NONE_MISSING, Missing, are_named
from sojourn.io.rows import counted, report
from sojourn.model.populations.graph import Graph
from sojourn.support.arrays import Flags, Floats, Integers
from sojourn.support.errors import InputError, brief

COUNT = "count"

# A few bytes can declare any number of people without edges, and each takes memory.
MAX_DECLARED_PEOPLE = 50_000_000
_LARGEST_WEIGHT = 1e100

#: Whether "a b" and "b a" are two directions of one edge, two contacts, or could be either.
Order = Literal["directed", "unordered", "unknown"]


class Layering(NamedTuple):
    """Each record's layer, as a position in `names`. `origin` is for the notice."""

    names: list[str]
    codes: Integers
    origin: str


@dataclass
class Records:
    """`sources` and `targets` are positions in `labels`, and come from a table's `columns`.

    `notes` say what was read and how. `attributes` gives, by name, a value for each record.
    """

    name: str
    labels: Sequence[Any]
    sources: Integers
    targets: Integers
    weights: Floats | None = None
    order: Order = "unknown"
    notes: list[str] = field(default_factory=list)
    columns: tuple[int, ...] = ()
    attributes: dict[str, Callable[[], Sequence[Any]]] = field(default_factory=dict)
    layering: Layering | None = None


def require_declarable(name: str, people: int) -> None:
    if people > MAX_DECLARED_PEOPLE:
        raise InputError(
            f"{name} declares {people:,} people; the limit is {MAX_DECLARED_PEOPLE:,}."
        )


def to_graph(records: Records, weight: Any, missing: Missing = None) -> Graph:
    leave_out_missing(records, missing)
    return merged_graph(records, weight, report)


def leave_out_missing(records: Records, missing: Missing) -> None:
    if missing and not records.columns:  # a table has seen to its own
        _leave_out(records, are_named(cells.from_list([*map(str, records.labels)]), missing))


def merged_graph(records: Records, weight: Any, notice: Callable[..., str]) -> Graph:
    if not len(records.labels):
        raise InputError(f"{records.name} holds no edges.")
    notes, size = records.notes, len(records.labels)
    if records.weights is None and weight == COUNT:
        records.weights, records.order = np.ones(records.sources.size), "unordered"
        notes.append("each edge weighted by its number of records")
    sources, targets, weights = records.sources, records.targets, records.weights
    if weights is not None and not (kept := weights > 0).all():
        notes.append(f"{counted(int((~kept).sum()), 'record')} of weight 0 dropped")
        sources, targets, weights = sources[kept], targets[kept], weights[kept]
    if weights is not None and weights.max(initial=0) > _LARGEST_WEIGHT:
        raise InputError(f"{records.name} has a weight past the limit of {_LARGEST_WEIGHT:g}.")
    cells.return_freed_memory()
    merged, two_way = _merge(size, sources, targets, weights)
    edges, loops = merged.nnz // 2, int(np.count_nonzero(sources == targets))
    if loops:
        notes.append(f"{counted(loops, 'self-loop')} dropped")
    if repeats := sources.size - loops - edges:
        summed = weights is not None and repeats > two_way
        notes.append(f"{counted(repeats, 'repeat')} merged" + ", with weights summed" * summed)
    if two_way or records.order == "directed":
        notes.append("directions ignored")
    if weights is not None:
        weights = _undirected(records, merged.data.real, merged.data.imag)
    found = f"{counted(size, 'person', 'people')}, {counted(edges, 'edge')}"
    adjacency = merged.indptr.astype(np.int64), merged.indices.astype(np.int32, copy=False), weights
    return Graph(adjacency, records.labels, notice(records.name, found, *notes))


def _leave_out(records: Records, nobody: Flags) -> None:
    """Drop the labels that are flagged, and their edges. The people at the other ends stay."""
    if not nobody.any():
        records.notes.append(NONE_MISSING)
        return
    shown = ", ".join(brief(records.labels[at]) for at in np.flatnonzero(nobody)[:5].tolist())
    kept = ~(nobody[records.sources] | nobody[records.targets])
    place = np.cumsum(~nobody) - 1
    records.labels = [records.labels[at] for at in np.flatnonzero(~nobody).tolist()]
    records.sources, records.targets = place[records.sources[kept]], place[records.targets[kept]]
    records.weights = None if records.weights is None else records.weights[kept]
    if records.layering:
        records.layering = records.layering._replace(codes=records.layering.codes[kept])
    records.notes.append(f"{shown} taken as nobody in {counted(int((~kept).sum()), 'record')}")


def _merge(
    size: int, sources: Integers, targets: Integers, weights: Floats | None
) -> tuple[sparse.csr_array, int]:
    """The adjacency matrix, and the number of pairs that were listed both ways.

    An entry's real part is the total weight listed towards that neighbour, and its imaginary part
    the total from them. `adjacency.from_edges` cannot tell these apart, and loading its compiled
    code would take more time and memory than reading millions of edges does.
    """
    # A self-loop is given the value 0, and so is left out of the sum.
    values = sources != targets if weights is None else np.where(sources != targets, weights, 0.0)
    ends = sources.astype(np.int32, copy=False), targets.astype(np.int32, copy=False)
    listed = sparse.csr_array((values, ends), shape=(size, size))
    listed.eliminate_zeros()
    both = listed + (listed.T if weights is None else 1j * listed.T)
    both.sort_indices()
    return both, listed.nnz - both.nnz // 2


def _undirected(records: Records, forth: Floats, back: Floats) -> Floats:
    """Contacts add up, but the two directions of one edge must not double its weight."""
    weights = forth + back
    two_way = (forth > 0) & (back > 0)
    if ends := int(two_way.sum()):
        agreeing = np.count_nonzero(np.abs(forth - back) <= 1e-9 * weights)
        given = "the sum of both"
        if records.order == "directed" or (records.order == "unknown" and 2 * agreeing > ends):
            weights[two_way] /= 2
            given = "that weight once" if agreeing == ends else "the mean of the two weights"
        records.notes.append(f"{counted(ends // 2, 'pair')} listed both ways given {given}")
    return weights
