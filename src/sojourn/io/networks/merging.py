"""From records to a simple graph, or to one for each layer, with a notice of what was done."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sojourn.io.networks import MAX_LAYERS
from sojourn.io.networks.cautions import Caution, cautions_among, one_way
from sojourn.io.networks.nobody import NONE_MISSING, are_named
from sojourn.io.networks.records import COUNT, NetworkOptions, RecordLayers, Records, Weight
from sojourn.io.tables import cells
from sojourn.io.tables.distinct import encode
from sojourn.io.tables.rows import counted, report
from sojourn.io.tables.table import Key, Table, same_name
from sojourn.support.arrays import Flags, Floats, Integers
from sojourn.support.errors import InputError, brief, suggest

_NO_LAYER = "Give every edge its layer."
_LARGEST_WEIGHT = 1e100


#: The offsets of each person's neighbours, those neighbours, and their weights.
NeighbourArrays = tuple[Integers, Integers, Floats | None]


class SimpleGraphs(NamedTuple):
    """A graph for each layer, all over the same people. Without layers, its name is ""."""

    labels: Sequence[Hashable]
    layers: dict[str, NeighbourArrays]
    notice: str
    cautions: tuple[str, ...]


def to_graphs(records: Records, options: NetworkOptions) -> SimpleGraphs:
    if options.layer is not None:
        records.layering = records.layering or _layers_from_attribute(records, options.layer)
    if options.missing and not records.columns:  # a table has seen to its own
        labels = cells.from_list([*map(str, records.labels)])
        _leave_out(records, are_named(labels, options.missing))
    if not len(records.labels) or (records.layering and not records.sources.size):
        raise InputError(f"{records.name} holds no edges.")
    found = counted(len(records.labels), "person", "people")
    if records.layering:
        layers, facts = _by_layer(records, records.layering, options.weight)
        found += f" in {counted(len(layers), 'layer')}, from {records.layering.origin}"
    else:
        layers, facts = {"": _simple(records, options.weight)}, []
        found += f", {_edge_count(layers[''])}"
    notice = report(records.name, found, *facts, *records.notes)
    return SimpleGraphs(
        records.labels, layers, notice, cautions_among(records.name, [*facts, *records.notes])
    )


def _by_layer(
    records: Records, layering: RecordLayers, weight: Weight
) -> tuple[dict[str, NeighbourArrays], list[str]]:
    """With what the notice says of each."""
    layers, facts = {}, []
    for code, name in enumerate(layering.names):
        own = replace(records, notes=[])
        _keep(own, layering.codes == code)
        layers[name] = _simple(own, weight)
        done = f" ({', '.join(own.notes)})" if own.notes else ""
        fact = f"{brief(name)} with {_edge_count(layers[name])}{done}"
        facts.append(Caution(fact) if cautions_among(name, own.notes) else fact)
    return layers, facts


def _edge_count(graph: NeighbourArrays) -> str:
    return counted(graph[1].size // 2, "edge")


def _keep(records: Records, kept: Flags) -> None:
    records.sources, records.targets = records.sources[kept], records.targets[kept]
    records.weights = None if records.weights is None else records.weights[kept]
    records.lone_arcs = None if records.lone_arcs is None else records.lone_arcs[kept]
    if records.layering:
        records.layering = records.layering._replace(codes=records.layering.codes[kept])


def _simple(records: Records, weight: Weight) -> NeighbourArrays:
    notes, size = records.notes, len(records.labels)
    is_directed = records.order == "directed" or records.declares_directions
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
    lone = edges - two_way if records.lone_arcs is None else int(records.lone_arcs.sum())
    if is_directed and lone:
        notes.append(one_way(lone, "edge"))
    if weights is not None:
        weights = _undirected(records, merged.data.real, merged.data.imag)
    return merged.indptr.astype(np.int64), merged.indices.astype(np.int32, copy=False), weights


def _leave_out(records: Records, nobody: Flags) -> None:
    """Drop the labels that are flagged, and their edges. The people at the other ends stay."""
    if not nobody.any():
        records.notes.append(NONE_MISSING)
        return
    shown = ", ".join(brief(records.labels[at]) for at in np.flatnonzero(nobody)[:5].tolist())
    kept = ~(nobody[records.sources] | nobody[records.targets])
    place = np.cumsum(~nobody) - 1
    records.labels = [records.labels[at] for at in np.flatnonzero(~nobody).tolist()]
    _keep(records, kept)
    records.sources, records.targets = place[records.sources], place[records.targets]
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


def layers_from_column(table: Table, position: int) -> RecordLayers:
    distinct, (codes,) = encode(table.column(position))
    _require_few(table.name, f"column {table.title(position)}", len(distinct))
    if (empty := cells.are_empty(distinct)[codes]).any():
        problem = f"has nothing in column {table.title(position)}. {_NO_LAYER}"
        raise table.refusal(int(empty.argmax()), problem)
    return RecordLayers(cells.to_list(distinct), codes, f"column {table.title(position)}")


def _layers_from_attribute(records: Records, layer: Key) -> RecordLayers:
    found = records.attributes
    keys = [key for key in found if key == layer]
    if len(keys := keys or [key for key in found if same_name(key, str(layer))]) != 1:
        hint = suggest(layer, found) if found else "Give each layer by itself, in layers(…)."
        raise InputError(
            f"layer: the edges of {records.name} have no attribute {brief(layer)}. {hint}"
        )
    places: dict[str, int] = {}
    values = found[keys[0]]()
    codes = np.empty(len(values), np.int64)
    for at, value in enumerate(values):
        if value is None or value != value or not (name := str(value).strip()):
            raise InputError(f"{records.place(at)} has no {brief(layer)}. {_NO_LAYER}")
        codes[at] = places.setdefault(name, len(places))
    _require_few(records.name, origin := f"the attribute {brief(keys[0])}", len(places))
    return RecordLayers(list(places), codes, origin)


def _require_few(name: str, origin: str, count: int) -> None:
    if count > MAX_LAYERS:
        raise InputError(
            f"layer: {origin} of {name} has {count:,} different values; the limit is "
            f"{MAX_LAYERS} layers. Name one that holds kinds of contact, such as home and work."
        )
