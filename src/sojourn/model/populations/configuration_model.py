"""Simple random graphs with given degrees."""

import functools
import warnings

import numpy as np

from sojourn.model.populations.adjacency import Adjacency, from_edges
from sojourn.model.populations.degree_laws import DegreeLaw
from sojourn.model.populations.layer import Interrupt
from sojourn.model.populations.rewiring import rewired
from sojourn.model.populations.stubs import (
    numbered,
    paired_edges,
    rounded_at_random,
)
from sojourn.support.arrays import Floats, Integers

_TINY, _FRESH_STARTS = 1000, 10


@functools.lru_cache(maxsize=4)
def degree_shares(law: DegreeLaw, size: int) -> Floats:
    """The chance of each degree from 0. No one can have more neighbours than there are others."""
    top = 64
    while True:
        shares = law.pmf(np.arange(min(top, size)))
        if shares.sum() > 1 - 1e-6 and shares[top // 2 :].sum() < 1e-14:
            return np.trim_zeros(shares, "b") / shares.sum()
        if top >= size:
            return np.append(shares[:-1], max(1 - shares[:-1].sum(), 0.0))
        top *= 2


def dealt_degrees(law: DegreeLaw, size: int, rng: np.random.Generator) -> Integers:
    """In order. The number with each degree is its expected number, rounded at random."""
    shares = degree_shares(law, size)
    if shares.size == size:
        warn_if_short(law.mean * size, float(shares @ np.arange(size)) * size, size)
    return numbered(rounded_at_random(size * shares, rng, size))


def with_degrees(
    degrees: Integers, rng: np.random.Generator, interrupt: Interrupt = lambda: None
) -> Adjacency:
    size, asked = degrees.size, int(degrees.sum())
    wanted = np.minimum(degrees, size - 1)
    if (stubs := int(wanted.sum())) % 2:
        wanted[np.searchsorted(np.cumsum(wanted), rng.integers(stubs), side="right")] -= 1
        stubs -= 1
    # Rewiring needs room, which a dense graph has in its complement.
    if 2 * stubs > size * (size - 1):
        graph = _complement(_best_pairing(size - 1 - wanted, rng, interrupt))
        if graph.neighbours.size == stubs:
            return graph
    graph = _best_pairing(wanted, rng, interrupt)
    warn_if_short(asked, graph.neighbours.size, size)
    return graph


def _best_pairing(degrees: Integers, rng: np.random.Generator, interrupt: Interrupt) -> Adjacency:
    """Rewiring can get stuck in a tiny graph, which is then drawn again."""
    stubs = int(degrees.sum())
    for _ in range(_FRESH_STARTS if stubs <= _TINY else 1):
        graph = from_edges(
            degrees.size, *paired_edges(degrees, rng, interrupt), checkpoint=interrupt
        )
        if (graph := rewired(graph, degrees, rng, interrupt)).neighbours.size == stubs:
            break
    return graph


def _complement(graph: Adjacency) -> Adjacency:
    size, degrees = graph.offsets.size - 1, np.diff(graph.offsets)
    joined = ~np.eye(size, dtype=np.bool_)
    joined[numbered(degrees), graph.neighbours] = False
    neighbours = np.broadcast_to(np.arange(size, dtype=np.int32), joined.shape)[joined]
    return Adjacency(np.append(0, np.cumsum(size - 1 - degrees)), neighbours)


def warn_if_short(wanted: float, stubs: float, size: int) -> None:
    if wanted - stubs > max(0.01 * wanted, 20):
        warnings.warn(
            f"Some degrees are too large for a simple graph of {size:,} people, so more than 1% of "
            "the edges were left out. Give a larger size, or smaller degrees.",
            stacklevel=2,
        )
