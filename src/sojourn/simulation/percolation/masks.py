"""The compiled steps of a block of runs. A mask is a row of words, with a bit for each run."""

from typing import NamedTuple

import numpy as np
from numpy import float32, uint64
from numpy.typing import NDArray

from sojourn.numerics.compiled import inline_kernel, kernel, numeric_kernel
from sojourn.simulation.intrinsics import widen
from sojourn.simulation.percolation.words import WORD, WORDS, below, carry, refill, tally
from sojourn.support.arrays import Floats, Integers

BLOCK = WORDS * WORD
#: The bound that every 16-bit lot is below.
CERTAIN = 1 << 15
_CERTAIN_WIDE = 1 << 31
_SURE_HAZARD, _HALVINGS = 20.0, 6  # past the first, single precision cannot tell the chance from 1
_FEW = 32  # with under one in so many waiting, putting them in order costs more than it saves

Masks = NDArray[np.uint64]


class Slots(NamedTuple):
    """Each person's slots, which may repeat a neighbour. `weights` is empty if there are none."""

    offsets: Integers
    neighbours: Integers
    weights: Floats


@kernel()
def open_plain(offsets: Integers, bounds: Integers, state: Masks, opened: Masks) -> None:
    """Each person draws one of `bounds` for each run, and all their slots share it."""
    cells, own = np.empty(BLOCK, np.uint16), np.empty(BLOCK, np.uint16)
    lots = np.empty(WORD, np.uint16)
    for person in range(offsets.size - 1):
        for word in range(WORDS):
            refill(state, cells, word)
        for run in range(BLOCK):
            own[run] = bounds[cells[run]]
        for slot in range(uint64(offsets[person]), uint64(offsets[person + 1])):
            for word in range(WORDS):
                refill(state, lots, 0)
                opened[slot, word] = below(lots, own, word)


@inline_kernel
def _chance(hazard: float32) -> float32:
    """1 − exp(−hazard), by a series and doubling, since a call to `exp` would not vectorise."""
    x = min(hazard, float32(_SURE_HAZARD)) * float32(0.5**_HALVINGS)
    chance = x - x * x * (float32(1 / 2) - x * (float32(1 / 6) - x * float32(1 / 24)))
    for _ in range(_HALVINGS):
        chance *= float32(2) - chance
    return chance


@numeric_kernel
def open_weighted(links: Slots, hazards: Floats, state: Masks, opened: Masks) -> None:
    """Bounds are rounded at random, so that even the weakest edge keeps its mean chance."""
    offsets, _, weights = links
    cells, bounds = np.empty(BLOCK, np.uint16), np.empty(BLOCK, np.uint16)
    own, rounding = np.empty(BLOCK), np.empty(BLOCK, np.float32)
    lots = np.empty(WORD, np.uint16)
    for person in range(offsets.size - 1):
        for word in range(WORDS):
            refill(state, cells, word)
        for run in range(BLOCK):
            own[run] = hazards[cells[run]]
        for word in range(WORDS):
            refill(state, cells, word)
        for run in range(BLOCK):
            rounding[run] = float32(cells[run]) * float32(0.5**16)
        for slot in range(offsets[person], offsets[person + 1]):
            weight = weights[slot]
            for run in range(BLOCK):
                chance = _chance(float32(weight * own[run]))
                bounds[run] = np.int32(chance * float32(CERTAIN) + rounding[run])
            for word in range(WORDS):
                refill(state, lots, 0)
                opened[slot, word] = below(lots, bounds, word)


@kernel()
def draw_start(chances: Floats, initial: float, state: Masks, immune: Masks, first: Masks) -> None:
    """One lot makes a person immune, or else a first case, or neither."""
    lots, bounds = np.empty(WORD, np.uint32), np.empty(2 * WORD, np.uint32)
    for person in range(chances.size):
        if not person or chances[person] != chances[person - 1]:
            bounds[:WORD] = round(min(chances[person], 1.0) * _CERTAIN_WIDE)
            bounds[WORD:] = round(min(chances[person] + initial, 1.0) * _CERTAIN_WIDE)
        for word in range(WORDS):
            refill(state, lots, 0)
            refill(state, lots, 1)
            immune[person, word] = below(lots, bounds, 0)
            first[person, word] = below(lots, bounds, 1) & ~immune[person, word]


@kernel()
def pick(eligible: Integers, count: int, state: Masks, picked: Masks) -> None:
    """Set `count` different people in each run of the empty `picked`, by Floyd's algorithm."""
    lots = np.empty(BLOCK, np.uint64)
    for last in range(eligible.size - count, eligible.size):
        for part in range(lots.nbytes // state[0].nbytes):
            refill(state, lots, part)
        for run in range(BLOCK):
            word, bit = run // WORD, uint64(1) << uint64(run % WORD)
            person = eligible[lots[run] % uint64(last + 1)]
            picked[eligible[last] if picked[person, word] & bit else person, word] |= bit


@kernel()
def spread(links: Slots, opened: Masks, immune: Masks, reached: Masks) -> None:
    """Extend `reached` along open slots. The immune can be reached, but pass nothing on."""
    offsets, neighbours, _ = links
    size = offsets.size - 1
    # Each round goes through those with news in order, since memory is quickest that way.
    waiting, carried = np.ones(size, np.bool_), np.empty(WORDS, np.uint64)
    now, then, length = np.arange(size + 1), np.empty(size + 1, np.int64), size
    while length:
        joined = uint64(0)
        for person in now[:length]:
            waiting[person], some = False, uint64(0)
            for word in range(WORDS):
                carried[word] = reached[person, word] & ~immune[person, word]
                some |= carried[word]
            if not some:
                continue
            for slot in range(uint64(offsets[person]), uint64(offsets[person + 1])):
                other = uint64(neighbours[slot])
                joins = carry(carried, opened, slot, reached, other) & (not waiting[other])
                then[joined] = other  # kept only if it joins, which saves a branch
                waiting[other] |= joins
                joined += uint64(joins)
        now, then, length = then, now, widen(joined)
        if length > size // _FEW:
            length = 0
            for person in range(size):
                now[length] = person
                length += waiting[person]


@kernel()
def count(reached: Masks, left_out: Masks, by_person: Integers, by_run: Integers) -> None:
    for person in range(by_person.size):
        for word in range(WORDS):
            by_person[person] += tally(
                by_run, word, reached[person, word] & ~left_out[person, word]
            )
