"""A population of several layers, over the same people."""

import copy
from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from sojourn.model.populations import contact_log
from sojourn.model.populations.adjacency import from_edges
from sojourn.model.populations.distributions import Population
from sojourn.model.populations.graph import Graph, adjacency_of
from sojourn.model.populations.immunity import Classes, Immunity
from sojourn.model.populations.layer import Layer, Part
from sojourn.support import text
from sojourn.support.arrays import Floats, Integers
from sojourn.support.errors import InputError, brief

if TYPE_CHECKING:  # it loads Numba, which reading a network does not need
    from sojourn.model.populations.spread import Spread


class Stack(Population):
    """Its graphs all have the same labels, and its layers with groups the same groups."""

    kind = "layers"

    def __init__(self, parts: Sequence[Part], form: Any) -> None:
        super().__init__(form)
        self._parts = tuple(parts)
        # The layer that tells the people apart, by label or by group, if any does.
        classifying = (part.layer for part in parts if part.layer.labels or part.layer.names)
        self._classifying: Layer = next(classifying, Layer())
        self.names = self._classifying.names
        self.cautions = _cautions_of(parts)

    @property
    def parts(self) -> tuple[Part, ...]:
        return self._parts

    @property
    def layers(self) -> dict[str, Layer]:
        """Each layer by name."""
        return {part.name: part.layer for part in self._parts}

    @property
    def kinds(self) -> set[str]:
        return {self.kind}.union(*(part.layer.kinds for part in self._parts))

    @property
    def labels(self) -> Sequence[Any]:
        return self._classifying.labels

    @property
    def n_nodes(self) -> int:
        return len(self.labels)

    @property
    def n_edges(self) -> int:
        """In its graphs. Two people who are joined in two layers count twice."""
        return sum(graph.n_edges for graph, _ in self._graphs().values())

    def to_networkx(self) -> Any:
        """A `networkx.MultiGraph` of its graphs, whose edges have their `layer`, also as their key.

        An edge's `weight`, if it has one, includes its layer's.
        """
        import networkx as nx

        if not (graphs := self._graphs()):
            raise InputError(f"{brief(self)} has no graphs. Draw them with sojourn.random_graph.")
        whole = nx.MultiGraph()
        whole.add_nodes_from(self.labels)
        for name, (graph, weight) in graphs.items():
            for one, other, given in graph.to_networkx().edges(data=True):
                scaled = {} if weight == 1 else {"weight": weight * given.get("weight", 1.0)}
                whole.add_edge(one, other, name, layer=name, **(given | scaled))
        return whole

    def _graphs(self) -> dict[str, tuple[Graph, float]]:
        return {name: (one, weight) for name, one, weight in self._parts if isinstance(one, Graph)}

    @property
    def features(self) -> tuple[str, ...]:
        own = ("graphs as layers",) if self.labels else ()
        return (*own, *(one for part in self._parts for one in part.layer.features))

    @property
    def form(self) -> Any:
        return self._form

    def dated(self, start: datetime | None) -> "Stack":
        if start is None or not any(part.layer.is_timed for part in self._parts):
            return self
        dated = copy.copy(self)
        dated._parts = tuple(part._replace(layer=part.layer.dated(start)) for part in self._parts)
        dated.cautions = _cautions_of(dated._parts)
        return dated

    def anonymous(self) -> "Stack":
        parts = [part._replace(layer=part.layer.anonymous()) for part in self._parts]
        return Stack(parts, text.Call("layers", [], {part.name: part.layer for part in parts}))

    def spread(self, initial: float, immunity: Immunity) -> "Spread":
        from sojourn.model.populations.layered_spread import ByLayer

        return ByLayer([part.layer.averaged() for part in self._parts], initial, immunity)

    def classes(self, size: int) -> Classes:
        if not self.labels:
            return self._classifying.classes(size)
        each: list[Any] = [part.layer.classes(size) for part in self._parts if part.layer.labels]
        return Classes(each[0].shares, np.sum([one.degrees for one in each], axis=0))

    def group_counts(self, size: int) -> Integers:
        return self._classifying.group_counts(size)

    def mean_degree(self) -> float:
        return sum(part.layer.mean_degree() for part in self._parts)

    def bytes_to_draw(self, size: int) -> float:
        return sum(part.layer.bytes_to_draw(size) for part in self._parts)

    def checked_size(self, size: object) -> int:
        people = self._classifying.checked_size(size) if self.labels else super().checked_size(size)
        return min(part.layer.checked_size(people) for part in self._parts)


def _cautions_of(parts: Sequence[Part]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(one for part in parts for one in part.layer.cautions))


def aligned(parts: Sequence[Part]) -> list[Part]:
    """With every graph over everyone. Refuses layers whose people cannot be matched."""
    graphs = [part for part in parts if part.layer.labels]
    grouped = [part for part in parts if part.layer.names]
    if graphs and grouped:
        raise InputError(
            f"{graphs[0].name} is a graph, whose people have no group, and {grouped[0].name} has "
            "groups. Beside a graph, give layers without groups, such as well_mixed()."
        )
    for part in grouped[1:]:
        _require_same_groups(grouped[0], part)
    if all(_are_same(part.layer.labels, graphs[0].layer.labels) for part in graphs[1:]):
        return list(parts)
    # A file's "7" is a NetworkX graph's 7.
    places: dict[str, int] = {}
    labels: list[Any] = []
    moves = {}
    for name, graph, _ in graphs:
        had = len(places)
        moves[name] = np.array([places.setdefault(str(one), len(places)) for one in graph.labels])
        if had and moves[name].min() >= had:
            raise InputError(
                f"{name} shares nobody with the graphs before it: its labels begin "
                f"{brief(graph.labels[0])}, and theirs {brief(labels[0])}."
            )
        labels += [one for one, at in zip(graph.labels, moves[name], strict=True) if at >= had]
    return [
        part._replace(layer=_moved(part.layer, moves[part.name], labels))
        if part.name in moves
        else part
        for part in parts
    ]


def _are_same(labels: Sequence[Any], others: Sequence[Any]) -> bool:
    return labels is others or (len(labels) == len(others) and list(labels) == list(others))


def _moved(graph: Layer, places: Integers, labels: Sequence[Any]) -> Layer:
    if graph.is_timed:
        return contact_log.moved(graph, places, labels)
    offsets, neighbours, weights = adjacency_of(graph)
    people = np.repeat(np.arange(offsets.size - 1), np.diff(offsets))
    once = people < neighbours
    kept = None if weights is None else weights[once]
    edges = from_edges(len(labels), places[people[once]], places[neighbours[once]], kept)
    return Graph(edges, labels, cautions=graph.cautions)


def _require_same_groups(first: Part, other: Part) -> None:
    names = [list(map(str, part.layer.names)) for part in (first, other)]
    if names[0] != names[1]:
        raise InputError(
            f"{first.name} has the groups {brief(names[0])}, and {other.name} has "
            f"{brief(names[1])}. Layers share their groups, so give both the same, in one order."
        )
    shares: list[Floats] = [part.layer.classes(0).shares for part in (first, other)]
    if not np.allclose(shares[0], shares[1], rtol=1e-6, atol=0):
        raise InputError(
            f"{first.name} and {other.name} give the groups different sizes. Layers share their "
            "groups, so give both the same sizes."
        )
