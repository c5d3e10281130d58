"""How far a graph is from a tree, which is what the equations take it to be."""

import numpy as np

from sojourn.model.populations.adjacency import Adjacency
from sojourn.model.populations.graph import adjacency_of
from sojourn.model.populations.layer import Layer
from sojourn.numerics.compiled import kernel
from sojourn.support.arrays import Integers

_PIECE = 50_000_000


def note_on_loops(per_edge: bool) -> str:
    scope = "are exact on trees" if per_edge else "use only the graph's degrees"
    return (
        f"The equations {scope}. Where the network has loops, they overestimate infection, "
        "whatever the numerical error. Give model='monte-carlo' for the true mean, or use compare."
    )


def has_loops(graph: Layer) -> bool:
    offsets, neighbours, _ = adjacency_of(graph)
    people, edges = offsets.size - 1, neighbours.size // 2
    if edges >= people:
        return True
    from scipy import sparse

    matrix = sparse.csr_array((np.ones(neighbours.size), neighbours, offsets), (people,) * 2)
    pieces = sparse.csgraph.connected_components(matrix, return_labels=False)
    return bool(edges > people - pieces)


def clustering(adjacency: Adjacency) -> float:
    """The share of paths of two edges that a third edge closes."""
    degrees = np.diff(adjacency.offsets)
    paths = float(degrees @ (degrees - 1.0)) / 2
    offsets, higher = _upwards(adjacency.offsets, adjacency.neighbours)
    marks, person, triangles = np.full(degrees.size, -1, np.int32), 0, 0
    while person < degrees.size:
        person, found = _triangles(offsets, higher, marks, person)
        triangles += found
    return 3 * triangles / paths if paths else 0.0


@kernel()
def _upwards(offsets: Integers, neighbours: Integers) -> tuple[Integers, Integers]:
    """Each edge once, towards its end of higher degree, so that no hub's list is long."""
    starts, higher = np.zeros(offsets.size, np.int64), np.empty(neighbours.size // 2, np.int32)
    count = 0
    for person in range(offsets.size - 1):
        degree = offsets[person + 1] - offsets[person]
        for other in neighbours[offsets[person] : offsets[person + 1]]:
            if (offsets[other + 1] - offsets[other], np.int64(other)) > (degree, person):
                higher[count] = other
                count += 1
        starts[person + 1] = count
    return starts, higher


@kernel()
def _triangles(
    offsets: Integers, higher: Integers, marks: Integers, person: int
) -> tuple[int, int]:
    """Count from `person` on, for a while. Returns the next person too."""
    found = work = 0
    while person < marks.size and work < _PIECE:
        for at in range(offsets[person], offsets[person + 1]):
            marks[higher[at]] = person
        for at in range(offsets[person], offsets[person + 1]):
            for third in range(offsets[higher[at]], offsets[higher[at] + 1]):
                found += marks[higher[third]] == person
                work += 1
        person += 1
    return person, found
