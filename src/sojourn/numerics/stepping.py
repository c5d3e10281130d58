"""Choosing the steps: lengthen them while the error allows, and cut them at kinks when it does not.

A march calls `propose`, tries that step, and gives the outcome to `review`.

A kink at time s comes back at s + b for every atom and break b of a kernel, weaker each time.
Only the kinks that steps have landed on are followed, which keeps their number in bounds.
"""

import math
from collections.abc import Iterable

import numpy as np

from sojourn.numerics.compiled import inline_kernel, inner_kernel, numeric_kernel
from sojourn.numerics.convolution import FUZZ, step_at
from sojourn.numerics.measure import Measure
from sojourn.support.arrays import Floats

# The items of `state`.
STEPS, EFFORT, UNRESOLVED, FAILURES, _PROPOSAL, _KINK_TIME, _KINK_STRENGTH, _RESOLUTION = range(8)
# The rows of `mesh`: the times between steps, and the strength of the kink at each.
EDGES, STRENGTHS = range(2)

# The error estimate goes as about the tenth power of a step's length. A failed step is taken to be
# rougher. Both aim short of the tolerance, since a failure wastes a whole step.
_ORDER, _SAFETY = 10, 0.85
_FAILED_ORDER, _FAILED_SAFETY = 8, 0.8
# The estimate holds only near the length tried, so a step grows and shrinks within these factors.
_MOST_GROWTH, _MOST_GROWTH_AFTER_FAILURE = 4.0, 1.5
_DEEPEST_CUT, _MILDEST_CUT = 0.2, 0.7
# Fixed cuts, for when the estimate is no guide: the equations were not solved, or so many tries
# have failed that the solution cannot be smooth, and the last missed narrowly or widely.
_UNSOLVED_CUT, _NARROW_MISS_CUT, _WIDE_MISS_CUT = 0.3, 0.4, 0.1
_SMOOTH_FAILURES, _WIDE_MISS = 2, 30
# A step stretches by up to this factor to reach a limit, which saves a sliver of a step.
_STRETCH = 1.05
# On a grid, a step stretches by up to this factor, and skips a point this near to its start.
_GRID_STRETCH, _GRID_SLIVER = 1.15, 0.2
# Steps shorter than this share of the time are closing in on a kink, and follow no grid.
_FINEST_GRID = 1e-5
# Rounding in the estimate may never let a step double, so one that could grow tries this often.
_GRID_RETRY = 8
# A jump in a density passes a kink on one derivative higher, which matters about this much less.
_BREAK_STRENGTH = 0.05
_WEAKEST = 1e-24  # a kink that has been smoothed this far is no longer followed
_NO_LAGS = np.empty((3, 0))


def first_state(first_step: float, tolerance: float, has_atoms: bool) -> Floats:
    # A first step that depends on the tolerance keeps any two solutions on different meshes.
    proposal = first_step * tolerance ** (1 / _ORDER)
    # The shortest step, relative to the time, is well clear of the blur of a jump or of rounding.
    resolution = 100 * FUZZ if has_atoms else 1e-14
    return np.array([0.0, 0.0, 0.0, 0.0, proposal, 0.0, 0.0, resolution])


@inline_kernel
def may_step(state: Floats, mesh: Floats, end: float, effort_limit: float) -> bool:
    """Whether a compiled march goes on. It never pauses between two tries at one step."""
    step = int(state[STEPS])
    has_effort = state[EFFORT] <= effort_limit or state[FAILURES] > 0
    is_sound = state[UNRESOLVED] != np.inf
    return step + 1 < mesh.shape[1] and mesh[EDGES, step] < end and has_effort and is_sound


@numeric_kernel
def propose(state: Floats, mesh: Floats, limit: float) -> float:
    """Set the end of the next step, leaving no sliver before `limit`. Returns its length."""
    step = int(state[STEPS])
    start = mesh[EDGES, step]
    length = max(state[_PROPOSAL], _shortest(state, start))
    stop = limit if start + _STRETCH * length >= limit else start + length
    mesh[EDGES, step + 1] = state[_KINK_TIME] if state[_KINK_STRENGTH] else stop
    return mesh[EDGES, step + 1] - start


@inner_kernel
def propose_evenly(
    state: Floats, mesh: Floats, limit: float, origin: float, unit: float, longest: float
) -> float:
    """`propose`, for a step that ends on a grid from `origin`, of `unit` times a power of 2."""
    step, state[_PROPOSAL] = int(state[STEPS]), min(state[_PROPOSAL], longest)
    start, length = mesh[EDGES, step], propose(state, mesh, limit)
    if state[_KINK_STRENGTH] or not unit or length < _FINEST_GRID * start:
        return length
    stretch = 1.0 if state[FAILURES] else _GRID_STRETCH
    spacing = unit * 2.0 ** np.floor(math.log2(stretch * max(length, state[_PROPOSAL]) / unit))
    passed = np.rint((start - origin) / spacing)
    if passed and passed % _GRID_RETRY == 0 and not state[FAILURES]:
        last = start - mesh[EDGES, step - 1]
        if state[_PROPOSAL] > _GRID_STRETCH * last and spacing < _GRID_STRETCH * last:
            spacing = 2 * spacing if 2 * spacing <= longest else spacing
    stop = origin + spacing * (np.floor((start - origin) / spacing + _GRID_SLIVER) + 1)
    if start < stop < np.inf:
        mesh[EDGES, step + 1] = limit if stop > limit - 0.01 * (stop - start) else stop
    return mesh[EDGES, step + 1] - start


