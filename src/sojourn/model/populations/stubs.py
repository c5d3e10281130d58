"""Edges drawn at random, with any self-loops and repeats still among them."""

import numpy as np

from sojourn.model.populations.adjacency import PIECE
from sojourn.model.populations.layer import Interrupt
from sojourn.numerics.compiled import kernel
from sojourn.support.arrays import Floats, Integers


def paired_edges(
    degrees: Integers, rng: np.random.Generator, interrupt: Interrupt
) -> tuple[Integers, Integers]:
    stubs = numbered(degrees)
    half = stubs.size // 2
    for start in range(0, half, PIECE):
        interrupt()
        _pair(stubs[:half], stubs[half:], start, rng.random(min(PIECE, half - start)))
    return stubs[:half], stubs[half:]


def numbered(counts: Integers) -> Integers:
    """Each position, as many times as its count: people's stubs, or classes' people."""
    filled = np.empty(counts.sum(), np.int32)
    _number(counts.astype(np.int32, copy=False), filled)
    return filled


@kernel()
def _number(counts: Integers, filled: Integers) -> None:
    """`np.repeat` would hold the GIL, and with it Ctrl-C and the other runs."""
    start = 0
    for position in range(counts.size):
        for at in range(start, start + counts[position]):
            filled[np.uint64(at)] = position
        start += counts[position]


@kernel()
def _pair(sources: Integers, targets: Integers, start: int, uniforms: Floats) -> None:
    """Give each source a partner from among all the stubs not yet paired: one draw an edge."""
    for draw in range(uniforms.size):
        edge = start + draw
        pick = 2 * edge + 1 + int(uniforms[draw] * (2 * (sources.size - edge) - 1))
        side = targets if pick & 1 else sources
        side[pick >> 1], targets[edge] = targets[edge], side[pick >> 1]


def mixed_edges(
    matrix: Floats, counts: Integers, rng: np.random.Generator, interrupt: Interrupt
) -> tuple[Integers, Integers]:
    """A Poisson number of edges between each two groups, with ends picked uniformly."""
    bounds = np.append(0, np.cumsum(counts))
    stubs = counts[:, None] * matrix
    one, other = np.triu_indices(counts.size)
    edges = rng.poisson((stubs + stubs.T)[one, other] / np.where(one == other, 4, 2))
    last = np.cumsum(edges)
    ends = np.empty((2, last[-1]), np.int32)
    for pair in np.flatnonzero(edges).tolist():
        for start in range(last[pair] - edges[pair], last[pair], PIECE):
            interrupt()
            count = min(PIECE, last[pair] - start)
            for end, group in enumerate((one[pair], other[pair])):
                ends[end, start : start + count] = rng.integers(
                    bounds[group], bounds[group + 1], count
                )
    return ends[0], ends[1]


def clique_edges(
    members: Integers, sizes: Integers, interrupt: Interrupt
) -> tuple[Integers, Integers]:
    """Every pair within each run of `members` that has one of the `sizes`."""
    ends = np.empty((2, (sizes * (sizes - 1) // 2).sum()), np.int32)
    place = edge = 0
    step = PIECE // int(sizes.max(initial=1)) ** 2
    for start in range(0, sizes.size, step):
        interrupt()
        place, edge = _join(members, sizes[start : start + step], place, edge, ends)
    return ends[0], ends[1]


@kernel()
def _join(
    members: Integers, sizes: Integers, place: int, edge: int, ends: Integers
) -> tuple[int, int]:
    for size in sizes:
        for one in range(place + 1, place + size):
            for other in range(place, one):
                ends[0, edge], ends[1, edge] = members[one], members[other]
                edge += 1
        place += size
    return place, edge


def correlated_edges(
    degrees: Integers,
    neighbours: Floats,
    counts: Integers,
    rng: np.random.Generator,
    interrupt: Interrupt,
) -> tuple[Integers, Integers]:
    """Each two classes get their expected number of edges. What rounding leaves pairs at random."""
    stubs, left = numbered(np.repeat(degrees, counts)), counts * degrees
    starts = np.cumsum(left) - left
    for start, count in zip(starts.tolist(), left.tolist(), strict=True):
        interrupt()
        rng.shuffle(stubs[start : start + count])
    expected = left[:, None] * neighbours
    one, other = np.nonzero(np.triu(expected + expected.T))
    order = rng.permutation(one.size)
    one, other = one[order], other[order]
    edges = (expected + expected.T)[one, other] / np.where(one == other, 4, 2)
    ends = np.empty((2, stubs.size // 2), np.int32)
    dealt = _deal(stubs, starts, left, one, other, rounded_at_random(edges, rng), ends)
    spare = [stubs[start : start + count] for start, count in zip(starts, left, strict=True)]
    rest = rng.permutation(np.concatenate(spare))
    ends[:, dealt:] = rest[: rest.size // 2 * 2].reshape(2, -1)
    return ends[0], ends[1]


def rounded_at_random(
    exact: Floats, rng: np.random.Generator, total: int | None = None
) -> Integers:
    """Each is rounded up or down with no bias, and their sum is kept."""
    running = np.floor(np.cumsum(exact) + rng.random()).astype(np.int64)
    if total is not None:
        running = np.append(np.minimum(running[:-1], total), total)
    return np.diff(running, prepend=0)


@kernel()
def _deal(
    stubs: Integers, starts: Integers, left: Integers, one: Integers, other: Integers,
    edges: Integers, ends: Integers,
) -> int:  # fmt: skip
    """Take stubs from the back of each class while they last. Returns the number of edges."""
    dealt = 0
    for pair in range(edges.size):
        a, b = one[pair], other[pair]
        for _ in range(min(edges[pair], left[a] // 2 if a == b else min(left[a], left[b]))):
            left[a] -= 1
            ends[0, dealt] = stubs[starts[a] + left[a]]
            left[b] -= 1
            ends[1, dealt] = stubs[starts[b] + left[b]]
            dealt += 1
    return dealt
