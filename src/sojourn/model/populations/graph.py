"""A contact network of known people."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sojourn.model.populations.immunity import Classes
from sojourn.model.populations.layer import Drawn, Interrupt, Layer
from sojourn.support import checks, notices, text
from sojourn.support.arrays import Floats, Integers
from sojourn.support.errors import InputError, ModelWarning

# These load Numba, which reading a network does not need.
if TYPE_CHECKING:
    from sojourn.model.populations.adjacency import Adjacency


class Graph(Layer):
    """A simple undirected network. Get one from `read_network` or `random_graph`."""

    kind, has_degrees = "a graph", True

    def __init__(
        self,
        adjacency: tuple[Integers, Integers, Floats | None],
        labels: Sequence[Any] | None = None,
        notice: str = "",
        cautions: tuple[str, ...] = (),
    ) -> None:
        self._adjacency = adjacency
        self._labels = range(self.n_nodes) if labels is None else labels
        self._notice, self.cautions = notice, cautions

    @property
    def n_nodes(self) -> int:
        return self._adjacency[0].size - 1

    @property
    def n_edges(self) -> int:
        return self._adjacency[1].size // 2

    @property
    def labels(self) -> Sequence[Any]:
        """Each person's label: a string as typed in a file, or a NetworkX graph's own node."""
        return self._labels

    @property
    def notice(self) -> str:
        """One line that says what was read and what was done to it."""
        return self._notice

    def degrees(self, *, correlated: bool = False) -> Any:
        """The distribution of the people's degrees.

        With `correlated`, it also keeps how often each degree is joined to each other degree.

        Warns:
            ModelWarning: If the graph has weights, which a distribution of degrees cannot hold.
        """
        degrees = self._degrees(correlated)
        degrees.cautions = self.cautions
        if self.weights is not None and (self.weights != 1).any():
            dropped = (
                f"degrees() drops the graph's weights, whose mean is {self.weights.mean():.3g}: "
                "every edge counts as 1, which changes R0. To keep them, use the graph itself."
            )
            notices.warn(dropped, ModelWarning)
            degrees.cautions += (dropped,)
        return degrees

    def _degrees(self, correlated: bool) -> Layer:
        if correlated:
            from sojourn.model.populations.groups import CorrelatedDegrees

            return CorrelatedDegrees.of(adjacency_of(self))
        from sojourn.model.populations.distributions import sequence

        return sequence(np.diff(self._adjacency[0]))

    def to_networkx(self) -> Any:
        """A `networkx.Graph` on the labels. Edges have a `weight` if weights were asked for."""
        import networkx as nx

        offsets, neighbours, weights = self._adjacency
        labels = list(self._labels)
        people = np.repeat(np.arange(self.n_nodes), np.diff(offsets))
        once = people < neighbours
        ends = [[labels[at] for at in end[once].tolist()] for end in (people, neighbours)]
        graph = nx.Graph()
        graph.add_nodes_from(labels)
        if weights is None:
            graph.add_edges_from(zip(*ends, strict=True))
        else:
            graph.add_weighted_edges_from(zip(*ends, weights[once].tolist(), strict=True))
        return graph

    @property
    def weights(self) -> Floats | None:
        return self._adjacency[2]

    @property
    def form(self) -> Any:
        return self if self.source is None else form_of(self.source)

    def averaged(self) -> Layer:
        return self._degrees(correlated=False)

    def anonymous(self) -> "Graph":
        return Graph(self._adjacency)

    def draw(self, size: int, rng: np.random.Generator, interrupt: Interrupt) -> Drawn:
        return Drawn(adjacency_of(self))

    def classes(self, size: int) -> Classes:
        return Classes(np.broadcast_to(1 / size, size), np.diff(self._adjacency[0]))

    def mean_degree(self) -> float:
        return 2 * self.n_edges / self.n_nodes

    def bytes_to_draw(self, size: int) -> float:
        return 0.0

    def checked_size(self, size: object) -> int:
        if size is not None and checks.whole("size", size) != self.n_nodes:
            raise InputError(
                f"size is {size}, but the graph has {self.n_nodes:,} people. Leave size out, or "
                "simulate on graph.degrees() to draw graphs like it of any size."
            )
        return self.n_nodes

    def __repr__(self) -> str:
        edges = "edges" if self._adjacency[2] is None else "weighted edges"
        return f"Graph({self.n_nodes:,} people, {self.n_edges:,} {edges})"


def form_of(source: dict[str, Any]) -> Any:
    """The text form that reads a file again."""
    options = {name: one for name, one in source.items() if one is not None}
    path = options.pop("network")
    return text.Call("read_network", [path], options) if options else path


def adjacency_of(graph: Any) -> "Adjacency":
    from sojourn.model.populations.adjacency import Adjacency

    return Adjacency(*graph._adjacency)
