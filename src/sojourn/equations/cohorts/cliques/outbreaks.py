"""Sampled outbreaks in cliques, which the compiled steps carry forward cell by cell.

Each sample is the other members of a test member's clique, from the first time that one of them is
infected from outside. They all feel one cumulative hazard, and are infected as it passes their
thresholds (Sellke, J. Appl. Prob. 20, 1983). The test member escapes with the chance exp(−Λ), where
Λ is the part of that hazard from within. Samples start at an even rate, and are weighted by the
chance of such a start, so the smallest seed is followed as accurately as the peak.

The vaccinated stay in their samples, and make no case when their threshold is passed. So a rollout
needs no draws of its own, and every mesh follows the same outbreaks.
"""

import math
from typing import Any, NamedTuple

import numba
from numpy import uint64

from sojourn.equations.cohorts.cliques.points import coordinate
from sojourn.equations.cohorts.escape import log_one_plus, one_less_exp
from sojourn.equations.cohorts.routes import CELL, ESCAPED, IS_FINAL, REACHED
from sojourn.numerics.compiled import Callback, inline_kernel, inner_kernel
from sojourn.support.arrays import Floats

#: The head of the packed array. After the address come the places where each of `Parts` starts,
#: then constants, then the state.
PLACES = 1
ORIGIN, STEP, SPAN, SEED, PRESENT = range(14, 19)
_NEXT_CELL, _REACHED, _OPEN, _OUTSIDE, _APPLIED, _KNOWN, _KEPT, _DOSES = range(19, 27)
HEAD = 27
#: A stratum is the samples with one number of others. It has `FIRST_CASES` samples that start at
#: time 0, then up to `PER_CELL` in each cell; its records and alarms start at the places given.
OTHERS, SHARE, STREAM, FIRST_CASES, PER_CELL, RECORDS, ALARMS, _OWN, _STARTED = range(9)
STRATUM = 9
#: A sample's record, which goes on with the onset and the end of each case who is not yet over.
#: A member's chance of being unvaccinated is `_UNDOSED` times that of anyone at the time.
_ALARM, _WEIGHT, _MARGIN, _FORCE, _SUSCEPTIBLE, _INFECTED, _ACTIVE, _UNDOSED = range(8)
RECORD = 8
#: A sample with no case sleeps until the hazard from outside reaches its alarm. This many share
#: one more alarm, their earliest, so that sleepers cost next to nothing.
BLOCK = 32

# Steps in the search for the time of an infection, where the hazard is smooth and where it jumps.
_SECANTS, _HALVINGS = 2, 24
# A hazard in one cell that leaves the test member no chance worth following.
_OVERWHELMING = 20.0


class Parts(NamedTuple):
    """Of the packed array.

    Attributes:
        effort: The share of `PER_CELL` that start in each cell.
        hazards: The cumulative hazard of transmission without its jumps, by the root of age.
        atoms, jumps: The ages at which it jumps, and the total of the jumps before each.
        periods, latencies: Evenly spaced quantiles.
    """

    head: Floats
    strata: Floats
    contact: Floats
    effort: Floats
    hazards: Floats
    atoms: Floats
    jumps: Floats
    periods: Floats
    latencies: Floats
    sobol: Floats
    alarms: Floats
    records: Floats


class _Cell(NamedTuple):
    """`outside` is the hazard from outside in it, and `before` that in all earlier ones.

    The share who are unvaccinated is `kept` at its start, and falls at the rate `dosing`.
    """

    start: float
    end: float
    contact: float
    outside: float
    before: float
    kept: float
    dosing: float


