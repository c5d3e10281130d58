"""A source in which a column, or an edge attribute, names the layer of each edge."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sojourn.io import cells
from sojourn.io.distinct import encode
from sojourn.io.networks import MAX_LAYERS
from sojourn.io.networks.nobody import Missing
from sojourn.io.networks.records import Layering, Records, leave_out_missing, merged_graph
from sojourn.io.rows import counted, report
from sojourn.io.table import Table, same_name
from sojourn.model.populations.layer import Part
from sojourn.support.errors import InputError, brief, suggest

_NO_LAYER = "Give every edge its layer."


def from_column(table: Table, position: int) -> Layering:
    distinct, (codes,) = encode(table.column(position))
    _require_few(table.name, f"column {table.title(position)}", len(distinct))
    if (empty := cells.are_empty(distinct)[codes]).any():
        problem = f"has nothing in column {table.title(position)}. {_NO_LAYER}"
        raise table.refusal(int(empty.argmax()), problem)
    return Layering(cells.to_list(distinct), codes, f"column {table.title(position)}")


def _from_attribute(records: Records, layer: Any) -> Layering:
    found: dict[str, Callable[[], Sequence[Any]]] = records.attributes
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
            ends = (brief(records.labels[end[at]]) for end in (records.sources, records.targets))
            raise InputError(
                f"In {records.name}, the edge from {' to '.join(ends)} has no {brief(layer)}. "
                + _NO_LAYER
            )
        codes[at] = places.setdefault(name, len(places))
    _require_few(records.name, origin := f"the attribute {brief(keys[0])}", len(places))
    return Layering(list(places), codes, origin)


def _require_few(name: str, origin: str, count: int) -> None:
    if count > MAX_LAYERS:
        raise InputError(
            f"layer: {origin} of {name} has {count:,} different values; the limit is "
            f"{MAX_LAYERS} layers. Name one that holds kinds of contact, such as home and work."
        )


def to_parts(records: Records, layer: Any, weight: Any, missing: Missing) -> tuple[list[Part], str]:
    """A graph for each layer, all over the same people; and the notice."""
    records.layering = records.layering or _from_attribute(records, layer)
    leave_out_missing(records, missing)
    names, codes, origin = records.layering
    if not codes.size:
        raise InputError(f"{records.name} holds no edges.")
    parts, facts = [], []
    for code, name in enumerate(names):
        kept = codes == code
        weights = None if records.weights is None else records.weights[kept]
        ends = {"sources": records.sources[kept], "targets": records.targets[kept]}
        own = replace(records, weights=weights, notes=[], **ends)
        graph = merged_graph(own, weight, lambda *_: "")
        parts.append(Part(name, graph))
        done = f" ({', '.join(own.notes)})" if own.notes else ""
        facts.append(f"{brief(name)} with {counted(graph.n_edges, 'edge')}{done}")
    people = counted(len(records.labels), "person", "people")
    found = f"{people} in {counted(len(parts), 'layer')}, from {origin}"
    notes = [note for note in records.notes if "relations merged" not in note]
    return parts, report(records.name, found, *facts, *notes)
