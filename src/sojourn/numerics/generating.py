"""Probability generating functions G at a step's nodes, as packed callbacks for `call`.

They work with 1 − G(1 − u), with no cancellation, so that a tiny u keeps its digits. A packed
callback holds an address, so it is never stored or sent.
"""

import math
from collections.abc import Sequence

import numpy as np
from numba import carray

from sojourn.numerics import lanes
from sojourn.numerics.compiled import Callback, Pointer, call, numeric_kernel
from sojourn.numerics.polynomials import NODES
from sojourn.support.arrays import Floats

# After this many e-folds, the terms of a series are below rounding.
_NEGLIGIBLE = 40


def negative_binomial(mean: float, dispersion: float) -> Floats:
    """G(1 − u) = (1 + mean · u / dispersion)^−dispersion. Item 1 is the length, as in `series`."""
    return np.array([_closed_form.address, 4, mean, dispersion])


def series(beyond: Floats) -> Floats:
    """From the chances of more than 0, 1, 2, …, padded to a multiple of 4."""
    return np.concatenate(((_series.address, 2 + beyond.size), beyond))


def scaled_pair(first: Floats, second: Floats, lines: Sequence[float], most: float) -> Floats:
    """a + b (1 − G(1 − u)) for two functions, with a and b of each in `lines`, and u ≤ `most`."""
    return np.concatenate(((_scaled_pair.address, most, *lines), first, second))


def scaled_rate(function: Floats, scale: float, most: float) -> Floats:
    """scale · G(1 − u) · du/dt, from u and du/dt."""
    return np.concatenate(((_scaled_rate.address, most, scale), function))


def multitype(types: Sequence[Floats], matrix: Floats, pooling: Floats, rates: bool) -> Floats:
    """For `types` that have rows of a, b and k, and with w = matrix · u:

    a + b (1 − (1 − w)^(k − 1)) for each, and then pooling · (a + b (1 − (1 − w)^k)). An infinite k
    has exp(−w) for both powers. With `rates`, it is the first's rate, from u and du/dt.
    """
    head = (_multitype_rates if rates else _multitype).address, len(matrix), len(pooling)
    return np.concatenate((head, *types, matrix.ravel(), pooling.ravel()))


@Callback
def _closed_form(parameters: Pointer, given: Pointer, out: Pointer) -> None:
    mean, dispersion = parameters[2], parameters[3]
    for node in range(NODES):
        expected = mean * given[node]
        if dispersion < math.inf:
            expected = dispersion * math.log1p(max(expected / dispersion, -1.0))
        out[node] = -math.expm1(-expected)


@Callback
def _series(parameters: Pointer, given: Pointer, out: Pointer) -> None:
    """1 − G(1 − u) = u Σ P(count > j) (1 − u)^j, in which every term is positive."""
    beyond = carray(parameters, int(parameters[1]))[2:]
    u = lanes.load(given, 0)
    least, terms = -lanes.largest(0.0 - u), beyond.size
    if least * terms > _NEGLIGIBLE:
        terms = min(terms, (int(_NEGLIGIBLE / least) + 4) // 4 * 4)
    x = 1.0 - u
    square = x * x
    fourth_power, total = square * square, lanes.full(0.0)
    for j in range(terms - 4, -1, -4):
        cubic = (beyond[j] + beyond[j + 1] * x) + square * (beyond[j + 2] + beyond[j + 3] * x)
        total = cubic + fourth_power * total
    lanes.store(out, 0, u * total)


@Callback
def _scaled_pair(parameters: Pointer, given: Pointer, out: Pointer) -> None:
    laws, rows = carray(parameters, 8 + int(parameters[7])), carray(out, (2, NODES))
    lanes.store(rows, 1, lanes.clip(lanes.load(given, 0), 0.0, laws[1]))
    call(laws[6:], rows[1], rows[0])
    call(laws[6 + int(laws[7]) :], rows[1], rows[1])
    lanes.store(rows, 0, laws[2] + laws[3] * lanes.load(rows, 0))
    lanes.store(rows, 1, laws[4] + laws[5] * lanes.load(rows, 1))


@Callback
def _scaled_rate(parameters: Pointer, given: Pointer, out: Pointer) -> None:
    law, row = carray(parameters, 5), carray(out, NODES)
    lanes.store(row, 0, lanes.clip(lanes.load(given, 0), 0.0, law[1]))
    call(law[3:], row, row)
    lanes.store(row, 0, law[2] * (1.0 - lanes.load(row, 0)) * lanes.load(given, 1))


@Callback
def _multitype(parameters: Pointer, given: Pointer, out: Pointer) -> None:
    classes, groups = int(parameters[1]), int(parameters[2])
    table = carray(parameters, 3 + (3 + classes + groups) * classes)[3:]
    rows = carray(out, (classes + groups, NODES))
    rows[classes:] = 0.0
    for one in range(classes):
        offset, scale, degree = table[one], table[classes + one], table[2 * classes + one]
        mixed = lanes.full(0.0)
        for other in range(classes):
            mixed += table[(3 + one) * classes + other] * lanes.load(given, other)
        mixed = lanes.clip(mixed, 0.0, 1.0 if degree < math.inf else math.inf)
        lanes.store(rows, one, mixed)
        for node in range(NODES):
            here = rows[one, node]
            if degree == math.inf:
                rows[one, node] = -math.expm1(-here)
            else:
                rows[one, node] = -math.expm1((degree - 1) * math.log1p(-here)) if degree > 1 else 0
        reached = lanes.load(rows, one)
        lanes.store(rows, one, offset + scale * reached)
        if degree < math.inf:
            reached += mixed * (1.0 - reached)
        for group in range(groups):
            share = table[(3 + classes + group) * classes + one]
            pooled = lanes.load(rows, classes + group) + share * (offset + scale * reached)
            lanes.store(rows, classes + group, pooled)


@Callback
def _multitype_rates(parameters: Pointer, given: Pointer, out: Pointer) -> None:
    classes = int(parameters[1])
    table = carray(parameters, 3 + (3 + classes) * classes)[3:]
    rows = carray(out, (classes, NODES))
    for one in range(classes):
        scale, degree = table[classes + one], table[2 * classes + one]
        mixed = rate = lanes.full(0.0)
        for other in range(classes):
            share = table[(3 + one) * classes + other]
            mixed += share * lanes.load(given, other)
            rate += share * lanes.load(given, classes + other)
        lanes.store(rows, one, mixed)
        for node in range(NODES):
            here = max(rows[one, node], 0.0)
            if degree == math.inf:
                rows[one, node] = math.exp(-here)
            else:
                rows[one, node] = (
                    (degree - 1) * max(1 - here, 0.0) ** (degree - 2) if degree > 1 else 0
                )
        lanes.store(rows, one, scale * lanes.load(rows, one) * rate)


@numeric_kernel
def each_column(packed: Floats, columns: Floats, outputs: int) -> Floats:
    """What a packed callback gives for each column of arguments."""
    count = columns.shape[1]
    found = np.empty((outputs, count))
    given, out = np.empty((len(columns), NODES)), np.empty((outputs, NODES))
    for start in range(0, count, NODES):
        for row in range(len(columns)):
            for node in range(NODES):
                given[row, node] = columns[row, min(start + node, count - 1)]
        call(packed, given, out)
        for row in range(outputs):
            for node in range(min(NODES, count - start)):
                found[row, start + node] = out[row, node]
    return found
