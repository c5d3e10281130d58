"""A few kernels that stand for the edges of every weight.

Each edge is in a class. If the graph has few distinct weights, a class is one of them. Otherwise it
is a short range of log weight, across which anything linear in the kernel is a polynomial in the
edge's `place`, found from the kernels at a few weights in the range.
"""

import math

import numpy as np

from sojourn.model.conditions import require_hazard
from sojourn.model.kernel import Kernel
from sojourn.support.arrays import Floats, Integers

_MOST_EXACT = 64
_RANGE = 0.5
# exp(−w Λ) is analytic in log w within π/2 of the real line, so each term gains this factor.
_GAIN = 12.6


class EdgeKernels:
    """The kernels of a graph.

    Attributes:
        kernels: `terms` for each class in turn.
        classes, places: For each edge. They are empty if there is one class, or one term.
    """

    def __init__(self, kernel: Kernel, weights: Floats | None, tolerance: float) -> None:
        self.kernels, self.terms = [kernel], 1
        self._to_powers: Floats = np.ones((1, 1))
        self.classes: Integers = np.empty(0, np.int32)
        self.places: Floats = np.empty(0)
        if weights is None or not weights.size:
            return
        require_hazard(kernel.transmission, "an edge's weight")
        weights = np.maximum(weights, 1e-200)
        tabulated = np.unique(weights)
        if tabulated.size <= _MOST_EXACT:
            classes = np.searchsorted(tabulated, weights)
        else:
            self.terms = min(math.ceil(math.log(0.01 * tolerance, 1 / _GAIN)), 12)
            scaled = np.log(weights) / _RANGE
            centres = np.unique(np.rint(np.log(tabulated) / _RANGE))
            classes = np.searchsorted(centres, np.rint(scaled))
            self.places = 2 * (scaled - centres[classes])
            points = np.polynomial.chebyshev.chebpts1(self.terms)
            self._to_powers = np.linalg.inv(np.vander(points, increasing=True)).astype(np.float64)
            tabulated = np.exp(_RANGE * (centres[:, None] + points / 2)).ravel()
        self.classes = classes.astype(np.int32)
        self.kernels = [kernel.weighted(weight) for weight in tabulated.tolist()]

    def by_term(self, by_kernel: Floats) -> Floats:
        """From an array for each kernel to one for each class and power of `places`."""
        grouped = by_kernel.reshape(-1, self.terms, by_kernel[0].size)
        return (self._to_powers @ grouped).reshape(-1, self.terms, *by_kernel.shape[1:])

    def by_edge(self, by_kernel: Floats, edges: int) -> Floats:
        """From a number for each kernel to one for each edge."""
        return self.interpolated(by_kernel, edges).clip(min=0.0)

    def interpolated(self, by_kernel: Floats, edges: int) -> Floats:
        """As `by_edge`, but linear in the numbers, so that it may fall below 0."""
        if not self.classes.size:
            return np.full(edges, by_kernel[0])
        terms = self.by_term(by_kernel)
        values = terms[self.classes, -1]
        for term in range(self.terms - 2, -1, -1):
            values = values * self.places + terms[self.classes, term]
        return values

    def blends(self) -> Floats:
        """For each edge, the weights that `by_edge` gives the kernels."""
        terms = self.by_term(np.eye(len(self.kernels)))
        blends = terms[self.classes, -1]
        for term in range(self.terms - 2, -1, -1):
            blends = blends * self.places[:, None] + terms[self.classes, term]
        return blends

    def transmissibilities(self, edges: int) -> Floats:
        by_kernel = np.array([kernel.transmissibility for kernel in self.kernels])
        return self.by_edge(by_kernel, edges).clip(max=1.0)
