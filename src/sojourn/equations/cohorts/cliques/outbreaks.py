"""Sampled outbreaks in cliques, which the compiled steps carry forward cell by cell.

Each sample is the other members of a test member's clique, from the first time that one of them is
infected from outside. They all meet one cumulative hazard, and are infected as it passes their
thresholds (Sellke, J. Appl. Prob. 20, 1983). The test member escapes with the chance exp(−Λ), where
Λ is the part of that hazard from within. Samples start at an even rate, and are weighted by the
chance of such a start, so the smallest seed is followed as accurately as the peak.

The vaccinated stay in their samples, and make no case when their threshold is passed. So a rollout
needs no draws of its own, and every mesh follows the same outbreaks.

The `mixture` is an argument of its own, so that Numba drops its branches where it is None.
"""

import math
from collections.abc import Sequence

from numpy import uint64

from sojourn.equations.cohorts.cliques import samples as at
from sojourn.equations.cohorts.cliques.points import coordinate
from sojourn.equations.cohorts.cliques.samples import MemberMixture, SampledCell, Samples
from sojourn.equations.cohorts.dynamics import ESCAPED, REACHED, RISE, CompiledStep
from sojourn.equations.cohorts.escape import log_one_plus, one_less_exp
from sojourn.numerics.compiled import inline_kernel, inner_kernel
from sojourn.support.arrays import Floats

#: A sample with no case sleeps until the hazard from outside reaches its alarm. This many share
#: one more alarm, their earliest, so that sleepers cost next to nothing.
BLOCK = 32

# Steps in the search for the time of an infection, where the hazard is smooth and where it jumps.
_SECANTS, _HALVINGS = 2, 24
# A hazard in one cell that leaves the test member no chance worth following.
_OVERWHELMING = 20.0


@inline_kernel
def _width(mixture: MemberMixture | None) -> int:
    return at.FROM if mixture is None else mixture.width


@inline_kernel
def _draw(
    samples: Samples,
    mixture: MemberMixture | None,
    record: Floats,
    point: tuple[int, int],
    which: int,
) -> float:
    """The next case's period, threshold, onset or, counting from the end, type."""
    each = 2 + (samples.delays.size > 1) + (mixture is not None)
    dimension = each * int(record[at.INFECTED]) + (which if which >= 0 else each + which)
    return coordinate(samples.sobol, point[0], point[1], dimension)


@inline_kernel
def _sender(mixture: MemberMixture, weights: Floats, draw: float) -> int:
    """Of a type that is picked by those weights."""
    left, member = draw * weights.sum(), 0
    while member < weights.size - 1 and left >= weights[member]:
        left, member = left - weights[member], member + 1
    return mixture.sender[member]


@inline_kernel
def _infect(
    samples: Samples,
    mixture: MemberMixture | None,
    record: Floats,
    point: tuple[int, int],
    time: float,
    chance: float,
    sender: int,
) -> None:
    """Add a case with that `chance`, and move the margin on to the next threshold."""
    # The vaccinated take the place of the shortest periods, which they are most like.
    rank, delay = _draw(samples, mixture, record, point, 0), samples.delays[0]
    if chance < 1:
        rank = 1 - (1 - rank) / max(chance, 1e-300)
    if samples.delays.size > 1:
        draw = _draw(samples, mixture, record, point, 2)
        delay = samples.delays[uint64(draw * samples.delays.size)]
    if rank > 0 and delay < math.inf:
        period = samples.periods[uint64(rank * samples.periods.size)]
        case = at.RECORD + _width(mixture) * int(record[at.ACTIVE])
        record[case + at.ONSET], record[case + at.END] = time + delay, time + delay + period
        for place in range(at.FROM, _width(mixture)):
            record[case + place] = sender if place == at.FROM else 1.0
        record[at.ACTIVE] += 1
    record[at.SUSCEPTIBLE] -= 1
    if record[at.SUSCEPTIBLE]:
        draw = _draw(samples, mixture, record, point, 1)
        record[at.MARGIN] -= math.log(draw) / record[at.SUSCEPTIBLE]
    else:
        record[at.MARGIN] = math.inf
    record[at.INFECTED] += 1


