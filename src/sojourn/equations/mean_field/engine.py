"""The paper's models, for a population that is described by its degrees or groups."""

import functools
from collections.abc import Callable

from sojourn.equations.mean_field import ages as age_densities
from sojourn.equations.mean_field import edge_based, pairwise, separable_turnover
from sojourn.equations.mean_field import message_passing as messages
from sojourn.equations.mean_field.by_factors import ByFactors
from sojourn.equations.time_course.formulation import Formulation, Problem
from sojourn.equations.time_course.horizon import FinalSizes, latest
from sojourn.equations.time_course.readout import Readout
from sojourn.equations.time_course.solver import DEFAULT_TOL, CurveSolver
from sojourn.model.fields import MESSAGE_PASSING
from sojourn.model.kernel import Kernel, table_tolerance
from sojourn.model.model import Model, Options
from sojourn.results.manifest import Deferred
from sojourn.results.solution import Solution
from sojourn.support.arrays import Floats
from sojourn.theory.final_size import finally_transmitted

Formulate = Callable[[Problem], Formulation]


def _solution(name: str, formulate: Formulate, model: Model, options: Options) -> Solution:
    problem = _problem(model, tol := model.tol or DEFAULT_TOL)
    population, spread, kernels, contact = problem
    factored = None if model.factors is None else ByFactors(problem, model)
    formulation, times = factored.formulation() if factored else formulate(problem), model.times

    def final_sizes() -> Floats:
        if not spread.seeds.any():  # a vanishing seed is for `analyze`; here none is none
            return spread.initial
        if factored:
            return factored.final_sizes()
        transmitted = finally_transmitted(spread, *(one.transmissibility for one in kernels))
        return spread.at(transmitted)[1][:, 0]

    # Where partners change, who is ever infected depends on when.
    fixed_point = None if population.turnover else final_sizes
    readout = Readout(problem.kernel, spread.initial, spread.susceptible, spread.shares)
    solver = CurveSolver(
        readout, contact, FinalSizes(fixed_point, latest), spread.branching_bound, tol
    )
    if times is None:  # from one model, so that all share them
        is_own = name == MESSAGE_PASSING or not contact.is_plain
        times = solver.times_until_over(formulation if is_own else messages.formulate(problem))
    can_wait = options.run_out and solver.horizon.fixed_point and not population.names
    curves = solver.solve(formulation, times, options.run_out and not can_wait)
    if can_wait:
        curves.final_size = Deferred(lambda: min(readout.overall(final_sizes()), 1.0))
    if options.ages is not None:
        curves.ages = age_densities.of(problem, formulation, curves.path, times, options.ages)
    return curves.solution(name, tol, model, options)


def _problem(model: Model, tol: float) -> Problem:
    population = model.network.averaged()
    spread = population.spread(model.initial or 0.0, model.immune)
    tolerance = table_tolerance(tol, spread.branching_bound)
    kernel = Kernel(model.course, population.is_fleeting, tolerance, model.contact.last_rise)
    is_layered = bool(population.parts[0].name)
    kernels = [kernel.towards(route) for route in model.routes] if is_layered else [kernel]
    return Problem(population, spread, kernels, model.contact)


message_passing = functools.partial(_solution, MESSAGE_PASSING, messages.formulate)
with_contact = functools.partial(_solution, MESSAGE_PASSING, messages.with_contact)
with_turnover = functools.partial(_solution, MESSAGE_PASSING, separable_turnover.formulate)
by_age = functools.partial(_solution, "edge-based", edge_based.formulate)
by_pairs = functools.partial(_solution, "pairwise", pairwise.general)
regular = functools.partial(_solution, "regular-pairwise", pairwise.regular)
markov = functools.partial(_solution, "markov-pairwise", pairwise.markov)
classic = functools.partial(_solution, "classic-pairwise", pairwise.classic)
delay = functools.partial(_solution, "delay-pairwise", pairwise.delay)
