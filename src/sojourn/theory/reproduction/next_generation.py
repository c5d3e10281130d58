"""The factor by which new cases would multiply in each generation, at many times at once."""

from collections.abc import Sequence

import numpy as np

from sojourn.support.arrays import Floats
from sojourn.theory.reproduction.frozen_layers import FrozenCliques, FrozenEdges

# Up to this many kinds of case, finding every eigenvalue is quicker than iterating for one.
_DENSE = 6
_ROUNDS, _TOLERANCE = 300, 1e-10
_SECANT_STEPS = 40
_LEAST = 1e-300


class NextGeneration:
    """Whoever is infected through a Poisson or fleeting layer is like anyone else of their group.

    Args:
        susceptible: By time and group.
        unselective: By time, the next-generation matrix of all such layers, if there are any.
        layers: The other layers, which each have kinds of case of their own.
    """

    def __init__(
        self, susceptible: Floats, unselective: Floats | None, layers: Sequence[FrozenEdges]
    ) -> None:
        self.susceptible, self.unselective, self.layers = susceptible, unselective, layers
        widths = [unselective is not None, *(one.kinds * len(one.mixing) for one in layers)]
        self._ends = np.cumsum(widths)
        self._shape = (*susceptible.shape, int(self._ends[-1]))

    def number(self) -> Floats:
        """With cliques it counts generations as R0 does, so it is the root of an equation."""
        whole = self._radius()
        if not any(isinstance(one, FrozenCliques) for one in self.layers):
            return whole
        last, last_excess = np.zeros(whole.size), np.log(whole + _LEAST) * (whole > 0)
        log_number = last_excess / 2
        for _ in range(_SECANT_STEPS):
            for layer in self.layers:
                layer.discount(log_number)
            excess = (np.log(self._radius() + _LEAST) - log_number) * (whole > 0)
            if np.abs(excess).max() < 10 * _TOLERANCE:
                break
            moved = log_number - last
            slope = (excess - last_excess) / np.where(np.abs(moved) > _TOLERANCE, moved, np.inf)
            last, last_excess = log_number, excess
            log_number = log_number - excess / np.minimum(slope, -1.0)
        return np.exp(log_number) * (whole > 0)

    def _next(self, cases: Floats) -> Floats:
        anyone, *partners = np.split(cases, self._ends[:-1], axis=-1)
        transmitted = [one.passed_on(part) for one, part in zip(self.layers, partners, strict=True)]
        forces = [one.force(part) for one, part in zip(self.layers, transmitted, strict=True)]
        common, found = np.zeros(self.susceptible.shape), []
        if self.unselective is not None:
            common = (self.unselective @ anyone)[..., 0]
            found.append((self.susceptible * sum(forces, common))[..., None])
        for at, layer in enumerate(self.layers):
            found.append(layer.cases(transmitted[at], sum(forces[:at] + forces[at + 1 :], common)))
        return np.concatenate(found, axis=-1)

    def _radius(self) -> Floats:
        times, groups, kinds = self._shape
        count, values, unsettled = groups * kinds, np.zeros(times), np.ones(times, bool)
        if count > _DENSE:
            values, unsettled = self._iterated()
        if count and unsettled.any():
            units = np.eye(count).reshape(count, groups, kinds)
            columns = [self._next(np.broadcast_to(one, self._shape))[unsettled] for one in units]
            matrices = np.stack(columns, axis=-1).reshape(-1, count, count)
            roots = matrices[:, 0] if count == 1 else np.linalg.eigvals(matrices).real
            values[unsettled] = roots.max(axis=1).clip(min=0.0)
        return values

    def _iterated(self) -> tuple[Floats, Floats]:
        """The power method, and the times at which it has not settled."""
        cases = np.ones(self._shape)
        for _ in range(_ROUNDS):
            cases /= cases.sum(axis=(1, 2), keepdims=True) + _LEAST
            mapped = self._next(cases)
            values = mapped.sum(axis=(1, 2), keepdims=True)
            residuals = np.abs(mapped - values * cases).sum(axis=(1, 2))
            if not (unsettled := residuals > _TOLERANCE * values.ravel()).any():
                break
            cases = mapped + 0.1 * values * cases  # damps −λ, where two groups infect each other
        return values.ravel(), unsettled
