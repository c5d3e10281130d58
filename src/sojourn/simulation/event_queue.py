"""The infections to come, in order of time."""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint64

from sojourn.numerics.compiled import bare_kernel, inline_kernel
from sojourn.simulation.intrinsics import prefetch, widen
from sojourn.support.arrays import Floats, Integers

#: A case's edges are tried this many at a time, and the hits are gathered in the spare arrays.
BLOCK = 64

_CHUNK = 32  # events in each link of a bucket's chain: a few cache lines
_PEOPLE_PER_BUCKET = 100  # enough events to be worth a sort
_MOST_BUCKETS = 1 << 13  # so that the tails stay in the processor's cache
_LARGEST_BATCH = 1 << 15  # likewise; the rest of a bucket goes to the heap
_CROWDED = 24  # events in a slice, beyond which insertion is slower than the heap
_LOOK_AHEAD = 16  # padding, as the loop reads past the end of the batch to prefetch

# The items of a calendar's state.
_BUCKET, _FILED, _FREE, _USED, _NEXT, _BATCH, _HEAP, _OVERFLOWED = range(8)


class Calendar(NamedTuple):
    """A queue that gives out events in exact order of time, at nearly constant cost.

    Events are filed unsorted in a ring of equal buckets, each a chain of chunks that ends at its
    tail. When a bucket's turn comes it is sorted into the batch. An event that falls in the open
    bucket or beyond the ring goes to a heap, so a badly chosen width costs only speed.
    """

    buckets_per_time: float
    state: Integers
    tails: Integers
    links: Integers
    filed_times: Floats
    filed_people: Integers
    heap_times: Floats
    heap_people: Integers
    batch_times: Floats
    batch_people: Integers
    spare_times: Floats
    spare_people: Integers
    places: Integers
    slices: Integers

    @classmethod
    def empty(cls, size: int, room: int, lead_time: float) -> "Calendar":
        """For `size` people and `room` events, few of them more than `lead_time` ahead."""
        buckets = min(max(1 << (size // _PEOPLE_PER_BUCKET).bit_length(), 8), _MOST_BUCKETS)
        chunks, batch = room // _CHUNK + buckets + 1, min(size + BLOCK, _LARGEST_BATCH)
        return cls(
            buckets_per_time=buckets / lead_time,
            state=np.zeros(_OVERFLOWED + 1, np.int64),
            tails=np.zeros(buckets, np.int64),
            links=np.empty(chunks, np.int64),
            filed_times=np.empty(chunks * _CHUNK),
            filed_people=np.empty(chunks * _CHUNK, np.int32),
            heap_times=np.empty(room),
            heap_people=np.empty(room, np.int32),
            batch_times=np.empty(batch),
            batch_people=np.zeros(batch + _LOOK_AHEAD, np.int32),
            spare_times=np.empty(batch),
            spare_people=np.empty(batch, np.int32),
            places=np.empty(2 * batch, np.int32),
            slices=np.empty(batch, np.int32),
        )

    def clear(self) -> None:
        self.state.fill(0)
        self.tails.fill(0)


@inline_kernel
def has_overflowed(queue: Calendar) -> bool:
    return queue.state[_OVERFLOWED] != 0


@inline_kernel
def coming(queue: Calendar, ahead: int) -> int:
    """A guess at who comes `ahead` events after the next. It is always some person."""
    return queue.batch_people[uint64(queue.state[_NEXT] + ahead)]


@bare_kernel
def _heap_push(times: Floats, people: Integers, state: Integers, time: float, person: int) -> None:
    at = state[_HEAP]
    if at == times.size:
        state[_OVERFLOWED] = 1
        return
    state[_HEAP] = at + 1
    while at > 0:
        parent = (at - 1) >> 1
        if times[uint64(parent)] <= time:
            break
        times[at], people[at] = times[uint64(parent)], people[uint64(parent)]
        at = parent
    times[at], people[at] = time, person


@bare_kernel
def _heap_drop_first(times: Floats, people: Integers, state: Integers) -> None:
    last = state[_HEAP] = state[_HEAP] - 1
    time, at, child = times[last], 0, 1
    while child < last:
        child += times[uint64(child + 1)] < times[uint64(child)]
        if times[uint64(child)] >= time:
            break
        times[uint64(at)], people[uint64(at)] = times[uint64(child)], people[uint64(child)]
        at, child = child, 2 * child + 1
    times[at], people[at] = time, people[last]


@inline_kernel
def _bucket_of(queue: Calendar, time: float) -> int:
    return int(min(time * queue.buckets_per_time, 4e18))


@inline_kernel
def push(queue: Calendar, time: float, person: int) -> None:
    state, bucket = queue.state, _bucket_of(queue, time)
    if not 0 < bucket - state[_BUCKET] < queue.tails.size:
        _heap_push(queue.heap_times, queue.heap_people, state, time, widen(person))
        return
    slot = uint64(bucket & (queue.tails.size - 1))
    tail = queue.tails[slot]
    if tail & (_CHUNK - 1) == 0:
        chunk = state[_FREE]
        if chunk:
            state[_FREE] = queue.links[chunk]
        elif state[_USED] + 1 < queue.links.size:
            chunk = state[_USED] = state[_USED] + 1
        else:
            state[_OVERFLOWED] = 1
            return
        queue.links[chunk], tail = tail, chunk * _CHUNK
    queue.filed_times[uint64(tail)], queue.filed_people[uint64(tail)] = time, person
    queue.tails[slot] = tail + 1
    state[_FILED] += 1


@bare_kernel
def _open_next_bucket(queue: Calendar, due: Floats) -> None:
    """Move on to the next bucket that has events, and sort those still due into the batch."""
    state, tails = queue.state, queue.tails
    bucket = _bucket_of(queue, queue.heap_times[0]) if state[_HEAP] else widen(2**62)
    if state[_FILED]:
        filled = state[_BUCKET] + 1
        while filled < bucket and not tails[uint64(filled & (tails.size - 1))]:
            filled += 1
        bucket = filled
    tail, count = tails[bucket & (tails.size - 1)], 0
    tails[bucket & (tails.size - 1)] = 0
    times, people = queue.spare_times, queue.spare_people
    while tail:
        chunk = (tail - 1) // _CHUNK
        prefetch(queue.filed_times, queue.links[chunk] - _CHUNK)
        prefetch(queue.filed_people, queue.links[chunk] - _CHUNK)
        for at in range(uint64(chunk * _CHUNK), uint64(tail)):
            time, person = queue.filed_times[at], queue.filed_people[at]
            if count < times.size:
                times[uint64(count)], people[uint64(count)] = time, person
                count += due[uint64(person)] == time
            else:
                _heap_push(queue.heap_times, queue.heap_people, state, time, widen(person))
        state[_FILED] -= tail - chunk * _CHUNK
        tail, queue.links[chunk], state[_FREE] = queue.links[chunk], state[_FREE], chunk
    state[_BUCKET], state[_NEXT], state[_BATCH] = bucket, 0, _sort_batch(queue, bucket, count)


@inline_kernel
def _sort_batch(queue: Calendar, bucket: int, count: int) -> int:
    """A counting sort into narrow slices of the bucket, finished by insertion."""
    places, slices, width = queue.places, queue.slices, 2 * count
    times, people = queue.batch_times, queue.batch_people
    for at in range(uint64(width)):
        places[at] = 0
    for at in range(uint64(count)):
        into = min(queue.spare_times[at] * queue.buckets_per_time - bucket, 1.0)
        slices[at] = min(max(int(into * width), 0), width - 1)
        places[uint64(slices[at])] += 1
    kept = 0
    for at in range(uint64(width)):
        # Insertion would take quadratic time on a crowded slice, so that goes to the heap.
        fits = places[at] <= _CROWDED
        places[at], kept = kept if fits else -1, kept + places[at] * fits
    for at in range(uint64(count)):
        time, person = queue.spare_times[at], queue.spare_people[at]
        place = places[uint64(slices[at])]
        if place < 0:
            _heap_push(queue.heap_times, queue.heap_people, queue.state, time, widen(person))
        else:
            times[uint64(place)], people[uint64(place)] = time, person
            places[uint64(slices[at])] = place + 1
    for last in range(1, kept):
        time, person, hole = times[uint64(last)], people[uint64(last)], last
        while hole and times[uint64(hole - 1)] > time:
            times[uint64(hole)] = times[uint64(hole - 1)]
            people[uint64(hole)] = people[uint64(hole - 1)]
            hole -= 1
        times[uint64(hole)], people[uint64(hole)] = time, person
    return kept


@inline_kernel
def pop(queue: Calendar, due: Floats) -> int:
    """The person whose event is next, at `due[person]`, or −1. Overtaken events are skipped."""
    state = queue.state
    while True:
        at = uint64(state[_NEXT])
        in_batch = state[_NEXT] < state[_BATCH]
        first = queue.heap_times[0] if state[_HEAP] else math.inf
        if in_batch and queue.batch_times[at] <= first:
            time, person = queue.batch_times[at], queue.batch_people[at]
            state[_NEXT] += 1
        elif state[_HEAP] and _bucket_of(queue, first) <= state[_BUCKET]:
            time, person = first, queue.heap_people[0]
            _heap_drop_first(queue.heap_times, queue.heap_people, state)
        elif state[_HEAP] or state[_FILED]:
            _open_next_bucket(queue, due)
            continue
        else:
            return -1
        if due[uint64(person)] == time:
            return person
