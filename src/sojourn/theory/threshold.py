"""What follows from how many people an early case infects, and when."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sojourn.model.kernel import Kernel
from sojourn.theory.final_size import is_supercritical
from sojourn.theory.growth import euler_lotka, latent_transform

TABLE_TOLERANCE = 1e-14
#: The further fractions immunised at random, at which a plot shows the final size.
COVERAGES = np.linspace(0, 1, 101)

_NO_ONE = "early cases infect no one who can pass it on"
_SLOW_DECLINE = "the decline is slower than exponential, or is set by the last cases to transmit"


def early_growth(
    reproduction: float,
    offspring: Callable[[float], tuple[float, float]],
    interval: float,
    tail_rate: float,
    kernel: Kernel,
) -> dict[str, Any]:
    """An `Analysis`'s R0, the quantities that follow from it, and their `reasons`.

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
    return {
        "R0": reproduction,
        "growth_rate": rate,
        "doubling_time": math.log(2) / rate if rate and rate > 0 else None,
        "generation_time": interval if interval < math.inf else None,
        "critical_coverage": 1 - 1 / reproduction if is_supercritical(reproduction) else 0.0,
        "reasons": reasons,
    }
