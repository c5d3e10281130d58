"""Who is paired with whom in the layers whose partners change, revealed only as needed.

Any two partnerships of a layer swap partners at one rate, such that each ends at the rate of
turnover. That keeps the pairing uniformly random. So the stubs that no contact has revealed are
paired uniformly among themselves, and their swaps need not be followed. A revealed pair is followed
until it swaps with a hidden one, which leaves all four stubs hidden. However short partnerships
are, the work is then of the order of the number of contacts.

Waiting for memory would be most of that work. So little is kept for each stub, and the random picks
are numbered, which lets them be foreseen in time to fetch what they will need.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from sojourn.model.populations.layer import Layer
from sojourn.model.populations.stubs import numbered
from sojourn.numerics.compiled import inline_kernel
from sojourn.simulation.draws import Random, exponential, next_bits, scrambled, uniform
from sojourn.simulation.intrinsics import is_raised, prefetch, widen
from sojourn.support.arrays import Flags, Floats, Integers

#: The columns of `Partnerships.counts`, all in stubs: the layer's first; how many it has; how many
#: are revealed; how many belong to people who can still be infected; and how many are spent.
FIRST, TOTAL, REVEALED, AT_RISK, SPENT = range(5)
# Its further columns count the picks so far: of a hidden partner, and of each side of a swap.
_PARTNER, _ONE_SIDE, _OTHER_SIDE = range(SPENT + 1, SPENT + 4)
#: The values of `Partnerships.states`. A spent stub is revealed, and has no contact queued.
IS_HIDDEN, IS_REVEALED, IS_SPENT = range(3)
#: The items of `Partnerships.clock`: the time up to which swaps are done; what is left of the
#: exponential draw for the next; and the last time at which any stub could transmit.
NOW, DOSE, LAST = range(3)

_FAR, _NEAR = 5, 2  # picks ahead: the second fetch needs the first to have arrived
_RANGE_STEP = 1 << 10  # stubs: `revealed` takes many swaps to move so far


class Partnerships(NamedTuple):
    """Rows go by changing layer. Stubs are numbered by layer, and then by owner.

    Attributes:
        layers: Their places among all the layers.
        pair_rates: The rate at which two given partnerships swap.
        offsets: Each person's first stub.
        followed: From each layer's first stub on, its revealed stubs, each beside its partner.
        partners: By revealed stub. It is kept only if a contact can leave a partner susceptible.
        spans: By stub of a case, their onset and for how long it can transmit.
        keys: For each column of `counts` that counts picks, their random key.
    """

    layers: Integers
    pair_rates: Floats
    counts: Integers
    clock: Floats
    offsets: Integers
    owners: Integers
    states: Integers
    followed: Integers
    partners: Integers
    spans: Floats
    keys: Integers

    def clear(self, at_risk: Flags) -> None:
        self.states[:], self.clock[:], self.counts[:, REVEALED:] = IS_HIDDEN, 0.0, 0
        self.counts[:, AT_RISK] = np.diff(self.offsets).sum(axis=1, where=at_risk)


def dealt(
    network: Layer, size: int, rng: np.random.Generator
) -> tuple[Partnerships, Integers | None]:
    """The stubs of a run and, for a layer by itself, each person's degree."""
    layers: dict[int, Any] = {
        at: part.layer for at, part in enumerate(network.parts) if part.layer.turnover
    }
    degrees = np.array([layer.dealt_degrees(size, rng) for layer in layers.values()], np.int64)
    classes = None if network.parts[0].name else degrees[0].copy()
    for row in degrees:
        if (total := row.sum()) % 2:
            row[row.cumsum().searchsorted(rng.integers(total), side="right")] -= 1
    counts = np.zeros((len(layers), _OTHER_SIDE + 1), np.int64)
    counts[:, TOTAL] = totals = degrees.sum(axis=1)
    counts[:, FIRST], stubs = totals.cumsum() - totals, totals.sum()
    turnover = np.array([layer.turnover for layer in layers.values()])
    return Partnerships(
        layers=np.array(list(layers), np.int64),
        pair_rates=turnover / np.maximum(totals // 2 - 1, 1),
        counts=counts,
        clock=np.empty(LAST + 1),
        offsets=np.column_stack((counts[:, FIRST], degrees)).cumsum(axis=1),
        owners=np.concatenate([numbered(row) for row in degrees]),
        states=np.empty(stubs, np.int8),
        followed=np.zeros(stubs, np.int32),
        partners=np.empty(stubs, np.int32),
        spans=np.empty((stubs, 2)),
        keys=rng.bit_generator.random_raw(counts.shape),
    ), classes


@inline_kernel
def _foreseen(pairs: Partnerships, which: int, kind: int, count: int, ahead: int) -> int:
    """That coming pick of a whole number below `count`."""
    at = uint64(which), uint64(kind)
    return int(uniform(scrambled(pairs.keys[at], pairs.counts[at] + ahead)) * count)


@inline_kernel
def _pick(pairs: Partnerships, which: int, kind: int, count: int) -> int:
    pick = _foreseen(pairs, which, kind, count, 0)
    pairs.counts[uint64(which), uint64(kind)] += 1
    return pick


@inline_kernel
def _pick_side(pairs: Partnerships, which: int, side: int, count: int) -> int:
    """Uniform below `count`. A large count is rounded up, so that its drift moves no pick."""
    first, revealed = pairs.counts[uint64(which), FIRST], pairs.counts[uint64(which), REVEALED]
    span = count | (_RANGE_STEP - 1) if count > _RANGE_STEP else count
    pick = count
    while pick >= count:
        pick = _pick(pairs, which, side, span)
    prefetch(pairs.followed, first + min(_foreseen(pairs, which, side, span, _FAR), revealed))
    if side == _ONE_SIDE:
        place = first + min(_foreseen(pairs, which, side, span, _NEAR), revealed - 1)
        for end in range(2):
            stub = widen(pairs.followed[uint64(place ^ end)])
            prefetch(pairs.states, stub)
            prefetch(pairs.spans, 2 * stub)
    return pick


@inline_kernel
def coming_partner(pairs: Partnerships, which: int) -> int:
    """A stub that will soon be revealed, if it is hidden. One that comes later is fetched."""
    first, total = pairs.counts[uint64(which), FIRST], pairs.counts[uint64(which), TOTAL]
    stub = first + _foreseen(pairs, which, _PARTNER, total, _FAR)
    prefetch(pairs.owners, stub)
    prefetch(pairs.states, stub)
    return first + _foreseen(pairs, which, _PARTNER, total, _NEAR)


@inline_kernel
def try_partner(pairs: Partnerships, which: int, stub: int) -> int:
    """Reveal a hidden stub's partner and return it; or return −1, to be tried again.

    Many tries are needed only when few stubs are hidden, and so few need a partner.
    """
    counts = pairs.counts[uint64(which)]
    other = counts[FIRST] + _pick(pairs, which, _PARTNER, counts[TOTAL])
    if (pairs.states[uint64(other)] != IS_HIDDEN) | (other == stub):
        return -1
    place = counts[FIRST] + counts[REVEALED]
    pairs.followed[uint64(place)], pairs.followed[uint64(place + 1)] = stub, other
    pairs.states[uint64(stub)] = pairs.states[uint64(other)] = IS_REVEALED
    counts[REVEALED] += 2
    return other


@inline_kernel
def note_partners(pairs: Partnerships, place: int) -> None:
    one, other = pairs.followed[uint64(place)], pairs.followed[uint64(place ^ 1)]
    pairs.partners[uint64(one)], pairs.partners[uint64(other)] = other, one


@inline_kernel
def _swap_rate(pairs: Partnerships, which: int) -> float:
    """Of the swaps that involve a revealed pair, while anyone can still be infected."""
    total, revealed = pairs.counts[which, TOTAL] / 2, pairs.counts[which, REVEALED] / 2
    rate = pairs.pair_rates[which] * revealed * (total - (revealed + 1) / 2)
    return rate if pairs.counts[which, AT_RISK] else 0.0


@inline_kernel
def next_swap(pairs: Partnerships, until: float, random: Random) -> tuple[int, Random]:
    """Move the clock to the next such swap and return its layer, or −1 if none comes by `until`."""
    clock, rate = pairs.clock, 0.0
    for which in range(pairs.layers.size):
        rate += _swap_rate(pairs, which)
    if not rate:
        return -1, random
    if not clock[DOSE]:
        bits, random = next_bits(random)
        clock[DOSE] = exponential(bits)
    available = rate * (until - clock[NOW])
    if clock[DOSE] > available:
        clock[DOSE] -= available
        return -1, random
    clock[NOW], clock[DOSE] = min(clock[NOW] + clock[DOSE] / rate, until), 0.0
    which = pairs.layers.size - 1
    if which:
        bits, random = next_bits(random)
        rest = uniform(bits) * rate
        for layer in range(pairs.layers.size):
            own = _swap_rate(pairs, layer)
            if rest >= 0 and own > 0:
                which, rest = layer, rest - own
    return which, random


@inline_kernel
def swap(pairs: Partnerships, which: int) -> tuple[int, int]:
    """Carry out one such swap. Returns a place in each followed pair that changed, or −1.

    With −1, the pair in the first place is no longer followed, and its stubs are to be hidden.
    """
    counts, followed = pairs.counts[uint64(which)], pairs.followed
    first, revealed = counts[FIRST], counts[REVEALED]
    place, last = first + _pick_side(pairs, which, _ONE_SIDE, revealed), first + revealed - 2
    # Two revealed pairs can be picked in either order, so hidden stubs count double.
    other = first + _pick_side(pairs, which, _OTHER_SIDE, 2 * counts[TOTAL] - revealed - 2)
    if other < last:
        if other >> 1 == place >> 1:  # a pair cannot swap with itself, so it stands for the last
            other = last + (other & 1)
        _exchange(followed, place, other)
        return place, other
    _exchange(followed, place & ~1, last)
    _exchange(followed, place | 1, last + 1)
    counts[REVEALED] -= 2
    return last, -1


@inline_kernel
def layer_of(pairs: Partnerships, stub: int) -> int:
    """Its place among the changing layers."""
    which = pairs.layers.size - 1
    while stub < pairs.counts[which, FIRST]:
        which -= 1
    return which


@inline_kernel
def partner_at(
    pairs: Partnerships, stub: int, time: float, stop: Flags, random: Random
) -> tuple[int, Random]:
    """Carry out the swaps up to that time. Returns who then holds the stub's other end."""
    while not is_raised(stop):
        which, random = next_swap(pairs, time, random)
        if which < 0:
            break
        one, other = swap(pairs, which)
        if other >= 0:
            note_partners(pairs, one)
            note_partners(pairs, other)
        else:
            for end in range(2):
                pairs.states[uint64(pairs.followed[uint64(one + end)])] = IS_HIDDEN
    pairs.clock[NOW], which = time, layer_of(pairs, stub)
    while pairs.states[uint64(stub)] == IS_HIDDEN:
        if try_partner(pairs, which, stub) >= 0:
            note_partners(pairs, pairs.counts[which, FIRST] + pairs.counts[which, REVEALED] - 1)
    return widen(pairs.owners[uint64(pairs.partners[uint64(stub)])]), random


@inline_kernel
def _exchange(followed: Integers, place: int, other: int) -> None:
    one, two = uint64(place), uint64(other)
    followed[one], followed[two] = followed[two], followed[one]
