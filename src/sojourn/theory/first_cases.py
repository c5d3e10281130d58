"""What a typical first case does on a graph, and whether R0 speaks only for a small cluster."""

import numpy as np

from sojourn.model.kernel import Kernel
from sojourn.numerics.compiled import numeric_kernel
from sojourn.support.arrays import Floats, Integers
from sojourn.theory.cavity import Cavities
from sojourn.theory.non_backtracking import NonBacktracking
from sojourn.theory.outbreak import chances_within

# A cluster is the fewest people who cause this share of the early infections.
_MOST_INFECTIONS = 0.9
# It is small up to this share of everyone, and dense if this share of its pairs are neighbours.
# The hubs of a random graph can be as few, but are not so tightly knit.
_SMALL, _DENSE = 0.1, 0.3
# R0 misleads only if it is this many times what the degrees alone would give.
_EXCESS = 2.0
# The overlap between cases is averaged over a few infectious periods, chosen from a fine grid of
# their cumulative hazard, and over as many first cases as have about this many paths of two edges.
_PERIODS, _LEVELS, _MOST_PATHS = 16, np.append(0, np.geomspace(1e-3, 30, 400)), 2e6


def mean_offspring(cavities: Cavities, chances: Floats) -> tuple[float | None, float | None]:
    """The mean number infected by a first case, and by each of those if there were no loops."""
    susceptible, senders = cavities.susceptible, cavities.senders
    reached = chances * susceptible[cavities.neighbours]
    totals = np.bincount(senders, reached, susceptible.size)
    first = susceptible[senders] * reached
    onward = (totals[cavities.neighbours] - reached[cavities.reverse]).clip(min=0.0)
    return (
        float(first.sum() / susceptible.sum()) if susceptible.any() else None,
        float((first * onward).sum() / first.sum()) if first.any() else None,
    )


def share_of_new_cases(cavities: Cavities, chances: Floats, kernel: Kernel) -> float:
    """Of the transmissions by a first case's cases, the share that make one more case.

    The rest reach someone whom the first case, or another of its cases, infects anyway.
    """
    weights = np.ones(chances.size) if cavities.weights is None else cavities.weights
    hazards, masses = _periods(kernel, float(weights.mean()))
    paths = float(cavities.degrees @ cavities.degrees.astype(float))
    firsts = np.arange(cavities.degrees.size)
    if paths > _MOST_PATHS:
        count = int(firsts.size * _MOST_PATHS / paths) + 1
        firsts = np.random.default_rng(0).choice(firsts, count, replace=False)
    graph = (cavities.offsets, cavities.neighbours, weights, chances)
    new, sent = _second_generation(graph, cavities.susceptible, firsts, hazards) @ masses
    return float(new / sent) if sent else 1.0


def _periods(kernel: Kernel, weight: float) -> tuple[Floats, Floats]:
    """Cumulative hazards and their masses, for periods that each stand for equal transmission."""
    transmission = kernel.transmission
    periods = kernel.at_large.age_at((_LEVELS[1:] + _LEVELS[:-1]) / 2)
    with np.errstate(all="ignore"):
        hazards = transmission.cumulative_hazard(np.nextafter(periods.clip(max=1e300), 0))
        hazards = np.where(periods > 0, np.nan_to_num(hazards, nan=np.inf), 0.0).clip(0, 1e100)
    if kernel.avoidance is not None and weight:  # the hazard that gives a mean edge its chance
        chances = chances_within(kernel.weighted(weight), periods)
        hazards = -np.log1p(-chances.clip(max=np.nextafter(1, 0))) / weight
    masses = -np.diff(np.exp(-_LEVELS))
    sent = np.cumsum(masses * -np.expm1(-weight * hazards))
    chosen = hazards[np.searchsorted(sent, sent[-1] * (np.arange(_PERIODS) + 0.5) / _PERIODS)]
    return chosen, 1 / np.maximum(-np.expm1(-weight * chosen), 1e-100)


@numeric_kernel
def _second_generation(
    graph: tuple[Integers, Integers, Floats, Floats],
    susceptible: Floats,
    firsts: Integers,
    hazards: Floats,
) -> Floats:
    """For each of the first case's `hazards`, the new cases two steps on, and the transmissions."""
    offsets, neighbours, weights, chances = graph
    new, total, direct = np.zeros(hazards.size), np.zeros(hazards.size), np.empty(hazards.size)
    # Each person near the first case gets a row, with their chance of not yet being reached.
    rows, owners = np.empty(susceptible.size, np.int64), np.full(susceptible.size, -1)
    unreached, last_weight = np.empty((susceptible.size, hazards.size)), -1.0
    for first in firsts:
        used = 0
        for step in range(2):
            for slot in range(offsets[first], offsets[first + 1]):
                if weights[slot] != last_weight:
                    last_weight = weights[slot]
                    for at in range(hazards.size):
                        direct[at] = -np.expm1(-last_weight * hazards[at])
                second = neighbours[slot]
                if step == 0:
                    rows[second], owners[second] = used, first
                    used += 1
                    for at in range(hazards.size):
                        unreached[used - 1, at] = 1 - direct[at]
                    continue
                for onward in range(offsets[second], offsets[second + 1]):
                    third = neighbours[onward]
                    if third == first:
                        continue
                    if owners[third] != first:
                        rows[third], owners[third] = used, first
                        used += 1
                        unreached[used - 1] = 1.0
                    row, chance = rows[third], susceptible[second] * chances[onward]
                    counted = susceptible[first] * susceptible[third]
                    for at in range(hazards.size):
                        sent = direct[at] * chance
                        new[at] += counted * sent * unreached[row, at]
                        total[at] += counted * sent
                        unreached[row, at] *= 1 - sent
    return np.stack((new, total))


def concentration(
    cavities: Cavities, chances: Floats, matrix: NonBacktracking, reproduction: float
) -> str | None:
    """A caution, if the early infections lie within a small dense cluster."""
    without_loops = mean_offspring(cavities, chances)[1]
    if not without_loops or reproduction < _EXCESS * without_loops:
        return None
    matrix.leading(chances)  # for its eigenvector, which is quick if it has it already
    senders, size = cavities.senders, cavities.degrees.size
    by_person = np.bincount(senders, matrix.shares(chances), size)
    order = np.argsort(-by_person, kind="stable")
    count = int(np.searchsorted(np.cumsum(by_person[order]), _MOST_INFECTIONS)) + 1
    inside = np.zeros(size, np.bool_)
    inside[order[:count]] = True
    joined = np.count_nonzero(inside[senders] & inside[cavities.neighbours])
    if count > _SMALL * size or joined < _DENSE * count * (count - 1):
        return None
    return (
        f"R0 = {reproduction:.3g} describes a dense cluster of about {count:,} of the {size:,} "
        "people, as do the growth rate and the critical coverage."
    )
