"""The fewest kernels whose blends stand for lasting edges at every factor between groups.

`EdgeKernels` gives each edge a few terms out of many kernels. Here every kernel costs a convolution
for each group, so all factors share the same few. An edge at the factor w has transmitted with the
chance 1 − exp(−w Λ), which as a matrix over w and Λ has a low rank.
"""

import math

import numpy as np

from sojourn.model.kernel import SPENT, Kernel
from sojourn.support.arrays import Floats

# Points in each decade of w and of Λ, and the least number of them.
_DENSITY, _FEWEST = 25, 80
# Below this w Λ the chance is proportional to it, but for rounding.
_LINEAR = 1e-13
# The relative error, in units of a table's tolerance, and the least that rounding allows.
_SHARE, _FINEST = 30.0, 1e-14


def blended(kernel: Kernel, factors: Floats, contact: float = 1.0) -> tuple[list[Kernel], Floats]:
    """Kernels, and for each, its weight at every factor. `contact` is the highest that there is."""
    if kernel.well_mixed or not (used := factors[factors > 0]).size:
        return [kernel], factors[None]
    if (distinct := np.unique(used)).size > 1:
        least = max(distinct[0], _LINEAR * min(distinct[-1], 1.0))
        weights, hazards = _skeleton(kernel, least, max(distinct[-1], 2 * least), contact or 1.0)
        if weights.size < distinct.size:
            wanted, known = (_chances(hazards, one) for one in (factors.ravel(), weights))
            blend = np.linalg.solve(known, wanted).reshape(-1, *factors.shape).astype(float)
            return [kernel.weighted(one) for one in weights.tolist()], blend
    blend = (factors == distinct[:, None, None]).astype(float)
    return [kernel.weighted(one) for one in distinct.tolist()], blend


def _chances(hazards: Floats, weights: Floats) -> Floats:
    """Each row is relative to the chance at a factor of 1."""
    return np.expm1(-np.outer(hazards, weights)) / np.expm1(-hazards)[:, None]


def _spaced(least: float, most: float) -> Floats:
    return np.geomspace(least, most, max(int(_DENSITY * math.log10(most / least)), _FEWEST))


def _skeleton(kernel: Kernel, least: float, most: float, contact: float) -> tuple[Floats, Floats]:
    """The w and the Λ of the pivots in Gaussian elimination, until what is left is negligible."""
    weights = _spaced(least, most)
    with np.errstate(all="ignore"):
        # The Λ that a typical case reaches may be far below any at which edges get used up.
        typical = contact * kernel.transmission.cumulative_hazard(kernel.period.age_at(np.ones(1)))
        first = 1e-3 * min(typical[0] if typical[0] > _LINEAR / most else math.inf, 1 / most)
        hazards = np.append(_LINEAR * first, _spaced(first, SPENT / least))
        # A row counts as far as cases are still infectious at the row before.
        ages = kernel.transmission.age_at(hazards[:-1] / contact).clip(max=1e300)
        infectious = np.append(1.0, np.nan_to_num(kernel.period.sf(ages), nan=1.0))
    chances = -np.expm1(-np.outer(hazards, weights))
    left = chances / chances[:, -1:] * infectious[:, None]
    left /= left.max(axis=0)
    rows: list[int] = []
    columns: list[int] = []
    while True:
        row, column = divmod(int(np.abs(left).argmax()), weights.size)
        if abs(left[row, column]) <= max(_SHARE * kernel.tolerance, _FINEST):
            return weights[columns], hazards[rows]
        rows.append(row)
        columns.append(column)
        left -= np.outer(left[:, column] / left[row, column], left[row])
