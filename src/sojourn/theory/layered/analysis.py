"""The fields of an `Analysis`, for layers, cliques, changing partners or factors by group."""

import functools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from sojourn.model.kernel import Kernel
from sojourn.model.model import Model
from sojourn.model.populations.cliques import Cliques
from sojourn.model.populations.immunity import Classes, Immunity
from sojourn.model.populations.layer import Layer
from sojourn.support.arrays import Floats
from sojourn.theory.final_size import is_supercritical
from sojourn.theory.layered.links import ByPair
from sojourn.theory.layered.outcomes import (
    endemic_shares,
    final_sizes,
    outbreak_probability,
)
from sojourn.theory.layered.reproduction import Reproduction, critical_coverage
from sojourn.theory.layered.routes import Routes, routes_of
from sojourn.theory.layered.speed import Speed
from sojourn.theory.threshold import COVERAGES, TABLE_TOLERANCE

# An R0 above this comes only from someone who meets people for ever.
_INFINITE = 1e25
_TIED = "a case and their infector find new partners at the same moment; use simulate"


def reproduction_number(model: Model) -> float:
    number = _spread(model).number()
    return number if number < _INFINITE else math.inf


def _spread(model: Model) -> Reproduction:
    routes = routes_of(model)
    return Reproduction(routes, 1 - model.immune.of_classes(Classes(routes.shares)))


def early_spread(model: Model) -> dict[str, Any]:
    """R0, the growth rate, and the times that go with them."""
    return _early_spread(model)[0]


def _early_spread(model: Model) -> tuple[dict[str, Any], Reproduction]:
    spread = _spread(model)
    number, each = spread.number(), spread.routes.each
    kernel = each[0].kernel if each else Kernel(model.course, False, TABLE_TOLERANCE)
    fields = Speed(spread).figures(number, kernel)
    return fields | {"R0": number if number < _INFINITE else math.inf}, spread


def theory_of_layers(model: Model) -> dict[str, Any]:
    """With partners who change there is no `final_size`, which only the time course gives."""
    fields, spread = _early_spread(model)
    routes, open_, reasons = spread.routes, spread.susceptible, fields["reasons"]
    can_spread = is_supercritical(fields["R0"])
    fields |= {
        "transmissibility": _transmissibility(model, routes, reasons),
        "outbreak_probability": 0.0,
        "critical_coverage": critical_coverage(routes, open_) if can_spread else 0.0,
        "secondary_attack_rate": _attack_rates(model.network, spread, reasons),
    }
    changing = {name for name, layer, _ in model.network.parts if layer.turnover}
    if any(route.name in changing for route in routes.each):
        if can_spread:
            fields["outbreak_probability"], reasons["outbreak_probability"] = None, _TIED
        return fields
    if can_spread:
        fields["outbreak_probability"] = outbreak_probability(routes, open_)
    return fields | {
        "final_size": _final_size(routes, model.initial or 0.0, open_),
        "_coverage": functools.partial(_by_coverage, _essentials(model), open_),
    }


def steady_state(model: Model) -> tuple[Floats, Floats]:
    """Each group's share of everyone, and its `endemic_shares`."""
    spread = _spread(model)
    routes, open_ = spread.routes, spread.susceptible
    persists = is_supercritical(spread.threshold())
    return routes.shares, endemic_shares(routes, open_) if persists else np.zeros(open_.size)


def _transmissibility(model: Model, routes: Routes, reasons: dict[str, str]) -> float | None:
    (name, layer, weight), *others = model.network.parts
    if others:
        reasons["transmissibility"] = "each layer has its own"
    elif layer.is_fleeting:
        reasons["transmissibility"] = "a well-mixed population has no edges"
    elif layer.turnover:
        reasons["transmissibility"] = "it depends on when a partnership begins"
    elif routes.by_pair is not None:
        reasons["transmissibility"] = "each pair of groups has its own"
    else:
        kernel, is_open = (
            Kernel(model.course, False, TABLE_TOLERANCE),
            name in (model.stays_open or ()),
        )
        return float(weight and kernel.weighted(weight, stays_open=is_open).transmissibility)
    return None


def _essentials(model: Model) -> Model:
    """Without what may not pickle, and the curve against coverage does not need."""
    return replace(model, immune=Immunity(), rng=None)


def _final_size(routes: Routes, initial: float, open_: Floats) -> float:
    if not initial and not is_supercritical(Reproduction(routes, open_).threshold()):
        return 0.0
    seeds = np.minimum(initial, open_)
    return min(float(routes.shares @ final_sizes(routes, seeds, open_ - seeds)), 1.0)


def _by_coverage(model: Model, open_: Floats) -> tuple[Floats, Floats]:
    routes, initial = routes_of(model), model.initial or 0.0
    sizes = [_final_size(routes, initial, open_ * (1 - more)) for more in COVERAGES]
    return COVERAGES, np.array(sizes)


def _attack_rates(
    population: Layer, spread: Reproduction, reasons: dict[str, str]
) -> float | dict[str, float] | None:
    routes, cases = spread.routes, {}
    people = routes.shares * spread.susceptible / (spread.open_share or 1.0)
    for route, gains in zip(routes.each, routes.by_route(spread.yields), strict=True):
        links = route.links
        cases[route.name] = (
            people @ (links.blend @ gains) @ people if isinstance(links, ByPair) else gains[0]
        )
    members = {
        name: layer.others @ np.arange(layer.others.size)
        for name, layer, _ in population.parts
        if isinstance(layer, Cliques)
    }
    rates = {
        name: min(float(cases.get(name, 0.0) / count), 1.0)
        for name, count in members.items()
        if count and spread.open_share
    }
    if members and not rates:
        reasons["secondary_attack_rate"] = "no clique has a second member who can be infected"
    return (rates if len(members) > 1 else next(iter(rates.values()))) if rates else None
