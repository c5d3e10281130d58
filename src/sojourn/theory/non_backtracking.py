"""The leading eigenvalue of a graph's non-backtracking matrix, with a factor on each edge."""

import warnings

import numpy as np

from sojourn.numerics.compiled import kernel
from sojourn.support.arrays import Flags, Floats, Integers
from sojourn.support.errors import AccuracyWarning
from sojourn.theory.cavity import Cavities

_POWER_ROUNDS = 100  # after which Arnoldi iteration is cheaper
_DENSE = 400  # edges, up to which the whole spectrum is cheap
_RESIDUAL = 1e-9


class NonBacktracking:
    """Only edges on or between loops count, so the rest are left out and a tree gives exactly 0."""

    def __init__(self, cavities: Cavities) -> None:
        self.cavities = cavities
        self.core = _core(cavities.offsets, cavities.neighbours, cavities.susceptible > 0)
        self.slots = np.flatnonzero(self.core)
        self.vector = self.core.astype(np.float64)
        self._untransmitted = np.zeros(self.core.size)

    def leading(self, factors: Floats) -> float:
        """It starts from the last eigenvector, and leaves the new one in `vector`."""
        factors = factors * self.core
        if not (largest := factors.max(initial=0.0)):
            return 0.0
        factors, shift = factors / largest, 0.0
        vector = self.vector + 1e-3 * self.vector.mean() * self.core  # so that no loop starts at 0
        for _ in range(_POWER_ROUNDS):
            vector /= np.linalg.norm(vector)
            mapped = self.cavities.linearised(factors, self._untransmitted, vector)
            value = float(vector @ mapped)
            if np.linalg.norm(mapped - value * vector) <= _RESIDUAL * value:
                self.vector = vector
                return value * largest
            # The shift damps eigenvalues of the same size, as −λ on a bipartite graph.
            vector, shift = mapped + shift * vector, 0.25 * value
        return self._by_arnoldi(factors, vector) * largest

    def shares(self, factors: Floats) -> Floats:
        """Each edge's share of the early infections, after `leading` with these factors."""
        both = self.vector * self.vector[self.cavities.reverse]
        shares = np.divide(both, factors, out=np.zeros(both.size), where=factors > 0)
        return shares / shares.sum()

    def _by_arnoldi(self, factors: Floats, start: Floats) -> float:
        from scipy.sparse import linalg

        slots, size = self.slots, self.slots.size

        def product(vector: Floats) -> Floats:
            whole = np.zeros(factors.size)
            whole[slots] = vector.ravel()
            return self.cavities.linearised(factors, self._untransmitted, whole)[slots]

        if size <= _DENSE:
            values, vectors = np.linalg.eig(np.column_stack([product(row) for row in np.eye(size)]))
        else:
            operator = linalg.LinearOperator((size, size), product, dtype=np.float64)
            width = int(np.clip(1e8 / size, 12, 60))
            try:
                values, vectors = linalg.eigs(
                    operator, 1, which="LR", v0=start[slots], ncv=width, tol=_RESIDUAL, maxiter=300
                )
            except linalg.ArpackNoConvergence:
                return self._by_averaging(factors, start)
        best = values.real.argmax()
        self.vector[slots] = np.abs(vectors[:, best])
        return float(values[best].real)

    def _by_averaging(self, factors: Floats, vector: Floats) -> float:
        """The mean growth over many rounds, for long loops whose eigenvalues crowd together."""
        logs = np.empty(int(np.clip(2e8 / factors.size, 100, 20_000)))
        for at in range(logs.size):
            vector = self.cavities.linearised(factors, self._untransmitted, vector / vector.sum())
            logs[at] = np.log(vector.sum())
        self.vector = vector
        value = float(np.exp(logs[logs.size // 2 :].mean()))
        if (doubt := abs(np.exp(logs[-logs.size // 4 :].mean()) / value - 1)) > _RESIDUAL:
            message = f"R0 did not settle, and may be off by {doubt:.0e} of itself."
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        return value


@kernel()
def _core(offsets: Integers, neighbours: Integers, open_: Flags) -> Flags:
    """The slots that are left when closed people, and then leaves in turn, are taken away."""
    kept, degrees = open_.copy(), np.zeros(open_.size, np.int64)
    stack, height = np.empty(open_.size, np.int64), 0
    for person in range(kept.size):
        for slot in range(offsets[person], offsets[person + 1]):
            degrees[person] += open_[neighbours[slot]]
        if kept[person] and degrees[person] < 2:
            kept[person], stack[height] = False, person
            height += 1
    while height:
        height -= 1
        person = stack[height]
        for slot in range(offsets[person], offsets[person + 1]):
            other = neighbours[slot]
            degrees[other] -= 1
            if kept[other] and degrees[other] < 2:
                kept[other], stack[height] = False, other
                height += 1
    core = np.empty(neighbours.size, np.bool_)
    for person in range(kept.size):
        for slot in range(offsets[person], offsets[person + 1]):
            core[slot] = kept[person] and kept[neighbours[slot]]
    return core
