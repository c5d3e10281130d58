"""The compiled steps. All histories are of increments, one for each cell."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from sojourn.equations.cohorts.dynamics import ESCAPED, REACHED, RISE, take_step
from sojourn.equations.cohorts.escape import fall, log_one_plus, one_less_exp
from sojourn.equations.cohorts.layers import CARRIED, STEPPED, ChannelArrays, ClassArrays
from sojourn.equations.cohorts.pool import PoolArrays
from sojourn.numerics.compiled import inline_kernel, inner_kernel, kernel
from sojourn.support.arrays import Floats, Integers

# A step's iteration stops when what it has yet to change is below this share of its new cases.
_SETTLED = 1e-11
# A step that is longer than a generation takes a round for each one, until they have died out.
_MOST_ROUNDS, _MOST_LATE_ROUNDS = 60, 5000

#: The planes of a link's tables.
MASSES, EXPOSURES = range(2)
# The rows of `StepState.of_class`, and of `of_channel`.
TRANSMITTED, OPEN, WEIGHT, _RISE, _OWN_FALL, _KNOWN_ONSET = range(6)
SEED, FACTOR, _KNOWN, _OWN = range(4)
CLASS_ROWS, CHANNEL_ROWS = 6, 4

_summing = kernel(fastmath={"contract", "reassoc"}, _nrt=False)


class StepTables(NamedTuple):
    """By link. Those by age run backwards and end at age 0, to line up with a history.

    Attributes:
        by_age: Masses and exposures, of which the last `lengths` count.
        sudden: The same by cell, for the first cases who become infectious at one instant.
        delay: The share of a cohort that becomes infectious at each age.
        gradual: The share of the other first cases who do so in each cell.
    """

    by_age: Floats
    lengths: Integers
    sudden: Floats
    contact: Floats
    delay: Floats
    gradual: Floats


class StepState(NamedTuple):
    """The histories, and then the state.

    Attributes:
        reached, onsets: Of Y and of L ∗ Y, by class.
        transmitted: Of u, by channel.
        cases: Of C, by group and route.
        live: By channel, what each cohort has left of its edges.
        chances: By channel and age, those of an edge staying live and of its transmitting.
        escapes: By group and route, the fall in G0 in this step.
        stepped: A row for each layer with `Dynamics`: its route, its first channel, its number of
            types, and the addresses of its step and of that step's frame.
        flows: Room for what those steps are given, and give.
    """

    reached: Floats
    onsets: Floats
    transmitted: Floats
    cases: Floats
    live: Floats
    chances: Floats
    of_class: Floats
    of_channel: Floats
    susceptible: Floats
    escapes: Floats
    stepped: Integers
    flows: Floats
    pool: PoolArrays


@_summing
def from_past(table: Floats, length: int, history: Floats, now: int) -> float:
    """What the cells before `now` add to it."""
    count, total = min(length - 1, now), 0.0
    weights, past = table[table.size - 1 - count :], history[now - count :]
    for at in range(uint64(count)):
        total += weights[at] * past[at]
    return total


@_summing
def _carry(chances: Floats, length: int, live: Floats, now: int) -> float:
    """Take the cohorts before `now` through it. Returns what they transmit."""
    count, total = min(length - 1, now), 0.0
    start = chances.shape[1] - 1 - count
    staying, transmitting, past = chances[0, start:], chances[1, start:], live[now - count :]
    for at in range(uint64(count)):
        total += transmitting[at] * past[at]
        past[at] *= staying[at]
    return total


@kernel(_nrt=False, fastmath={"contract"})
def advance(
    classes: ClassArrays,
    channels: ChannelArrays,
    tables: StepTables,
    progress: StepState,
    first: int,
    end: int,
    is_late: bool,
) -> bool:
    """Take the cells from `first` to `end`. Returns whether every one of them settled."""
    reached, onsets, of_class = progress.reached, progress.onsets, progress.of_class
    is_moving = progress.pool.doses.shape[1] > 0
    most_rounds = _MOST_LATE_ROUNDS if is_late else _MOST_ROUNDS
    for now in range(first, end):
        if is_moving:
            _replenish(classes, progress, first, now)
        for one in range(len(reached)):
            earlier = from_past(tables.delay, tables.delay.size, reached[one], now)
            of_class[_KNOWN_ONSET, one] = earlier + classes.seeds[one] * tables.gradual[now]
            if now > 2:  # a first guess
                rises = reached[one, now - 1] - reached[one, now - 2]
                reached[one, now] = max(3 * rises + reached[one, now - 3], 0.0)
        for channel in range(channels.sender.size):
            if channels.mode[channel] != STEPPED:
                _recall(channels, channel, tables, progress, now)
        before = np.inf
        for rounds in range(most_rounds + 1):
            if rounds == most_rounds:
                return False
            change, size = _round(classes, channels, tables.delay[-1], progress, now)
            contraction, before = change / before if rounds else 1.0, change
            if change * min(contraction, 1.0) <= _SETTLED * size:
                break
        for one in range(len(reached)):
            onsets[one, now] = of_class[_KNOWN_ONSET, one] + tables.delay[-1] * reached[one, now]
        for channel in range(channels.sender.size):
            if channels.mode[channel] == CARRIED:
                staying = progress.chances[channel, 0, -1]
                progress.live[channel, now] = staying * onsets[channels.sender[channel], now]
        _step_layers(classes, progress, now, 1)
        _commit(classes, progress, now)
    return True


@inline_kernel
def _recall(
    channels: ChannelArrays, channel: int, tables: StepTables, progress: StepState, now: int
) -> None:
    """What the past transmits in this cell, and how much each new onset adds."""
    link, state, chances = channels.link[channel], progress.of_channel, progress.chances[channel]
    factor, length, by_age = tables.contact[link, now], tables.lengths[link], tables.by_age[link]
    seeded = state[SEED, channel] * tables.sudden[link, MASSES, now]
    if channels.mode[channel] != CARRIED:
        past = from_past(by_age[MASSES], length, progress.onsets[channels.sender[channel]], now)
        state[_KNOWN, channel] = factor * (past + seeded)
        state[_OWN, channel] = factor * by_age[MASSES, -1]
        return
    if factor != state[FACTOR, channel]:
        state[FACTOR, channel] = factor
        for age in range(by_age.shape[1] - length, by_age.shape[1]):
            used = one_less_exp(factor * by_age[EXPOSURES, age])
            chances[0, age], chances[1, age] = 1 - used, used * by_age[MASSES, age]
    used = one_less_exp(factor * tables.sudden[link, EXPOSURES, now])
    state[SEED, channel] *= 1 - used
    state[_KNOWN, channel] = _carry(chances, length, progress.live[channel], now) + seeded * used
    state[_OWN, channel] = chances[1, -1]


@inline_kernel
def _round(
    classes: ClassArrays, channels: ChannelArrays, at_once: float, progress: StepState, now: int
) -> tuple[float, float]:
    """From this cell's Y to its u, and back. Returns the change in Y, and its size."""
    reached, transmitted, of_class = progress.reached, progress.transmitted, progress.of_class
    _step_layers(classes, progress, now, 0)
    for channel in range(channels.sender.size):
        if channels.mode[channel] == STEPPED:
            continue
        sender, state = channels.sender[channel], progress.of_channel
        onsets = of_class[_KNOWN_ONSET, sender] + at_once * reached[sender, now]
        transmitted[channel, now] = state[_KNOWN, channel] + state[_OWN, channel] * onsets
    for one in range(len(reached)):
        rise = 0.0
        for channel in range(len(transmitted)):
            rise += classes.exposure[one, channel] * transmitted[channel, now]
        of_class[_RISE, one] = rise
    escapes, change, size = progress.escapes, 0.0, 0.0
    if escapes.shape[1] > 1:
        _own_falls(classes, progress)
    for one in range(len(reached)):
        lost = fall(classes.excess, one, of_class[TRANSMITTED, one], of_class[_RISE, one])
        for route in range(escapes.shape[1]):
            if route != classes.route[one]:
                lost += escapes[classes.group[one], route] * (1 - lost)
        new = _caught(of_class[OPEN, one], lost, progress.pool)
        change, size = change + abs(new - reached[one, now]), size + abs(new)
        reached[one, now] = new
    return change, size


