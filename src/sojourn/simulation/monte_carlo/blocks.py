"""Runs in blocks. Blocks are independent, and within one the first cases are stratified.

The chance in an epidemic is mostly in how it starts. So the runs of a block take one each of the
equal slices of the distribution of the number of first cases or, where that is fixed, of the
degree of the first of them.
"""

import functools
import math

import numpy as np
from numpy import uint64
from scipy import special

from sojourn.numerics.compiled import kernel
from sojourn.simulation.draws import scrambled, uniform
from sojourn.simulation.plan import Plan
from sojourn.simulation.runner import Realisation, RunCounts, Runner
from sojourn.simulation.tally import STAGES, Grid, count_events, running_totals, widened
from sojourn.support.arrays import Flags, Integers
from sojourn.support.errors import InputError

#: Runs in a block. More would stratify more finely, but leave fewer blocks to judge the error by.
BLOCK = 8
# In standard deviations, and then in cases: a binomial count is within this of its mean.
_REACH = 12


class BlockRunner(Runner):
    """`counts` takes a block's number, and sums its runs.

    Given `by_node`, it counts each person's stages, and then their immunity, at those times.
    """

    def __init__(self, plan: Plan, by_node: Grid | None, stop: Flags | None) -> None:
        super().__init__(plan, stop)
        start, size, self._by_node = plan.start, plan.size, by_node
        self._may_be_immune = bool(np.any(start.immune))
        degrees = plan.network.classes(size).degrees
        order = np.arange(size) if degrees is None else np.argsort(degrees, kind="stable")
        if start.index_cases is not None:
            order = order[np.broadcast_to(start.immune, size)[order] < 1]
            if start.index_cases > order.size:
                raise InputError(
                    f"index_cases is {start.index_cases:,}, but immune leaves only "
                    f"{order.size:,} people."
                )
        self._order = order
        if start.initial is not None:
            mean, reach = size * start.initial, _REACH * (1 + math.sqrt(size * start.initial))
            self._counts = np.arange(max(int(mean - reach), 0), min(int(mean + reach), size) + 1)
            self._chances = special.bdtr(self._counts[:-1], size, start.initial)
        if by_node is not None:
            self._people = np.arange(size, dtype=np.int32)
            self._events = np.zeros((STAGES + 1, size, by_node.times.size + 1), np.int32)

    def counts(self, run: int) -> RunCounts:
        rng, runs = self._generator(run), []
        for_outcomes = self._outcome_generator(run)
        for quantile in (np.arange(BLOCK) + rng.random(BLOCK)) / BLOCK:
            course = self._realised(rng, functools.partial(self._start, quantile))
            runs.append(self._with_outcomes(self._counted(course), course, for_outcomes))
            if self._by_node is not None:
                self._count_each_person(self._by_node, course)
        totals, immune, first_cases, _, *optional = zip(*runs, strict=True)
        columns = max(one.shape[2] for one in totals)
        total = np.asarray(sum(widened(one, columns) for one in totals))
        summed = (
            None if each[0] is None else np.sum([widened(one, columns) for one in each], axis=0)
            for each in optional
        )
        return RunCounts(total, np.sum(immune, 0), np.sum(first_cases, 0), 0, *summed)

    def by_person(self) -> Integers:
        if self._by_node is None:
            return self.infections
        self._events[STAGES].cumsum(axis=1, out=self._events[STAGES])
        return running_totals(self._events, self._log)

    def _count_each_person(self, grid: Grid, course: Realisation) -> None:
        count_events(grid, course.log, 0.0, self._people, self._events)
        if course.immune is not None:
            self._events[STAGES, :, 0] += course.immune
        if (vaccinated := course.vaccinated) is not None:
            at = grid.times.searchsorted(vaccinated.infected)
            self._events[STAGES, vaccinated.people, at] += 1

    def _start(
        self, quantile: float, size: int, classes: None, rng: np.random.Generator
    ) -> tuple[Integers, Flags | None]:
        """It takes as many random numbers whatever the parameters, so that later draws match."""
        start, key = self.plan.start, rng.bit_generator.random_raw()
        if start.infected is not None:
            first = start.infected
        elif start.initial is None:
            first = _picked(self._order, start.index_cases or 0, uint64(key), quantile)
        else:
            count = self._counts[self._chances.searchsorted(quantile)]
            first = _picked(self._order, count, uint64(key), -1.0)
        if not self._may_be_immune:
            return first, None
        lots, chances = np.random.default_rng(key).random(size), start.immune
        if start.initial is not None:
            # Where immunity leaves less than `initial`, only some of those picked are infected.
            infected = np.broadcast_to(np.minimum(start.initial, 1 - chances), size)
            kept = lots[first] * start.initial < infected[first]
            immune = lots * (1 - infected) < chances
            immune[first] = ~kept
            return first[kept], immune
        if start.infected is None:  # as in `Start.draw`
            lots *= 1 - first.size / max(self._order.size, 1)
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
