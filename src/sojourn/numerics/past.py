"""The past of some sources, kept so that a step's cost does not grow with the steps before it.

Three things bound that cost. The weights between two stretches of time depend only on their
lengths and their gap, so they are looked up where steps repeat. Old steps are folded into wider
cells with the same moments, where the kernels are smooth enough not to tell. And the sum stops
once all that is older is a negligible share of it.
"""

import math
from typing import NamedTuple

import numpy as np

from sojourn.numerics import lanes
from sojourn.numerics.compiled import inline_kernel, inner_kernel
from sojourn.numerics.convolution import moments
from sojourn.numerics.measure import HEAD, LEFT, WEIGHTS, Layout, Measure
from sojourn.numerics.polynomials import (
    GAUSS_NODES,
    GAUSS_WEIGHTS,
    LEGENDRE_TO_POWERS,
    LEGENDRE_TO_WEIGHTS,
    MOMENTS_TO_LEGENDRE,
    NODES,
    STEP_FRACTIONS,
    TAIL,
)
from sojourn.support.arrays import Floats, Integers

#: The columns of `Past.marks`: a cell's start and end, and the depletion up to its end.
START, END, DEPLETION = range(3)
#: The items of `Past.counts`: the cells, the oldest that a step needed, and the weights computed.
CELLS, OLDEST, COMPUTED = range(3)
#: The columns of `Past.peaks`.
OWN, SO_FAR = range(2)
#: How many widths a cell may be folded up to. Each is this many times the next.
WIDTHS, _WIDER = 20, math.sqrt(2)

# Enough blocks of weights for several lengths of step over a kernel's span, in about a megabyte.
_BLOCKS, _SLOTS = 1024, 8191
# Relative to the time: the rounding in a length, and a length that such rounding would distort.
_ROUNDING, _SHORTEST_SHARED = 1e-15, 1e-5
# A table that ends with less than this share of its mass was cut off. Any other ends in a jump.
_CUT_OFF = 1e-13
# Cells fill this share of the width that is allowed, and leave the rest for a step.
_FILLED = 0.85
# Several cells may be skipped, so each may hold only this share of what is negligible.
_SKIPPED_SHARE = 0.1
# Less than this is negligible beside anything.
_LEAST = 1e-290
_NORMS = np.arange(NODES) + 0.5

Span = tuple[float, float]


class Memory(NamedTuple):
    """A kernel, with the blocks of weights that have been computed from it.

    Attributes:
        beyond: Rows of ages, in order, and of a bound on the mass from each age on.
        smooth_from: The age after which it has no atom and no jump.
        keys: For each block, the two lengths and the gap.
        slots: A hash table of blocks, and last, the next block to overwrite.
    """

    table: Floats
    layout: Layout
    beyond: Floats
    smooth_from: float
    blocks: Floats
    keys: Floats
    slots: Integers


class Past(NamedTuple):
    """Cells of time in order.

    Attributes:
        coefficients: As in a `Path`.
        peaks: A bound on each source, in each cell, and in it and all before it.
        widths: Rows of widths, and of the age from which a cell may be so wide, once that is known.
        repeats: Whether steps repeat enough that every block of weights is worth keeping.
        block: Room for one that is not kept.
    """

    marks: Floats
    coefficients: Floats
    peaks: Floats
    counts: Integers
    widths: Floats
    repeats: bool
    block: Floats


def memory_of(kernel: Measure) -> Memory:
    panels, (atoms, weights), span = kernel.panels, kernel.atoms, kernel.span
    ages, masses = panels[:, HEAD, LEFT], np.abs(panels[:, WEIGHTS]).sum(axis=1)
    beyond = np.zeros((2, ages.size + 2))
    beyond[0, 1:-1], beyond[0, -1] = ages, span * (1 + 1e-9)
    beyond[1, -2:0:-1] = masses[::-1].cumsum()
    beyond[1, 0] = beyond[1, 1]
    smooth_from = kernel.breaks[-1] if kernel.breaks.size else 0.0
    if atoms.size:
        smooth_from = max(smooth_from, atoms[-1])
        beyond[1, beyond[0] <= atoms[-1] * (1 + 1e-10)] += weights.sum()
    if not masses.size or masses[-1] > _CUT_OFF * kernel.mass:
        smooth_from = span
    blocks, keys = np.empty((_BLOCKS, NODES, NODES)), np.zeros((_BLOCKS, 3))
    slots = np.zeros(_SLOTS + 1, np.int64)
    return Memory(kernel.table, kernel.layout, beyond, float(smooth_from), blocks, keys, slots)


def no_past(room: int, sources: int, widest: float, repeats: bool) -> Past:
    widths = np.array((widest / _WIDER ** np.arange(WIDTHS), np.full(WIDTHS, np.nan)))
    cells = np.empty((room, 3)), np.empty((room, sources, NODES)), np.empty((room, sources, 2))
    return Past(*cells, np.zeros(3, np.int64), widths, repeats, np.empty((2, NODES, NODES)))


