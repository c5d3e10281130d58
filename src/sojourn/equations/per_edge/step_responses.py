"""What each past step's polynomial does at the nodes of a step, kept for the next solution."""

import numpy as np

from sojourn.numerics.edge_rates import responses
from sojourn.numerics.measure import Measure
from sojourn.numerics.polynomials import NODES
from sojourn.support.arrays import Floats

_MOST_BYTES = 64e6


class StepResponses:
    """Steps end on every change of contact, so solutions at two tolerances share most of them."""

    def __init__(self) -> None:
        self._known: dict[tuple[float, float], tuple[Floats, Floats]] = {}
        self._bytes = 0

    def through(self, measures: list[Measure], edges: Floats, times: Floats) -> Floats:
        """By measure, step, power of x and node. `times` are the nodes of the last step."""
        blocks = np.empty((len(measures), edges.size - 1, NODES, NODES))
        key, new = (edges[-2], edges[-1]), edges.size - 1
        if key in self._known:
            old_edges, old_blocks = self._known[key]
            count = min(edges.size, old_edges.size)
            agree = np.logical_and.accumulate(edges[::-1][:count] == old_edges[::-1][:count])
            shared = int(agree.sum()) - 1
            new -= shared
            blocks[:, new:] = old_blocks[:, -shared:]
        for block, measure in zip(blocks, measures, strict=True):
            block[:new] = responses(measure.table, measure.layout, edges[: new + 1], times)
        if key not in self._known and self._bytes < _MOST_BYTES:
            self._known[key], self._bytes = (edges.copy(), blocks), self._bytes + blocks.nbytes
        return blocks
