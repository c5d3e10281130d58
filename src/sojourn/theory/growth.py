"""What follows from how many people an early case infects, and when.

The growth rate r solves the Euler–Lotka equation, G1'(1) ∫ exp(−r a) dF(a) = 1.
A latent period multiplies the integral by its own transform. Below the threshold r is negative and
the far tail counts, so weights are kept as logarithms, out to ages far beyond any table.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sojourn.model.kernel import Kernel, measure_of
from sojourn.numerics.measure import Measure
from sojourn.numerics.polynomials import GAUSS_NODES, GAUSS_WEIGHTS
from sojourn.numerics.tabulate import Function
from sojourn.results.analysis import Analysis
from sojourn.support.arrays import Floats
from sojourn.theory.final_size import is_supercritical
from sojourn.times.law import Law, log

TABLE_TOLERANCE = 1e-14
#: The further fractions immunised at random, at which a plot shows the final size.
COVERAGES = np.linspace(0, 1, 101)
#: An R0 above this comes only from someone who meets people for ever.
INFINITE_R0 = 1e25

#: From a factor on every hazard and a rate r, to the factor by which cases multiply in a
#: generation, each discounted by exp(−r a) at the infectious age a. At the rate 0 it is R0.
Offspring = Callable[[float, float], float]

_NO_ONE = "early cases infect no one who can pass it on"
_SLOW_DECLINE = "the decline is slower than exponential, or is set by the last cases to transmit"

# On panels that lengthen by this factor, Gauss's rule is exact for exp(−r a) wherever it matters.
_RATIO = 1.3
_FAR = _RATIO ** np.arange(90)


class Transform(NamedTuple):
    """The Laplace transform of a measure on ages, which exists for rates above −`tail_rate`."""

    ages: Floats
    log_weights: Floats
    tail_rate: float
    #: The ratio of the last two panels' first moments, if the rule reaches into the far tail.
    last_ratio: float = 0.0
    last_moment: float = 0.0

    def at(self, rate: float) -> tuple[float, float]:
        """The logarithm of the transform, and the mean age under the weight exp(−rate · age)."""
        exponents = self.log_weights - rate * self.ages
        if (top := exponents.max(initial=-math.inf)) == -math.inf:
            return top, 0.0
        weights = np.exp(exponents - top)
        total = weights.sum()
        return top + math.log(total), float(weights @ self.ages) / total

    def mean(self) -> float:
        """The mean age, with a tail that follows a power law summed to infinity."""
        log_mass, mean = self.at(0.0)
        if self.last_moment <= 1e-12 * mean * math.exp(log_mass):
            return mean
        if self.last_ratio > 1 - 1e-6:
            return math.inf
        beyond = self.last_moment * self.last_ratio / (1 - self.last_ratio)
        return mean + beyond / math.exp(log_mass)


def geometric_ages(first: float, last: float) -> Floats:
    if not 0 < first < last < math.inf:
        return np.empty(0)
    return first * _RATIO ** np.arange(math.log(last / first, _RATIO))


def transmission_transform(kernel: Kernel, branching: float) -> Transform:
    law, recovery, table = kernel.transmission, kernel.period, kernel.transmissions
    first = table.time_scale(0.1 / max(branching, 1.0)) / 8

    def log_density(ages: Floats) -> Floats:
        transmitting = log(law.hazard(ages)) if kernel.well_mixed else law.log_pdf(ages)
        return transmitting - recovery.cumulative_hazard(ages)

    fading = law.tail_rate if law.never or not kernel.well_mixed else 0.0
    tail_rate = fading + (0.0 if recovery.never else recovery.tail_rate)
    near = kernel.transmissions_through(geometric_ages(first, table.span))
    marks = np.concatenate((kernel.breaks, law.landmarks(), recovery.landmarks()))
    is_far = law.has_density and (tail_rate == 0 or branching * table.mass < 1.01)
    return _transform(near, log_density if is_far else None, marks, tail_rate)


def latent_transform(law: Law, table: Measure, fastest: float) -> Transform:
    """`fastest` is a bound on the growth rate."""
    first = min(table.time_scale(0.01), 1 / fastest) / 8
    near = measure_of(law, 1e-15, landmarks=geometric_ages(first, table.span))
    return _transform(near, law.log_pdf if law.has_density else None, law.breaks, law.tail_rate)


def _transform(
    near: Measure, log_density: Function | None, marks: Floats, tail_rate: float
) -> Transform:
    ages, weights = near.rule()
    log_weights = log(np.maximum(weights, 0.0))
    if log_density is None or not near.edges.size:
        return Transform(ages, log_weights, tail_rate)
    edges = near.edges[-1] * _FAR
    edges = np.union1d(edges, marks[(marks > edges[0]) & (marks < edges[-3])])
    halves = np.diff(edges)[:, None] / 2
    far = edges[:-1, None] + halves * (GAUSS_NODES + 1)
    with np.errstate(all="ignore"):
        logs = log_density(far.ravel()).reshape(far.shape) + np.log(halves * GAUSS_WEIGHTS)
        logs[~(logs < np.inf)] = -np.inf
        before, last = (np.exp(logs[-2:]) * far[-2:]).sum(axis=1)
    ratio = last / before if before else 0.0
    return Transform(np.append(ages, far), np.append(log_weights, logs), tail_rate, ratio, last)


def euler_lotka(
    log_offspring: Callable[[float], tuple[float, float]], tail_rate: float
) -> float | None:
    """The root of a falling convex function, given with minus its slope, or None if it has none.

    From the left of the root Newton's method rises to it, so first find a point on that side.
    """
    rate, (value, age) = 0.0, log_offspring(0.0)
    if abs(value) <= 1e-13:
        return 0.0
    if value == -math.inf or not age or (value < 0 and not tail_rate):
        return None
    low, high = -tail_rate, math.inf
    if value < 0 and tail_rate < math.inf and log_offspring(low)[0] < 0:
        return None
    for _ in range(200):
        low, high = (rate, high) if value > 0 else (low, rate)
        moved = rate + value / age if age else math.inf
        if not low <= moved <= high or moved == -tail_rate:
            moved = (low + high) / 2
        if abs(moved - rate) <= 1e-12 * abs(moved) or abs(value) < 1e-15 or moved == math.inf:
            return moved
        rate, (value, age) = moved, log_offspring(moved)
    return rate


def per_link(kernel: Kernel, branching: float, rate: float) -> float:
    """What one of so many links transmits, discounted at that rate."""
    if not rate:
        return kernel.transmissibility
    # At the root, the share of F that is early enough to count is about 1 / branching.
    reach = max(branching, rate * kernel.transmissions.span)
    return math.exp(transmission_transform(kernel, reach).at(rate)[0])


def offspring_of_alike(kernel: Kernel, branching: float) -> Offspring:
    """Where every link has the same kernel."""
    return lambda scale, rate: (
        branching and branching * per_link(kernel.weighted(scale), branching, rate)
    )


def growth_of_alike(kernel: Kernel, branching: float, reproduction: float) -> Analysis:
    """`early_growth`, where every link has the same kernel."""
    chance, transform = kernel.transmissibility, transmission_transform(kernel, branching)

    def offspring(rate: float) -> tuple[float, float]:
        log_chance, age = transform.at(rate)
        return log_chance + math.log(branching), age

    interval = math.nan if not chance else transform.mean() if chance < math.inf else math.inf
    return early_growth(reproduction, offspring, interval, transform.tail_rate, kernel)


def early_growth(
    reproduction: float,
    offspring: Callable[[float], tuple[float, float]],
    interval: float,
    tail_rate: float,
    kernel: Kernel,
) -> Analysis:
    """R0, and the quantities that follow from it.

    Args:
        offspring: At a rate r, the logarithm of the number that a case infects, each discounted by
            exp(−r a) at the infectious age a, and their mean age. It ignores any latent period.
        interval: The mean infectious age at transmission.
        tail_rate: How fast transmission falls off with age.
    """
    log_offspring = offspring
    if kernel.onset is not None and kernel.onsets is not None and 0 < reproduction < math.inf:
        fastest = max(reproduction, 1) / (interval or 1e-300)
        latency = latent_transform(kernel.onset, kernel.onsets, fastest)
        interval, tail_rate = interval + latency.mean(), min(tail_rate, latency.tail_rate)

        def log_offspring(rate: float) -> tuple[float, float]:
            (spread, age), (survived, wait) = offspring(rate), latency.at(rate)
            return spread + survived, age + wait

    reasons: dict[str, str] = {}
    rate = euler_lotka(log_offspring, tail_rate) if reproduction else None
    if rate is None:
        reasons["growth_rate"] = _SLOW_DECLINE if reproduction else _NO_ONE
    if rate == math.inf or (rate is None and reproduction > 1) or (reproduction and not interval):
        rate, reasons["growth_rate"] = None, "transmission is instant, so it has no finite rate"
    if rate is None or rate <= 0:
        has_no_rate = reproduction > 1 and rate is None
        reasons["doubling_time"] = reasons["growth_rate"] if has_no_rate else "cases do not grow"
    if math.isnan(interval):
        reasons["generation_time"] = "no one transmits"
    elif interval == math.inf:
        reasons["generation_time"] = "its tail is too heavy for it to have a mean"
    return Analysis(
        R0=reproduction,
        growth_rate=rate,
        doubling_time=math.log(2) / rate if rate and rate > 0 else None,
        generation_time=interval if interval < math.inf else None,
        critical_coverage=1 - 1 / reproduction if is_supercritical(reproduction) else 0.0,
        reasons=reasons,
    )
