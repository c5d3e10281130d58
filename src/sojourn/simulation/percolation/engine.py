"""`analyze` by percolation, and the few runs that check the theory.

The number of runs is fixed beforehand, by Hoeffding's inequality with a union bound over the
people. So it holds however rare large outbreaks are, and does not jump as parameters move.
"""

import functools
import math
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from sojourn.model.model import Model, Options
from sojourn.parallel.batches import check_workers
from sojourn.results.analysis import Analysis
from sojourn.results.manifest import Deferred
from sojourn.results.nodes import Nodes
from sojourn.simulation.percolation.masks import BLOCK
from sojourn.simulation.percolation.runs import (
    Percolation,
    backwards,
    forwards,
    make_plan,
    run_blocks,
)
from sojourn.simulation.start import eligible, with_first_case
from sojourn.support import checks, memory
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError

DEFAULT_TOLERANCE = 0.01
_FAILURE_CHANCE = 0.01
_SLOTS_A_SECOND = 1.5e7  # in blocks, on one core; only for the estimate in a refusal
_MOST_HOURS = 2
_LEAST_TOLERANCE = 2e-4  # chances are held to about 1e-5, which must stay well below it
_BYTES_A_RUN = 16
# The pilot costs about as much as the theory of a middling graph, and at least one block.
_PILOT_EFFORT, _MOST_PILOT_BLOCKS = 5e5, 64


class Pilot(NamedTuple):
    final_size: float
    standard_error: float
    runs: int


def pilot(model: Model) -> Pilot | None:
    """None if the runs would not fit in memory."""
    plan = make_plan(model, (0,))
    if not memory.fits(plan.bytes_for_a_worker):
        return None
    blocks = int(np.clip(_PILOT_EFFORT / plan.effort, 1, _MOST_PILOT_BLOCKS))
    sizes = forwards(plan, range(blocks)).by_run / plan.size
    return Pilot(float(sizes.mean()), float(sizes.std(ddof=1) / sizes.size**0.5), sizes.size)


def percolate(model: Model, options: Options) -> Analysis:
    """Only the figures that come from the runs. The verb adds those of early spread."""
    workers, executor = check_workers(options.workers, options.executor), options.executor
    model, notes = with_first_case(model)
    seed = checks.generator(0 if model.rng is None else model.rng).integers(2**32, size=4)
    plan = make_plan(model, (*seed.tolist(), options.replicate))
    eligible(plan.start.immune, plan.size, plan.start.index_cases or 0)
    # Runs times the square of the error that they can promise.
    needed = math.log(2 * (plan.size + 1) / _FAILURE_CHANCE) / 2
    blocks = _affordable_blocks(plan, needed, model.tol or DEFAULT_TOLERANCE)
    counts, runs = run_blocks(forwards, plan, blocks, workers, executor), blocks * BLOCK
    risk, sizes = counts.by_person / runs, counts.by_run.ravel() / plan.size
    later = functools.partial(_outbreak_sizes, plan, blocks, workers)
    return Analysis(
        settings=dict(options.settings),
        final_size=float(risk.mean()),
        final_sizes=sizes,
        runs=runs,
        error=math.sqrt(needed / runs),
        notes=notes,
        nodes=Nodes(
            model.network.labels,
            risk,
            standard_error=np.sqrt(risk * (1 - risk) / (runs - 1)),
            # An executor may be closed by the time that they are wanted.
            outbreak_size=Deferred(later) if executor is None else later(executor),  # type: ignore[arg-type]
        ),
    )


def _affordable_blocks(plan: Percolation, needed: float, tol: float) -> int:
    runs = needed / max(tol, 1e-100) ** 2
    hours = runs / BLOCK * plan.effort / _SLOTS_A_SECOND / 3600
    if hours > _MOST_HOURS or tol < _LEAST_TOLERANCE:
        least = max(max(tol, 1e-100) * math.sqrt(hours / _MOST_HOURS) * 1.06, _LEAST_TOLERANCE)
        raise InputError(
            f"tol={tol:g} would take {runs:.2g} runs, or about {hours:.2g} hours on one core. "
            f"On this graph, give a tol of {least:.2g} or more."
        )
    memory.require(
        _BYTES_A_RUN * runs + plan.bytes_for_a_worker,
        f"{runs:,.0f} runs on {plan.size:,} people",
        "Give a larger tol, or a smaller graph.",
    )
    return math.ceil(runs / BLOCK)


def _outbreak_sizes(
    plan: Percolation, blocks: int, workers: int | None, executor: Executor | None = None
) -> Floats:
    """The chance of infecting a random other person, plus the first case's own share."""
    others = run_blocks(backwards, plan, blocks, workers, executor).by_person / (blocks * BLOCK)
    return np.where(np.less(plan.start.immune, 1), (others + 1 / plan.size).clip(max=1.0), 0.0)
