"""`random_graph`."""

import numbers
from typing import Any

import numpy as np

from sojourn.model.populations.adjacency import MAX_PEOPLE, from_edges
from sojourn.model.populations.coerce import as_network
from sojourn.model.populations.configuration_model import with_degrees
from sojourn.model.populations.distributions import sequence
from sojourn.model.populations.graph import Graph
from sojourn.model.populations.graph_stack import GraphStack
from sojourn.model.populations.layer import Layer
from sojourn.model.populations.stubs import numbered
from sojourn.model.populations.wiring import independent_draws
from sojourn.support import checks, memory, text
from sojourn.support.errors import InputError, brief


def random_graph(
    degrees: Any, size: int | None = None, *, rng: int | np.random.Generator | None = None
) -> Any:
    """A configuration-model graph: each person gets stubs, which are paired at random.

    The number of people with each degree is the expected number, rounded up or down at random.
    Self-loops and repeated edges are rewired, which keeps everyone's degree unless it is too large
    for the size. If the number of stubs is odd, one picked at random is left out.

    Returns a `Graph`; or, from `layers`, the same layers with a graph for each one that lasts.
    From `changing` it is a snapshot: the partnerships at one moment, which then never change.

    Args:
        degrees: A degree distribution or its text form, or a list of each person's degree.
            With `mixing` or correlated degrees, people are numbered in order of their class.
        size: The number of people, who are labelled from 0. A list of degrees needs none.
        rng: A seed or a NumPy `Generator`.
    """
    generator = checks.generator(rng)
    if isinstance(degrees, (list, tuple, range)) or getattr(degrees, "ndim", None) == 1:
        population, listed = sequence(degrees), np.asarray(degrees).astype(np.int64)
        if size is not None and checks.whole("size", size) != listed.size:
            raise InputError(
                f"degrees lists {listed.size:,} people, but size is {size}. Leave size out, or "
                "draw from their distribution with sojourn.degrees.sequence(degrees)."
            )
        _require_room(population, population.checked_size(listed.size))
        return Graph(with_degrees(listed, generator))
    network = None if isinstance(degrees, numbers.Number) else as_network(degrees)
    if network is None or all(one.labels or one.is_fleeting for _, one, _ in network.parts):
        raise InputError(
            "degrees must be a degree distribution, such as 'poisson(mean=6)' or graph.degrees(), "
            f"not {brief(degrees)}."
        )
    _require_room(network, size := network.checked_size(size))
    if network.parts[0].name:
        return _layers_of_graphs(network, size, generator)
    return Graph(network.sample_graph(size, generator))


def _layers_of_graphs(network: Layer, size: int, rng: np.random.Generator) -> GraphStack:
    for name, layer, _ in network.parts:
        if layer.is_fleeting and layer.names:
            raise InputError(
                f"{name} is well mixed between groups, and the people of a graph have no group. "
                "Leave that layer out, or give the population itself to simulate."
            )
    # Where the numbers mean nothing, a label should say nothing of a degree.
    is_free = not (network.labels or network.names)
    draws, parts = independent_draws(network, size, rng, lambda: None, snapshots=True), []
    for part in network.parts:
        if not part.layer.is_fleeting:
            (offsets, neighbours, _), people = next(draws)
            if not part.layer.labels:
                people = rng.permutation(people) if is_free else people
                sources = numbered(np.diff(offsets))
                once = sources < neighbours
                edges = from_edges(size, people[sources[once]], people[neighbours[once]])
                part = part._replace(layer=Graph(edges, network.labels or None))
        parts.append(part)
    shown: dict[str, Any] = {name: layer.form for name, layer, _ in parts}
    if weights := {name: weight for name, _, weight in parts if weight != 1}:
        shown["weights"] = weights
    return GraphStack(parts, text.Call("layers", [], shown), notice="")


def _require_room(population: Layer, size: int) -> None:
    needed = population.bytes_to_draw(size)
    memory.require(needed, f"A graph of {size:,} people", "Give a smaller size.")
    require_numbered(size)


def require_numbered(size: int) -> None:
    if size > MAX_PEOPLE:
        raise InputError(f"size is {size:,}; the limit is {MAX_PEOPLE:,}.")
