"""Piecewise polynomials of time, and what is read off them."""

import math
from typing import NamedTuple

import numpy as np

from sojourn.arrays import Floats
from sojourn.numerics.compiled import inner_kernel, numeric_kernel
from sojourn.numerics.convolution import convolve, convolved_at, evaluate, value_at
from sojourn.numerics.measure import Layout, Measure
from sojourn.numerics.polynomials import LEGENDRE_TO_POWERS, STEP_TO_LEGENDRE, TAIL

#: The first of some adjacent sources, and the one after the last.
Rows = tuple[int, int]

_GOLDEN = 0.3819660112501051


class Path(NamedTuple):
    """Sources as polynomials in x, which runs from −1 to 1 along each step between `edges`.

    Attributes:
        coefficients: Those of 1, x, x², …, by step and source.
        unresolved: The relative error in integrals that no step was short enough to remove.
    """

    edges: Floats
    coefficients: Floats
    unresolved: float = 0.0

    def at(self, rows: Rows, times: Floats) -> Floats:
        return evaluate(self.edges, self.coefficients, rows, times)

    def convolved(self, kernel: Measure, rows: Rows, times: Floats) -> Floats:
        return convolve(kernel.table, kernel.layout, self.edges, self.coefficients, rows, times)

    def slopes(self) -> "Path":
        """The sources' derivatives."""
        lowered = np.roll(self.coefficients * np.arange(self.coefficients.shape[2]), -1, axis=2)
        return Path(self.edges, lowered * (2 / np.diff(self.edges))[:, None, None])

    def distance(self, coarser: "Path", rows: Rows, end: float) -> float:
        """The largest difference in those sources up to `end`, from samples within every step."""
        return _distance(
            self.edges, self.coefficients, coarser.edges, coarser.coefficients, rows, end
        )

    def highest(self, source: int, kernel: Measure, less: int, end: float) -> tuple[float, float]:
        """Where up to `end` one source, less another one convolved, is highest, and how high."""
        return _highest(
            kernel.table, kernel.layout, self.edges, self.coefficients, source, less, end
        )


def fitted(values: Floats) -> Floats:
    """The coefficients of the polynomials through values at a step's nodes."""
    coefficients = (values - values[..., :1]) @ STEP_TO_LEGENDRE @ LEGENDRE_TO_POWERS
    coefficients[..., 0] += values[..., 0]
    return coefficients


def tail(values: Floats) -> float:
    """The estimate of the largest error in such fits."""
    return float((np.abs((values - values[..., :1]) @ STEP_TO_LEGENDRE) @ TAIL).max())


@numeric_kernel
def _distance(
    edges: Floats, coefficients: Floats, other_edges: Floats, others: Floats, rows: Rows, end: float
) -> float:
    distance = 0.0
    for step in range(len(coefficients)):
        start, length = edges[step], edges[step + 1] - edges[step]
        if length < 1e-8 * start:  # these close in on a jump, which the other may place beside them
            continue
        for share in (0.01, 0.23, 0.52, 0.79, 0.99):
            t = min(start + share * length, end)
            for source in range(rows[0], rows[1]):
                here = value_at(edges, coefficients, source, t)
                gap = abs(here - value_at(other_edges, others, source, t))
                distance = max(distance, gap) if gap < np.inf else np.inf
    return distance


@numeric_kernel
def _highest(
    table: Floats,
    layout: Layout,
    edges: Floats,
    coefficients: Floats,
    source: int,
    less: int,
    end: float,
) -> tuple[float, float]:
    def height(t: float) -> float:
        taken = convolved_at(table, layout, edges, coefficients, less, t)
        return value_at(edges, coefficients, source, t) - taken

    # A jump up can only be at an edge. The left limit before a jump down is closed in on.
    times = np.empty(3 * len(coefficients) + 1)
    count = 0
    while count < times.size - 1:
        step = count // 3
        times[count] = edges[step] + (edges[step + 1] - edges[step]) * (count % 3) / 3
        if times[count] >= end:
            break
        count += 1
    times[count] = end
    heights, top = np.empty(count + 1), 0
    for at in range(count + 1):
        heights[at] = height(times[at])
        top = at if heights[at] > heights[top] else top
    best_time, best = times[top], heights[top]
    for at in range(count + 1):
        before, after = max(at - 1, 0), min(at + 1, count)
        lower, higher = min(heights[before], heights[after]), max(heights[before], heights[after])
        if heights[at] < higher or 3 * heights[at] - 2 * lower <= best:
            continue
        low, middle, high = times[before], times[at], times[after]
        left, value, right = heights[before], heights[at], heights[after]
        for turn in range(70):
            if high - low < 1e-9 * high or value - min(left, right) < 1e-13 * value:
                break
            t = _next_try(low, middle, high, value - left, value - right, turn)
            here = height(t)
            if here > value and t > middle:
                low, left, middle, value = middle, value, t, here
            elif here > value:
                high, right, middle, value = middle, value, t, here
            elif t > middle:
                high, right = t, here
            else:
                low, left = t, here
        if value > best:
            best_time, best = middle, value
    return best_time, best


@inner_kernel
def _next_try(low: float, middle: float, high: float, rise: float, fall: float, turn: int) -> float:
    """The top of the parabola through three points, with golden sections to close the bracket."""
    behind, ahead = middle - low, high - middle
    wider = ahead if ahead > behind else -behind
    shift = (ahead * ahead * rise - behind * behind * fall) / (2 * (ahead * rise + behind * fall))
    if turn > 12 or not (behind and ahead and -behind < shift < ahead):
        return middle + _GOLDEN * wider
    if turn % 3 == 2 or abs(shift) < 1e-8 * high:  # step just past the top, on the far side
        return middle + math.copysign(min(max(3 * abs(shift), 1e-8 * high), abs(wider) / 2), wider)
    return middle + shift
