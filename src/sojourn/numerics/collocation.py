"""The compiled march through time: piecewise polynomial collocation with adaptive steps.

Each step has 12 nodes, its left end and the Radau points, and the solution may jump between
steps. The error estimate is the size of each source's last two Legendre coefficients. A level
is judged against the largest that it has been, and more leniently over a step that is too short
for the equations to pass on much of it. Rates are judged by their integrals over the step,
against the integral so far of whichever rate in their family is largest.
"""

import math
from typing import NamedTuple

import numpy as np

from sojourn.numerics import lanes, newton
from sojourn.numerics.compiled import inline_kernel, inner_kernel, numeric_kernel
from sojourn.numerics.convolution import earlier_step, impulse_response, moments
from sojourn.numerics.newton import KNOWN, SOURCES, UNKNOWNS, StepEquations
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
from sojourn.numerics.stepping import EDGES, EFFORT, STEPS, may_step, propose, review
from sojourn.support.arrays import Floats, Integers

# How a block of unknowns depends on its sources.
CONVOLUTION, INTEGRAL = range(2)
# A block's row: its kernel's layout in the first four columns, and then these.
_KIND, _FIRST, _END, _IMPULSES = 4, 5, 6, 7
# The rows of `memory`, each with a value for every source.
SCALE, FAMILY, LAST_SOURCE, LAST_UNKNOWN, IMPULSE = range(5)
_RATE, _TAIL = range(2)
#: Iteration goes this far below the tolerance, so that what it leaves does not pass for roughness.
ITERATION_SHARE = 1e-3
#: Iteration that takes this many rounds would fail on a longer step.
SLOW_ROUNDS = 60
# A cautious size for a source: the last node's share of its mean over the step.
_AT_END = RUNNING_INTEGRAL[-1].copy()


class PackedRegime(NamedTuple):
    """One regime of a `volterra.System`, in arrays. `lags` are from `stepping.lags_of`."""

    response: Floats
    smoothing: tuple[float, float]
    forgetting: float
    table: Floats
    blocks: Integers
    impulses: Floats
    lags: Floats


class Trajectory(NamedTuple):
    """The solution so far, which `march` extends in place."""

    memory: Floats
    state: Floats
    mesh: Floats
    coefficients: Floats


@numeric_kernel
def march(
    equations: PackedRegime,
    progress: Trajectory,
    end: float,
    limit: float,
    tolerance: float,
    effort_limit: float,
) -> None:
    """Step to `end` or beyond, but not past `limit`. Stop early if effort or room runs out."""
    response, smoothing, forgetting, _, blocks, _, lags = equations
    memory, state, mesh, coefficients = progress
    count, source_count = blocks[-1, _END], memory.shape[1]
    work = np.zeros((newton.PLANES, source_count, NODES))
    size = NODES * count if count <= newton.MOST_FOR_NEWTON else 0
    factors, pivots = np.zeros((2, size, size)), np.zeros(size, np.int64)
    kernel_of, scales = np.zeros(count, np.int64), np.zeros(source_count)
    maxima = np.zeros((source_count + 1, 2))
    for block in range(len(blocks)):
        for unknown in range(blocks[block, _FIRST], blocks[block, _END]):
            kernel_of[unknown] = block
    current = StepEquations(response, np.zeros((len(blocks), NODES, NODES)), kernel_of, work)

    floors, settled = memory[SCALE], ITERATION_SHARE * tolerance
    while may_step(state, mesh, end, effort_limit):
        step, length = int(state[STEPS]), propose(state, mesh, limit)
        set_scales(memory, length, scales)
        for source in range(source_count):
            lanes.store(work[SOURCES], source, lanes.full(memory[LAST_SOURCE, source]))
        effort = _assemble(equations, progress, step, current.weights, work)
        newton.sweep(current)
        solved, rounds = newton.converge(current, scales, floors, settled, factors, pivots)
        state[EFFORT] += effort + rounds * (2 * source_count + response.size / 100 + size**3 / 1000)
        sensitivity = min(length / smoothing[0] + smoothing[1], 1.0)
        sources, fit = work[SOURCES], coefficients[step]
        families = memory[FAMILY]
        error, rate_error = fit_step(sources, _AT_END, scales, families, sensitivity, fit, maxima)
        excess = error / tolerance if solved else np.inf
        if review(state, mesh, lags, excess, rate_error, rounds > SLOW_ROUNDS):
            remember(work, memory, count, math.exp(-forgetting * length), maxima, length)


