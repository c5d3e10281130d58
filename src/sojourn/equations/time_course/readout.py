"""Read an epidemic's curves off the path of its equations."""

from typing import NamedTuple

import numpy as np

from sojourn.equations.time_course.formulation import Formulation
from sojourn.model.kernel import Kernel
from sojourn.numerics import compiled
from sojourn.numerics.even_times import convolved_evenly
from sojourn.numerics.measure import Measure
from sojourn.numerics.path import Path
from sojourn.numerics.peak import highest
from sojourn.results.manifest import Deferred
from sojourn.support.arrays import Floats

_AT_ONCE = (np.zeros(1), np.ones(1))


class Readout(NamedTuple):
    """For groups, which may be single people: each one's state at time 0, and share of everyone."""

    kernel: Kernel
    initial: Floats
    susceptible: Floats
    shares: Floats

    def compartments(self, formulation: Formulation, path: Path, times: Floats) -> Floats:
        """S, E, I and R, by group and time."""
        infected = path.at(formulation.infected, times)
        onset = infected if self.kernel.onset is None else path.at(formulation.onset, times)
        recovered = self.recovered(formulation, path, times)
        if formulation.susceptible is None:
            return _compartments(infected, onset, recovered, self.initial, self.susceptible)
        S = formulation.susceptible(path, times)
        present = np.array((S, infected - onset, onset - recovered)).clip(0.0, 1.0)
        return np.array((*present, (1 - present.sum(axis=0)).clip(min=0.0)))

    def whole(self, by_group: Floats) -> Floats:
        """The population's compartments, from each group's."""
        return by_group[:, 0] if self.shares.size == 1 else self._pool(by_group).clip(max=1)

    def overall(self, values: Floats) -> float:
        """The population's value, from each group's or from each person's."""
        if values.size == self.shares.size == 1:
            return float(self.shares.item() * values.item())
        is_by_group = values.size == self.shares.size
        return float((self.shares * values).sum() if is_by_group else values.mean())

    def _pool(self, by_group: Floats) -> Floats:
        """Not by BLAS, whose sums depend on its number of threads."""
        return np.einsum("g,agb->ab", self.shares, by_group)

    def recovered(self, formulation: Formulation, path: Path, times: Floats) -> Floats:
        if formulation.recovered is not None:
            return path.at(formulation.recovered, times)
        kernel, rows = self.kernel.removals, formulation.onset
        quick = convolved_evenly(kernel, *path[:2], rows, times, self.kernel.tolerance)
        return path.convolved(kernel, rows, times) if quick is None else quick

    def pooled(self, formulation: Formulation, path: Path) -> tuple[Path, Formulation]:
        """The same for the population as one group."""
        if self.shares.size == 1:
            return path, formulation
        rows = (formulation.infected, formulation.onset)
        pooled = [self._pool(path.coefficients[:, first:end]) for first, end in rows]
        single = formulation._replace(infected=(0, 1), onset=(1, 2))
        return Path(path.edges, np.stack(pooled, axis=1)), single

    def peak(
        self, formulation: Formulation, path: Path, times: Floats, prevalence: Floats
    ) -> tuple[Deferred, Deferred]:
        """Its time and height. Until they are first read, only the rows they need are kept."""
        path, pooled = self.pooled(formulation, path)
        rows = pooled.onset[0], (pooled.recovered or pooled.onset)[0]
        kept = Path(path.edges, path.coefficients.take(rows, axis=1))
        wait = self.kernel.removals if pooled.recovered is None else None
        top, end = int(prevalence.argmax()), times.item(-1)
        seen = times.item(top), prevalence.item(top)
        found: list[tuple[float, float]] = []

        def peak() -> tuple[float, float]:
            if not found:
                time, height = highest(kept, 0, wait or Measure(_AT_ONCE), 1, end)
                found.append(seen if seen[1] > height else (time, min(height, 1.0)))
            return found[0]

        return Deferred(lambda: peak()[0]), Deferred(lambda: peak()[1])


@compiled.kernel()
def _compartments(
    infected: Floats, onset: Floats, recovered: Floats, initial: Floats, susceptible: Floats
) -> Floats:
    """S, E, I and R by row and time, from those ever infected, ever infectious and recovered.

    The true curves rise and keep their order. Making these do so adds nothing to their error.
    """
    out = np.empty((4, *infected.shape))
    for row in range(len(infected)):
        unimmune = min(initial[row] + susceptible[row], 1.0)
        ever, infectious, over = initial[row], 0.0, 0.0
        for at in range(infected.shape[1]):
            ever = min(max(ever, infected[row, at]), unimmune)
            infectious = min(max(infectious, onset[row, at]), ever)
            if onset[row, at] == infected[row, at]:
                infectious = ever
            over = min(max(over, recovered[row, at]), infectious)
            out[0, row, at] = max(susceptible[row] - (ever - initial[row]), 0.0)
            out[1, row, at] = ever - infectious
            out[2, row, at] = infectious - over
            out[3, row, at] = min(over + (1 - unimmune if unimmune < 1 - 3e-16 else 0.0), 1.0)
    return out
