"""A timed log: known people, whose edges are open only while they are recorded together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sojourn.model.populations.graph import Graph, adjacency_of
from sojourn.model.populations.immunity import Classes
from sojourn.model.populations.layer import Drawn, Interrupt, Layer
from sojourn.support import checks, days, notices, text
from sojourn.support.arrays import Floats, Integers
from sojourn.support.errors import InputError, ModelWarning

if TYPE_CHECKING:
    from sojourn.model.populations.adjacency import Adjacency


class Intervals(NamedTuple):
    """When each pair's edge is open. Pair p has the rows `bounds[p]:bounds[p + 1]`, in order.

    Attributes:
        exposures: The integral of the weight, from time 0 to the end of that row.
    """

    bounds: Integers
    starts: Floats
    ends: Floats
    weights: Floats
    exposures: Floats


@dataclass(frozen=True, eq=False, repr=False)
class ContactLog(Layer):
    """Who met whom, and when. Get one from `read_contacts`.

    Attributes:
        span: From the first record to the end of the last, in the model's units.
        period: The time after which it repeats, or None.
        notice: One line that says what was read and what was done to it.
        first_date: That of the first record, if its times were timestamps with years.
    """

    kind, has_degrees, is_timed = "a timed contact log", True, True

    _partners: Graph
    _pairs: Integers  # for each directed edge, its pair's number
    _intervals: Intervals
    span: float
    period: float | None = None
    notice: str = ""
    _form: text.Call | None = None
    cautions: tuple[str, ...] = ()
    first_date: datetime | None = None
    _unit: float = 1.0  # of the model's time, in the log's own
    _lead: float = 0.0  # the time since the first record, at the model's time 0

    @property
    def labels(self) -> Sequence[Any]:
        """Each person's label."""
        return self._partners.labels

    @property
    def n_nodes(self) -> int:
        return self._partners.n_nodes

    @property
    def n_edges(self) -> int:
        """The pairs who ever meet."""
        return self._partners.n_edges

    def flattened(self) -> Graph:
        """The graph in which each pair's contact is spread evenly over the period, or the span."""
        bounds, *_, exposures = self._intervals
        means = exposures[bounds[1:] - 1] / (self.period or self.span)
        edges = *self._partners._adjacency[:2], means[self._pairs]
        return Graph(edges, self.labels, cautions=self.cautions)

    @property
    def weights(self) -> Floats | None:
        return self._intervals.weights

    @property
    def features(self) -> tuple[str, ...]:
        return ()

    @property
    def form(self) -> Any:
        return self._form or self

    def dated(self, start: datetime | None) -> "ContactLog":
        """With each record on its own date."""
        if start is None:
            return self
        if self.first_date is None:
            undated = "The log's times are not full dates, so its first record is put at start."
            return replace(self, cautions=(*self.cautions, undated))
        if self._unit != days.DAY.total_seconds():
            raise InputError(
                f"start counts time in days, but the log was read with unit={self._unit:g} "
                "seconds. Leave unit out and give the waiting times in days, or leave start out."
            )
        lead, said = (start - self.first_date) / days.DAY, []
        first, zero = days.written(self.first_date), days.written(start)
        if self.period is None and lead >= self.span:
            said.append(
                f"The log runs from {first} to {days.shown(self.span, self.first_date)}, and start "
                f"is {zero}, so nobody in it meets. Give an earlier start, or period to repeat it."
            )
            notices.warn(said[0], ModelWarning)
        elif self.period is None and lead > 0:
            said.append(f"The log begins on {first}; its contacts before {zero} are past.")
        elif lead <= -1:
            before = (
                "it is repeated back to" if self.period else "nobody in it meets between then and"
            )
            said.append(f"The log begins on {first}; {before} the start, {zero}.")
        lead = lead % self.period if self.period else lead
        return replace(self, _lead=lead, cautions=(*self.cautions, *said))

    def anonymous(self) -> "ContactLog":
        return replace(self, _partners=self._partners.anonymous())

    def draw(self, size: int, rng: np.random.Generator, interrupt: Interrupt) -> Drawn:
        """None of its edges is lasting."""
        nobody = Graph((np.zeros(size + 1, np.int64), np.empty(0, np.int32), None))
        return Drawn(adjacency_of(nobody))

    def classes(self, size: int) -> Classes:
        return self._partners.classes(size)

    def mean_degree(self) -> float:
        return self._partners.mean_degree()

    def bytes_to_draw(self, size: int) -> float:
        return 0.0

    def checked_size(self, size: object) -> int:
        if size is not None and checks.whole("size", size) != self.n_nodes:
            raise InputError(
                f"size is {size}, but the log has {self.n_nodes:,} people. Leave size out."
            )
        return self.n_nodes

    def content(self) -> tuple[Any, ...]:
        """All that an epidemic on it depends on, without a `start`."""
        edges = self._partners._adjacency[:2]
        return list(self.labels), self.period or 0.0, *edges, self._pairs, *self._intervals

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ContactLog):
            return NotImplemented
        (labels, *arrays), (other_labels, *others) = self.content(), other.content()
        is_alike = labels == other_labels and self.first_date == other.first_date
        return is_alike and all(map(np.array_equal, arrays, others))

    def __hash__(self) -> int:
        return hash((self.n_nodes, self.n_edges, self.span))

    def __repr__(self) -> str:
        if self._form is not None:
            return text.write(self._form)
        return f"ContactLog({self.n_nodes:,} people, {self.n_edges:,} pairs)"


