"""What the loop with reinfection works on."""

from typing import NamedTuple

import numpy as np

from sojourn.simulation.event_queue import Calendar
from sojourn.simulation.layout import Log
from sojourn.support.arrays import Flags, Floats, Integers

#: The columns of `Streams.routes`. VIA is the partner, a log's edge, or a fleeting layer's place
#: among those.
SOURCE, LAYER, KIND, VIA = range(4)
#: The kinds of stream.
LASTING, FLEETING, TIMED = range(3)
#: The columns of `Streams.spans`. RATE multiplies the layer's hazard.
ONSET, PERIOD, RATE = range(3)
#: The items of `Run.state`: the first free stream, how many streams were ever used, how many first
#: cases are done, the contacts so far, and whether the run is over.
FREE, USED, STARTED, CONTACTS, IS_OVER = range(5)


class Streams(NamedTuple):
    """A stream is one case's contacts by one route. Only its next, at `due`, is in the queue.

    The free streams are chained through their SOURCE, so only as many are touched as are needed.
    """

    due: Floats
    routes: Integers
    spans: Floats
    queue: Calendar

    @classmethod
    def empty(cls, room: int, lead_time: float) -> "Streams":
        routes, spans = np.empty((room, VIA + 1), np.int32), np.empty((room, RATE + 1))
        return cls(np.empty(room), routes, spans, Calendar.empty(room, room, lead_time))


class Piece(NamedTuple):
    """Some consecutive cases. Here `log.infectors` goes by row, as do the others."""

    log: Log
    waned: Floats
    causes: Integers


class Run(NamedTuple):
    """All that carries over from one piece of a run to the next.

    Attributes:
        susceptible_from: By person, when their last infection and its immunity are over.
        vaccine_days: Each person's, or infinity. It is empty if there is no vaccination.
        groups: Each person's. It is empty if there are none.
        periods: By layer, for how long the case in hand can transmit there.
        random: The generator's state.
        clock: The time of the last contact.
    """

    first: Integers
    susceptible_from: Floats
    vaccine_days: Floats
    groups: Integers
    periods: Floats
    state: Integers
    random: Integers
    clock: Floats
    horizon: float
    stop: Flags
