"""The event loop with reinfection. An event is a contact, which infects whoever is susceptible.

The whole course of an infection, up to the end of immunity, is drawn when it begins. So neither
recovery nor waning is an event.
"""

import math

from numpy import uint64

from sojourn.model.populations.wiring import Wiring
from sojourn.numerics.compiled import bare_kernel
from sojourn.simulation.draws import draw_wait, next_bits
from sojourn.simulation.event_queue import pop
from sojourn.simulation.intrinsics import is_raised, widen
from sojourn.simulation.layered.arrays import NO_LAYER, Case, Hazards, Meetings
from sojourn.simulation.layered.behaviour import isolate, until_avoided
from sojourn.simulation.layered.next_contact import next_contact
from sojourn.simulation.layered.timed import Timetable
from sojourn.simulation.layout import Process, WaitTable
from sojourn.simulation.recurrent.arrays import (
    CONTACTS,
    FLEETING,
    IS_OVER,
    KIND,
    LAYER,
    ONSET,
    PERIOD,
    RATE,
    SOURCE,
    STARTED,
    TIMED,
    VIA,
    Piece,
    Run,
    Streams,
)
from sojourn.simulation.recurrent.streams import (
    go_on,
    next_in_log,
    open_fleeting,
    open_lasting,
    open_timed,
    someone_met,
)
from sojourn.simulation.spread import record

_CONTACTS_AT_ONCE = 1 << 22  # under a second, after which the pace is checked


@bare_kernel
def spread_again(
    layers: tuple[Wiring, Meetings, Hazards, Timetable], process: Process, waning: WaitTable,
    run: Run, streams: Streams, piece: Piece,
) -> int:  # fmt: skip
    """Go on until the piece is full or the run is over. Returns the number of cases logged."""
    (wiring, meetings, hazards, log), state, free_at = layers, run.state, run.susceptible_from
    random = run.random[0], run.random[1], run.random[2], run.random[3]
    count, pause_at, now = 0, state[CONTACTS] + _CONTACTS_AT_ONCE, run.clock[0]
    while count < piece.waned.size and state[CONTACTS] < pause_at and not is_raised(run.stop):
        transmits, is_spent = True, False
        if state[STARTED] < run.first.size:
            stream, source, layer, person = -1, -1, NO_LAYER, run.first[state[STARTED]]
            state[STARTED] += 1
        else:
            stream = widen(pop(streams.queue, streams.due))
            if stream < 0:
                state[IS_OVER] = 1
                break
            state[CONTACTS] += 1
            now, route = streams.due[uint64(stream)], streams.routes[uint64(stream)]
            source, layer, person = widen(route[SOURCE]), widen(route[LAYER]), widen(route[VIA])
            if route[KIND] == FLEETING:
                person, random = someone_met(meetings, person, source, run, random)
                # Each such contact is by a stub of its own.
                until, random = until_avoided(hazards.behaviour, layer, math.inf, random)
                transmits = now - streams.spans[uint64(stream), ONSET] < until
            elif route[KIND] == TIMED:
                person = widen(log.neighbours[person])
            if run.vaccine_days.size and free_at[person] <= run.vaccine_days[person] <= now:
                transmits, is_spent = False, route[KIND] != FLEETING

        onset, period = math.inf, 0.0
        if transmits and free_at[uint64(person)] <= now:
            onset, period, random = record(process, piece.log, count, person, now, random)
            bits, random = next_bits(random)
            free_at[uint64(person)] = piece.waned[count] = onset + period + draw_wait(waning, bits)
            piece.log.infectors[count], piece.causes[count] = source, layer
            count += 1

        if stream >= 0:
            route, span = streams.routes[uint64(stream)], streams.spans[uint64(stream)]
            since = now if route[KIND] == FLEETING else max(now, free_at[uint64(person)])
            bits, random = next_bits(random)
            sender = Case(source, span[ONSET], span[PERIOD])
            if is_spent:
                time = math.inf
            elif route[KIND] == TIMED:
                time = next_in_log(log, hazards, sender, widen(route[VIA]), since, bits)
            else:
                time = next_contact(hazards, layer, sender, span[RATE], since, bits)
            go_on(streams, run, stream, time)
        if onset <= run.horizon:
            period, random = isolate(hazards.behaviour, period, run.periods, random)
            case = Case(person, onset, period)
            random = open_lasting(wiring, hazards, case, streams, run, random)
            random = open_fleeting(meetings, hazards, case, streams, run, random)
            if log.layer != NO_LAYER:
                random = open_timed(log, hazards, case, streams, run, random)
    run.random[0], run.random[1], run.random[2], run.random[3] = random
    run.clock[0] = now
    return count