@inline_kernel
def _force(parts: Parts, record: Floats, time: float) -> float:
    """The cumulative hazard from the active cases, at a contact of 1."""
    total, hazards = 0.0, parts.hazards
    for case in range(int(record[_ACTIVE])):
        at = uint64(RECORD + 2 * case)
        age = min(time, record[at + uint64(1)]) - record[at]
        if age > 0:
            place = math.sqrt(age / parts.head[SPAN]) * (hazards.size - 2)
            below = uint64(place)
            total += hazards[below] + (place - below) * (
                hazards[below + uint64(1)] - hazards[below]
            )
            if parts.atoms.size:
                total += parts.jumps[_count_below(parts.atoms, age)]
    return total


@inner_kernel
def _count_below(ages: Floats, age: float) -> int:
    low, high = 0, ages.size
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ages[middle] < age else (low, middle)
    return low


@inline_kernel
def _infect(
    parts: Parts, record: Floats, stream: int, index: int, time: float, chance: float
) -> None:
    """Add a case with that `chance`, and move the margin on to the next threshold."""
    dimension = (2 + (parts.latencies.size > 1)) * int(record[_INFECTED])
    # The vaccinated take the place of the shortest periods, which they are most like.
    rank, latency = coordinate(parts.sobol, stream, index, dimension), parts.latencies[0]
    if chance < 1:
        rank = 1 - (1 - rank) / max(chance, 1e-300)
    if parts.latencies.size > 1:
        draw = coordinate(parts.sobol, stream, index, dimension + 2)
        latency = parts.latencies[uint64(draw * parts.latencies.size)]
    if rank > 0 and latency < math.inf:
        period = parts.periods[uint64(rank * parts.periods.size)]
        at = RECORD + 2 * int(record[_ACTIVE])
        record[at], record[at + 1] = time + latency, time + latency + period
        record[_ACTIVE] += 1
    record[_INFECTED] += 1
    record[_SUSCEPTIBLE] -= 1
    if record[_SUSCEPTIBLE]:
        draw = coordinate(parts.sobol, stream, index, dimension + 1)
        record[_MARGIN] -= math.log(draw) / record[_SUSCEPTIBLE]
    else:
        record[_MARGIN] = math.inf


@inline_kernel
def _crossing(parts: Parts, record: Floats, cell: _Cell, since: float, final: float) -> float:
    """When the hazard in this cell reaches the margin. By its end that hazard is `final`."""
    low, high, over = since, cell.end, final - record[_MARGIN]
    under, time = 0.0, since
    for attempt in range(1 + (_HALVINGS if parts.atoms.size else _SECANTS)):
        gap = cell.contact * (_force(parts, record, time) - record[_FORCE]) - record[_MARGIN]
        gap += cell.outside * (time - cell.start) / (cell.end - cell.start)
        if gap < 0:
            low, under = time, -gap
        elif attempt:
            high, over = time, gap
        else:
            return since
        is_abrupt = parts.atoms.size or over > _OVERWHELMING
        time = low + (high - low) * (0.5 if is_abrupt else under / (under + over))
    return time


@inline_kernel
def _kept(cell: _Cell, time: float) -> float:
    return cell.kept - cell.dosing * (time - cell.start)


@inline_kernel
def _carry(parts: Parts, record: Floats, stream: int, index: int, cell: _Cell) -> float:
    """Take a sample through the cell. Returns its weighted chance of reaching the test member."""
    time = cell.start
    while True:
        force = _force(parts, record, cell.end)
        within = cell.contact * max(force - record[_FORCE], 0.0)
        if within + cell.outside <= record[_MARGIN]:
            break
        time = _crossing(parts, record, cell, time, within + cell.outside)
        _infect(parts, record, stream, index, time, record[_UNDOSED] * _kept(cell, time))
    record[_MARGIN] -= within + cell.outside
    active = int(record[_ACTIVE])
    for case in range(active - 1, -1, -1):
        at = RECORD + 2 * case
        if record[at + 1] <= cell.end:
            active -= 1
            record[at], record[at + 1] = (
                record[RECORD + 2 * active],
                record[RECORD + 2 * active + 1],
            )
    if active < record[_ACTIVE]:
        record[_ACTIVE] = active
        force = _force(parts, record, cell.end)
    transmitted = record[_WEIGHT] * one_less_exp(within)
    record[_FORCE] = force
    record[_WEIGHT] -= transmitted
    record[_ALARM] = -1.0 if active else cell.before + cell.outside + record[_MARGIN]
    if within > _OVERWHELMING:
        record[_ALARM] = math.inf
    return transmitted


