"""The event loop over layers.

As on one graph, a person is infected by the earliest offer. The loop logs each new case, and then
lets each layer propose that case's contacts. An event numbered from the size up is no infection,
but a reminder that a layer has set itself, to propose more.
"""

import math
from typing import Any

from numpy import uint64

from sojourn.model.populations.wiring import Wiring
from sojourn.numerics.compiled import bare_kernel
from sojourn.simulation.draws import state_for
from sojourn.simulation.event_queue import coming, has_overflowed, pop, push
from sojourn.simulation.intrinsics import is_raised, prefetch, widen
from sojourn.simulation.layered.arrays import (
    NO_LAYER,
    VACCINE,
    Case,
    Hazards,
    Ledger,
    Meetings,
    group_of,
)
from sojourn.simulation.layered.behaviour import isolate
from sojourn.simulation.layered.changing import (
    change_partners,
    make_contact,
    propose_changing,
    withdraw,
)
from sojourn.simulation.layered.fleeting import (
    HAZARD,
    ONSET,
    PERIOD,
    TURNS,
    propose_fleeting,
)
from sojourn.simulation.layered.lasting import propose_lasting
from sojourn.simulation.layered.partnerships import Partnerships
from sojourn.simulation.layered.timed import Timetable, propose_timed
from sojourn.simulation.layout import Process
from sojourn.simulation.spread import QUEUE_FULL, Workspace, look_ahead, record
from sojourn.support.arrays import Integers

_LAYERS_AHEAD = 5  # cases: `look_ahead` has fetched their offsets by then


@bare_kernel
def spread_on_layers(
    layers: tuple[Wiring, Meetings, Hazards, Timetable], process: Process, first: Integers,
    work: Workspace, ledger: Ledger, pairs: Partnerships | None, random: Any,
) -> int:  # fmt: skip
    """As `spread_on_graph`. `due` goes on past the people, with an item for each reminder.

    It starts at a person's day of vaccination, if they have one, so that later offers are too late.
    Without `pairs`, Numba compiles the loop with all that concerns them left out.
    """
    (wiring, meetings, hazards, timetable), (due, queue, log, stop) = layers, work
    count, keys, size, paused = 0, random, ledger.offered.size, ledger.paused
    turnover = state_for(keys, -1)  # the generator for partners who change
    if paused.size or pairs is not None:  # those layers need to know who is left
        for person in range(size):
            if 0 <= due[person] < math.inf:
                ledger.offered[person] = VACCINE
                push(queue, due[person], person)
    for person in first:
        due[person], ledger.offered[person] = 0.0, NO_LAYER
        push(queue, 0.0, person)
    while True:
        event = widen(pop(queue, due))
        if has_overflowed(queue) or is_raised(stop):
            break
        if pairs is not None:
            time = math.inf if event < 0 else due[uint64(event)]
            reached, turnover = change_partners(pairs, time, hazards, work, ledger, turnover)
            if reached < time:
                if event >= 0:
                    push(queue, time, event)
                continue
            stub = event - size - len(paused)
            if stub >= 0:
                turnover = make_contact(pairs, stub, hazards, work, ledger, turnover)
                continue
        if event < 0:
            break
        if event < size:
            ledger.left[group_of(ledger, event)] -= 1
            if pairs is not None:
                withdraw(pairs, hazards, ledger, event)
            if ledger.offered[uint64(event)] == VACCINE:
                continue
            soon = uint64(min(coming(queue, _LAYERS_AHEAD), size - 1))
            if wiring.neighbours.size:
                look_ahead(wiring.offsets, wiring.neighbours, due, queue, size - 1)
                prefetch(wiring.layers, wiring.offsets[soon])
            prefetch(ledger.offered, soon)
            if process.is_keyed:
                random = state_for(keys, event)
            onset, period, random = record(process, log, count, event, due[uint64(event)], random)
            ledger.causes[uint64(count)] = ledger.offered[uint64(event)]
            count += 1
            if onset == math.inf:
                continue
            period, random = isolate(hazards.behaviour, period, ledger.periods, random)
            case = Case(event, onset, period)
            if wiring.neighbours.size:
                random = propose_lasting(wiring, hazards, case, work, ledger, random)
            if timetable.layer != NO_LAYER:
                random = propose_timed(timetable, hazards, case, work, ledger, random)
            if pairs is not None:
                turnover = propose_changing(pairs, hazards, case, work, ledger, turnover)
            if not paused.size:
                continue
            reminders = range(event, len(paused), size)
            for reminder in reminders:
                due[size + reminder] = onset
                paused[reminder, HAZARD] = paused[reminder, TURNS] = 0.0
                paused[reminder, PERIOD] = ledger.periods[meetings.layers[reminder // size]]
        else:
            reminder = event - size
            case = Case(reminder % size, paused[reminder, ONSET], paused[reminder, PERIOD])
            reminders = range(reminder, reminder + 1, 1)
            paused[reminder, TURNS] += 1
        for reminder in reminders:
            if process.is_keyed:
                random = state_for(keys, size + reminder + int(paused[reminder, TURNS]) * due.size)
            case = Case(case.person, case.onset, paused[reminder, PERIOD])
            random = propose_fleeting(meetings, reminder, hazards, case, work, ledger, random)
    return QUEUE_FULL if has_overflowed(queue) else count
