"""Giving back the stubs that a random pairing spent on self-loops and repeated edges.

Those are mostly hubs' stubs, so dropping them slows an epidemic: among 1,000 people with the
paper's degrees, it moves the prevalence by 0.02.
"""

from collections.abc import Callable

import numpy as np
from numpy import uint64

from sojourn.model.populations.adjacency import Adjacency
from sojourn.numerics.compiled import kernel
from sojourn.support.arrays import Integers

# For each pair. Where many fail the degrees are not to be had, and trying hard only takes long: so
# a failure takes a quarter off the tries, and a success adds the fewest.
_FEWEST_TRIES, _MOST_TRIES = 4, 100
_PAIRS_AT_A_TIME = 1 << 13  # so that Ctrl-C is noticed
_SLOTS_PER_PAIR = 5  # a pair marks up to 3 edges, and a hash set slows as it fills


def rewired(
    graph: Adjacency, degrees: Integers, rng: np.random.Generator, checkpoint: Callable[[], None]
) -> Adjacency:
    """Bring everyone up to their `degrees`, by pairing the missing stubs at random.

    A pair a, b that cannot be joined takes over a random edge c–d, which becomes a–c and b–d. A
    pair for which no such edge turns up is left out.
    """
    short = degrees - np.diff(graph.offsets)
    people = np.flatnonzero(short)
    if (loose := np.repeat(people, short[people])).size < 2:
        return graph
    del short
    pairs = rng.permutation(loose)[: loose.size // 2 * 2].reshape(-1, 2)
    # Rows of a, b, c and d. A pair that was joined has a c of −1, and one left out has −2.
    swaps = np.column_stack((pairs, np.full(pairs.shape, -2)))
    changed = np.zeros(1 << (_SLOTS_PER_PAIR * len(swaps)).bit_length(), np.int64)
    for start in range(0, len(swaps), _PAIRS_AT_A_TIME):
        checkpoint()
        piece = swaps[start : start + _PAIRS_AT_A_TIME]
        _find_swaps(graph.offsets, graph.neighbours, piece, changed, int(rng.integers(2**63)))
    size = graph.offsets.size - 1
    joined, swapped = swaps[swaps[:, 2] == -1, :2], swaps[swaps[:, 2] >= 0]
    added = _keys(np.concatenate((joined, swapped[:, ::2], swapped[:, 1::2])), size)
    offsets = np.empty_like(graph.offsets)
    neighbours = np.empty(graph.neighbours.size + 2 * (len(joined) + len(swapped)), np.int32)
    _edit(graph.offsets, graph.neighbours, added, _keys(swapped[:, 2:], size), offsets, neighbours)
    return Adjacency(offsets, neighbours)


def _keys(edges: Integers, size: int) -> Integers:
    """person × size + neighbour, from both ends, in order, and then one beyond them all."""
    one, other = edges.T
    return np.sort(np.concatenate((one * size + other, other * size + one, [size * size])))


@kernel()
def _find_swaps(
    offsets: Integers, neighbours: Integers, swaps: Integers, changed: Integers, state: int
) -> None:
    """`changed` is a hash set of the edges that have been added or taken over."""
    tries = _MOST_TRIES
    for at in range(len(swaps)):
        a, b = swaps[at, 0], swaps[at, 1]
        if _can_join(offsets, neighbours, changed, a, b):
            _mark(changed, a, b)
            swaps[at, 2] = -1
            continue
        for _ in range(tries if neighbours.size else 0):
            state = state * 6364136223846793005 + 1442695040888963407  # Knuth's MMIX generator
            edge = int((uint64(state) >> uint64(11)) * 2.0**-53 * neighbours.size)
            d = np.int64(neighbours[edge]).item()
            if not _can_join(offsets, neighbours, changed, b, d):
                continue
            c = _last_at_most(offsets, 0, offsets.size, edge)
            if _can_join(offsets, neighbours, changed, a, c) and not changed[_slot(changed, c, d)]:
                for one, other in ((a, c), (b, d), (c, d)):
                    _mark(changed, one, other)
                swaps[at, 2], swaps[at, 3] = c, d
                break
        tries = tries + _FEWEST_TRIES if swaps[at, 2] >= 0 else tries * 3 // 4
        tries = min(max(tries, _FEWEST_TRIES), _MOST_TRIES)


@kernel()
def _can_join(offsets: Integers, neighbours: Integers, changed: Integers, a: int, b: int) -> bool:
    start, stop = offsets[a], offsets[a + 1]
    if a == b or (start < stop and neighbours[_last_at_most(neighbours, start, stop, b)] == b):
        return False
    return not changed[_slot(changed, a, b)]


@kernel()
def _last_at_most(values: Integers, start: int, stop: int, value: int) -> int:
    while stop - start > 1:
        middle = (start + stop) >> 1
        start, stop = (middle, stop) if values[middle] <= value else (start, middle)
    return start


@kernel()
def _slot(changed: Integers, a: int, b: int) -> int:
    key = min(a, b) << 32 | max(a, b)
    slot = (key * 0x2545F4914F6CDD1D >> 32) & (changed.size - 1)
    while changed[slot] and changed[slot] != key:
        slot = (slot + 1) & (changed.size - 1)
    return slot


@kernel()
def _mark(changed: Integers, a: int, b: int) -> None:
    changed[_slot(changed, a, b)] = min(a, b) << 32 | max(a, b)


@kernel()
def _edit(
    old_offsets: Integers, old: Integers, added: Integers, removed: Integers, offsets: Integers,
    neighbours: Integers,
) -> None:  # fmt: skip
    """Copy the rows, merging in the added keys and skipping the removed ones."""
    size, kept, add, remove = offsets.size - 1, 0, 0, 0
    for person in range(size):
        offsets[person], row, stop = kept, person * size, old_offsets[person + 1]
        for at in range(old_offsets[person], stop + 1):
            key = row + (old[uint64(at)] if at < stop else size)
            while added[uint64(add)] < key:
                neighbours[kept], kept, add = added[add] - row, kept + 1, add + 1
            if at < stop and removed[uint64(remove)] == key:
                remove += 1
            elif at < stop:
                neighbours[uint64(kept)], kept = key - row, kept + 1
    offsets[size] = kept
