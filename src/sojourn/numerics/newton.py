"""Solve one step's collocation equations, u = known + weights · y(u), at all its nodes."""

from typing import NamedTuple

import numpy as np

from sojourn.numerics import lanes
from sojourn.numerics.compiled import call, inline_kernel, inner_kernel
from sojourn.numerics.polynomials import NODES
from sojourn.support.arrays import Floats, Integers

#: With more unknowns than this, factorising costs more than iterating without a Jacobian.
MOST_FOR_NEWTON = 6
# Newton's method settles in a few rounds or not at all, while plain iteration gains steadily.
_NEWTON_ROUNDS, FIXED_POINT_ROUNDS = 16, 200
# With several unknowns, plain rounds go first: this many cost about what Newton's method does.
_TRIAL_ROUNDS = 24
# Effort is counted in Newton's rounds, each of which is worth this many plain ones.
_PLAIN_PER_NEWTON = 4
# A Jacobian is kept for as long as each round shrinks the change to this share of the last.
_GOOD_CONTRACTION = 0.01

# The planes of the work array, each with a row for every source.
KNOWN, UNKNOWNS, SOURCES, _TRIAL, _UPDATE, _FIRST_UNKNOWNS = range(6)
PLANES = 6


class StepEquations(NamedTuple):
    """The equations of a step. `kernel_of` says which matrix of `weights` each unknown has."""

    response: Floats
    weights: Floats
    kernel_of: Integers
    work: Floats


@inline_kernel
def _right_side(step: StepEquations, unknown: int) -> lanes.Lanes:
    sources = lanes.load(step.work[SOURCES], unknown)
    driven = lanes.transform(step.weights, NODES * step.kernel_of[unknown], sources)
    return lanes.load(step.work[KNOWN], unknown) + driven


@inner_kernel
def sweep(step: StepEquations) -> None:
    """One round of fixed-point iteration."""
    for unknown in range(step.kernel_of.size):
        lanes.store(step.work[UNKNOWNS], unknown, _right_side(step, unknown))
    call(step.response, step.work[UNKNOWNS], step.work[SOURCES])


@inner_kernel
def converge(
    step: StepEquations,
    scales: Floats,
    floors: Floats,
    tolerance: float,
    factors: Floats,
    pivots: Integers,
) -> tuple[bool, int]:
    """Iterate until the sources settle. Returns whether they did, and the rounds taken."""
    count, work, room = step.kernel_of.size, step.work, (factors, pivots)
    may_switch = 1 < count <= MOST_FOR_NEWTON
    most = _TRIAL_ROUNDS if may_switch else _NEWTON_ROUNDS if count == 1 else FIXED_POINT_ROUNDS
    for unknown in range(count):
        lanes.store(work[_FIRST_UNKNOWNS], unknown, lanes.load(work[UNKNOWNS], unknown))
    solved, rounds = _iterate(step, scales, floors, tolerance, room, count == 1, most)
    if solved or not may_switch:
        return solved, rounds // _PLAIN_PER_NEWTON + 1 if may_switch else rounds
    for unknown in range(count):
        lanes.store(work[UNKNOWNS], unknown, lanes.load(work[_FIRST_UNKNOWNS], unknown))
    call(step.response, work[UNKNOWNS], work[SOURCES])
    return _iterate(step, scales, floors, tolerance, room, may_switch, np.int64(_NEWTON_ROUNDS))  # type: ignore[arg-type]


