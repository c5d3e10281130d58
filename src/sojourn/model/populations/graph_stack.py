"""Layers of which some are graphs, so that the people are known one by one."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from sojourn.model.populations.graph import adjacency_of
from sojourn.model.populations.layer import Part
from sojourn.model.populations.stack import Stack
from sojourn.support.arrays import Floats, Integers


class GraphStack(Stack):
    """`notice` says what was read, and what was done to it."""

    def __init__(self, parts: Sequence[Part], form: object, notice: str) -> None:
        super().__init__(parts, form)
        self.notice = notice

    @cached_property
    def _adjacency(self) -> tuple[Integers, Integers, Floats | None]:
        """All as one graph. Hazards add, so this is exact while no layer changes by itself."""
        shape = self.n_nodes, self.n_nodes
        total = sparse.csr_array(shape)
        for _, graph, factor in self.parts:
            offsets, neighbours, weights = adjacency_of(graph)
            weights = np.ones(neighbours.size) if weights is None else weights
            total = total + sparse.csr_array((factor * weights, neighbours, offsets), shape)
        total.eliminate_zeros()
        total.sort_indices()
        weights = None if (total.data == 1).all() else total.data
        return total.indptr.astype(np.int64), total.indices.astype(np.int32), weights

    def __eq__(self, other: object) -> bool:
        """Its text gives only the size of a graph, or the name of its file."""
        if not isinstance(other, GraphStack):
            return False
        pairs = zip(self.layers.values(), other.layers.values(), strict=False)
        return (
            repr(self) == repr(other)
            and list(self.labels) == list(other.labels)
            and all(_have_same_edges(one, twin) for one, twin in pairs if one.labels)
        )

    __hash__ = Stack.__hash__


def _have_same_edges(one: Any, other: Any) -> bool:
    if one.is_timed or other.is_timed:
        return bool(one == other)
    return all(map(np.array_equal, one._adjacency, other._adjacency))