@inline_kernel
def _crossing(
    samples: Samples,
    mixture: MemberMixture | None,
    record: Floats,
    cell: SampledCell,
    since: float,
    final: float,
) -> float:
    """When the hazard in this cell reaches the margin. By its end that hazard is `final`."""
    low, high, over = since, cell.end, final - record[at.MARGIN]
    under, time = 0.0, since
    for attempt in range(1 + (_HALVINGS if samples.atoms.size else _SECANTS)):
        if mixture is None:
            gap = cell.contact * (at.force(samples, record, time) - record[at.FORCE])
            gap += cell.outside * (time - cell.start) / (cell.end - cell.start) - record[at.MARGIN]
        else:
            gap = at.mixed_hazard(samples, mixture, record, cell, time) - record[at.MARGIN]
            for member in range(0 if attempt else mixture.cases.size):
                mixture.cases[member] = max(mixture.cases[member] - mixture.infected[member], 0.0)
        if gap < 0:
            low, under = time, -gap
        elif attempt:
            high, over = time, gap
        else:
            return since
        is_abrupt = samples.atoms.size or over > _OVERWHELMING
        time = low + (high - low) * (0.5 if is_abrupt else under / (under + over))
    return time


@inline_kernel
def _kept(samples: Samples, member: int, elapsed: float) -> float:
    return samples.of_type[at.KEPT_AT_START, member] - samples.of_type[at.DOSING, member] * elapsed


@inline_kernel
def _retire(record: Floats, width: int, time: float) -> bool:
    """Drop the cases who are over by then. Returns whether there were any."""
    active = before = int(record[at.ACTIVE])
    for case in range(before - 1, -1, -1):
        if record[at.RECORD + width * case + at.END] <= time:
            active -= 1
            for place in range(at.RECORD, at.RECORD + width):
                record[place + width * case] = record[place + width * active]
    record[at.ACTIVE] = active
    return active < before


@inline_kernel
def _carry(
    samples: Samples, record: Floats, point: tuple[int, int], cell: SampledCell, out: Floats
) -> None:
    """Take a sample through the cell, and add its weighted chance of reaching the test member."""
    time = cell.start
    while True:
        force = at.force(samples, record, cell.end)
        within = cell.contact * max(force - record[at.FORCE], 0.0)
        if within + cell.outside <= record[at.MARGIN]:
            break
        time = _crossing(samples, None, record, cell, time, within + cell.outside)
        chance = record[at.UNDOSED] * _kept(samples, 0, time - cell.start)
        _infect(samples, None, record, point, time, chance, 0)
    record[at.MARGIN] -= within + cell.outside
    if _retire(record, at.FROM, cell.end):
        force = at.force(samples, record, cell.end)
    transmitted = record[at.WEIGHT] * one_less_exp(within)
    record[at.FORCE] = force
    record[at.WEIGHT] -= transmitted
    record[at.ALARM] = -1.0 if record[at.ACTIVE] else cell.after + record[at.MARGIN]
    if within > _OVERWHELMING:
        record[at.ALARM] = math.inf
    out[0] += transmitted


@inline_kernel
def _carry_mixed(
    samples: Samples,
    mixture: MemberMixture,
    record: Floats,
    point: tuple[int, int],
    cell: SampledCell,
    out: Floats,
) -> None:
    """The same for each type. It leaves a margin that counts the hazard from time 0."""
    time, cases = cell.start, mixture.cases
    while True:
        hazard = at.mixed_hazard(samples, mixture, record, cell, cell.end)
        if hazard <= record[at.MARGIN]:
            break
        for member in range(cases.size):
            cases[member] = mixture.infected[member]
        time = _crossing(samples, mixture, record, cell, time, hazard)
        passed = cases.sum() + 1e-300
        for member in range(cases.size):
            cases[member] *= _kept(samples, member, time - cell.start)
        sender = _sender(mixture, cases, _draw(samples, mixture, record, point, -1))
        chance = record[at.UNDOSED] * cases.sum() / passed
        _infect(samples, mixture, record, point, time, chance, sender)
    if mixture.unavoided.size:
        at.expose(samples, mixture, record, cell, cell.end, True)
    _retire(record, mixture.width, cell.end)
    record[at.ALARM] = -1.0 if record[at.ACTIVE] else cell.after + record[at.MARGIN] - hazard
    record[at.MARGIN] -= math.log(at.unreached(samples, record))
    for member in range(out.size):
        reached = record[member - out.size] * one_less_exp(mixture.within[member])
        record[member - out.size] -= reached
        out[member] += record[at.WEIGHT] * reached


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
    start = int(stratum[at.RECORDS]) + int(stratum[at.LENGTH]) * index
    return slice(start, start + int(stratum[at.LENGTH]))


