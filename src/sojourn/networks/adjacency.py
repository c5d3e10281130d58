"""From a list of edges to each person's sorted neighbours."""

from typing import NamedTuple

import numpy as np

from sojourn.arrays import Floats, Integers


class Adjacency(NamedTuple):
    """A simple undirected graph. Person i's neighbours are `neighbours[offsets[i]:offsets[i+1]]`.

    Each edge stands twice, once from each end. Offsets are int64 and neighbours int32.
    """

    offsets: Integers
    neighbours: Integers
    weights: Floats | None = None


def from_edges(size: int, sources: Integers, targets: Integers) -> Adjacency:
    """Self-loops are dropped, directions ignored and repeats merged."""
    first, second = sources.astype(np.int64), targets.astype(np.int64)
    keys = np.unique(np.concatenate((first * size + second, second * size + first)))
    keys = keys[keys // size != keys % size]
    offsets = np.searchsorted(keys, np.arange(size + 1) * size)
    return Adjacency(offsets, (keys % size).astype(np.int32))
