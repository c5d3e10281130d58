"""A contact network of known people."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from sojourn.arrays import Integers
from sojourn.errors import InputError, brief
from sojourn.networks.adjacency import Adjacency
from sojourn.networks.distributions import DegreeDistribution, sequence


class Graph:
    """A simple undirected network. Get one from `read_network` or `random_graph`."""

    def __init__(self, adjacency: Adjacency, labels: Sequence[Any] | None = None) -> None:
        self._adjacency = adjacency
        self._labels = range(self.n_nodes) if labels is None else labels

    @property
    def n_nodes(self) -> int:
        return self._adjacency.offsets.size - 1

    @property
    def n_edges(self) -> int:
        return self._adjacency.neighbours.size // 2

    @property
    def labels(self) -> Sequence[Any]:
        return self._labels

    def degrees(self) -> DegreeDistribution:
        """The distribution of the people's degrees."""
        return sequence(np.diff(self._adjacency.offsets))

    def __repr__(self) -> str:
        return f"Graph({self.n_nodes:,} people, {self.n_edges:,} edges)"


def adjacency_of(graph: Graph) -> Adjacency:
    return graph._adjacency


def find_people(graph: Graph, name: str, labels: Iterable[Any]) -> Integers:
    """The positions of the people with these labels, which came in the argument `name`."""
    positions = {str(label): at for at, label in enumerate(graph.labels)}
    try:
        return np.array([positions[str(label)] for label in labels], dtype=np.int64)
    except KeyError as error:
        raise InputError(f"{name}: nobody is labelled {brief(error.args[0])}.") from None
