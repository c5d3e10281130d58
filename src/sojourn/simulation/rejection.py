"""The paper's algorithm: Gillespie transmission, with recoveries scheduled at infection.

The time of the next transmission is drawn from the total rate. If something scheduled comes
sooner, the draw is rejected and time moves on to that instead. It needs exponential transmission,
and it shares neither tables nor queue with the default method, so each checks the other.
"""

import heapq
import math

import numpy as np

from sojourn.model.populations.wiring import Wiring
from sojourn.numerics.compiled import kernel
from sojourn.simulation.course import Log
from sojourn.simulation.intrinsics import is_raised, widen
from sojourn.support.arrays import Flags, Floats, Integers

_ONSET, _END, _CONTACT = range(3)


@kernel()
def spread_by_rejection(
    wiring: Wiring, hazard: tuple[float, Floats], waits: tuple[Floats, Floats], first: Integers,
    susceptible: Flags, log: Log, rng: np.random.Generator, stop: Flags,
) -> int:  # fmt: skip
    """Returns how many were infected. With no `offsets` the population is well mixed.

    `hazard` is the rate and the rows of contact. `waits` are from `sampled_periods`.
    """
    offsets, neighbours, weights = wiring.offsets, wiring.neighbours, wiring.weights
    (rate, contact), (onsets, periods) = hazard, waits
    size, is_mixed = susceptible.size, offsets.size == 0
    heaviest = weights.max() if weights.size else 1.0
    infectious = np.zeros(size, np.bool_)
    # The edges, or if well mixed the people, that may transmit. One that no longer can is dropped
    # when it is drawn.
    sources = np.empty(size if is_mixed else neighbours.size // 2, np.int32)
    edges = np.empty(sources.size, np.int64)
    schedule = [(contact[0, spell], _CONTACT, spell) for spell in range(contact.shape[1])]
    now, factor, count, candidates, left = 0.0, 1.0, 0, 0, susceptible.sum()
    while left and not is_raised(stop):
        if count < first.size:
            source, person = -1, widen(first[count])
        else:
            total = rate * factor * heaviest * candidates
            now += rng.standard_exponential() / total if total > 0 else math.inf
            if now >= schedule[0][0]:
                now, kind, which = heapq.heappop(schedule)
                if now == math.inf:
                    break
                if kind == _CONTACT:
                    factor = contact[1, which]
                    continue
                infectious[which] = kind == _ONSET
                if kind == _ONSET and is_mixed:
                    sources[candidates] = which
                    candidates += 1
                elif kind == _ONSET:
                    for edge in range(offsets[which], offsets[which + 1]):
                        if susceptible[neighbours[edge]] and (not weights.size or weights[edge]):
                            sources[candidates], edges[candidates] = which, edge
                            candidates += 1
                continue
            pick = int(rng.random() * candidates)
            source, edge = widen(sources[pick]), edges[pick]
            if is_mixed:
                person = (source + 1 + int(rng.random() * (size - 1))) % size
            else:
                person = widen(neighbours[edge])
            if not infectious[source] or not (is_mixed or susceptible[person]):
                candidates -= 1
                sources[pick], edges[pick] = sources[candidates], edges[candidates]
                continue
            if not susceptible[person]:
                continue
            if weights.size and rng.random() * heaviest >= weights[edge]:
                continue
        onset = now + onsets[person]
        log.people[count], log.infected[count] = person, now
        log.infectious[count], log.recovered[count] = onset, onset + periods[person]
        if log.infectors.size:
            log.infectors[person] = source
        heapq.heappush(schedule, (onset, _ONSET, person))
        heapq.heappush(schedule, (onset + periods[person], _END, person))
        susceptible[person], count, left = False, count + 1, left - 1
    return count
