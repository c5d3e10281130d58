"""The event loop, for an epidemic in which nobody is infected twice.

A person's infection time is the earliest at which anyone reaches them, so the loop is Dijkstra's
algorithm with lengths drawn as it goes. A case's whole course is known at infection, so it is
logged and never queued. Each layer then offers infection to that case's contacts.

Events are numbered: first the people, then each person's stream of contacts in each fleeting layer,
and then the stubs whose partners change.
"""

import math

from numpy import uint64

from sojourn.model.populations.wiring import Wiring
from sojourn.numerics.compiled import bare_kernel
from sojourn.simulation.contacts import changing, fleeting, lasting
from sojourn.simulation.contacts.offers import NO_LAYER, VACCINE, Hazards, Workspace, group_of
from sojourn.simulation.contacts.partnerships import Partnerships
from sojourn.simulation.contacts.timed import Timetable, propose_timed
from sojourn.simulation.course import Case, draw_case
from sojourn.simulation.draws import Random, state_for
from sojourn.simulation.event_queue import has_overflowed, pop, push
from sojourn.simulation.intrinsics import is_raised, widen
from sojourn.support.arrays import Floats, Integers

#: What the loop returns, in place of a count, if it needs a larger `Calendar`.
QUEUE_FULL = -1


@bare_kernel
def spread(
    hazards: Hazards, wiring: Wiring, meetings: fleeting.Meetings, timetable: Timetable | None,
    pairs: Partnerships | None, first: tuple[Integers, Floats], work: Workspace, random: Random,
    is_keyed: bool,
) -> int:  # fmt: skip
    """Returns how many were infected. Numba leaves out all that concerns an argument of None.

    `due` starts at −1 for the immune, and else at the day of vaccination, so that later offers are
    too late, or at ∞.
    """
    due, queue, size, paused = work.due, work.queue, work.offered.size, work.paused
    count, keys, turnover = 0, random, state_for(random, -1)  # partners change by their own draws
    is_simple = lasting.is_simple(hazards, work)
    tracks_who_is_left = paused.size > 0 or pairs is not None
    if tracks_who_is_left:
        for person in range(size):
            if 0 <= due[person] < math.inf:
                work.offered[person] = VACCINE
                push(queue, due[person], person)
    for at, person in enumerate(first[0]):
        due[person], work.offered[person] = first[1][at], NO_LAYER
        push(queue, due[person], person)
    while True:
        event = widen(pop(queue, due))
        if has_overflowed(queue) or is_raised(work.stop):
            break
        if pairs is not None:
            time = math.inf if event < 0 else due[uint64(event)]
            reached, turnover = changing.change_partners(pairs, time, hazards, work, turnover)
            if reached < time:
                if event >= 0:
                    push(queue, time, event)
                continue
            stub = event - size - len(paused)
            if stub >= 0:
                turnover = changing.make_contact(pairs, stub, hazards, work, turnover)
                continue
        if event < 0:
            break
        time = due[uint64(event)]
        if event < size:
            if paused.size:
                work.left[group_of(work.groups, event)] -= 1
            if pairs is not None:
                changing.withdraw(pairs, hazards, work, event)
            if tracks_who_is_left and work.offered[uint64(event)] == VACCINE:
                continue
            if is_keyed:
                random = state_for(keys, event)
            case, _, random = draw_case(
                hazards.course, work.log, count, event, time, work.periods, random
            )
            if work.causes.size:
                work.causes[uint64(count)] = work.offered[uint64(event)]
            count += 1
            if case.onset == math.inf:
                continue
            if wiring.neighbours.size and is_simple:  # a constant, so that it is compiled apart
                random = lasting.propose(wiring, hazards, case, work, random, is_keyed, True)
            elif wiring.neighbours.size:
                random = lasting.propose(wiring, hazards, case, work, random, is_keyed, False)
            if timetable is not None:
                random = propose_timed(timetable, hazards, case, work, random)
            if pairs is not None:
                turnover = changing.propose(pairs, hazards, case, work, turnover)
            layers, since = range(meetings.layers.size), (case.onset, 0.0, 0)
        else:
            which, person = divmod(event - size, size)
            onset, period, hazard, turns = paused[event - size]
            case, work.periods[meetings.layers[which]] = Case(person, onset, period), period
            layers, since = range(which, which + 1), (time, hazard, int(turns))
        for which in layers:
            if is_keyed:
                random = state_for(keys, (1 + which) * size + case.person + since[2] * due.size)
            random = fleeting.propose(meetings, which, hazards, case, since, work, random)
    return QUEUE_FULL if has_overflowed(queue) else count
