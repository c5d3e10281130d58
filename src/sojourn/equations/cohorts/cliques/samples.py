"""What sampled outbreaks in cliques are kept in, and the hazard that one's members meet.

Members are alike until they are infected, since each one's type is drawn only then. So where types
differ they still meet one cumulative hazard: minus the log of their mean chance of escape.
"""

import math
from typing import NamedTuple

from numpy import uint64

from sojourn.equations.cohorts.escape import log_one_plus, one_less_exp
from sojourn.numerics.compiled import inline_kernel, inner_kernel
from sojourn.support.arrays import Floats, Integers

#: A stratum is the samples with one number of others, whose first case is of one sender. It has
#: `FIRST_CASES` samples that start at time 0, then up to `PER_CELL` in each cell. Its records have
#: that `LENGTH`, and they and its alarms start at the places given.
OTHERS, SENDER, SHARE, STREAM, FIRST_CASES, PER_CELL, LENGTH, RECORDS, ALARMS, STARTED = range(10)
#: A sample's record, which goes on with each case who is not yet over. With a mixture it ends with
#: each type's chance of having escaped them all. A member's chance of being unvaccinated is
#: `UNDOSED` times that of anyone at the time.
ALARM, WEIGHT, MARGIN, FORCE, SUSCEPTIBLE, INFECTED, ACTIVE, UNDOSED, RECORD = range(9)
#: A case has an onset and an end, and with a mixture a sender. If that follows avoidance, then
#: for each type comes the chance that a member who has escaped would have done so without it.
ONSET, END, FROM, UNAIDED = range(4)
#: The rows of `Samples.of_type`. `OWED` is the hazard from outside so far, and `APPLIED` is what
#: the samples have met of it, which leaves the share `UNREACHED`. `KEPT` is the share of those who
#: are unvaccinated. The rest are the present cell's: its hazard from outside, its doses, and the
#: unvaccinated share at its start and the rate at which that falls.
OPEN, OWED, APPLIED, UNREACHED, KEPT, OUTSIDE, DOSES, KEPT_AT_START, DOSING = range(9)
#: The entries of `Samples.totals`: the cells that have been opened, the share of members who have
#: been infected from outside, and the level of the alarms.
OPENED, EVER_REACHED, LEVEL = range(3)

# A hazard that passes every member's threshold.
_CERTAIN = 1e3


class MemberMixture(NamedTuple):
    """Needed where members' types differ, or where avoidance meets changing contact.

    Attributes:
        width: The numbers that a case takes in a record.
        sender, seeded: By type, its sender and its share of the first cases.
        factors: On the hazard towards each type from each sender.
        unavoided: As `Samples.hazards`, of the hazard times the chance of no avoidance yet.
        within, infected, cases: Room for the hazard on each type, for its chance of having been
            infected in a cell, and for its chance of being the next case.
    """

    width: int
    sender: Integers
    seeded: Floats
    factors: Floats
    unavoided: Floats
    within: Floats
    infected: Floats
    cases: Floats


class Samples(NamedTuple):
    """The immune drop out, so chances are among the share of members who are `present`.

    Attributes:
        seed: A member's chance of being a first case.
        effort: The share of `PER_CELL` that start in each cell.
        hazards: The cumulative hazard of transmission without its jumps, by the root of age, up to
            the age `span`.
        atoms, jumps: The ages at which it jumps, and the total of the jumps before each.
        periods, delays: Evenly spaced quantiles of the time at large, and of the wait for onset.
        transmitted: By stratum, what its older and its new samples transmit to each type.
    """

    flows: Floats
    origin: float
    step: float
    span: float
    seed: float
    present: float
    contact: Floats
    effort: Floats
    hazards: Floats
    atoms: Floats
    jumps: Floats
    periods: Floats
    delays: Floats
    sobol: Floats
    strata: Floats
    totals: Floats
    of_type: Floats
    transmitted: Floats
    alarms: Floats
    records: Floats
    mixture: MemberMixture | None


class SampledCell(NamedTuple):
    """`outside` is the mean hazard from outside in it, and `kept` the mean share unvaccinated.

    The alarms' level goes from `before` to `after`, by the highest such hazard on any type.
    """

    start: float
    end: float
    contact: float
    outside: float
    kept: float
    before: float
    after: float


@inline_kernel
def _by_age(table: Floats, span: float, age: float) -> float:
    place = math.sqrt(age / span) * (table.size - 2)
    below = uint64(place)
    return table[below] + (place - below) * (table[below + uint64(1)] - table[below])


@inline_kernel
def force(samples: Samples, record: Floats, time: float) -> float:
    """Without a mixture, the cumulative hazard from the active cases at a contact of 1."""
    total = 0.0
    for case in range(int(record[ACTIVE])):
        at = uint64(RECORD + FROM * case)
        age = min(time, record[at + uint64(END)]) - record[at]
        if age > 0:
            total += _by_age(samples.hazards, samples.span, age)
            if samples.atoms.size:
                total += samples.jumps[_count_below(samples.atoms, age)]
    return total


@inner_kernel
def _count_below(ages: Floats, age: float) -> int:
    low, high = 0, ages.size
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ages[middle] < age else (low, middle)
    return low


@inline_kernel
def expose(
    samples: Samples,
    mixture: MemberMixture,
    record: Floats,
    cell: SampledCell,
    time: float,
    keep: bool,
) -> None:
    """Find the hazard from `within` since the cell began. Factors and contact rule out atoms."""
    within, span = mixture.within, samples.span
    for member in range(within.size):
        within[member] = 0.0
    for at in range(RECORD, RECORD + mixture.width * int(record[ACTIVE]), mixture.width):
        first = max(cell.start - record[at], 0.0)
        last = min(time, record[at + END]) - record[at]
        if last <= first:
            continue
        rise = _by_age(samples.hazards, span, last) - _by_age(samples.hazards, span, first)
        sender, unavoided = int(record[at + FROM]), 0.0
        if mixture.unavoided.size and rise > 0:
            table = mixture.unavoided
            unavoided = (_by_age(table, span, last) - _by_age(table, span, first)) / rise
        for member in range(within.size):
            hazard = cell.contact * mixture.factors[member, sender] * rise
            if mixture.unavoided.size:
                used = one_less_exp(hazard)
                chance = record[at + UNAIDED + member] * unavoided * used
                hazard = min(-log_one_plus(-chance), _CERTAIN)
                if keep:
                    record[at + UNAIDED + member] *= (1 - used) / max(1 - chance, 1e-300)
            within[member] += hazard


@inline_kernel
def unreached(samples: Samples, record: Floats) -> float:
    """With a mixture, a member's chance of having escaped everything before this cell."""
    total, types = 1e-300, samples.of_type.shape[1]
    for member in range(types):
        total += samples.of_type[UNREACHED, member] * record[member - types]
    return total


@inline_kernel
def mixed_hazard(
    samples: Samples, mixture: MemberMixture, record: Floats, cell: SampledCell, time: float
) -> float:
    """The whole hazard since the cell began. It leaves each type's chance in `infected`."""
    expose(samples, mixture, record, cell, time, False)
    part, types, total = (time - cell.start) / (cell.end - cell.start), mixture.within.size, 0.0
    for member in range(types):
        hazard = mixture.within[member] + part * samples.of_type[OUTSIDE, member]
        before = samples.of_type[UNREACHED, member] * record[member - types]
        mixture.infected[member] = before * one_less_exp(hazard)
        total += mixture.infected[member]
    return min(-log_one_plus(-total / unreached(samples, record)), _CERTAIN)
