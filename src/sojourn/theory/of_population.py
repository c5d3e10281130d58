"""The theory of one layer of independent edges or fleeting contacts, by its degrees or groups."""

import functools

import numpy as np

from sojourn.model.kernel import Kernel
from sojourn.model.model import Model, Options
from sojourn.model.populations.immunity import Immunity
from sojourn.model.populations.layer import Layer
from sojourn.model.populations.spread import Spread
from sojourn.results.analysis import Analysis
from sojourn.support.arrays import Floats
from sojourn.theory.final_size import finally_transmitted, is_supercritical
from sojourn.theory.growth import (
    COVERAGES,
    TABLE_TOLERANCE,
    Offspring,
    growth_of_alike,
    offspring_of_alike,
)
from sojourn.theory.outbreak import outbreak_probability


def offspring(model: Model) -> Offspring:
    return offspring_of_alike(_kernel(model), model.network.spread(0.0, model.immune).branching)


def early_spread(model: Model) -> Analysis:
    return _early_spread(model.network.spread(0.0, model.immune), _kernel(model))


def theory(model: Model, options: Options) -> Analysis:
    population, initial, immunity = model.network, model.initial or 0.0, model.immune
    spread, kernel = population.spread(0.0, immunity), _kernel(model)
    seeded = population.spread(initial, immunity) if initial else spread
    chance = kernel.transmissibility
    return _early_spread(spread, kernel)._with(
        final_size=_final_size(seeded, chance),
        _coverage=functools.partial(_by_coverage, population, initial, immunity, chance),
    )


def _kernel(model: Model) -> Kernel:
    return Kernel(model.course, model.network.is_fleeting, TABLE_TOLERANCE)


def _early_spread(spread: Spread, kernel: Kernel) -> Analysis:
    chance, branching = kernel.transmissibility, spread.branching
    reproduction = chance * branching if branching else 0.0
    starts = outbreak_probability(spread, kernel) if is_supercritical(reproduction) else 0.0
    found = growth_of_alike(kernel, branching, reproduction)
    found = found._with(transmissibility=chance, outbreak_probability=starts)
    if kernel.well_mixed:
        return found._without(transmissibility="a well-mixed population has no edges")
    return found


def _final_size(spread: Spread, chance: float) -> float:
    if spread.initial.any() and not spread.seeds.any():  # only people with no edges are infected
        return float(spread.shares @ spread.initial)
    return min(float(spread.shares @ spread.at(finally_transmitted(spread, chance))[1][:, 0]), 1.0)


def _by_coverage(
    population: Layer, initial: float, immunity: Immunity, chance: float
) -> tuple[Floats, Floats]:
    spreads = (population.spread(initial, immunity.widened(more)) for more in COVERAGES)
    return COVERAGES, np.array([_final_size(spread, chance) for spread in spreads])
