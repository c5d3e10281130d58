"""The event loop with reinfection. An event is a contact, which infects whoever is susceptible.

The whole course of an infection, up to the end of immunity, is drawn when it begins. So no later
stage of it is an event.
"""

import math
from typing import NamedTuple

from numpy import uint64

from sojourn.model.populations.wiring import Wiring
from sojourn.numerics.compiled import bare_kernel
from sojourn.simulation.contacts.fleeting import Meetings, someone_met
from sojourn.simulation.contacts.next_contact import next_contact
from sojourn.simulation.contacts.offers import NO_LAYER, Hazards, factor_between
from sojourn.simulation.contacts.partnerships import Partnerships, partner_at
from sojourn.simulation.contacts.timed import Timetable
from sojourn.simulation.course import Case, Log, draw_case, until_avoided
from sojourn.simulation.draws import next_bits, uniform
from sojourn.simulation.event_queue import pop
from sojourn.simulation.intrinsics import is_raised, widen
from sojourn.simulation.recurrent.streams import (
    CHANGING,
    CONTACTS,
    FLEETING,
    IS_OVER,
    LASTING,
    OUTSIDE,
    STARTED,
    TIMED,
    Run,
    Streams,
    go_on,
    next_in_log,
    open_changing,
    open_fleeting,
    open_lasting,
    open_outside,
    open_timed,
    stream_at,
)
from sojourn.support.arrays import Floats, Integers

_CONTACTS_AT_ONCE = 1 << 22  # under a second, after which the pace is checked


class Piece(NamedTuple):
    """Some consecutive cases. Here `log.infectors` goes by row, as do the others."""

    log: Log
    waned: Floats
    causes: Integers


@bare_kernel
def spread_again(
    hazards: Hazards, wiring: Wiring, meetings: Meetings, timetable: Timetable | None,
    pairs: Partnerships | None, run: Run, streams: Streams, piece: Piece,
) -> int:  # fmt: skip
    """Go on until the piece is full or the run is over. Returns the number of cases logged."""
    course, state, free_at = hazards.course, run.state, run.susceptible_from
    random = run.random[0], run.random[1], run.random[2], run.random[3]
    count, pause_at, now = 0, state[CONTACTS] + _CONTACTS_AT_ONCE, run.clock[0]
    while count < piece.waned.size and state[CONTACTS] < pause_at and not is_raised(run.stop):
        transmits, is_vaccinated, sender = True, False, Case(-1, 0.0, 0.0)
        if state[STARTED] < run.first.size:
            stream, layer, kind, via, rate = -1, NO_LAYER, LASTING, -1, 1.0
            person, time = run.first[state[STARTED]], run.first_times[state[STARTED]]
            state[STARTED] += 1
            if time:
                open_outside(streams, run, person, time)
                continue
        else:
            stream = widen(pop(streams.queue, streams.due))
            if stream < 0:
                state[IS_OVER] = 1
                break
            state[CONTACTS] += 1
            now = streams.due[uint64(stream)]
            sender, (layer, kind, via), rate = stream_at(streams, stream)
            person = via
            if kind == FLEETING:
                person, random = someone_met(meetings, via, sender.person, run.groups, random)
                # Each such contact is by a stub of its own.
                until, random = until_avoided(course, layer, math.inf, random)
                transmits = now - sender.onset < until
            if timetable is not None and kind == TIMED:
                person = widen(timetable.neighbours[via])
            if pairs is not None and kind == CHANGING:
                person, random = partner_at(pairs, via, now, run.stop, random)
                bits, random = next_bits(random)
                factor = factor_between(hazards, run.groups, sender.person, person)
                transmits = uniform(bits) * rate < factor
            if run.vaccine_days.size:
                is_vaccinated = free_at[person] <= run.vaccine_days[person] <= now

        case = Case(person, math.inf, 0.0)
        if transmits and not is_vaccinated and free_at[uint64(person)] <= now:
            case, waned, random = draw_case(
                course, piece.log, count, person, now, run.periods, random
            )
            free_at[uint64(person)] = piece.waned[count] = waned
            piece.log.infectors[count], piece.causes[count] = sender.person, layer
            count += 1

        if stream >= 0:
            keeps_partner = kind in (LASTING, TIMED)
            since = max(now, free_at[uint64(person)]) if keeps_partner else now
            bits, random = next_bits(random)
            if kind == OUTSIDE or (keeps_partner and is_vaccinated):
                time = math.inf
            elif timetable is not None and kind == TIMED:
                time = next_in_log(timetable, hazards, sender, via, since, bits)
            else:
                time = next_contact(hazards, layer, sender, rate, since, bits)
            go_on(streams, run, stream, time)
        if case.onset <= run.horizon:
            if wiring.neighbours.size:
                random = open_lasting(wiring, hazards, case, streams, run, random)
            random = open_fleeting(meetings, hazards, case, streams, run, random)
            if timetable is not None:
                random = open_timed(timetable, hazards, case, streams, run, random)
            if pairs is not None:
                random = open_changing(pairs, hazards, case, streams, run, random)
    run.random[0], run.random[1], run.random[2], run.random[3] = random
    run.clock[0] = now
    return count
