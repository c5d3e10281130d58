"""The chance that one case starts a major outbreak.

A person's edges share one time at large D, so with p(D) = P(X < D), the chance x that an edge
leads on to a major outbreak solves x = E[Y(p(D) x)], and the answer is E[1 − G0(1 − p(D) x)].
Isolation shortens D. Avoidance is drawn for each edge, so it lowers p.
"""

from collections.abc import Sequence

import numpy as np

from sojourn.model.kernel import Kernel, measure_of
from sojourn.model.populations.spread import Spread
from sojourn.support.arrays import Floats
from sojourn.theory.final_size import largest_root
from sojourn.theory.growth import geometric_ages
from sojourn.times.earliest import earliest
from sojourn.times.law import Law
from sojourn.times.tabulated_laws import Discrete

#: Stands for the contacts in an endless period.
_COUNTLESS = 1e100


def outbreak_probability(spread: Spread, kernel: Kernel) -> float:
    """For a susceptible person picked at random. `spread` has no seed, and R0 is above 1."""
    (chances,), weights = chances_by_period([kernel], spread.branching_bound)
    leading = largest_root(spread, chances, weights)
    started = spread.shares @ spread.at(np.outer(leading, chances))[1] @ weights
    return min(float(started / (spread.shares @ spread.susceptible)), 1.0)


def chances_by_period(kernels: Sequence[Kernel], branching_bound: float) -> tuple[Floats, Floats]:
    """A quadrature rule for each p(D), in rows, of kernels that share D.

    In a well-mixed population p is the mean number of contacts.
    """
    periods, weights = rule_over(kernels[0].at_large, kernels, branching_bound)
    chances = np.array([chances_within(kernel, periods) for kernel in kernels])
    return chances, kernels[0].onset_chance * weights


def rule_over(
    period: Law, kernels: Sequence[Kernel], branching_bound: float, *marks: Floats
) -> tuple[Floats, Floats]:
    """Ages and weights that suit those kernels. The last age is infinite if the period can be."""
    is_known = period is kernels[0].period
    span = (kernels[0].periods if is_known else measure_of(period, kernels[0].tolerance)).span
    edges = np.concatenate([*marks, *(_marks(one, branching_bound, span) for one in kernels)])
    ages, weights = measure_of(period, 1e-14, landmarks=edges[edges < span]).rule()
    if period.never:
        return np.append(ages, np.inf), np.append(weights, period.never)
    return ages, weights


def _marks(kernel: Kernel, branching_bound: float, span: float) -> Floats:
    law, table = kernel.transmission, kernel.transmissions
    onset = table.edges[:1].clip(min=law.age_at(np.array([1e-300])))
    first = table.time_scale(0.01 / max(branching_bound, 1.0)) - onset.sum()
    # For a hub, the chance of infecting no one falls steeply from the first age that can transmit.
    steep = onset.sum() + geometric_ages(first / 8, span)
    return np.concatenate((table.edges, law.atoms[0], law.breaks, law.landmarks(), steep))


def chances_within(kernel: Kernel, periods: Floats) -> Floats:
    """p for each of those times at large, which may be infinite."""
    law, is_endless = kernel.transmission, periods == np.inf
    finite = np.where(is_endless, 0.0, periods)
    if kernel.avoidance is not None:
        longest = None if is_endless.any() else Discrete(finite.max(keepdims=True), np.ones(1))
        avoided = cut_short(kernel, earliest(kernel.avoidance, longest))
        ages, weights = avoided.transmissions_through(finite).rule()
        chances = sums_before(ages, weights, finite).clip(0, None if kernel.well_mixed else 1)
        endless = avoided.transmissibility / (kernel.onset_chance or 1) if longest is None else 0
    elif kernel.well_mixed:
        chances = law.cumulative_hazard(finite)
        endless = -np.log(law.never) if law.never else _COUNTLESS
    else:
        # A tie does not transmit.
        chances, endless = law.cdf(np.nextafter(finite, 0)) * (finite > 0), 1 - law.never
    return np.where(is_endless, endless, chances).clip(max=_COUNTLESS)


def sums_before(ages: Floats, values: Floats, limits: Floats) -> Floats:
    """For each limit, the sum of the rows of `values` whose ages are below it."""
    order = ages.argsort()
    sums = np.concatenate((np.zeros((1, *values.shape[1:])), values[order].cumsum(axis=0)))
    return sums[np.searchsorted(ages[order], limits)]


def cut_short(kernel: Kernel, wait: Law) -> Kernel:
    """The kernel of an edge that transmits until `wait` ends, and no other."""
    other = kernel.weighted(1.0)
    other.at_large = other.period = wait
    other.avoidance, other.periods = None, measure_of(wait, kernel.tolerance)
    return other
