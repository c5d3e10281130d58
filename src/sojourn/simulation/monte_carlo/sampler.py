"""Blocks of runs of one scenario, added up as they come."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from sojourn.model.model import Model, Options
from sojourn.simulation.monte_carlo.blocks import BLOCK, BlockRunner
from sojourn.simulation.monte_carlo.moments import Moments
from sojourn.simulation.plan import make_plan
from sojourn.simulation.pool import RunPool
from sojourn.simulation.tally import TimeGrid
from sojourn.support.arrays import Floats

#: So that the same call gives the same answer.
DEFAULT_SEED = 0
# Blocks whose counts are held at once. With groups each has more, so fewer are held.
_ROUND, _LEAST_ROUND = 512, 32
# The time that a run takes, as measured: in Python, for each person, and for each stub of a case.
_SECONDS_A_RUN, _SECONDS_A_PERSON, _SECONDS_A_STUB = 5e-5, 1e-9, 1.5e-8
_STUBS_A_STREAM = 10  # a case's fleeting contacts in one layer cost as much


class Sampler:
    """`by_person` sums the runners' counts. Each replicate has other random numbers."""

    def __init__(self, model: Model, times: Floats | None, options: Options) -> None:
        seed = DEFAULT_SEED if model.rng is None else model.rng
        plan = make_plan(replace(model, times=times, rng=seed, align=None), "event-driven")
        self.plan = replace(plan, is_keyed=True, entropy=(*plan.entropy, options.replicate))
        self._round = max(_ROUND // plan.group_counts.size, _LEAST_ROUND)
        self.pool = RunPool.fitting(plan, self._round, options.workers, options.executor)
        self.moments = Moments(plan.size)
        self.by_node: TimeGrid | None = None
        self.by_person: Any = 0

    def run_to(self, runs: float, advance: Callable[[float], None] = lambda blocks: None) -> None:
        """At least two blocks, so that they have a spread."""
        new_runner = functools.partial(BlockRunner, self.plan, self.by_node)
        last = max(int(np.ceil(runs / BLOCK)), 2)
        for first in range(self.moments.blocks, last, self._round):
            batch = self.pool.run(new_runner, range(first, min(first + self._round, last)), advance)
            self.moments.add(batch.runs)
            self.by_person = self.by_person + batch.infections

    def seconds_a_run(self, reached: float, threads: int = 1) -> float:
        """For a final size of `reached`. It counts work, so it is the same on every machine."""
        plan = self.plan
        tried = reached * (plan.stubs + _STUBS_A_STREAM * plan.meetings.layers.size * plan.size)
        drawn = plan.stubs if plan.wiring is None else 0.0
        work = _SECONDS_A_PERSON * plan.size + _SECONDS_A_STUB * (tried + drawn)
        return _SECONDS_A_RUN + work / threads
