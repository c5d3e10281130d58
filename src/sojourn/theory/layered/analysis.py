"""The theory of layers, cliques, changing partners and factors by group."""

import functools
import math
from dataclasses import replace

import numpy as np

from sojourn.model.model import Model, Options
from sojourn.model.populations.cliques import Cliques
from sojourn.model.populations.immunity import Immunity
from sojourn.results.analysis import Analysis
from sojourn.support.arrays import Floats
from sojourn.theory.final_size import is_supercritical
from sojourn.theory.growth import COVERAGES, INFINITE_R0, Offspring
from sojourn.theory.layered.links import ByPair
from sojourn.theory.layered.outcomes import final_sizes, outbreak_probability
from sojourn.theory.layered.reproduction import Reproduction, critical_coverage
from sojourn.theory.layered.routes import OpenLayers
from sojourn.theory.layered.speed import Speed

_TIED = "a case and their infector find new partners at the same moment; use simulate"
_SAMPLED = (
    "Where groups differ, chains within a clique come from {:,} seeded cliques, so the figures "
    "are good to about {:.1%}, or less well near the threshold."
)
_TWO_PERIODS = "it is not known where groups differ in cliques and a layer stays open; use simulate"
_NO_DIVIDE = "on a finite graph no size divides minor outbreaks from major ones"


def offspring(model: Model) -> Offspring:
    def at(scale: float, rate: float) -> float:
        routes = OpenLayers(model, scale)
        spread = Reproduction(routes, routes.susceptible)
        if not rate or not routes.each:
            return spread.number()
        return math.exp(Speed(spread).offspring(rate)[0])

    return at


def early_spread(model: Model) -> Analysis:
    return _early_spread(model, OpenLayers(model))


def theory(model: Model, options: Options) -> Analysis:
    routes = OpenLayers(model)
    # The curve against coverage is kept with the result, so leave out what may not pickle.
    essentials = replace(model, immune=Immunity(), rng=None)
    return _early_spread(model, routes)._with(
        final_size=_final_size(routes, model.initial or 0.0, routes.susceptible),
        _coverage=functools.partial(_by_coverage, essentials, routes.susceptible),
    )


def _early_spread(model: Model, routes: OpenLayers) -> Analysis:
    spread = Reproduction(routes, open_ := routes.susceptible)
    can_spread = is_supercritical(number := spread.number())
    found = Speed(spread).figures(number)
    found = found._with(
        R0=number if number < INFINITE_R0 else math.inf,
        critical_coverage=critical_coverage(routes, open_) if can_spread else 0.0,
    )
    found = _with_attack_rates(_with_transmissibility(found, model, routes), model, spread)
    if routes.grouped:
        count = min(one.count for one in routes.grouped.values())
        found = found._noting(_SAMPLED.format(count, count**-0.5))
    if model.network.labels:
        return found._without(outbreak_probability=_NO_DIVIDE)
    if not can_spread:
        return found._with(outbreak_probability=0.0)
    if any(one.layer.turnover and one.weight and one.layer.mean_degree() for one in model.routes):
        return found._without(outbreak_probability=_TIED)
    if routes.grouped and routes.has_two_periods:
        return found._without(outbreak_probability=_TWO_PERIODS)
    return found._with(outbreak_probability=outbreak_probability(routes, open_))


def _with_transmissibility(found: Analysis, model: Model, routes: OpenLayers) -> Analysis:
    route, *others = model.routes
    if others:
        reason = "each layer has its own"
    elif route.layer.is_fleeting:
        reason = "a well-mixed population has no edges"
    elif route.layer.turnover:
        reason = "it depends on when a partnership begins"
    elif route.factors is not None:
        reason = "each pair of groups has its own"
    else:
        chance = route.weight and routes.plain.towards(route).transmissibility
        return found._with(transmissibility=float(chance))
    return found._without(transmissibility=reason)


def _final_size(routes: OpenLayers, initial: float, open_: Floats) -> float:
    if not initial and not is_supercritical(Reproduction(routes, open_).threshold()):
        return 0.0
    seeds = np.minimum(initial, open_)
    return min(float(routes.shares @ final_sizes(routes, seeds, open_ - seeds)), 1.0)


def _by_coverage(model: Model, open_: Floats) -> tuple[Floats, Floats]:
    routes, initial = OpenLayers(model), model.initial or 0.0
    coverages = COVERAGES[::10] if routes.grouped else COVERAGES  # each is a fresh sample
    sizes = [_final_size(routes, initial, open_ * (1 - more)) for more in coverages]
    return coverages, np.array(sizes)


def _with_attack_rates(found: Analysis, model: Model, spread: Reproduction) -> Analysis:
    members = {
        route.name: route.layer.others @ np.arange(route.layer.others.size)
        for route in model.routes
        if isinstance(route.layer, Cliques)
    }
    if not members:
        return found
    routes, cases = spread.routes, {}
    people = routes.shares * spread.susceptible / (spread.open_share or 1.0)
    for at, gains in enumerate(routes.by_route(spread.yields)):
        name, links = routes.each[at].name, routes.each[at].links
        if name in members and isinstance(links, ByPair):
            chained = spread.later[at].sum(axis=0) / routes.shares if at in spread.later else 0.0
            cases[name] = people @ (links.blend @ gains + chained) @ people
        elif name in members:
            cases[name] = gains[0]
    rates = {
        name: min(float(cases.get(name, 0.0) / count), 1.0)
        for name, count in members.items()
        if count and spread.open_share
    }
    if not rates:
        reason = "no clique has a second member who can be infected"
        return found._without(secondary_attack_rate=reason)
    return found._with(secondary_attack_rate=rates if len(members) > 1 else rates.popitem()[1])
