"""Edges gathered one by one from a document, which may mix directions and relations."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sojourn.io.decoding import to_utf8
from sojourn.io.networks.records import COUNT, NetworkOptions, Records, to_weights, wants_values
from sojourn.io.source import Source
from sojourn.support.errors import brief

INDEX = re.compile(r"[0-9]{1,18}")
_ZERO = re.compile(r"[-+]?(0+[.,]?0*|[.,]0+)([eE][-+]?[0-9]+)?")
_ONE = re.compile(r"1(\.0*)?")


class Tie(NamedTuple):
    source: int
    target: int
    value: str | None
    line: int
    directed: bool = False
    relation: str = ""


def filled_lines(source: Source) -> Iterator[tuple[int, str]]:
    """Each line that holds something, with its number."""
    text = to_utf8(source.take(), source.name)[0].decode()
    return ((at, line) for at, typed in enumerate(text.split("\n"), 1) if (line := typed.strip()))


def is_zero(value: str) -> bool:
    return value == "0" or _ZERO.fullmatch(value) is not None


def from_ties(
    name: str, labels: Sequence[str], ties: list[Tie], options: NetworkOptions, notes: list[str]
) -> Records:
    """Relations are merged, unless `weight` names one of them or `layer` keeps them apart."""
    weight, relations = options.weight, list(dict.fromkeys(tie.relation for tie in ties))
    if weight and weight in relations:
        ties = [tie for tie in ties if tie.relation == weight]
        notes.append(f"only the relation {brief(weight)}")
        weight = True
    elif len(relations) > 1 and options.layer is None:
        shown = ", ".join(map(brief, relations[:10]))
        notes.append(f"{len(relations)} relations merged (weight= picks one of {shown})")
    sources, targets = (np.array([tie[end] for tie in ties], np.int32) for end in (0, 1))
    records = Records(name, labels, sources, targets, notes=notes)
    if any(relations):
        records.attributes = {"relation": lambda: [tie.relation for tie in ties]}
    values = [tie.value for tie in ties]
    vary = not all(_ONE.fullmatch(value) for value in {*values} if value)
    if wants_values(name, None if weight == COUNT else weight, notes, vary=vary):
        records.weights = to_weights(values, "weight", lambda at: f"{name}: line {ties[at].line}")
    settle_directions(records, [tie.directed for tie in ties])
    return records


def settle_directions(records: Records, directed: Sequence[bool]) -> None:
    """Undirected edges add up, and opposite arcs share their mean, even in the same graph."""
    arcs = np.array(directed, dtype=bool)
    records.order = "directed" if arcs.any() else "unordered"
    if arcs.all() or not arcs.any():
        return
    sources, targets = records.sources.astype(np.int64), records.targets.astype(np.int64)
    forth, back = sources << 32 | targets, targets << 32 | sources
    ways = np.append(forth, back[~arcs])
    records.lone_arcs = arcs & ~np.isin(back, ways)
    if records.weights is None:
        return
    arcs &= records.weights > 0
    returned = arcs & np.isin(back, forth[arcs])
    records.weights[returned] /= 2
    records.sources, records.targets = np.minimum(sources, targets), np.maximum(sources, targets)
    records.notes += ["opposite arcs given the mean of their weights"] * bool(returned.any())
