"""Random numbers and waiting times, drawn inside the compiled loops."""

import math
from typing import NamedTuple

from numpy import uint64

from sojourn.numerics.compiled import bare_kernel, inline_kernel
from sojourn.simulation.intrinsics import widen
from sojourn.support.arrays import Floats

#: The top bits of a draw pick a cell of a `WaitTable`.
CELL_BITS = 11
#: The state of a generator.
Random = tuple[uint64, uint64, uint64, uint64]


class WaitTable(NamedTuple):
    """A waiting time, ready to be drawn.

    Attributes:
        knots: Rows of ages, cumulative hazards and bends. A fraction x of the way from one age to
            the next, the cumulative hazard has made x + bend · x (1 − x) of its rise.
        cells: For each equal slice of probability, the coefficients of a cubic for the wait, or
            NaN where only the knots will do.
    """

    knots: Floats
    cells: Floats


@inline_kernel
def next_bits(state: Random) -> tuple[uint64, Random]:
    """64 random bits and the next state. The generator is NumPy's SFC64."""
    a, b, c, counter = state
    bits = a + b + counter
    turned = (c << uint64(24)) | (c >> uint64(40))
    return bits, (b ^ (b >> uint64(11)), c + (c << uint64(3)), turned + bits, counter + uint64(1))


@inline_kernel
def scrambled(key: uint64, number: int) -> uint64:
    """64 random bits for each number: that item of the SplitMix64 sequence that starts at `key`."""
    bits = key + uint64(number + 1) * uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> uint64(27))) * uint64(0x94D049BB133111EB)
    return bits ^ (bits >> uint64(31))


@inline_kernel
def state_for(keys: Random, person: int) -> Random:
    """A generator of the person's own."""
    a, b, c, counter = keys
    return scrambled(a, person), scrambled(b, person), scrambled(c, person), counter


@inline_kernel
def uniform(bits: uint64) -> float:
    """On (0, 1), never at either end."""
    return (widen(bits >> uint64(12)) + 0.5) * 2.0**-52


@inline_kernel
def exponential(bits: uint64) -> float:
    return -math.log(1.0 - uniform(bits))


@inline_kernel
def last_below(values: Floats, value: float) -> int:
    """The last index whose item is below `value`, or 0."""
    low, count = 0, values.size
    while count > 1:
        half = count >> 1
        low += half * (values[uint64(low + half)] < value)
        count -= half
    return low


@bare_kernel
def _age_at(knots: Floats, hazard: float) -> float:
    ages, hazards, bends = knots[0], knots[1], knots[2]
    at = last_below(hazards, hazard)
    if at == ages.size - 1:
        return math.inf
    if not hazard > hazards[at]:
        return ages[at]
    rise, bend = (hazard - hazards[at]) / (hazards[at + 1] - hazards[at]), bends[at]
    speed = 1 + bend + math.sqrt(max((1 + bend) ** 2 - 4 * bend * rise, 0.0))
    return ages[at] + (ages[at + 1] - ages[at]) * min(2 * rise / speed, 1.0)


@bare_kernel
def hazard_at(knots: Floats, age: float) -> float:
    ages, hazards, bends = knots[0], knots[1], knots[2]
    at = last_below(ages, age)
    if at == ages.size - 1 or not age > ages[at]:
        return hazards[at]
    if age == ages[at + 1]:
        return hazards[-1] if age == ages[-1] else hazards[at + 1]
    into = (age - ages[at]) / (ages[at + 1] - ages[at])
    return hazards[at] + (hazards[at + 1] - hazards[at]) * into * (1 + bends[at] * (1 - into))


@inline_kernel
def draw_wait(table: WaitTable, bits: uint64) -> float:
    cells, cell = table.cells, bits >> uint64(64 - CELL_BITS)
    if math.isnan(cells[cell, 0]):
        return _age_at(table.knots, exponential(bits))
    x = widen(bits & uint64((1 << (64 - CELL_BITS)) - 1)) * 2.0 ** (CELL_BITS - 64)
    return (cells[cell, 0] + cells[cell, 1] * x) + x * x * (cells[cell, 2] + cells[cell, 3] * x)


@bare_kernel
def ages_at(knots: Floats, hazards: Floats, ages: Floats) -> None:
    for at in range(hazards.size):
        ages[at] = _age_at(knots, hazards[at])


@bare_kernel
def accrue(
    knots: Floats, contact: Floats, spell: int, onset: float, period: float, hazard: float,
    dose: float,
) -> tuple[float, float]:  # fmt: skip
    """The age and cumulative hazard at which ∫ contact × hazard has grown by `dose`.

    It starts from `hazard`, in this `spell` of contact. An age of `period` or more is too late.
    """
    starts, factors = contact[0], contact[1]
    while hazard < math.inf:
        spell_ends = starts[spell + 1] - onset
        reached = math.inf if spell_ends >= period else hazard_at(knots, spell_ends)
        if factors[spell] > 0:
            available = factors[spell] * (reached - hazard)
            if dose <= available:
                hazard += dose / factors[spell]
                return _age_at(knots, hazard), hazard
            dose -= available
        spell, hazard = spell + 1, reached
    return math.inf, math.inf