@inline_kernel
def _step_layers(classes: ClassArrays, progress: StepState, now: int, keep: int) -> None:
    stepped, flows = progress.stepped, progress.flows
    for at in range(len(stepped)):
        route, channel, types = stepped[at, 0], stepped[at, 1], stepped[at, 2]
        for member in range(types):
            flows[member, REACHED] = flows[member, ESCAPED] = 0.0
        for one in range(classes.route.size):
            if classes.route[one] == route:
                member, share = classes.member[one], classes.shares[one]
                flows[member, REACHED] += share * progress.reached[one, now]
                flows[member, ESCAPED] += share * progress.of_class[OPEN, one]
        take_step(stepped[at, 3], stepped[at, 4], now, keep)
        for member in range(types):
            progress.transmitted[channel + member, now] = flows[member, RISE]


@inner_kernel
def _own_falls(classes: ClassArrays, progress: StepState) -> None:
    of_class, escapes = progress.of_class, progress.escapes
    for group in range(escapes.shape[0]):
        for route in range(escapes.shape[1]):
            escapes[group, route] = 0.0
    for one in range(of_class.shape[1]):
        lost = fall(classes.own, one, of_class[TRANSMITTED, one], of_class[_RISE, one])
        of_class[_OWN_FALL, one] = lost
        escapes[classes.group[one], classes.route[one]] += of_class[WEIGHT, one] * lost