def with_room(past: Past, room: int) -> Past:
    marks, coefficients, peaks = (np.resize(part, (room, *part.shape[1:])) for part in past[:3])
    return past._replace(marks=marks, coefficients=coefficients, peaks=peaks)


@inline_kernel
def weights(
    memory: Memory, counts: Integers, first: float, last: float, start: float, stop: float
) -> int:
    """The row of `memory.blocks` at which the block from a cell to a step's nodes starts.

    It acts on the cell's coefficients, or if the cell is the step, on the values at the nodes.
    """
    keys, slots = memory.keys, memory.slots
    width, length, gap = last - first, stop - start, start - last
    mixed = length + 0.7310585786 * width + 0.3183098862 * gap  # in no simple ratio
    slot = np.uint32(np.float32(mixed).view(np.uint32) >> 3) % np.uint32(_SLOTS)
    block = slots[slot]
    apart = abs(keys[block, 0] - width) + abs(keys[block, 1] - length) + abs(keys[block, 2] - gap)
    if apart <= _ROUNDING * stop and min(width, length) > _SHORTEST_SHARED * stop:
        return int(NODES * block)
    block = slots[slot] = slots[_SLOTS]
    slots[_SLOTS] = (block + 1) % _BLOCKS
    keys[block, 0], keys[block, 1], keys[block, 2] = width, length, gap
    counts[COMPUTED] += 1
    _fill(memory.table, memory.layout, (first, last), (start, stop), memory.blocks[block])
    return int(NODES * block)


@inner_kernel
def _fill(table: Floats, layout: Layout, cell: Span, step: Span, block: Floats) -> None:
    (first, last), (start, stop) = cell, step
    for node in range(NODES):
        is_last = node == NODES - 1  # which takes the limit from the left
        t = stop if is_last else start + (stop - start) * STEP_FRACTIONS[node]
        sums = moments(table, layout, t, -1.0 if is_last else 1.0, first, last)
        if last > start:
            sums = lanes.transform(MOMENTS_TO_LEGENDRE, 0, sums)
            sums = lanes.transform(LEGENDRE_TO_WEIGHTS, 0, sums)
        lanes.store(block, node, sums)
    for row in range(NODES):
        for column in range(row):
            block[row, column], block[column, row] = block[column, row], block[row, column]


@inner_kernel
def _fill_smooth(table: Floats, layout: Layout, cell: Span, step: Span, block: Floats) -> float:
    """Weights on a cell's values at its Gauss nodes, from one polynomial for the kernel.

    Returns about how much of the kernel's mass that misplaces.
    """
    width, length = cell[1] - cell[0], step[1] - step[0]
    both = width + length
    sums = moments(table, layout, step[1], 1.0, cell[0], cell[0] + both)
    lanes.store(block, NODES, _polynomial_of(sums) * (width / both))
    later = (1.0 - lanes.load(STEP_FRACTIONS, 0)) * (2 * length / both) - 1.0
    for node in range(NODES):
        heights = lanes.polynomial(block, NODES, later + (GAUSS_NODES[node] + 1) * (width / both))
        lanes.store(block, node, heights * GAUSS_WEIGHTS[node])
    legendre = lanes.transform(MOMENTS_TO_LEGENDRE, 0, sums)
    return float(lanes.total(lanes.absolute(legendre) * lanes.load(TAIL, 0)))


@inline_kernel
def _polynomial_of(sums: lanes.Lanes) -> lanes.Lanes:
    """The polynomial on [−1, 1] that has those moments."""
    legendre = lanes.transform(MOMENTS_TO_LEGENDRE, 0, sums) * lanes.load(_NORMS, 0)
    return lanes.transform(LEGENDRE_TO_POWERS, 0, legendre)