@numeric_kernel
def review(
    state: Floats, mesh: Floats, lags: Floats, excess: float, lost: float, converged_slowly: bool
) -> bool:
    """Whether the step stands.

    Args:
        excess: Its error over the tolerance, which is infinite if its equations were not solved.
        lost: The relative error that it leaves in integrals.
        converged_slowly: Whether iteration took so long that the next step should be no longer.
    """
    step, edges = int(state[STEPS]), mesh[EDGES]
    start, stop = edges[step], edges[step + 1]
    length, shortest, strength = stop - start, _shortest(state, start), state[_KINK_STRENGTH]
    if not excess <= 1:
        if length > 2 * shortest:
            state[FAILURES] += 1
            state[_KINK_TIME], state[_KINK_STRENGTH] = _strongest_kink(
                lags, edges, mesh[STRENGTHS], step, start + shortest, stop - shortest
            )
            if not state[_KINK_STRENGTH]:
                state[_PROPOSAL] = length * _shrinkage(excess, state[FAILURES])
            return False
        # A jump or a singularity lies within the shortest step there is. That is harmless to a
        # level, but a rate may have lost some of its integral.
        state[UNRESOLVED] += lost if excess < np.inf else np.inf
        excess, strength = 1e-3, max(strength, 1.0)  # go on as after an easy step to a jump

    most = _MOST_GROWTH_AFTER_FAILURE if state[FAILURES] and not strength else _MOST_GROWTH
    growth = _SAFETY * max(excess, 1e-20) ** (-1 / _ORDER)
    proposal = length * min(growth, 1.0 if converged_slowly else most)
    state[_PROPOSAL] = max(proposal, state[_PROPOSAL] / 2) if strength else proposal
    state[STEPS], mesh[STRENGTHS, step + 1] = step + 1, strength
    state[FAILURES] = state[_KINK_STRENGTH] = 0.0
    return True


@inner_kernel
def _shortest(state: Floats, start: float) -> float:
    return max(state[_RESOLUTION] * start, 1e-250)


@inner_kernel
def _shrinkage(excess: float, failures: float) -> float:
    if failures > _SMOOTH_FAILURES:
        return _NARROW_MISS_CUT if excess < _WIDE_MISS else _WIDE_MISS_CUT
    cut = _FAILED_SAFETY * excess ** (-1 / _FAILED_ORDER)
    return min(max(cut, _DEEPEST_CUT), _MILDEST_CUT) if excess < np.inf else _UNSOLVED_CUT


def lags_of(kernels: Iterable[Measure]) -> Floats:
    """Three rows: the lags, in order, after which a kink comes back, the factor on its strength,
    and the least that it keeps. An atom does not smooth a jump, so that is never forgotten."""
    found = []
    for kernel in kernels:
        ages, masses = kernel.atoms
        if ages.size:
            found.append(np.array((ages, masses / masses.sum(), np.full(ages.size, 2 * _WEAKEST))))
        if count := kernel.breaks.size:
            strengths = np.full(count, _BREAK_STRENGTH / count)
            found.append(np.array((kernel.breaks, strengths, np.zeros(count))))
    if not found:
        return _NO_LAGS
    if len(found) == 1:
        return found[0]
    lags = np.concatenate(found, axis=1)
    return np.ascontiguousarray(lags[:, lags[0].argsort()])


@inner_kernel
def _strongest_kink(
    lags: Floats, edges: Floats, strengths: Floats, steps: int, low: float, high: float
) -> tuple[float, float]:
    """The time and strength of the kink between `low` and `high` that is best to land on.

    `strengths` holds that of the kink at each edge so far. Among equals, the middle one wins, so
    that repeated cuts bisect. The strength is 0 if there is no kink.
    """
    ages, count = lags[0], lags.shape[1]
    best_time, best_strength, best_score = high, 0.0, 0.0
    edge = steps
    while count and edge >= 0 and edges[edge] + ages[count - 1] > low:
        lag = step_at(ages, count, low - edges[edge]) + 1
        if lag == count:
            break
        if edges[edge] + ages[lag] >= high:  # skip to the edges that this lag brings in range
            edge = step_at(edges, edge, high - ages[lag])
            continue
        while strengths[edge] > _WEAKEST and lag < count and edges[edge] + ages[lag] < high:
            time = edges[edge] + ages[lag]
            strength = max(strengths[edge] * lags[1, lag], lags[2, lag])
            share = (time - low) / (high - low)
            score = strength * (0.1 + share * (1 - share))
            if score > best_score:
                best_time, best_strength, best_score = time, strength, score
            lag += 1
        edge -= 1
    return best_time, best_strength
