"""Vaccination on a graph. With w = 1 − coverage, a person's new infections are thinned by w:

    dY = w dŶ,     dC = w dĈ,     S = w (ρ + z − Ĉ)

Ŷ and Ĉ are what Y and C would be if that one person refused the vaccine, so they follow from the
messages as they do without it. A dose that falls at the very moment of infection prevents it.
"""

import numpy as np

from sojourn.model.vaccination import Vaccination
from sojourn.numerics.polynomials import RUNNING_INTEGRAL, STEP_FRACTIONS
from sojourn.support.arrays import Floats


class Rollout:
    """Steps must end at each of the `changes`, so that w is linear within them."""

    def __init__(self, vaccination: Vaccination) -> None:
        ((self.changes, self._coverage),) = vaccination.rollouts

    def unvaccinated(self, start: float, stop: float) -> Floats:
        """w at the nodes of a step. The last has the limit from the left."""
        times = start + (stop - start) * STEP_FRACTIONS
        return 1 - (start >= self.changes[0]) * np.interp(times, self.changes, self._coverage)

    def thinning(self, start: float, stop: float) -> Floats:
        """The matrix from Ŷ − Ŷ(start−) at the nodes to ∫ w dŶ, which it integrates by parts."""
        unvaccinated = self.unvaccinated(start, stop)
        return np.diag(unvaccinated) + (unvaccinated[0] - unvaccinated[-1]) * RUNNING_INTEGRAL
