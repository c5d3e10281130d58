"""A model's routes as arrays for the compiled loops."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sojourn.model.course import Course
from sojourn.model.populations.layer import Interrupt, Layer
from sojourn.model.populations.wiring import Wiring, wired
from sojourn.model.route import Route
from sojourn.simulation.contacts.fleeting import Meetings
from sojourn.simulation.contacts.offers import Hazards
from sojourn.simulation.course import CourseTables, transmission_table
from sojourn.simulation.tables import weighted
from sojourn.support.arrays import Floats, Integers

_SOME_WEIGHTS = 200  # of a graph's, for a rough lead time
_WASTED_ON_PARTNERS = 1e30  # a long partnership may take any number of contacts to no effect


def hazards_of(routes: Sequence[Route], course: Course, counts: Integers) -> tuple[Hazards, float]:
    """With the scale of the time from one infection to the next. `counts` goes by group."""
    extremes, typical = _multipliers(routes, counts)
    last_change = max(route.contact.last_change for route in routes)
    met = _people_met(routes, course, int(counts.sum()))
    table = transmission_table(course, extremes, last_change, met)  # one serves all layers
    by_layer = [weighted(table, course.transmission, route.weight or 1.0) for route in routes]
    knots, cells = map(np.array, zip(*by_layer, strict=True))
    factors = routes[0].factors  # all routes have the same
    factors = np.empty((0, 0)) if factors is None else np.ascontiguousarray(factors.T)
    tables = CourseTables.of(course, routes)
    return Hazards(knots, cells, _spells(routes), factors, tables), tables.lead_time(table, typical)


def meetings_of(routes: Sequence[Route], counts: Integers) -> Meetings:
    fleeting = [at for at, route in enumerate(routes) if route.layer.is_fleeting]
    rates = np.zeros((len(fleeting), counts.size, counts.size + 1))
    for row, at in zip(rates, fleeting, strict=True):
        row[:, 1:] = _rates(routes[at], counts).cumsum(axis=1)
    return Meetings(np.array(fleeting, np.int64), rates, np.append(0, counts.cumsum()))


class LastingEdges(NamedTuple):
    """Those of a run and, for a layer by itself, each person's class."""

    wiring: Wiring
    classes: Integers | None


def drawn_edges(
    network: Layer, size: int, rng: np.random.Generator, interrupt: Interrupt
) -> LastingEdges:
    if network.parts[0].name or network.turnover:
        return LastingEdges(wired(network, size, rng, interrupt), None)
    # A layer by itself needs no merging, so its arrays are not copied.
    (offsets, neighbours, weights), classes = network.draw(size, rng, interrupt)
    layers, is_weighted = np.zeros(neighbours.size, np.int8), np.array([weights is not None])
    weights = np.empty(0) if weights is None else weights
    wiring = Wiring(offsets, neighbours, layers, weights, is_weighted, np.zeros(1, np.int64))
    return LastingEdges(wiring, classes)


def _multipliers(routes: Sequence[Route], counts: Integers) -> tuple[Floats, Floats]:
    """Of all that multiplies the hazard in any layer: the extremes, and some typical values."""
    extremes, typical = [np.ones(1)], [np.empty(0)]
    for route in routes:
        own = route.layer.weights
        if route.layer.is_fleeting:
            rates = _rates(route, counts)
            own = np.append(rates.sum(axis=1), rates.min(where=rates > 0, initial=rates.max()))
        elif route.factors is not None:  # a graph's people have no groups, so there are no weights
            own = route.factors.T.ravel()
        own = np.ones(1) if own is None else own if own.all() else own[own > 0]
        if own.size:
            factors = route.weight * np.array(route.contact.factors)
            extremes.append(np.outer(factors, [own.min(), own.max()]).ravel())
            typical.append(
                factors.max() * own[np.arange(_SOME_WEIGHTS) * own.size // _SOME_WEIGHTS]
            )
    return np.concatenate(extremes), np.concatenate(typical)


def _people_met(routes: Sequence[Route], course: Course, size: int) -> float:
    """For how many people's worth of contacts the hazard is tabulated, if a case never recovers."""
    if any(route.layer.turnover for route in routes):
        return size * _WASTED_ON_PARTNERS
    is_repeated = any(route.layer.is_fleeting or route.layer.is_timed for route in routes)
    return size if is_repeated or course.reinfects else 0


def _rates(route: Route, counts: Integers) -> Floats:
    """At which a member of the row's group meets the column's. Nobody meets themselves."""
    others = counts - np.eye(counts.size)
    if route.layer.names:
        rates = route.layer.matrix * (others > 0)  # type: ignore[attr-defined]
    else:
        rates = others / max(counts.sum() - 1, 1)
    return rates if route.factors is None else rates * route.factors.T


def _spells(routes: Sequence[Route]) -> Floats:
    spells = np.zeros((len(routes), 2, 1 + max(len(one.contact.starts) for one in routes)))
    spells[:, 0] = math.inf
    for rows, route in zip(spells, routes, strict=True):
        rows[:, : len(route.contact.starts)] = route.contact.starts, route.contact.factors
    return spells