@inner_kernel
def _iterate(
    step: StepEquations,
    scales: Floats,
    floors: Floats,
    tolerance: float,
    room: tuple[Floats, Integers],
    newton: bool,
    most_rounds: int,
) -> tuple[bool, int]:
    (factors, pivots), count, work = room, step.kernel_of.size, step.work
    unknowns, sources, trial, update = work[UNKNOWNS], work[SOURCES], work[_TRIAL], work[_UPDATE]
    change, contraction = np.inf, 1.0
    for rounds in range(1, most_rounds):
        if newton and contraction > _GOOD_CONTRACTION:
            _linearise(step, floors, factors[1])
            _factorise(factors[0], factors[1], pivots)
        for unknown in range(count):
            residual = _right_side(step, unknown) - lanes.load(unknowns, unknown)
            lanes.store(update, unknown, residual)
            sizes = lanes.absolute(residual) + lanes.absolute(lanes.load(unknowns, unknown))
            lanes.store(trial, unknown, sizes)
        if newton:
            _back_substitute(factors[0], factors[1], pivots, update)
        for unknown in range(count):
            # What is rightly 0 stays so. Rounding from the other rows would be a seed that grows.
            if lanes.largest(lanes.load(trial, unknown)):
                moved_to = lanes.load(unknowns, unknown) + lanes.load(update, unknown)
                lanes.store(unknowns, unknown, moved_to)
        call(step.response, unknowns, trial)

        previous, change = change, 0.0
        for source in range(scales.size):
            new = lanes.load(trial, source)
            moved = lanes.total(lanes.absolute(new - lanes.load(sources, source)))
            change += moved / max(scales[source], lanes.largest(lanes.absolute(new)))
            lanes.store(sources, source, new)
        contraction = change / previous
        if has_settled(change, contraction, rounds, tolerance):
            return True, rounds
        if not change < np.inf or (newton and rounds > 3 and contraction > 1):
            return change < 100 * tolerance, rounds
    return False, rounds


@inline_kernel
def has_settled(change: float, contraction: float, rounds: int, tolerance: float) -> bool:
    """Whether all later rounds would add less than `tolerance` to the last one's `change`."""
    # Rounding stalls the iteration a little above 0, and there the contraction means nothing.
    if change < max(0.1 * tolerance, 1e-14):
        return True
    return rounds > 1 and change * contraction < tolerance * (1 - contraction)


@inner_kernel
def _linearise(step: StepEquations, floors: Floats, matrix: Floats) -> None:
    """The Jacobian by differences. The nodes are independent, so one call serves them all."""
    response, weights, kernel_of, work = step
    unknowns, sources, trial = work[UNKNOWNS], work[SOURCES], work[_TRIAL]
    for moved in range(kernel_of.size):
        before = lanes.load(unknowns, moved)
        nudge = 1e-7 * max(lanes.largest(lanes.absolute(before)), floors[moved])
        lanes.store(unknowns, moved, before + nudge)
        call(response, unknowns, trial)
        lanes.store(unknowns, moved, before)
        for unknown in range(kernel_of.size):
            for node in range(NODES):
                slope = (trial[unknown, node] - sources[unknown, node]) / nudge
                column = lanes.load(weights, NODES * kernel_of[unknown] + node) * -slope
                lanes.store(matrix[NODES * moved + node], unknown, column)
    for diagonal in range(len(matrix)):
        matrix[diagonal, diagonal] += 1.0


@inner_kernel
def _factorise(multipliers: Floats, columns: Floats, pivots: Integers) -> None:
    """Gauss–Jordan elimination with partial pivoting, on a matrix that is stored by columns."""
    size = len(columns)
    blocks = size // NODES
    for column in range(size):
        pivot, best = column, abs(columns[column, column])
        for row in range(column + 1, size):
            if abs(columns[column, row]) > best:
                pivot, best = row, abs(columns[column, row])
        pivots[column] = pivot
        if pivot != column:
            for other in range(column, size):
                held = columns[other, pivot]
                columns[other, pivot], columns[other, column] = columns[other, column], held
        inverse = 1 / columns[column, column]
        for block in range(column * blocks, (column + 1) * blocks):
            lanes.store(multipliers, block, lanes.load(columns, block) * inverse)
        multipliers[column, column] = 0.0
        columns[column, column] = inverse
        for other in range(column + 1, size):
            amount = columns[other, column]
            if amount != 0:  # most blocks are 0 where unknowns form a chain
                _eliminate(multipliers, column, columns, other * blocks, amount)


@inline_kernel
def _eliminate(multipliers: Floats, column: int, target: Floats, row: int, amount: float) -> None:
    blocks = len(multipliers) // NODES
    for block in range(blocks):
        taken = lanes.load(multipliers, column * blocks + block) * amount
        lanes.store(target, row + block, lanes.load(target, row + block) - taken)


@inner_kernel
def _back_substitute(multipliers: Floats, columns: Floats, pivots: Integers, rows: Floats) -> None:
    for column in range(len(columns)):
        here, pivot = divmod(column, NODES), divmod(pivots[column], NODES)
        rows[pivot], rows[here] = rows[here], rows[pivot]
        _eliminate(multipliers, column, rows, 0, rows[here])
    for column in range(len(columns)):
        rows[divmod(column, NODES)] *= columns[column, column]