def schedule_of(log: Any) -> tuple["Adjacency", Integers, Intervals, float]:
    """Its edges, their pairs, those pairs' intervals, and the period or infinity."""
    return adjacency_of(log._partners), log._pairs, log._intervals, log.period or math.inf


def lead_of(log: Layer) -> float:
    """What the clock of its intervals reads at the model's time 0."""
    return log._lead if isinstance(log, ContactLog) else 0.0


def moved(log: Any, places: Integers, labels: Sequence[Any]) -> ContactLog:
    """Over more people, among whom its own have these `places`."""
    offsets, neighbours, _ = log._partners._adjacency
    people = np.repeat(places, np.diff(offsets))
    partners, pairs = _joined(people, places[neighbours], log._pairs, labels)
    return replace(log, _partners=partners, _pairs=pairs)


def from_records(
    labels: Sequence[Any], people: Sequence[Integers], times: Sequence[Floats], weights: Floats
) -> tuple[Graph, Integers, Intervals]:
    """Each record has two different people, a start and a later end, and a positive weight."""
    size = len(labels)
    keys = np.minimum(*people).astype(np.int64) * size + np.maximum(*people)
    keys, moments = np.tile(keys, 2), np.concatenate(times)
    order = np.lexsort((moments, keys))
    keys, moments = keys[order], moments[order]
    is_new = np.append(True, (keys[1:] != keys[:-1]) | (moments[1:] != moments[:-1]))
    ranks = np.empty_like(order)
    ranks[order] = is_new.cumsum() - 1
    keys, moments = keys[is_new], moments[is_new]
    # From each of a pair's moments to its next. Nothing covers the step from one pair to another.
    levels = _greatest_covering(ranks[: weights.size], ranks[weights.size :], weights, keys.size)
    changes = np.flatnonzero(np.diff(levels, prepend=0.0))
    is_open = levels[changes[:-1]] > 0
    first, last = changes[:-1][is_open], changes[1:][is_open]

    keys, bounds = np.unique(keys[first], return_index=True)
    bounds = np.append(bounds, first.size)
    starts, ends, levels = moments[first], moments[last], levels[first]
    intervals = Intervals(bounds, starts, ends, levels, _running(levels * (ends - starts), bounds))
    one, other = np.divmod(keys, size)
    numbers = np.tile(np.arange(keys.size), 2)
    return *_joined(np.append(one, other), np.append(other, one), numbers, labels), intervals


def _joined(
    people: Integers, partners: Integers, pairs: Integers, labels: Sequence[Any]
) -> tuple[Graph, Integers]:
    order = np.lexsort((partners, people))
    offsets = np.append(0, np.bincount(people, minlength=len(labels)).cumsum())
    return Graph((offsets, partners[order].astype(np.int32), None), labels), pairs[order]


def _greatest_covering(starts: Integers, stops: Integers, values: Floats, size: int) -> Floats:
    """At each place, the greatest value among the ranges that hold it, or 0.

    A range is two overlapping blocks of a power of 2, and each block passes to its two halves.
    """
    greatest, powers = np.zeros(size), np.frexp(stops - starts)[1] - 1
    for power in range(powers.max(), -1, -1):
        width, chosen = 1 << power, powers == power
        greatest[width:] = np.maximum(greatest[width:], greatest[:-width])
        for places in (starts[chosen], stops[chosen] - width):
            np.maximum.at(greatest, places, values[chosen])
    return greatest


def _running(values: Floats, bounds: Integers) -> Floats:
    """Sums within each pair. One sum over all would let a heavy pair round a light one away."""
    places = np.arange(values.size) - np.repeat(bounds[:-1], np.diff(bounds))
    reach = 1
    while (rows := np.flatnonzero(places >= reach)).size:
        values[rows] += values[rows - reach]
        reach *= 2
    return values
