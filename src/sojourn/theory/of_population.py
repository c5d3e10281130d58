"""The theory of a population that is described by its degrees or groups."""

import functools
import math
from typing import Any

import numpy as np

from sojourn.model.kernel import Kernel
from sojourn.model.model import Model, Options
from sojourn.model.populations.immunity import Immunity
from sojourn.model.populations.layer import Layer
from sojourn.model.populations.spread import Spread
from sojourn.support.arrays import Floats
from sojourn.theory.final_size import finally_transmitted, is_supercritical
from sojourn.theory.growth import transmission_transform
from sojourn.theory.outbreak import outbreak_probability
from sojourn.theory.threshold import COVERAGES, TABLE_TOLERANCE, early_growth
from sojourn.theory.waning import with_waning

_LAYERED = {"layers", "cliques", "changing partners"}
_BY_GROUP = ("susceptibility", "infectiousness")


def _is_layered(model: Model) -> bool:
    return bool(model.network.kinds & _LAYERED or _factors(model))


def _factors(model: Model) -> list[str]:
    return [name for name in _BY_GROUP if getattr(model, name) is not None]


def reproduction_number(model: Model) -> float:
    """R0 alone."""
    if _is_layered(model):
        from sojourn.theory.layered import analysis

        return analysis.reproduction_number(model)
    branching = model.network.spread(0.0, model.immune).branching
    kernel = Kernel(model.course, model.network.is_fleeting, TABLE_TOLERANCE)
    return kernel.transmissibility * branching if branching else 0.0


def early_spread(model: Model) -> dict[str, Any]:
    """R0, the growth rate, and the times that go with them."""
    if _is_layered(model):
        from sojourn.theory.layered import analysis

        return analysis.early_spread(model)
    return _early_spread(model)[0]


def _early_spread(model: Model) -> tuple[dict[str, Any], Spread, Kernel]:
    spread = model.network.spread(0.0, model.immune)
    kernel = Kernel(model.course, model.network.is_fleeting, TABLE_TOLERANCE)
    chance, branching = kernel.transmissibility, spread.branching
    reproduction = chance * branching if branching else 0.0
    transform = transmission_transform(kernel, branching)

    def offspring(rate: float) -> tuple[float, float]:
        log_chance, age = transform.at(rate)
        return log_chance + math.log(branching), age

    interval = math.nan if not chance else transform.mean() if chance < math.inf else math.inf
    return (
        early_growth(reproduction, offspring, interval, transform.tail_rate, kernel),
        spread,
        kernel,
    )


def theory(model: Model, options: Options) -> dict[str, Any]:
    """The fields of an `Analysis` that are computed."""
    if _is_layered(model):
        from sojourn.theory.layered.analysis import theory_of_layers

        fields = theory_of_layers(model)
    else:
        fields = _of_one_layer(model)
    return fields if not model.course.reinfects else with_waning(fields, model)


def _of_one_layer(model: Model) -> dict[str, Any]:
    population, initial, immunity = model.network, model.initial or 0.0, model.immune
    fields, spread, kernel = _early_spread(model)
    chance, can_spread = kernel.transmissibility, is_supercritical(fields["R0"])
    if kernel.well_mixed:
        fields["reasons"]["transmissibility"] = "a well-mixed population has no edges"
    seeded = population.spread(initial, immunity) if initial else spread
    return fields | {
        "transmissibility": None if kernel.well_mixed else chance,
        "final_size": _final_size(seeded, chance),
        "outbreak_probability": outbreak_probability(spread, kernel) if can_spread else 0.0,
        "_coverage": functools.partial(_by_coverage, population, initial, immunity, chance),
    }


def _final_size(spread: Spread, chance: float) -> float:
    if spread.initial.any() and not spread.seeds.any():  # only people with no edges are infected
        return float(spread.shares @ spread.initial)
    return min(float(spread.shares @ spread.at(finally_transmitted(spread, chance))[1][:, 0]), 1.0)


def _by_coverage(
    population: Layer, initial: float, immunity: Immunity, chance: float
) -> tuple[Floats, Floats]:
    spreads = (population.spread(initial, immunity.widened(more)) for more in COVERAGES)
    return COVERAGES, np.array([_final_size(spread, chance) for spread in spreads])