@inline_kernel
def _commit(classes: ClassArrays, progress: StepState, now: int) -> None:
    of_class, escapes = progress.of_class, progress.escapes
    if escapes.shape[1] == 1:
        _own_falls(classes, progress)
    for one in range(of_class.shape[1]):
        of_class[TRANSMITTED, one] += of_class[_RISE, one]
        of_class[OPEN, one] -= progress.reached[one, now]
        kept = 1 - escapes[classes.group[one], classes.route[one]]
        if kept > 0:
            of_class[WEIGHT, one] *= (1 - of_class[_OWN_FALL, one]) / kept
    for group in range(escapes.shape[0]):
        lost = total = 0.0
        for route in range(escapes.shape[1]):
            lost += escapes[group, route] * (1 - lost)
            # Routes share the cases as they do the hazard.
            escapes[group, route] = min(-log_one_plus(-escapes[group, route]), 1e3)
            total += escapes[group, route]
        cases = _caught(progress.susceptible[group], lost, progress.pool)
        progress.susceptible[group] -= cases
        if progress.pool.doses.shape[1]:
            _settle_pool(progress, group, cases, lost, now)
        for route in range(escapes.shape[1] if total else 0):
            progress.cases[group, route, now] = cases * escapes[group, route] / total


@inline_kernel
def _caught(susceptible: float, lost: float, pool: PoolArrays) -> float:
    """Those who return within a cell are at risk for half of it, and some are its own cases."""
    return susceptible * lost / (1 - pool.returning[-1] * lost / 2)


@inner_kernel
def _replenish(classes: ClassArrays, progress: StepState, first: int, now: int) -> None:
    """Give the doses at a cell's start, and half of the returns that its past sends.

    Those from before the cell `first` are there already.
    """
    pool, susceptible, groups = progress.pool, progress.susceptible, progress.susceptible.size
    for group in range(groups):
        for row in range(group, 2 * groups, groups):
            recent = min(pool.returning.size, now - first + 1)
            past = from_past(pool.returning, recent, pool.infections[row], now)
            pool.returns[row, now] += past + pool.initial[group] * pool.seeded[0, now]
        jump, before = pool.initial[group] * pool.seeded[1, now], susceptible[group]
        # Half of a jump comes before the doses that its node stands for, and half after.
        doses = pool.doses[group, now] * (pool.awaiting[group] + jump / 2)
        susceptible[group] = max(before + jump - doses + pool.returns[group, now] / 2, 0.0)
        pool.awaiting[group] += jump + pool.returns[groups + group, now] / 2
        for one in range(classes.group.size):
            if classes.group[one] == group:
                # With waning all contacts are fleeting, so a class is its group.
                share = progress.of_class[OPEN, one] / before if before > 0 else 1.0
                share = 1.0 if pool.returning.size > 1 else share
                progress.of_class[OPEN, one] = share * susceptible[group]


@inner_kernel
def _settle_pool(progress: StepState, group: int, cases: float, lost: float, now: int) -> None:
    pool, shadow = progress.pool, progress.susceptible.size + group
    own, awaited = pool.returning[-1], _caught(pool.awaiting[group], lost, pool)
    pool.infections[group, now], pool.infections[shadow, now] = cases, awaited
    progress.susceptible[group] += pool.returns[group, now] / 2 + own * cases
    pool.awaiting[group] += pool.returns[shadow, now] / 2 + (own - 1) * awaited
    pool.returns[group, now] += own * cases
    pool.returns[shadow, now] += own * awaited


@kernel()
def delayed(table: Floats, histories: Floats) -> Floats:
    """Each history convolved with a table."""
    later = np.empty(histories.shape)
    for row in range(len(histories)):
        for now in range(histories.shape[1]):
            earlier = from_past(table, table.size, histories[row], now)
            later[row, now] = earlier + table[-1] * histories[row, now]
    return later
