"""What the event loop works on, and how a layer offers it an infection."""

from typing import NamedTuple

from numpy import uint64

from sojourn.numerics.compiled import inline_kernel
from sojourn.simulation.course import CourseTables, Log
from sojourn.simulation.event_queue import Calendar, push
from sojourn.support.arrays import Flags, Floats, Integers

#: The cause of a first case, in place of a layer's number.
NO_LAYER = -1
#: In place of a layer's number: what is due is the person's vaccination.
VACCINE = -2


class Hazards(NamedTuple):
    """How strongly a case transmits.

    Attributes:
        knots, cells: By layer, the `WaitTable` of transmission with its weight.
        contact: By layer, rows of starts and factors. They end with a start of infinity.
        factors: On the hazard from the row's group to the column's. It is empty if all are 1.
    """

    knots: Floats
    cells: Floats
    contact: Floats
    factors: Floats
    course: CourseTables


class Workspace(NamedTuple):
    """All that a run changes. Another thread may set `stop[0]`.

    Attributes:
        due: The time of each event that is queued.
        offered: By person, the layer of the infection that is due.
        causes: By row of the log, the layer of that infection. It is empty if layers have no names.
        groups: Each person's. It is empty if there are none.
        left: The number of susceptible people in each group.
        paused: By stream of fleeting contacts, its case's onset and period, its cumulative hazard
            so far, and how often it has been paused.
        doses: Room for a number for each layer, about the case in hand.
        periods: By layer, for how long the case in hand can transmit there.
    """

    due: Floats
    queue: Calendar
    log: Log
    stop: Flags
    offered: Integers
    causes: Integers
    groups: Integers
    left: Integers
    paused: Floats
    doses: Floats
    periods: Floats


@inline_kernel
def group_of(groups: Integers, person: int) -> int:
    return groups[uint64(person)] if groups.size else 0


@inline_kernel
def factor_between(hazards: Hazards, groups: Integers, source: int, person: int | uint64) -> float:
    if not hazards.factors.size:
        return 1.0
    return hazards.factors[groups[uint64(source)], groups[uint64(person)]]


@inline_kernel
def greatest_factor(hazards: Hazards, groups: Integers, person: int) -> float:
    """Towards any group. Contacts with an unknown partner are drawn at this rate, and thinned."""
    greatest = 0.0 if hazards.factors.size else 1.0
    for group in range(len(hazards.factors)):
        greatest = max(greatest, hazards.factors[groups[uint64(person)], group])
    return greatest


@inline_kernel
def offer(work: Workspace, source: int, layer: int, person: int, time: float) -> None:
    """Infect `person` at `time`, which is before they were due, unless an earlier offer comes."""
    work.offered[uint64(person)] = layer
    infect_at(work, source, person, time)


@inline_kernel
def infect_at(work: Workspace, source: int, person: int, time: float) -> None:
    """As `offer`, where nobody will ask by which layer."""
    work.due[uint64(person)] = time
    if work.log.infectors.size:
        work.log.infectors[person] = source
    push(work.queue, time, person)
