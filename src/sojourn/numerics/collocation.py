"""The compiled march through time: piecewise polynomial collocation with adaptive steps.

Each step has 12 nodes, its left end and the Radau points, and the solution may jump between
steps. The error estimate is the size of each source's last two Legendre coefficients. A level
is judged against the largest that it has been. Rates are judged by their integrals over the step,
against the integral so far of whichever rate is largest.
"""

import math

import numpy as np

from sojourn.arrays import Floats, Integers
from sojourn.numerics import lanes
from sojourn.numerics.compiled import numeric_kernel
from sojourn.numerics.convolution import FUZZ, earlier_step, impulse_response, moments
from sojourn.numerics.kinks import strongest_kink
from sojourn.numerics.newton import (
    KNOWN,
    MOST_FOR_NEWTON,
    PLANES,
    SOURCES,
    UNKNOWNS,
    converge,
    sweep,
)
from sojourn.numerics.polynomials import (
    LEGENDRE_TO_POWERS,
    LEGENDRE_TO_WEIGHTS,
    MOMENTS_TO_LEGENDRE,
    NODES,
    RUNNING_INTEGRAL,
    STEP_FRACTIONS,
    STEP_TO_LEGENDRE,
    TAIL,
)

# How a block of unknowns depends on its sources.
CONVOLUTION, INTEGRAL = range(2)
# A block's row: its kernel's layout in the first four columns, and then these.
_KIND, _FIRST, _END, _IMPULSES = 4, 5, 6, 7
# The rows of `memory`, each with a value for every source.
SCALE, IS_RATE, LAST_SOURCE, LAST_UNKNOWN, IMPULSE = range(5)
# The items of `state`.
STEPS, PROPOSAL, EFFORT, UNRESOLVED = range(4)
# The rows of `mesh`.
EDGES, STRENGTHS = range(2)


@numeric_kernel
def march(
    response: Floats,
    table: Floats,
    blocks: Integers,
    impulses: Floats,
    echoes: Floats,
    forgetting: float,
    memory: Floats,
    state: Floats,
    mesh: Floats,
    coefficients: Floats,
    end: float,
    tolerance: float,
    effort_limit: float,
) -> None:
    """Take steps until `end`, the limit on effort, or the room in the arrays is reached."""
    count, source_count = blocks[-1, _END], memory.shape[1]
    work = np.zeros((PLANES, source_count, NODES))
    weights = np.zeros((len(blocks), NODES, NODES))
    size = NODES * count if count <= MOST_FOR_NEWTON else 0
    factors, pivots = np.zeros((2, size, size)), np.zeros(size, np.int64)
    kernel_of, scales = np.zeros(count, np.int64), np.zeros(source_count)
    resolution = 1e-14
    for block in range(len(blocks)):
        for unknown in range(blocks[block, _FIRST], blocks[block, _END]):
            kernel_of[unknown] = block
        if blocks[block, 1]:
            resolution = 100 * FUZZ

    edges, strengths = mesh[EDGES], mesh[STRENGTHS]
    step, failures, kink_time, kink_strength = int(state[STEPS]), 0, end, 0.0
    while edges[step] < end and step < len(coefficients):
        if state[EFFORT] > effort_limit and not failures:
            break
        start = edges[step]
        shortest = max(resolution * start, 1e-250)
        stop = kink_time if kink_strength else reach(start, max(state[PROPOSAL], shortest), end)
        edges[step + 1], length = stop, stop - start
        for source in range(source_count):
            scales[source] = memory[SCALE, source] / (length if memory[IS_RATE, source] else 1.0)
            lanes.store(work[SOURCES], source, lanes.full(memory[LAST_SOURCE, source]))

        effort = _assemble(
            table, blocks, memory, edges, coefficients, impulses, step, weights, work
        )
        sweep(response, weights, kernel_of, work)
        solved, rounds = converge(
            response,
            weights,
            kernel_of,
            scales,
            memory[SCALE],
            1e-3 * tolerance,
            work,
            factors,
            pivots,
        )
        state[EFFORT] += effort + rounds * (2 * source_count + response.size / 100 + size**3 / 1000)
        error, rate_error, rate = _fit(work[SOURCES], scales, memory[IS_RATE], coefficients[step])

        if not (solved and error <= tolerance):
            if length > 2 * shortest:
                failures += 1
                kink_time, kink_strength = strongest_kink(
                    echoes, edges, strengths, step, start + shortest, stop - shortest
                )
                if not kink_strength:
                    state[PROPOSAL] = length * shrinkage(
                        error / tolerance if solved else np.inf, failures
                    )
                continue
            # A jump or a singularity lies within the shortest step there is. That is harmless
            # to a level, but a rate may have lost some of its integral.
            state[UNRESOLVED] += rate_error if solved else np.inf
            error, kink_strength = tolerance / 1000, max(kink_strength, 1.0)
            if not solved:
                break

        _remember(work, memory, count, math.exp(-forgetting * length), rate * length)
        proposal = length * growth(error / tolerance, failures > 0 and not kink_strength)
        if rounds > 60:
            proposal = min(proposal, length)
        state[PROPOSAL] = max(proposal, state[PROPOSAL] / 2) if kink_strength else proposal
        step += 1
        state[STEPS], strengths[step] = step, kink_strength
        failures, kink_strength = 0, 0.0


