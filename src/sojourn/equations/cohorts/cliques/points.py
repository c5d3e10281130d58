"""Quasi-random points, each coordinate of which can be had on its own inside a kernel."""

import functools

import numpy as np
from numpy import uint64

from sojourn.numerics.compiled import inline_kernel
from sojourn.support.arrays import Floats

# Sobol's sequence serves this many coordinates, and runs of 2 ** `_RUN` points. Later coordinates
# matter little, and are pseudo-random.
_DIMENSIONS, _RUN = 32, 16
_BITS = 30


@functools.cache
def sobol_table() -> Floats:
    """For each coordinate and each byte of a point's index, what that byte contributes."""
    from scipy.stats import qmc

    sequence, basis = qmc.Sobol(_DIMENSIONS, scramble=False, bits=_BITS), []
    for bit in range(_RUN):
        sequence.fast_forward(2**bit - sequence.num_generated)
        basis.append((sequence.random(1)[0] * 2**_BITS).astype(np.int64))
    table = np.zeros((_DIMENSIONS, 2, 256), np.int64)
    for bit, vector in enumerate(basis):
        table[:, bit // 8] ^= np.outer(vector, np.arange(256) >> bit % 8 & 1)
    return table.ravel().astype(float)


@inline_kernel
def _hashed(key: int) -> int:
    mixed = uint64(key) * uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> uint64(30)) * uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ mixed >> uint64(27)) * uint64(0x94D049BB133111EB)
    return np.int64(mixed >> uint64(64 - _BITS))  # type: ignore[return-value]


@inline_kernel
def coordinate(table: Floats, stream: int, index: int, dimension: int) -> float:
    """In (0, 1). Each `stream` is the sequence under a digital shift of its own."""
    key = (stream << 10 | dimension) << 32
    if dimension < _DIMENSIONS:
        low = int(table[uint64(512 * dimension + (index & 255))])
        high = int(table[uint64(512 * dimension + 256 + (index >> 8 & 255))])
        digits = low ^ high ^ _hashed(key + (index >> _RUN))
    else:
        digits = _hashed(key + index)
    return (digits + 0.5) / (1 << _BITS)
