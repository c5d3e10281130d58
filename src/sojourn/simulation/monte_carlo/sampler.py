"""Blocks of runs of one scenario, added up as they come."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from sojourn.model.model import Model
from sojourn.simulation.monte_carlo.blocks import BLOCK, BlockRunner
from sojourn.simulation.monte_carlo.moments import Moments
from sojourn.simulation.monte_carlo.recurrent_blocks import RecurrentBlocks
from sojourn.simulation.plan import make_plan
from sojourn.simulation.pool import Pool
from sojourn.simulation.tally import Grid
from sojourn.support.arrays import Floats

#: So that the same call gives the same answer.
DEFAULT_SEED = 0
# Blocks whose counts are held at once.
_ROUND = 512
# The time that a run takes, as measured: in Python, for each person, and for each stub of a case.
_SECONDS_A_RUN, _SECONDS_A_PERSON, _SECONDS_A_STUB = 5e-5, 1e-9, 1.5e-8


class Sampler:
    """`by_person` sums the runners' counts. Each `replicate` has other random numbers."""

    def __init__(
        self, model: Model, times: Floats | None, workers: Any, executor: Any, replicate: int
    ) -> None:
        seed = DEFAULT_SEED if model.rng is None else model.rng
        plan = make_plan(replace(model, times=times, rng=seed), "event-driven")
        keyed = plan.process._replace(is_keyed=True)
        self.plan = replace(plan, process=keyed, entropy=(*plan.entropy, replicate))
        self.pool = Pool.fitting(plan, _ROUND, workers, executor)
        self.moments = Moments(plan.size)
        self.by_node: Grid | None = None
        self.by_person: Any = 0

    def run_to(self, runs: float, advance: Callable[[float], None] = lambda blocks: None) -> None:
        """At least two blocks, so that they have a spread."""
        runner = BlockRunner if self.plan.waning is None else RecurrentBlocks
        new_runner = functools.partial(runner, self.plan, self.by_node)
        last = max(int(np.ceil(runs / BLOCK)), 2)
        for first in range(self.moments.blocks, last, _ROUND):
            batch = self.pool.run(new_runner, range(first, min(first + _ROUND, last)), advance)
            self.moments.add(batch.runs)
            self.by_person = self.by_person + batch.infections

    def seconds_a_run(self, reached: float, threads: int = 1) -> float:
        """For a final size of `reached`. It counts work, so it is the same on every machine."""
        work = _SECONDS_A_PERSON * self.plan.size + _SECONDS_A_STUB * self.plan.stubs * reached
        return _SECONDS_A_RUN + work / threads
