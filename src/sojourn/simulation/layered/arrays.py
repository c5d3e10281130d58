"""What the loop over layers works on, and how a layer offers it an infection."""

from typing import Any, NamedTuple

from numba.cpython.unsafe.numbers import trailing_zeros
from numpy import uint64

from sojourn.numerics.compiled import inline_kernel
from sojourn.simulation.event_queue import push
from sojourn.simulation.layered.behaviour import Behaviour
from sojourn.simulation.spread import Workspace
from sojourn.support.arrays import Floats, Integers

#: The cause of a first case, in place of a layer's number.
NO_LAYER = -1
#: In place of a layer's number: what is due is the person's vaccination.
VACCINE = -2

_trailing_zeros: Any = trailing_zeros


class Hazards(NamedTuple):
    """By layer: the `WaitTable` of transmission with its weight, and its `Process.contact`.

    `factors` multiply the hazard from the row's group to the column's. It is empty if none does.
    """

    knots: Floats
    cells: Floats
    contact: Floats
    behaviour: Behaviour
    factors: Floats


class Meetings(NamedTuple):
    """The fleeting layers. People are numbered in order of their group.

    Attributes:
        layers: Their places among all the layers.
        rates: By fleeting layer and group, the running sum of the rates of meeting each group.
        bounds: The first person of each group, and then the size.
    """

    layers: Integers
    rates: Floats
    bounds: Integers


class Case(NamedTuple):
    """Someone who can transmit for `period` from the time `onset`."""

    person: int
    onset: float
    period: float


class Ledger(NamedTuple):
    """What a run on layers keeps beside its `Workspace`.

    Attributes:
        offered: By person, the layer of the infection that is due.
        causes: By row of the log, the layer of that infection.
        groups: Each person's. It is empty if there are none.
        left: The number of susceptible people in each group.
        paused: For each reminder, what its layer needs in order to go on.
        doses: Room for a number for each layer, about the case in hand.
        periods: By layer, for how long the case in hand can transmit there.
    """

    offered: Integers
    causes: Integers
    groups: Integers
    left: Integers
    paused: Floats
    doses: Floats
    periods: Floats


@inline_kernel
def take_lowest(bits: Any) -> tuple[Any, Any]:
    """The place of the lowest bit that is set, and the other bits."""
    return _trailing_zeros(bits), bits & (bits - uint64(1))


@inline_kernel
def group_of(ledger: Ledger, person: int) -> int:
    return ledger.groups[uint64(person)] if ledger.groups.size else 0


@inline_kernel
def factor_between(hazards: Hazards, ledger: Ledger, source: int, person: Any) -> float:
    if not hazards.factors.size:
        return 1.0
    return hazards.factors[group_of(ledger, source), group_of(ledger, person)]


@inline_kernel
def offer(
    work: Workspace, ledger: Ledger, source: int, layer: int, person: int, time: float
) -> None:
    """Infect `person` at `time`, which is before they were due, unless an earlier offer comes."""
    work.due[uint64(person)], ledger.offered[uint64(person)] = time, layer
    if work.log.infectors.size:
        work.log.infectors[person] = source
    push(work.queue, time, person)
