"""The lasting layers of a population, drawn independently over the same people."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy import uint64

from sojourn.model.populations.adjacency import PIECE, Adjacency
from sojourn.model.populations.layer import Interrupt, Layer
from sojourn.numerics.compiled import bare_kernel, kernel
from sojourn.support.arrays import Flags, Floats, Integers

_PEOPLE_AT_ONCE = PIECE // 16  # so that a piece has about as many slots as elsewhere
_NO_WEIGHTS: Floats = np.empty(0)


class Wiring(NamedTuple):
    """As an `Adjacency`, but a person's row has their neighbours in one layer after another.

    Attributes:
        layers: By slot, its layer's place among all the layers.
        weights: By slot. They mean something only in a layer that `is_weighted`.
        lasting: The places of the layers that are here.
    """

    offsets: Integers
    neighbours: Integers
    layers: Integers
    weights: Floats
    is_weighted: Flags
    lasting: Integers


def independent_draws(
    network: Layer,
    size: int,
    rng: np.random.Generator,
    interrupt: Interrupt,
    *,
    snapshots: bool = False,
) -> Iterator[tuple[Adjacency, Integers]]:
    """Each lasting layer's edges, and the person that each of its numbers stands for.

    A layer may number people in order of degree, which must say nothing of their other layers.
    So those are shuffled, bar the first if no graph or group has given the numbers a meaning.
    Layers whose partners change are passed over, unless `snapshots` of them are wanted.
    """
    is_taken = bool(network.labels or network.names)
    for _, layer, _ in network.parts:
        if not layer.is_fleeting and (snapshots or not layer.turnover):
            people = np.arange(size, dtype=np.int32)
            if is_taken and not (layer.labels or layer.names or layer.is_shuffled):
                shuffled(people, rng)
            is_taken = is_taken or not layer.is_shuffled
            yield layer.draw(size, rng, interrupt).adjacency, people


def wired(network: Layer, size: int, rng: np.random.Generator, interrupt: Interrupt) -> Wiring:
    draws = list(independent_draws(network, size, rng, interrupt))
    lasting = [
        at for at, (_, one, _) in enumerate(network.parts) if not (one.is_fleeting or one.turnover)
    ]
    # Person i's count goes to item i + 2, so that filling the rows leaves the offsets behind.
    cursors, is_weighted = np.zeros(size + 2, np.int64), np.zeros(len(network.parts), np.bool_)
    for layer, (graph, people) in zip(lasting, draws, strict=True):
        _count(graph.offsets, people, cursors[2:])
        is_weighted[layer] = graph.weights is not None
    slots = np.cumsum(cursors, out=cursors)[-1]
    wiring = Wiring(
        cursors[:-1],
        np.empty(slots, np.int32),
        np.empty(slots, np.int8),
        np.empty(slots * is_weighted.any()),
        is_weighted,
        np.array(lasting, np.int64),
    )
    for layer, (graph, people) in zip(lasting, draws, strict=True):
        edges = *graph[:2], _NO_WEIGHTS if graph.weights is None else graph.weights
        for start in range(0, size, _PEOPLE_AT_ONCE):
            interrupt()
            _copy(edges, people, start, min(start + _PEOPLE_AT_ONCE, size), wiring, layer)
    return wiring


def shuffled(values: Integers, rng: np.random.Generator) -> Integers:
    """In place. It is several times as quick as NumPy's."""
    _shuffle(values, rng.random(values.size))
    return values


@kernel()
def _shuffle(values: Integers, uniforms: Floats) -> None:
    for at in range(values.size):
        pick = uint64(int(uniforms[at] * (at + 1)))
        values[at], values[pick] = values[pick], values[at]


@kernel()
def _count(offsets: Integers, people: Integers, degrees: Integers) -> None:
    for number in range(people.size):
        degrees[uint64(people[number])] += offsets[number + 1] - offsets[number]


@bare_kernel
def _copy(
    graph: tuple[Integers, Integers, Floats], people: Integers, start: int, stop: int,
    wiring: Wiring, layer: int,
) -> None:  # fmt: skip
    offsets, neighbours, weights = graph
    for number in range(uint64(start), uint64(stop)):
        cursor = uint64(people[number] + 1)
        slot, last = uint64(offsets[number]), uint64(offsets[number + uint64(1)])
        to = uint64(wiring.offsets[cursor])
        while slot < last:
            wiring.neighbours[to], wiring.layers[to] = people[uint64(neighbours[slot])], layer
            if weights.size:
                wiring.weights[to] = weights[slot]
            slot, to = slot + uint64(1), to + uint64(1)
        wiring.offsets[cursor] = to