@inner_kernel
def _assemble(
    equations: PackedRegime, progress: Trajectory, step: int, weights: Floats, work: Floats
) -> int:
    """What the past gives each node, and each node's weights on this step's sources."""
    table, blocks, impulses = equations.table, equations.blocks, equations.impulses
    memory, edges, coefficients = progress.memory, progress.mesh[EDGES], progress.coefficients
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
            is_last = node == NODES - 1  # which takes the limit from the left
            t = stop if is_last else start + (stop - start) * STEP_FRACTIONS[node]
            side = -1.0 if is_last else 1.0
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
                effort += 1 + (end - first) // 8 + 2 * (layout[1] > 8)
            if layout[3]:  # a measure that fades is integrated panel by panel
                effort += 3 * (layout[2] + layout[3])
            if pulses.size:
                height = impulse_response(table, layout, pulses, t, side)
                effort += len(pulses) // 4
                for unknown in range(first, end):
                    known[unknown, node] += memory[IMPULSE, unknown] * height
    return effort


@inline_kernel
def set_scales(memory: Floats, length: float, scales: Floats) -> None:
    """The size against which each source is judged in a step. A rate's is kept as an integral."""
    for source in range(scales.size):
        scales[source] = memory[SCALE, source] / (length if memory[FAMILY, source] else 1.0)


@inner_kernel
def fit_step(
    sources: Floats,
    rule: Floats,
    scales: Floats,
    families: Floats,
    sensitivity: float,
    out: Floats,
    maxima: Floats,
) -> tuple[float, float]:
    """Fit the step. Returns the largest relative error, and that among rates.

    `rule` weighs the nodes into a size. `maxima` is given the largest size
    and the largest error in each family.
    """
    error = rate_error = 0.0
    for family in range(len(maxima)):
        maxima[family, _RATE] = maxima[family, _TAIL] = 0.0
    for source in range(scales.size):
        values = lanes.load(sources, source)
        # Without its constant part, a flat source is fitted exactly.
        legendre = lanes.transform(STEP_TO_LEGENDRE, 0, values - sources[source, 0])
        lanes.store(out, source, lanes.transform(LEGENDRE_TO_POWERS, 0, legendre))
        out[source, 0] += sources[source, 0]
        tail = lanes.total(lanes.absolute(legendre) * lanes.load(TAIL, 0))
        size = lanes.total(lanes.absolute(values) * lanes.load(rule, 0))
        family = int(families[source])
        if family:
            maxima[family, _RATE] = max(maxima[family, _RATE], size)
            maxima[family, _TAIL] = max(maxima[family, _TAIL], tail)
        else:
            size = max(size, scales[source])
            error = max(error, tail * sensitivity / size, tail / max(size, 1.0))
    for source in range(scales.size):
        family = int(families[source])
        if maxima[family, _TAIL]:
            against = max(scales[source], maxima[family, _RATE])
            rate_error = max(rate_error, maxima[family, _TAIL] / against)
    return max(error, rate_error), rate_error


@inner_kernel
def remember(
    work: Floats, memory: Floats, count: int, kept: float, maxima: Floats, length: float
) -> None:
    for source in range(memory.shape[1]):
        if memory[FAMILY, source]:
            accrued = maxima[int(memory[FAMILY, source]), _RATE] * length
            memory[SCALE, source] = max(memory[SCALE, source] * kept + accrued, 1e-250)
        else:
            size = lanes.largest(lanes.absolute(lanes.load(work[SOURCES], source)))
            memory[SCALE, source] = max(memory[SCALE, source], size)
        memory[LAST_SOURCE, source] = work[SOURCES, source, NODES - 1]
        if source < count:
            memory[LAST_UNKNOWN, source] = work[UNKNOWNS, source, NODES - 1]
