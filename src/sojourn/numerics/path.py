"""Piecewise polynomials of time, and what is read off them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sojourn.numerics.compiled import numeric_kernel
from sojourn.numerics.convolution import convolve, evaluate, impulse_responses, value_at
from sojourn.numerics.measure import Measure
from sojourn.numerics.polynomials import LEGENDRE_TO_POWERS, STEP_TO_LEGENDRE, TAIL
from sojourn.support.arrays import Floats

#: The first of some adjacent sources, and the one after the last.
Rows = tuple[int, int]
#: The rows of one impulse of weight 1 at time 0.
AT_ZERO = np.array([[0.0, 1.0]])
# Where in a step two paths are compared: near its ends, and unevenly so as to miss the nodes.
_SAMPLES = (0.01, 0.23, 0.52, 0.79, 0.99)
# Steps shorter than this share of the time close in on a jump, which two paths may place apart.
_SLIVER = 1e-8


class Impulses(NamedTuple):
    """Deltas in the sources: at each row's time, its weight times each source's size.

    They act through the kernel's density alone, so the unknowns stay finite.
    """

    rows: Floats
    sizes: Sequence[float] | Floats


class Path(NamedTuple):
    """Sources as polynomials in x, which runs from −1 to 1 along each step between `edges`.

    Attributes:
        coefficients: Those of 1, x, x², …, by step and source.
        unresolved: The relative error in integrals that no step was short enough to remove.
    """

    edges: Floats
    coefficients: Floats
    unresolved: float = 0.0

    def at(self, rows: Rows, times: Floats) -> Floats:
        return evaluate(self.edges, self.coefficients, rows, times)

    def convolved(
        self, kernel: Measure, rows: Rows, times: Floats, impulses: Impulses | None = None
    ) -> Floats:
        found = convolve(kernel.table, kernel.layout, self.edges, self.coefficients, rows, times)
        if impulses and impulses.rows.size and np.any(impulses.sizes):
            heights = impulse_responses(kernel.table, kernel.layout, impulses.rows, times)
            found += np.outer(impulses.sizes, heights)
        return found

    def slopes(self) -> "Path":
        """The sources' derivatives."""
        lowered = np.roll(self.coefficients * np.arange(self.coefficients.shape[2]), -1, axis=2)
        return Path(self.edges, lowered * (2 / np.diff(self.edges))[:, None, None])

    def distance(self, coarser: "Path", rows: Rows, end: float) -> float:
        """The largest difference in those sources up to `end`, from samples within every step."""
        return _distance(
            self.edges, self.coefficients, coarser.edges, coarser.coefficients, rows, end
        )


def fitted(values: Floats) -> Floats:
    """The coefficients of the polynomials through values at a step's nodes."""
    coefficients = (values - values[..., :1]) @ STEP_TO_LEGENDRE @ LEGENDRE_TO_POWERS
    coefficients[..., 0] += values[..., 0]
    return coefficients


def tail(values: Floats) -> float:
    """The estimate of the largest error in such fits."""
    return float((np.abs((values - values[..., :1]) @ STEP_TO_LEGENDRE) @ TAIL).max())


@numeric_kernel
def _distance(
    edges: Floats, coefficients: Floats, other_edges: Floats, others: Floats, rows: Rows, end: float
) -> float:
    distance = 0.0
    for step in range(len(coefficients)):
        start, length = edges[step], edges[step + 1] - edges[step]
        if length < _SLIVER * start:
            continue
        for share in _SAMPLES:
            t = min(start + share * length, end)
            for source in range(rows[0], rows[1]):
                here = value_at(edges, coefficients, source, t)
                gap = abs(here - value_at(other_edges, others, source, t))
                distance = max(distance, gap) if gap < np.inf else np.inf
    return distance