@inner_kernel
def add_past(
    memory: Memory,
    past: Past,
    rows: tuple[int, int, int],
    step: Span,
    depletion: float,
    negligible: float,
    out: Floats,
) -> int:
    """Add what the past gives a step's nodes. Returns how many cells that took.

    Args:
        rows: The first source, the first that is a level and not a rate, and the end.
        depletion: That up to the step, by which rates are damped, or 0 if they are not.
    """
    (first, levels, end), (start, stop) = rows, step
    marks, coefficients, beyond = past.marks, past.coefficients, memory.beyond
    stride, newest, age = coefficients.shape[1], past.counts[CELLS] - 1, 0
    cell, oldest, whole, peaks = newest, newest + 1, min(beyond[1, 0], 1.0), past.peaks
    while cell >= 0:
        begun, ended, block = marks[cell, START], marks[cell, END], 0
        while age + 1 < beyond.shape[1] and beyond[0, age + 1] <= start - ended:
            age += 1
        kept = math.exp(marks[cell, DEPLETION] - depletion) if depletion > 0 else 1.0
        # The mass of the kernel that no source would miss, over this cell and over all up to it.
        ignorable = ignorable_so_far = negligible * whole
        for source in range(first, levels):
            spare = negligible * abs(out[source, NODES - 1]) + _LEAST
            ignorable = min(ignorable, spare / (kept * peaks[cell, source, OWN]))
            ignorable_so_far = min(ignorable_so_far, spare / (kept * peaks[cell, source, SO_FAR]))
        if beyond[1, age] <= ignorable_so_far:
            break
        if beyond[1, age] <= _SKIPPED_SHARE * ignorable:
            cell -= 1
            continue
        oldest = cell
        is_smooth = not past.repeats and start - ended > memory.smooth_from
        if is_smooth:
            misfit = _fill_smooth(memory.table, memory.layout, (begun, ended), step, past.block)
            is_smooth = misfit <= ignorable
        if not is_smooth:
            block = weights(memory, past.counts, begun, ended, start, stop)
        for source in range(first, end):
            if is_smooth:
                x = lanes.load(GAUSS_NODES, 0)
                given = lanes.polynomial(coefficients, cell * stride + source, x)
            else:
                given = lanes.load(coefficients, cell * stride + source)
            effect = lanes.transform(past.block if is_smooth else memory.blocks, block, given)
            effect = effect * (kept if source < levels else 1.0)
            lanes.store(out, source, lanes.load(out, source) + effect)
        cell -= 1
    past.counts[OLDEST] = min(past.counts[OLDEST], oldest)
    return int(newest + 1 - oldest + (oldest - cell) // 8)


@inner_kernel
def limit_widths(memory: Memory, widths: Floats, roughness: float) -> None:
    """Raise each width's age to where the kernel is a polynomial over it, within `roughness`.

    It is one within a panel, so only stretches across the panels' edges are tried.
    """
    edges = memory.beyond[0]
    for index in range(WIDTHS):
        width, youngest = widths[0, index], edges[-1]
        for edge in range(edges.size - 2, 0, -1):
            age = edges[edge]
            if age < memory.smooth_from + width / 2:
                break
            if age + width / 2 < edges[-1] and youngest - age > width / 4:
                sums = moments(memory.table, memory.layout, age + width / 2, 1.0, 0.0, width)
                legendre = lanes.absolute(lanes.transform(MOMENTS_TO_LEGENDRE, 0, sums))
                tail = lanes.total(legendre * lanes.load(TAIL, 0))
                if tail > roughness * lanes.largest(legendre):
                    break
                youngest = age
        if not widths[1, index] > youngest:
            widths[1, index] = youngest


@inner_kernel
def fold(past: Past, depleted: int) -> None:
    """Join the neighbours that are old enough. The first `depleted` sources are damped."""
    marks, coefficients, peaks, counts, widths, _, _ = past
    stride, now = coefficients.shape[1], marks[counts[CELLS] - 1, END]
    into = counts[OLDEST]
    for cell in range(into + 1, counts[CELLS]):
        start, middle, stop = marks[into, START], marks[cell, START], marks[cell, END]
        index = 0
        while index < WIDTHS and widths[1, index] > now - stop:
            index += 1
        if index < WIDTHS and stop - start <= _FILLED * widths[0, index]:
            share = (middle - start) / (stop - start)
            kept = math.exp(marks[into, DEPLETION] - marks[cell, DEPLETION])
            x, rule = lanes.load(GAUSS_NODES, 0), lanes.load(GAUSS_WEIGHTS, 0)
            for source in range(stride):
                older = lanes.polynomial(coefficients, into * stride + source, x) * rule
                older = older * (share * kept if source < depleted else share)
                newer = lanes.polynomial(coefficients, cell * stride + source, x) * rule
                sums = lanes.power_sums((x + 1.0) * share - 1.0, older)
                sums += lanes.power_sums((x - 1.0) * (1 - share) + 1.0, newer * (1 - share))
                lanes.store(coefficients, into * stride + source, _polynomial_of(sums))
                peaks[into, source, OWN] = max(peaks[into, source, OWN], peaks[cell, source, OWN])
        else:
            into += 1
            marks[into, START] = middle
            for source in range(stride):
                moved = lanes.load(coefficients, cell * stride + source)
                lanes.store(coefficients, into * stride + source, moved)
                peaks[into, source, OWN] = peaks[cell, source, OWN]
        marks[into, END], marks[into, DEPLETION] = stop, marks[cell, DEPLETION]
        for source in range(stride):
            peaks[into, source, SO_FAR] = peaks[cell, source, SO_FAR]
    counts[CELLS] = into + 1