@inner_kernel
def _binomial(trials: int, chance: float, draw: float) -> int:
    """By inversion."""
    if chance >= 1:
        return trials
    if chance > 0.5:
        failures, draw, chance = True, 1 - draw, 1 - chance
    else:
        failures = False
    count, mass = 0, (1 - chance) ** trials
    while draw > mass and count < trials:
        draw -= mass
        mass *= (trials - count) / (count + 1) * chance / (1 - chance)
        count += 1
    return trials - count if failures else count


@inline_kernel
def _record(stratum: Floats, index: int) -> slice:
    size = RECORD + 2 * int(stratum[OTHERS])
    start = int(stratum[RECORDS]) + size * index
    return slice(start, start + size)


@inline_kernel
def _any_of(others: float, chance: float) -> float:
    return one_less_exp(-others * log_one_plus(-chance))


@inner_kernel
def _seed(parts: Parts, stratum: Floats) -> None:
    """Start the samples that hold a first case."""
    others, stream, count = int(stratum[OTHERS]), int(stratum[STREAM]), int(stratum[FIRST_CASES])
    seeded, stratum[_STARTED] = _any_of(others, parts.head[SEED]), count
    for index in range(count):
        record = parts.records[_record(stratum, index)]
        record[_ALARM], record[_WEIGHT] = -1.0, stratum[SHARE] * seeded / count
        record[_SUSCEPTIBLE], record[_UNDOSED] = others, 1.0
        draw = 1 - seeded * (index + 0.5) / count
        for _ in range(max(_binomial(others, parts.head[SEED], draw), 1)):
            record[_MARGIN] = 0.0
            _infect(parts, record, stream, index, 0.0, 1.0)


