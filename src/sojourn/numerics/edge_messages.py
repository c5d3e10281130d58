"""The compiled passes over a graph's edges. Each message is a row of lanes: its values in one step.

One buffer holds all messages. A person reads what comes in along each edge and writes what goes out
in the same place: in their own slots on one sweep, and in their neighbours' on the next. No two
people touch the same place, so threads need no locks, and the result is the same for any number.
"""

from typing import NamedTuple

import numpy as np

from sojourn.numerics import lanes
from sojourn.numerics.compiled import bare_kernel, inline_kernel
from sojourn.numerics.lanes import Lanes
from sojourn.numerics.polynomials import NODES, STEP_TO_LEGENDRE
from sojourn.support.arrays import Floats, Integers

# The rows of a chunk's tally: the people's C summed, then sums and maxima of its change and
# tail, also relative to the person's own C.
TOTAL, SIZES = range(2)
CHANGE, TAIL, OWN_CHANGE, OWN_TAIL, LARGEST_CHANGE, LARGEST_TAIL, LARGEST_OWN_CHANGE = range(7)

_AHEAD = 12  # slots by which a prefetch leads, to hide the wait for memory
_LAST_TWO = np.ascontiguousarray(STEP_TO_LEGENDRE.T[-2:])


class EdgeGraph(NamedTuple):
    """`bounds` cuts the people into chunks of about equal work."""

    offsets: Integers
    reverse: Integers
    initial: Floats
    susceptible: Floats
    classes: Integers
    places: Floats
    bounds: Integers


class Messages(NamedTuple):
    """The state of the step being solved.

    Attributes:
        transmitted: u on each edge.
        known: What the past gives u.
        latest: Y and u at the end of the last step.
        infected: Each person's C.
        history: Each edge's coordinates, in blocks of a row each.
        tallies: For each chunk, from the last sweep.
        unvaccinated: Each edge's Y at the end of the last step, had its sender refused the
            vaccine. It is empty without vaccination. With it, `infected` is C in the same sense.
        thinning: From the rise in that Y since the last step to the rise in the real one.
    """

    transmitted: Floats
    known: Floats
    latest: Floats
    infected: Floats
    history: Floats
    tallies: Floats
    unvaccinated: Floats
    thinning: Floats


class Share(NamedTuple):
    """One thread's range of chunks, and a row of scratch for each edge of the largest hub."""

    first: int
    end: int
    scratch: Floats


@inline_kernel
def applied(matrices: Floats, network: EdgeGraph, slot: int, values: Lanes) -> Lanes:
    """`values` times the edge's own matrix, from those by class and term."""
    terms = matrices.shape[1]
    first = network.classes[slot] * terms if network.classes.size else 0
    out = lanes.transform(matrices, (first + terms - 1) * NODES, values)
    for term in range(terms - 2, -1, -1):
        out = out * network.places[slot] + lanes.transform(matrices, (first + term) * NODES, values)
    return out


@bare_kernel
def prepare(
    share: Share,
    network: EdgeGraph,
    messages: Messages,
    past: Floats,
    weights: Floats,
    increments: bool,
    has_begun: bool,
) -> None:
    """Find what the past gives each edge, and guess that its sender stays as they were."""
    offsets, bounds = network.offsets, network.bounds
    latest, history = messages.latest, messages.history
    for slot in range(offsets[bounds[share.first]], offsets[bounds[share.end]]):
        known = lanes.full(latest[slot, 1] if increments else 0.0)
        for block in range(len(past)):
            known += applied(past[block], network, slot, lanes.load(history[block], slot))
        lanes.store(messages.known, slot, known)
        if not (increments and has_begun):
            known += applied(weights, network, slot, lanes.full(latest[slot, 0]))
        lanes.store(messages.transmitted, slot, lanes.clip(known, 0.0, 1.0))


@inline_kernel
def _gather(
    network: EdgeGraph, transmitted: Floats, person: int, at_senders: bool, out: Floats
) -> Lanes:
    """Put each edge's Y in `out`, and return the person's C."""
    first, end = network.offsets[person], network.offsets[person + 1]
    reverse, last = network.reverse, network.reverse.size - 1
    reached = lanes.full(0.0)
    for slot in range(first, end):
        if at_senders:
            lanes.prefetch(transmitted, reverse[min(slot + _AHEAD, last)])
        lanes.store(out, slot - first, reached)
        reached += lanes.load(transmitted, reverse[slot] if at_senders else slot) * (1.0 - reached)
    seed, susceptible = network.initial[person], network.susceptible[person]
    later = lanes.full(0.0)
    for slot in range(end - 1, first - 1, -1):
        quiet = 1.0 - later
        others = later + lanes.load(out, slot - first) * quiet
        lanes.store(out, slot - first, seed + susceptible * others)
        later += lanes.load(transmitted, reverse[slot] if at_senders else slot) * quiet
    return seed + susceptible * reached


@inline_kernel
def _vaccinate(messages: Messages, first: int, end: int, commits: bool, sending: Floats) -> None:
    """Leave in one person's rows of Y only the infections that come before their dose."""
    for slot in range(first, end):
        rise = lanes.load(sending, slot - first) - messages.unvaccinated[slot]
        if commits:
            messages.unvaccinated[slot] = sending[slot - first, NODES - 1]
        thinned = lanes.transform(messages.thinning, 0, rise)
        lanes.store(sending, slot - first, messages.latest[slot, 0] + thinned)


