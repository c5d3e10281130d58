"""Runs of percolation. Each block of them follows from the plan and the block's number."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sojourn.model.model import Model
from sojourn.model.populations.graph import adjacency_of
from sojourn.parallel.batches import map_batches
from sojourn.parallel.cores import usable_cores
from sojourn.simulation.course import edge_hazards
from sojourn.simulation.percolation import masks
from sojourn.simulation.percolation.masks import BLOCK, CERTAIN, Masks, Slots
from sojourn.simulation.percolation.words import STREAMS, WORDS
from sojourn.simulation.start import Start, start_of
from sojourn.support import memory
from sojourn.support.arrays import Floats, Integers
from sojourn.support.progress import progress

_CELLS = 1 << 16  # equally likely infectious periods: one for each value of a lot
_LINE = 64  # bytes
_PIECE = 50_000  # people handed to a kernel at a time, so that Ctrl-C is noticed
_BLOCK_COST = 1000  # the fixed cost of a block, in slots
_WORTH_THREADS = 2e6  # slots in all blocks together: about a tenth of a second
# Masks for each person, and for each slot when outbreaks are traced backwards.
_PERSON_MASKS, _SLOT_MASKS = 5, 3


@dataclass(frozen=True, eq=False)
class Percolation:
    """It pickles, so it can be sent to another process.

    Attributes:
        hazards: The cumulative hazard along an edge of weight 1, in each cell.
        bounds: The chance of transmission in each cell, out of `CERTAIN`.
    """

    links: Slots
    hazards: Floats
    bounds: Integers
    start: Start
    entropy: tuple[int, ...]

    @property
    def size(self) -> int:
        return self.links.offsets.size - 1

    @property
    def effort(self) -> int:
        """The work in a block, in slots."""
        return self.links.neighbours.size + self.size + _BLOCK_COST

    @property
    def bytes_for_a_worker(self) -> int:
        return 8 * WORDS * (_PERSON_MASKS * self.size + _SLOT_MASKS * self.links.neighbours.size)


class Reach(NamedTuple):
    by_person: Integers
    by_run: Integers


def make_plan(model: Model, entropy: tuple[int, ...]) -> Percolation:
    offsets, neighbours, weights = adjacency_of(model.network)
    hazards = edge_hazards(model.course, _CELLS)
    # Each cell's rounding error is carried to the next, which keeps the mean exact.
    bounds = np.diff(np.rint(np.cumsum(-np.expm1(-hazards) * CERTAIN)), prepend=0)
    return Percolation(
        Slots(offsets, neighbours, np.empty(0) if weights is None else weights),
        hazards,
        bounds.clip(0, CERTAIN).astype(np.uint16),
        start_of(model, offsets.size - 1),
        entropy,
    )


def forwards(plan: Percolation, blocks: Sequence[int]) -> Reach:
    """How many runs infect each person, and how many people each run infects."""
    counts = _no_counts(plan, blocks)
    opened = _blank(plan.links.neighbours.size, WORDS)
    for block, by_run in zip(blocks, counts.by_run, strict=True):
        state = _open(plan, (0, block), opened)
        immune, reached = _begin(plan, state)
        masks.spread(plan.links, opened, immune, reached)
        masks.count(reached, immune, counts.by_person, by_run)
    return counts


def backwards(plan: Percolation, blocks: Sequence[int]) -> Reach:
    """In how many runs an outbreak from each person would infect that run's random target.

    One search against the edges from the target finds them all. The target is not counted.
    """
    counts, (offsets, neighbours, weights) = _no_counts(plan, blocks), plan.links
    incoming, everyone = np.argsort(neighbours, kind="stable"), np.arange(plan.size)
    senders = np.repeat(everyone.astype(neighbours.dtype), np.diff(offsets))[incoming]
    opened = _blank(neighbours.size, WORDS)
    unseeded = replace(plan, start=Start(0.0, None, None, plan.start.immune))
    for block, by_run in zip(blocks, counts.by_run, strict=True):
        state = _open(plan, (1, block), opened)
        immune, targets = _begin(unseeded, state)
        masks.pick(everyone, 1, state, targets)
        reached = targets.copy()
        masks.spread(Slots(offsets, senders, weights), opened.take(incoming, 0), immune, reached)
        masks.count(reached, targets, counts.by_person, by_run)
    return counts


def _blank(rows: int, words: int) -> Masks:
    """Zeros that start on a cache line, so that no vector straddles two."""
    room = np.zeros(rows * words + _LINE // 8, np.uint64)
    return room[-room.ctypes.data % _LINE // 8 :][: rows * words].reshape(rows, words)


def _no_counts(plan: Percolation, blocks: Sequence[int]) -> Reach:
    return Reach(np.zeros(plan.size, np.int64), np.zeros((len(blocks), BLOCK), np.int32))


def _open(plan: Percolation, key: tuple[int, int], opened: Masks) -> Masks:
    """Draw which slots transmit. Returns the generators' state."""
    seed = np.random.SeedSequence(plan.entropy, spawn_key=key)
    state = _blank(4, STREAMS)
    state[:] = np.random.PCG64(seed).random_raw(state.shape)
    for first in range(0, plan.size, _PIECE):
        piece = plan.links._replace(offsets=plan.links.offsets[first : first + _PIECE + 1])
        if piece.weights.size:
            masks.open_weighted(piece, plan.hazards, state, opened)
        else:
            masks.open_plain(piece.offsets, plan.bounds, state, opened)
    return state


def _begin(plan: Percolation, state: Masks) -> tuple[Masks, Masks]:
    """The immune and the first cases, distributed as by `Start.draw`."""
    start, chances = plan.start, np.full(plan.size, plan.start.immune, np.float64)
    immune, first = _blank(plan.size, WORDS), _blank(plan.size, WORDS)
    if start.index_cases:
        eligible = np.flatnonzero(chances < 1)
        chances *= eligible.size / max(eligible.size - start.index_cases, 1)
    if start.initial or chances.any():
        masks.draw_start(chances, float(start.initial or 0), state, immune, first)
    if start.index_cases:
        masks.pick(eligible, start.index_cases, state, first)
    if start.infected is not None:
        first[start.infected] = ~np.uint64(0)
    return immune & ~first, first


def run_blocks(
    work: Callable[[Percolation, Sequence[int]], Reach],
    plan: Percolation,
    blocks: int,
    workers: int | None,
    executor: Executor | None,
) -> Reach:
    """Counts are whole numbers, so their sum does not depend on who did which block."""
    total = _no_counts(plan, range(blocks))
    with ExitStack() as stack:
        advance = stack.enter_context(progress("Percolating", blocks))

        def collect(some: range, counts: Reach) -> None:
            total.by_person[:] += counts.by_person
            total.by_run[list(some)] = counts.by_run
            advance(len(some))

        if executor is None:
            workers = workers or (usable_cores() if blocks * plan.effort > _WORTH_THREADS else 1)
            while workers > 1 and not memory.fits(workers * plan.bytes_for_a_worker):
                workers -= 1
            if workers > 1:
                executor = stack.enter_context(ThreadPoolExecutor(workers))
        map_batches(work, plan, range(blocks), collect, workers=workers, executor=executor)
    return total