@inline_kernel
def _any_of(others: float, chance: float) -> float:
    return one_less_exp(-others * log_one_plus(-chance))


@inline_kernel
def _begin(mixture: MemberMixture | None, record: Floats, others: float, weight: float) -> None:
    record[at.ALARM], record[at.WEIGHT] = -1.0, weight
    record[at.SUSCEPTIBLE], record[at.UNDOSED] = others, 1.0
    if mixture is not None:
        for member in range(mixture.sender.size):
            record[-1 - member] = 1.0


@inline_kernel
def _share_of(mixture: MemberMixture | None, stratum: Floats, by_type: Floats) -> float:
    """That of the stratum's sender."""
    if mixture is None:
        return 1.0
    own = total = 0.0
    for member in range(by_type.size):
        own += by_type[member] * (mixture.sender[member] == stratum[at.SENDER])
        total += by_type[member]
    return own / total if total else 0.0


@inner_kernel
def _seed(samples: Samples, mixture: MemberMixture | None, stratum: Floats) -> None:
    """Start the samples that hold a first case."""
    others, count = int(stratum[at.OTHERS]), int(stratum[at.FIRST_CASES])
    seeded, stratum[at.STARTED] = _any_of(others, samples.seed), count
    weight = stratum[at.SHARE] * seeded / count
    if mixture is not None:
        weight *= _share_of(mixture, stratum, mixture.seeded)
    for index in range(count):
        record, point = samples.records[_record(stratum, index)], (int(stratum[at.STREAM]), index)
        _begin(mixture, record, others, weight)
        draw, sender = 1 - seeded * (index + 0.5) / count, int(stratum[at.SENDER])
        for _ in range(max(_binomial(others, samples.seed, draw), 1)):
            record[at.MARGIN] = 0.0
            _infect(samples, mixture, record, point, 0.0, 1.0, sender)
            if mixture is not None:
                draw = _draw(samples, mixture, record, point, -1)
                sender = _sender(mixture, mixture.seeded, draw)
        if mixture is not None:
            record[at.MARGIN] -= math.log(at.unreached(samples, record))