@inner_kernel
def _advance(parts: Parts, stratum: Floats, now: int, cell: _Cell, absent: float) -> float:
    """Returns what the earlier samples transmit. The new ones weigh 1 in all, and transmit `_OWN`.

    A member who has not been infected from outside is vaccinated with the chance `absent`.
    """
    stream, fresh = int(stratum[STREAM]), math.ceil(stratum[PER_CELL] * parts.effort[now])
    older = int(stratum[_STARTED])
    alarms, level = parts.alarms[int(stratum[ALARMS]) :], cell.before + cell.outside
    known = own = 0.0
    for block in range((older + fresh + BLOCK - 1) // BLOCK):
        if alarms[block] > level and (block + 1) * BLOCK <= older:
            continue
        earliest = math.inf
        for index in range(block * BLOCK, min((block + 1) * BLOCK, older + fresh)):
            record = parts.records[_record(stratum, index)]
            if index >= older:
                share = (index - older + 0.5) / fresh
                record[_WEIGHT], record[_SUSCEPTIBLE] = 1 / fresh, stratum[OTHERS]
                record[_MARGIN], record[_UNDOSED] = share * cell.outside, 1.0
                if absent:
                    left = (1 - absent) * (1 - one_less_exp(record[_MARGIN]))
                    record[_UNDOSED] = left / (left + absent) / max(parts.head[_KEPT], 1e-300)
                time = cell.start + share * (cell.end - cell.start)
                _infect(parts, record, stream, index, time, 1.0)
            elif record[_ALARM] > level:
                earliest = min(earliest, record[_ALARM])
                continue
            elif record[_ALARM] >= 0:
                record[_MARGIN] = record[_ALARM] - cell.before
            transmitted = _carry(parts, record, stream, index, cell)
            own, known = (
                (own + transmitted, known) if index >= older else (own, known + transmitted)
            )
            earliest = min(earliest, record[_ALARM])
        alarms[block] = earliest
    stratum[_OWN] = own
    return known


@inner_kernel
def _open_cell(parts: Parts, now: int, rise: float, still_open: float) -> None:
    """The samples meet the hazard of a guessed `rise`. The next cell makes up the difference."""
    head, strata = parts.head, parts.strata
    if not now:
        head[_REACHED], head[_OPEN], head[_KEPT] = head[SEED], 1 - head[SEED], 1.0
    gone = 1 - still_open / head[_OPEN] if still_open < head[_OPEN] * (1 - 1e-9) else 0.0
    absent = 1 - still_open / (1 - head[_REACHED])
    outside = max(head[_OUTSIDE] + _hazard(rise, still_open) - head[_APPLIED], 0.0)
    start, end = head[ORIGIN] + now * head[STEP], head[ORIGIN] + (now + 1) * head[STEP]
    start, end = max(start, 0.0), max(end, 1e-300)
    # The doses at a node last to the middle of its cell. One node's alone are a jump, not a trend.
    doses = head[_KEPT] * gone
    trend, head[_DOSES] = min(doses, head[_DOSES]), doses
    head[_KEPT] -= doses
    kept, dosing = head[_KEPT] + trend / 2, trend / (end - start)
    cell = _Cell(start, end, parts.contact[now], outside, head[_APPLIED], kept, dosing)
    head[_KNOWN] = 0.0
    for at in range(0, strata.size, STRATUM):
        if not now:
            _seed(parts, strata[at:])
        head[_KNOWN] += _advance(parts, strata[at:], now, cell, absent if absent > 1e-9 else 0.0)
    head[_APPLIED] += outside
    head[_NEXT_CELL] = now + 1


@inline_kernel
def _hazard(rise: float, still_open: float) -> float:
    return min(-log_one_plus(-rise / still_open), _OVERWHELMING) if still_open > 0 else 0.0


@inline_kernel
def _part(packed: Floats, which: int) -> slice:
    return slice(int(packed[PLACES + which]), int(packed[PLACES + which + 1]))


@Callback
def respond(parameters: Any, given: Any, out: Any) -> None:
    """The rise of u in a cell. The samples move once, at the first call for it."""
    packed = numba.carray(parameters, int(parameters[PLACES + 12]))
    parts = Parts(
        packed[_part(packed, 0)],
        packed[_part(packed, 1)],
        packed[_part(packed, 2)],
        packed[_part(packed, 3)],
        packed[_part(packed, 4)],
        packed[_part(packed, 5)],
        packed[_part(packed, 6)],
        packed[_part(packed, 7)],
        packed[_part(packed, 8)],
        packed[_part(packed, 9)],
        packed[_part(packed, 10)],
        packed[_part(packed, 11)],
    )
    head, now = parts.head, int(given[CELL])
    rise, still_open = given[REACHED] / head[PRESENT], given[ESCAPED] / head[PRESENT]
    if now == head[_NEXT_CELL]:
        _open_cell(parts, now, rise, still_open)
    out[0], spared = head[_KNOWN], 1 - head[_REACHED]
    for at in range(0, parts.strata.size if spared > 0 else 0, STRATUM):
        stratum = parts.strata[at:]
        others, fresh = stratum[OTHERS], math.ceil(stratum[PER_CELL] * parts.effort[now])
        started = stratum[SHARE] * spared**others * _any_of(others, rise / spared)
        out[0] += started * stratum[_OWN]
        if given[IS_FINAL]:
            for index in range(int(stratum[_STARTED]), int(stratum[_STARTED]) + fresh):
                parts.records[_record(stratum, index)][_WEIGHT] *= started
            stratum[_STARTED] += fresh
    if given[IS_FINAL]:
        head[_REACHED] += rise
        head[_OPEN] = still_open - rise
        head[_OUTSIDE] += _hazard(rise, still_open)
