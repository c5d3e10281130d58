"""The sizes against which a march on a graph judges its errors."""

import numpy as np

from sojourn.equations.per_edge.operator import Operator
from sojourn.support.arrays import Floats

# The share of the infections so far below which more of them would be lost to rounding.
_FAINT = 1e-9
# A person whose C is less than this share of the largest is not followed in relative terms.
_FAINTEST = 1e-25


class ErrorScales:
    """While contact is yet to rise, what is left of the epidemic decides the next wave.

    So that sets the scale, however little it is. If it is too faint to add to u, it is boosted
    until it grows again, which is sound because the equations are linear then.

    Attributes:
        scale, top: The size of the mean person's C, and of the most infected person's.
        may_revive: False if nothing was left when contact last rose.
    """

    def __init__(self, operator: Operator, initial: Floats, tolerance: float) -> None:
        self.operator, self.tolerance = operator, tolerance
        self.scale, self.top = max(initial.mean(), 1e-250), max(initial.max(), 1e-250)
        self.boost, self.may_revive = 1.0, True

    def size(self, mean: Floats) -> float:
        """For a step in which the mean C has these values."""
        if not self.operator.increments:
            return max(self.scale, mean[-1])
        return max(self.scale, mean[-1] - mean[0], 1e-14 * mean[-1] / self.tolerance)

    def own(self) -> tuple[float, float]:
        """A wave may grow from almost nothing in one part of the graph while the rest is calm.

        So each person is also judged against their own C, or with a lockdown, against its rise.
        """
        share = 1 - 1e-13 / self.tolerance if self.operator.revival else 0.0
        return share, _FAINTEST * max(self.scale, self.top)

    def update(
        self, mean: Floats, pending: float, typical: Floats, stop: float
    ) -> tuple[float, float]:
        """After a step to `stop`, whose past will bring `pending` cases in a generation.

        Returns the change in the boost, and the divisor that keeps the `typical` coordinates of
        the order of the scale, which is what the history takes them to be.
        """
        self.scale += max(mean[-1] - mean[0], 0.0)
        is_dwindling = stop <= self.operator.revival and pending > 1e-250
        if stop == self.operator.revival:
            self.may_revive = is_dwindling
        if not is_dwindling and self.boost == 1:
            return 1.0, 1.0
        if is_dwindling:
            self.scale = min(self.scale, pending)
        faint = min(max(_FAINT, 1e-14 / self.tolerance), 1e3 * _FAINT)
        wanted = min(faint * mean[-1] / self.scale, 1e250 if is_dwindling else 1.0)
        boost = min(max(self.boost * wanted, 1.0), 1e250)
        change, divisor = boost / self.boost, np.abs(typical).max(initial=0.0) / self.scale
        self.boost, self.scale = boost, self.scale * change
        return change, max(divisor, 1.0)
