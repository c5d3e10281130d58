"""What follows from how many people an early case infects, and when."""

import math
from collections.abc import Callable

import numpy as np

from sojourn.model.kernel import Kernel
from sojourn.results.analysis import Analysis
from sojourn.theory.final_size import is_supercritical
from sojourn.theory.growth import euler_lotka, latent_transform, transmission_transform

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
