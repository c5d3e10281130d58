"""When the members of a clique are infected, after one of them becomes infectious.

The first case's own transmissions are known exactly. Seeded outbreaks give the rest: the members
whom only a chain reaches, and those whom a chain reaches sooner.
"""

import math
from typing import NamedTuple

import numpy as np

from sojourn.model.kernel import Kernel
from sojourn.numerics.compiled import numeric_kernel
from sojourn.support.arrays import Floats, Integers

#: Independent samples, whose spread gives the error.
BATCHES = 16
# A batch has at most so many outbreaks, and so many pairs of members: some 20 ms of work.
_OUTBREAKS, _PAIRS = 2**15, 2**23
# Waits are drawn from this many evenly spaced quantiles, so that no law is inverted twice.
_QUANTILES = 2**16
# Stepping through them by this odd number, near their golden section, pairs two waits evenly.
_GOLDEN_STRIDE = 40503
# Times within 2% of one another are pooled at their mean, over 20 e-folds about a typical wait.
_BINS, _BINS_PER_FOLD = 1000, 50
_CHAINED, _SOONER, _FORESTALLED = range(3)


class Chains(NamedTuple):
    """What chains add to the first case's transmissions.

    Attributes:
        ages, weights: A signed measure for each batch, in rows.
        wait, latency: The mean infectious age and latent period of the infector, over infections.
        seen: How many sampled infections came through a chain.
    """

    ages: Floats
    weights: Floats
    wait: float
    latency: float
    seen: int


def sample_chains(kernel: Kernel, others: Floats, open_share: float, chained: float) -> Chains:
    """`chained` is the exact mean number whom only a chain reaches, over `open_share`."""
    hazards = -np.log1p(-(np.arange(_QUANTILES) + 0.5) / _QUANTILES)
    waits, periods = kernel.transmission.age_at(hazards), kernel.at_large.age_at(hazards)
    if kernel.avoidance is not None:
        paired = (np.arange(_QUANTILES) * _GOLDEN_STRIDE) % _QUANTILES
        waits = np.where(waits < kernel.avoidance.age_at(hazards)[paired], waits, np.inf)
    latents = np.zeros(_QUANTILES) if kernel.onset is None else kernel.onset.age_at(hazards)
    quantiles, scale = np.stack((waits, periods, latents)), kernel.transmissions.time_scale(1.0)
    count = min(_OUTBREAKS, int(_PAIRS / (others @ np.arange(1, others.size + 1) ** 2)))
    rng, below = np.random.default_rng(0), np.cumsum(others)[:-1]
    tallies, totals = np.zeros((BATCHES, 2, 3, _BINS)), np.zeros(3)
    for tally in tallies:
        sizes = 1 + np.searchsorted(below, (np.arange(count) + rng.random()) / count)
        draws = rng.integers(_QUANTILES, size=int(sizes @ (sizes + 5)) // 2, dtype=np.uint16)
        alive = rng.random(sizes.sum()) < open_share
        totals += _outbreaks(sizes, quantiles, draws, alive, scale, tally)
    counts = tallies[:, 0]
    weights = counts / (count * open_share)
    weights[:, _FORESTALLED] *= -1
    found = weights[:, _CHAINED].sum(axis=1, keepdims=True)
    # Each batch that has any is scaled alike, so that their mean is exact.
    weights[:, _CHAINED] *= chained / np.where(found > 0, found * (found > 0).mean(), 1.0)
    ages = tallies[:, 1] / np.maximum(counts, 1)
    wait, latency = totals[1:] / totals[0] if totals[0] else (math.nan, math.nan)
    seen = int(counts[:, :_FORESTALLED].sum())
    return Chains(ages.reshape(BATCHES, -1), weights.reshape(BATCHES, -1), wait, latency, seen)


@numeric_kernel
def _outbreaks(
    sizes: Integers, quantiles: Floats, draws: Integers, alive: Floats, scale: float, tally: Floats
) -> Floats:
    """Dijkstra's method. It returns the infections, and the sums of their waits and latencies."""
    totals, drawn, person = np.zeros(3), 0, 0
    # Those not yet infected: when they would be, when directly, and by what wait and latency.
    waiting = np.empty((4, sizes.max()))
    for size in sizes:
        left = alive[person + 1 : person + size].sum()
        person += size
        waiting[:2, :left] = np.inf
        now, is_first = 0.0, True
        while left:
            period, latent = quantiles[1, draws[drawn]], quantiles[2, draws[drawn + 1]]
            drawn += 2
            onset, soonest = now if is_first and latent < np.inf else now + latent, 0
            for member in range(left):
                wait = quantiles[0, draws[drawn + member]]
                if wait < period and onset + wait < waiting[0, member]:
                    waiting[0, member] = onset + wait
                    waiting[2, member], waiting[3, member] = wait, latent
                    if is_first:
                        waiting[1, member] = wait
                if waiting[0, member] < waiting[0, soonest]:
                    soonest = member
            drawn += left
            now, direct, is_first = waiting[0, soonest], waiting[1, soonest], False
            if now == np.inf:
                break
            totals[0] += 1
            totals[1] += waiting[2, soonest]
            totals[2] += waiting[3, soonest]
            if direct == np.inf:
                _count(tally, _CHAINED, now, scale)
            elif now < direct:
                _count(tally, _SOONER, now, scale)
                _count(tally, _FORESTALLED, direct, scale)
            left -= 1
            for row in range(4):
                waiting[row, soonest] = waiting[row, left]
    return totals


@numeric_kernel
def _count(tally: Floats, kind: int, age: float, scale: float) -> None:
    place = _BINS / 2 + _BINS_PER_FOLD * math.log(max(age / scale, 1e-300))
    at = int(min(max(place, 0.0), _BINS - 1.0))
    tally[0, kind, at] += 1
    tally[1, kind, at] += age