@inline_kernel
def _own_size(infected: Floats, person: int, own: tuple[float, float]) -> float:
    """A person's last C in the step, less a share of their first, plus a floor."""
    share, floor = own
    return abs(infected[person, NODES - 1] - share * infected[person, 0]) + floor


@bare_kernel
def sweep(
    share: Share,
    network: EdgeGraph,
    messages: Messages,
    at_senders: bool,
    weights: Floats,
    since_start: bool,
    own: tuple[float, float],
) -> None:
    """One round of u = known + weights · Y. `at_senders` says whose slots the messages are in."""
    scratch, tallies = share.scratch, messages.tallies
    for chunk in range(share.first, share.end):
        total = lanes.full(0.0)
        changes = tails = owns = own_tails = largest_change = largest_tail = largest_own = 0.0
        for person in range(network.bounds[chunk], network.bounds[chunk + 1]):
            infected = _gather(network, messages.transmitted, person, at_senders, scratch)
            first, end = network.offsets[person], network.offsets[person + 1]
            if messages.unvaccinated.size:
                _vaccinate(messages, first, end, False, scratch)
            for slot in range(first, end):
                sending = lanes.load(scratch, slot - first)
                if since_start:
                    sending -= scratch[slot - first, 0]
                sent = lanes.load(messages.known, slot) + applied(weights, network, slot, sending)
                place = network.reverse[slot] if at_senders else slot
                lanes.store(messages.transmitted, place, lanes.clip(sent, 0.0, 1.0))
            change = lanes.largest(lanes.absolute(infected - lanes.load(messages.infected, person)))
            lanes.store(messages.infected, person, infected)
            rise = infected - messages.infected[person, 0]
            tail = abs(lanes.total(rise * lanes.load(_LAST_TWO, 0)))
            tail += abs(lanes.total(rise * lanes.load(_LAST_TWO, 1)))
            per_own = 1 / _own_size(messages.infected, person, own)
            total += infected
            owns, largest_own = owns + change * per_own, max(largest_own, change * per_own)
            own_tails += tail * per_own
            changes, largest_change = changes + change, max(largest_change, change)
            tails, largest_tail = tails + tail, max(largest_tail, tail)
        lanes.store(tallies[chunk], TOTAL, total)
        sizes = tallies[chunk, SIZES]
        sizes[CHANGE], sizes[LARGEST_CHANGE] = changes, largest_change
        sizes[TAIL], sizes[LARGEST_TAIL] = tails, largest_tail
        sizes[OWN_CHANGE], sizes[OWN_TAIL], sizes[LARGEST_OWN_CHANGE] = owns, own_tails, largest_own


@bare_kernel
def measure_modes(infected: Floats, own: tuple[float, float], out: Floats) -> None:
    """The sizes of C's Legendre coefficients: their sum and maximum over people, and then the
    same relative to each person's own C."""
    total = largest = own_total = own_largest = lanes.full(0.0)
    for person in range(len(infected)):
        rise = lanes.load(infected, person) - infected[person, 0]
        sizes = lanes.absolute(lanes.transform(STEP_TO_LEGENDRE, 0, rise))
        total, largest = total + sizes, lanes.clip(sizes, largest, np.inf)
        sizes = sizes * (1 / _own_size(infected, person, own))
        own_total, own_largest = own_total + sizes, lanes.clip(sizes, own_largest, np.inf)
    for row, found in enumerate((total, largest, own_total, own_largest)):
        lanes.store(out, row, found)


@bare_kernel
def commit(
    share: Share,
    network: EdgeGraph,
    messages: Messages,
    at_senders: bool,
    fold: Floats,
    since_start: bool,
) -> None:
    """Fold the step's Y into each edge's history. `fold[new, old]` has Y as its last old block.

    The scratch has a row to spare for each new block.
    """
    scratch, history = share.scratch, messages.history
    new_blocks, old_blocks = fold.shape[0], fold.shape[1] - 1
    folded, offsets = scratch[len(scratch) - new_blocks :], network.offsets
    for person in range(network.bounds[share.first], network.bounds[share.end]):
        infected = _gather(network, messages.transmitted, person, at_senders, scratch)
        lanes.store(messages.infected, person, infected)
        first, end = offsets[person], offsets[person + 1]
        if messages.unvaccinated.size:
            _vaccinate(messages, first, end, True, scratch)
        for slot in range(first, end):
            sending = lanes.load(scratch, slot - first)
            if since_start:
                sending -= scratch[slot - first, 0]
            for new in range(new_blocks):
                row = new * (old_blocks + 1) * NODES
                kept = lanes.transform(fold, row + old_blocks * NODES, sending)
                for old in range(old_blocks):
                    kept += lanes.transform(fold, row + old * NODES, lanes.load(history[old], slot))
                lanes.store(folded, new, kept)
            for new in range(new_blocks):
                lanes.store(history[new], slot, lanes.load(folded, new))
            messages.latest[slot, 0] = scratch[slot - first, NODES - 1]
            back = network.reverse[slot]
            messages.latest[back, 1] = messages.transmitted[back if at_senders else slot, NODES - 1]