@numeric_kernel
def reach(start: float, length: float, end: float) -> float:
    """Where a step stops, leaving no sliver before `end`."""
    return end if start + 1.05 * length >= end else start + length


@numeric_kernel
def shrinkage(excess: float, failures: int) -> float:
    """By how much to cut a step whose error was `excess` times the tolerance."""
    if failures > 2:  # not smooth, so the order is lower than the formula takes it to be
        return 0.4 if excess < 30 else 0.1
    return min(max(0.8 * excess ** (-1 / 8), 0.2), 0.7) if excess < np.inf else 0.3


@numeric_kernel
def growth(excess: float, has_failed: bool) -> float:
    return min(0.85 * max(excess, 1e-20) ** (-1 / 10), 1.5 if has_failed else 4.0)


@numeric_kernel
def node_time(start: float, stop: float, node: int) -> tuple[float, float]:
    """A node's time, and from which side it is approached."""
    return (
        (stop, -1.0) if node == NODES - 1 else (start + (stop - start) * STEP_FRACTIONS[node], 1.0)
    )


@numeric_kernel
def _assemble(
    table: Floats,
    blocks: Integers,
    memory: Floats,
    edges: Floats,
    coefficients: Floats,
    impulses: Floats,
    step: int,
    weights: Floats,
    work: Floats,
) -> int:
    """What the past gives each node, and each node's weights on this step's sources."""
    start, stop = edges[step], edges[step + 1]
    known, stride, effort = work[KNOWN], coefficients.shape[1], 0
    for block in range(len(blocks)):
        layout = (blocks[block, 0], blocks[block, 1], blocks[block, 2], blocks[block, 3])
        kind, first, end = blocks[block, _KIND], blocks[block, _FIRST], blocks[block, _END]
        for unknown in range(first, end):
            carried = memory[LAST_UNKNOWN, unknown] if kind == INTEGRAL else 0.0
            lanes.store(known, unknown, lanes.full(carried))
        if kind == INTEGRAL:
            for node in range(NODES):
                row = lanes.load(RUNNING_INTEGRAL, node) * (stop - start)
                lanes.store(weights, NODES * block + node, row)
            continue
        pulses = impulses[blocks[block, _IMPULSES] : blocks[block, _IMPULSES + 1]]
        for node in range(NODES):
            t, side = node_time(start, stop, node)
            past = step
            while past >= 0:
                sums = moments(table, layout, t, side, edges[past], edges[past + 1])
                if past == step:
                    sums = lanes.transform(MOMENTS_TO_LEGENDRE, 0, sums)
                    lanes.store(work[UNKNOWNS], 0, lanes.transform(LEGENDRE_TO_WEIGHTS, 0, sums))
                    for other in range(NODES):
                        weights[block, other, node] = work[UNKNOWNS, 0, other]
                else:
                    for unknown in range(first, end):
                        products = sums * lanes.load(coefficients, past * stride + unknown)
                        known[unknown, node] += lanes.total(products)
                past = earlier_step(table, layout, t, edges, past)
                effort += 1 + (end - first) // 8
            if pulses.size:
                height = impulse_response(table, layout, pulses, t, side)
                effort += len(pulses) // 4
                for unknown in range(first, end):
                    known[unknown, node] += memory[IMPULSE, unknown] * height
    return effort


@numeric_kernel
def _fit(sources: Floats, scales: Floats, is_rate: Floats, out: Floats) -> tuple[float, ...]:
    """Fit the step. Returns the largest relative error, that among rates, and the largest rate."""
    error = rate_tail = rate_size = rate_scale = 0.0
    for source in range(scales.size):
        values = lanes.load(sources, source)
        # Without its constant part, a flat source is fitted exactly.
        legendre = lanes.transform(STEP_TO_LEGENDRE, 0, values - sources[source, 0])
        lanes.store(out, source, lanes.transform(LEGENDRE_TO_POWERS, 0, legendre))
        out[source, 0] += sources[source, 0]
        tail = lanes.total(lanes.absolute(legendre) * lanes.load(TAIL, 0))
        size = lanes.total(lanes.absolute(values) * lanes.load(RUNNING_INTEGRAL, NODES - 1))
        if is_rate[source]:
            rate_tail, rate_size = max(rate_tail, tail), max(rate_size, size)
            rate_scale = scales[source]
        else:
            error = max(error, tail / max(scales[source], size))
    rate_error = rate_tail / max(rate_scale, rate_size) if rate_tail else 0.0
    return max(error, rate_error), rate_error, rate_size


@numeric_kernel
def _remember(work: Floats, memory: Floats, count: int, kept: float, accrued: float) -> None:
    for source in range(memory.shape[1]):
        if memory[IS_RATE, source]:
            memory[SCALE, source] = max(memory[SCALE, source] * kept + accrued, 1e-250)
        else:
            size = lanes.largest(lanes.absolute(lanes.load(work[SOURCES], source)))
            memory[SCALE, source] = max(memory[SCALE, source], size)
        memory[LAST_SOURCE, source] = work[SOURCES, source, NODES - 1]
        if source < count:
            memory[LAST_UNKNOWN, source] = work[UNKNOWNS, source, NODES - 1]