@inner_kernel
def _advance(
    samples: Samples,
    mixture: MemberMixture | None,
    row: int,
    now: int,
    cell: SampledCell,
    absent: float,
) -> None:
    """Find what that stratum transmits. Its new samples weigh 1 in all.

    A member who has not been infected from outside is vaccinated with the chance `absent`.
    """
    stratum, transmitted = samples.strata[row], samples.transmitted[row]
    older, fresh = int(stratum[at.STARTED]), math.ceil(stratum[at.PER_CELL] * samples.effort[now])
    alarms, stream = samples.alarms[int(stratum[at.ALARMS]) :], int(stratum[at.STREAM])
    for member in range(transmitted.shape[1]):
        transmitted[0, member] = transmitted[1, member] = 0.0
    for block in range((older + fresh + BLOCK - 1) // BLOCK):
        if alarms[block] > cell.after and (block + 1) * BLOCK <= older:
            continue
        earliest = math.inf
        for index in range(block * BLOCK, min((block + 1) * BLOCK, older + fresh)):
            record, point = samples.records[_record(stratum, index)], (stream, index)
            if index >= older:
                share = (index - older + 0.5) / fresh
                _begin(mixture, record, stratum[at.OTHERS], 1 / fresh)
                record[at.MARGIN] = share * cell.outside
                if absent:
                    left = (1 - absent) * (1 - one_less_exp(record[at.MARGIN]))
                    record[at.UNDOSED] = left / (left + absent) / max(cell.kept, 1e-300)
                time = cell.start + share * (cell.end - cell.start)
                _infect(samples, mixture, record, point, time, 1.0, int(stratum[at.SENDER]))
            elif record[at.ALARM] > cell.after:
                earliest = min(earliest, record[at.ALARM])
                continue
            elif mixture is not None:
                margin = record[at.MARGIN] + math.log(at.unreached(samples, record))
                record[at.MARGIN] = max(margin, 0.0)
            elif record[at.ALARM] >= 0:
                record[at.MARGIN] = record[at.ALARM] - cell.before
            if mixture is None:
                _carry(samples, record, point, cell, transmitted[int(index >= older)])
            else:
                _carry_mixed(
                    samples, mixture, record, point, cell, transmitted[int(index >= older)]
                )
            earliest = min(earliest, record[at.ALARM])
        alarms[block] = earliest


@inner_kernel
def _open_cell(samples: Samples, now: int) -> None:
    """The samples meet the hazard of a guessed rise. The next cell makes up the difference."""
    of_type, totals, flows = samples.of_type, samples.totals, samples.flows
    start, end = samples.origin + now * samples.step, samples.origin + (now + 1) * samples.step
    start, end = max(start, 0.0), max(end, 1e-300)
    all_open = reached = kept = highest = 0.0
    for member in range(len(flows)):
        own, still_open = of_type[:, member], flows[member, ESCAPED] / samples.present
        gone = 1 - still_open / own[at.OPEN] if still_open < own[at.OPEN] * (1 - 1e-9) else 0.0
        own[at.OUTSIDE] = max(own[at.OWED] + _hazard(flows[member]) - own[at.APPLIED], 0.0)
        # A node's doses last to the middle of its cell. One node's alone are a jump, not a trend.
        doses = own[at.KEPT] * gone
        trend, own[at.DOSES] = min(doses, own[at.DOSES]), doses
        own[at.KEPT] -= doses
        own[at.KEPT_AT_START], own[at.DOSING] = own[at.KEPT] + trend / 2, trend / (end - start)
        all_open, highest = all_open + still_open, max(highest, own[at.OUTSIDE])
        reached += own[at.UNREACHED] * one_less_exp(own[at.OUTSIDE])
        kept += own[at.UNREACHED] * own[at.KEPT]
    left, level = of_type[at.UNREACHED].sum() + 1e-300, totals[at.LEVEL]
    outside = min(-log_one_plus(-reached / left), highest) if len(flows) > 1 else highest
    cell = SampledCell(
        start, end, samples.contact[now], outside, kept / left, level, level + highest
    )
    absent = 1 - all_open / (1 - totals[at.EVER_REACHED])
    for row in range(len(samples.strata)):
        if not now:
            _seed(samples, samples.mixture, samples.strata[row])
        _advance(samples, samples.mixture, row, now, cell, absent if absent > 1e-9 else 0.0)
    for member in range(len(flows)):
        of_type[at.APPLIED, member] += of_type[at.OUTSIDE, member]
        of_type[at.UNREACHED, member] *= math.exp(-of_type[at.OUTSIDE, member])
    totals[at.OPENED], totals[at.LEVEL] = now + 1, cell.after


@inline_kernel
def _hazard(flow: Floats) -> float:
    if flow[ESCAPED] <= 0:
        return 0.0
    return min(-log_one_plus(-flow[REACHED] / flow[ESCAPED]), _OVERWHELMING)


@CompiledStep
def respond(frame: Sequence[Samples], now: int, keep: int) -> None:
    """The rise of u in a cell. The samples move once, at the first call for it."""
    samples = frame[0]
    of_type, totals = samples.of_type, samples.totals
    flows = samples.flows
    if now == totals[at.OPENED]:
        _open_cell(samples, now)
    rise, spared = flows[:, REACHED].sum() / samples.present, 1 - totals[at.EVER_REACHED]
    for member in range(len(flows)):
        flows[member, RISE] = samples.transmitted[:, 0, member].sum()
    for row in range(len(samples.strata) if spared > 0 else 0):
        stratum = samples.strata[row]
        others, older = stratum[at.OTHERS], int(stratum[at.STARTED])
        started = stratum[at.SHARE] * spared**others * _any_of(others, rise / spared)
        started *= _share_of(samples.mixture, stratum, flows[:, REACHED])
        for member in range(len(flows)):
            flows[member, RISE] += started * samples.transmitted[row, 1, member]
        if keep:
            stratum[at.STARTED] += math.ceil(stratum[at.PER_CELL] * samples.effort[now])
            for index in range(older, int(stratum[at.STARTED])):
                samples.records[_record(stratum, index)][at.WEIGHT] *= started
    if keep:
        totals[at.EVER_REACHED] += rise
        for member in range(len(flows)):
            flow = flows[member]
            of_type[at.OPEN, member] = (flow[ESCAPED] - flow[REACHED]) / samples.present
            of_type[at.OWED, member] += _hazard(flow)
