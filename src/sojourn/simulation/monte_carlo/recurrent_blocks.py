"""Monte Carlo's blocks of runs, with reinfection."""

import functools

import numpy as np

from sojourn.simulation.monte_carlo.blocks import BLOCK, BlockRunner
from sojourn.simulation.plan import Plan
from sojourn.simulation.recurrent.runner import RecurrentRunner, count_waned, summed
from sojourn.simulation.runner import Realisation, RunCounts
from sojourn.simulation.tally import STAGES, Grid
from sojourn.support.arrays import Flags, Integers


class RecurrentBlocks(BlockRunner):
    """By person, the waned are taken out of every stage, and the last column is "ever infected"."""

    def __init__(self, plan: Plan, by_node: Grid | None, stop: Flags | None) -> None:
        super().__init__(plan, by_node, stop)
        self._runner = RecurrentRunner(plan, self.stop)
        if by_node is not None:
            self._waned = np.zeros_like(self._events[0])
            self._runner.watch = functools.partial(self._count_by_node, by_node)

    def counts(self, run: int) -> RunCounts:
        rng, for_outcomes = self._generator(run), self._outcome_generator(run)
        quantiles = (np.arange(BLOCK) + rng.random(BLOCK)) / BLOCK
        starts = (functools.partial(self._start, quantile) for quantile in quantiles)
        return summed(self._runner.counts_from(rng, start, for_outcomes) for start in starts)

    def by_person(self) -> Integers:
        if self._by_node is None:
            return self._runner.by_person()
        totals = super().by_person()
        totals[:STAGES] -= self._waned.cumsum(axis=1)
        totals[:STAGES, :, -1], totals[STAGES, :, -1] = self._runner.by_person(), 0
        return totals

    def _count_by_node(self, grid: Grid, piece: Realisation) -> None:
        self._count_each_person(grid, piece)
        count_waned(grid, piece, self._people, self._waned)
