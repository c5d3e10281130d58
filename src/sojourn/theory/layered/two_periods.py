"""A rule over both the illness D, which open layers feel, and the time at large min(D, isolation).

The product of two fine rules would have millions of points. But all that is ever averaged is a
smooth function of the chances, so on each axis a few dozen ages can interpolate the rest.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from sojourn.model.kernel import Kernel
from sojourn.support.arrays import Floats
from sojourn.theory.outbreak import chances_within, rule_over, sums_before
from sojourn.times.law import Law

# The ages are chosen to interpolate, to this accuracy, so many chances that any link transmits.
_ACCURACY, _PROBES = 1e-11, 160
# Those have from this few links, as near the threshold, to this many times the mean, as at a hub.
_FEWEST, _HUB = 1e-6, 100.0


def chances_by_two_periods(
    kernels: Sequence[Kernel], isolation: Law, branching_bound: float
) -> tuple[Floats, Floats]:
    """As `chances_by_period`, where only some of the kernels feel `isolation`."""
    is_open = np.array([kernel.at_large is kernel.illness for kernel in kernels])
    opened = [kernel for kernel, flag in zip(kernels, is_open, strict=True) if flag]
    closed = [kernel for kernel, flag in zip(kernels, is_open, strict=True) if not flag]
    marks = isolation.landmarks(), isolation.breaks, isolation.atoms[0]
    periods, weights = rule_over(kernels[0].illness, kernels, branching_bound, *marks)
    waits, masses = rule_over(isolation, closed, branching_bound, periods)
    waits, masses = waits[waits < periods.max()], masses[waits < periods.max()]
    while_ill, by_period = _skeleton(opened, periods, branching_bound)
    at_large, by_age = _skeleton(closed, np.append(periods, waits), branching_bound)
    isolated = sums_before(waits, masses[:, None] * by_age[periods.size :], periods)
    never_isolated = 1 - sums_before(waits, masses, periods)
    given_period = isolated + never_isolated[:, None] * by_age[: periods.size]
    joint = by_period.T @ (weights[:, None] * given_period)
    chances = np.empty((len(kernels), joint.size))
    chances[is_open] = while_ill.repeat(joint.shape[1], axis=1)
    chances[~is_open] = np.tile(at_large, len(joint))
    return chances, kernels[0].onset_chance * joint.ravel()


def _skeleton(kernels: Sequence[Kernel], ages: Floats, bound: float) -> tuple[Floats, Floats]:
    """The chances at a few of the ages, and for every age the weights that interpolate those."""
    chances = np.array([chances_within(kernel, ages) for kernel in kernels])
    lasting = chances[[not kernel.well_mixed for kernel in kernels]]
    doses = np.concatenate((chances, -np.log1p(-lasting.clip(max=np.nextafter(1, 0)))))
    mixtures = np.random.default_rng(0).dirichlet(np.full(len(doses), 1 / len(doses)), _PROBES)
    links = np.geomspace(_FEWEST, _HUB * max(bound, 1.0), _PROBES)[:, None]
    probes = -np.expm1(-(links * mixtures) @ doses)
    probes /= probes.max(axis=1, keepdims=True).clip(min=1e-300)
    triangle, order = linalg.qr(np.vstack((probes, np.ones(ages.size))), mode="r", pivoting=True)
    rank = np.count_nonzero(np.abs(triangle.diagonal()) > _ACCURACY * abs(triangle[0, 0]))
    weights = np.empty((ages.size, rank))
    weights[order] = linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank]).T
    return chances[:, order[:rank]], weights
