"""Runs in blocks. Blocks are independent, and within one the first cases are stratified.

The chance in an epidemic is mostly in how it starts. So the runs of a block take one each of the
equal slices of the distribution of the number of first cases or, where that is fixed, of the
degree of the first of them on a graph, and of their number in a population.
"""

import functools
import math

import numpy as np
from numpy import uint64
from scipy import special

from sojourn.numerics.compiled import kernel
from sojourn.simulation.draws import scrambled, uniform
from sojourn.simulation.plan import Realisation, RunPlan
from sojourn.simulation.runner import RunCounts, Runner, count_waned, summed
from sojourn.simulation.start import eligible
from sojourn.simulation.tally import STAGES, TimeGrid, count_events
from sojourn.support.arrays import Flags, Integers

#: Runs in a block. More would stratify more finely, but leave fewer blocks to judge the error by.
BLOCK = 8
# In standard deviations, and then in cases: a binomial count is within this of its mean.
_REACH = 12


class BlockRunner(Runner):
    """`counts` takes a block's number, and sums its runs.

    Given `by_node`, it counts each person's stages, and then their immunity, at those times. Those
    who are susceptible again are taken out of every stage, and the last column is "ever infected".
    """

    def __init__(self, plan: RunPlan, by_node: TimeGrid | None, stop: Flags | None) -> None:
        super().__init__(plan, stop)
        start, size, self._by_node = plan.start, plan.size, by_node
        self._may_be_immune = bool(np.any(start.immune))
        degrees = plan.network.classes(size).degrees if plan.network.labels else None
        self._order = np.arange(size) if degrees is None else np.argsort(degrees, kind="stable")
        if start.initial is not None:
            mean, reach = size * start.initial, _REACH * (1 + math.sqrt(size * start.initial))
            self._counts = np.arange(max(int(mean - reach), 0), min(int(mean + reach), size) + 1)
            self._chances = special.bdtr(self._counts[:-1], size, start.initial)
        if by_node is not None:
            self._people = np.arange(size, dtype=np.int32)
            self._events = np.zeros((STAGES + 1, size, by_node.times.size + 1), np.int32)
            self._waned = np.zeros_like(self._events[0]) if plan.course.reinfects else None

    def counts(self, run: int) -> RunCounts:
        rng, for_outcomes, runs = self._generator(run), self.outcome_generator(run), []
        for quantile in (np.arange(BLOCK) + rng.random(BLOCK)) / BLOCK:
            pieces = self._pieces(rng, functools.partial(self._start, quantile))
            if self._by_node is not None:
                pieces = map(functools.partial(self._count_each_person, self._by_node), pieces)
            runs.append(self._added_up(pieces, for_outcomes))
        sizes = tuple(sum(one.totals[0, :, -1].tolist()) for one in runs)
        return summed(runs)._replace(sizes=sizes)

    def by_person(self) -> Integers:
        if self._by_node is None:
            return self._infections
        if not self.plan.hazards.course.has_onset:  # `count_events` leaves those out
            self._events[1] = self._events[0]
        if self._waned is not None:
            self._events[:STAGES] -= self._waned
        totals = self._events.cumsum(axis=2, out=self._events)
        if self._waned is not None:
            totals[:STAGES, :, -1], totals[STAGES, :, -1] = self._infections, 0
        return totals

    def _count_each_person(self, grid: TimeGrid, piece: Realisation) -> Realisation:
        count_events(grid, piece.log, 0.0, self._people, self._events)
        if self._waned is not None:
            count_waned(grid, piece, self._people, self._waned)
        if piece.immune is not None:
            self._events[STAGES, :, 0] += piece.immune
        if (vaccinated := piece.vaccinated) is not None:
            at = grid.times.searchsorted(vaccinated.infected)
            self._events[STAGES, vaccinated.people, at] += 1
        return piece

    def _start(
        self, quantile: float, size: int, classes: Integers | None, rng: np.random.Generator
    ) -> tuple[Integers, Flags | None]:
        """It takes as many random numbers whatever the parameters, so that later draws match."""
        start, key = self.plan.start, rng.bit_generator.random_raw()
        order, chances = self._order, start.chances_of_immunity(classes)
        if start.index_cases is not None and not isinstance(chances, float):
            order = order[eligible(chances[order], size, start.index_cases)]
        if start.infected is not None:
            first = start.infected
        elif start.initial is None:
            first = _picked(order, start.index_cases or 0, uint64(key), quantile)
        else:
            count = self._counts[self._chances.searchsorted(quantile)]
            first = _picked(order, count, uint64(key), -1.0)
        if not self._may_be_immune:
            return first, None
        lots = np.random.default_rng(key).random(size)
        if start.initial is not None:
            # Where immunity leaves less than `initial`, only some of those picked are infected.
            infected = np.broadcast_to(np.minimum(start.initial, 1 - chances), size)
            kept = lots[first] * start.initial < infected[first]
            immune = lots * (1 - infected) < chances
            immune[first] = ~kept
            return first[kept], immune
        if start.infected is None:  # as in `Start.draw`
            lots *= 1 - first.size / max(order.size, 1)
        immune = lots < chances
        immune[first] = False
        return first, immune


@kernel()
def _picked(order: Integers, count: int, key: uint64, quantile: float) -> Integers:
    """The start of a shuffle of `order`, which is then put back. A `quantile` sets the first."""
    picked, places = np.empty(count, np.int64), np.empty(count, np.int64)
    for at in range(count):
        share = quantile if at == 0 and quantile >= 0 else uniform(scrambled(key, at))
        place = places[at] = min(at + int(share * (order.size - at)), order.size - 1)
        picked[at], order[place] = order[place], order[at]
    for at in range(count - 1, -1, -1):
        order[places[at]] = picked[at]
    return picked
