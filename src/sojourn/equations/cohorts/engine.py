"""Any population and conditions, cohort by cohort."""

import functools

import numpy as np

from sojourn.equations.cohorts.cliques.replicates import ReplicatedEquations
from sojourn.equations.cohorts.cliques.sampled import SampledCliques
from sojourn.equations.cohorts.cliques.stages import MarkovCliques
from sojourn.equations.cohorts.dynamics import Dynamics, Members
from sojourn.equations.cohorts.extrapolation import CohortEquations
from sojourn.equations.cohorts.layers import ClassArrays, CohortLayer
from sojourn.equations.cohorts.pool import SusceptiblePool
from sojourn.equations.cohorts.scheme import Scheme
from sojourn.equations.cohorts.turnover import Turnover
from sojourn.equations.time_course.formulation import Formulation, by_class
from sojourn.equations.time_course.horizon import FinalSizes, latest
from sojourn.equations.time_course.readout import Readout
from sojourn.equations.time_course.solver import DEFAULT_TOL, CurveSolver
from sojourn.model.fields import MESSAGE_PASSING
from sojourn.model.kernel import Kernel, table_tolerance
from sojourn.model.model import Model, Options
from sojourn.model.populations.cliques import Cliques
from sojourn.model.populations.spread import Spread
from sojourn.model.route import Route
from sojourn.numerics.path import Path, Rows
from sojourn.results.solution import Solution
from sojourn.support.arrays import Floats
from sojourn.theory.reproduction.effective import notes_on_Rt, spreads_of

_TOL_WITH_CLIQUES, _TOL_WITH_CHANGING_SAMPLES = 1e-4, 1e-3
# With waning, an error in the tables grows from wave to wave. No mesh shows it, so they are this
# much finer.
_WITH_WANING, _FINEST_TABLES = 1e-2, 1e-16


def by_cohorts(model: Model, options: Options) -> Solution:
    has_cliques = any(isinstance(route.layer, Cliques) for route in model.routes)
    tol = model.tol or (_TOL_WITH_CLIQUES if has_cliques else DEFAULT_TOL)
    layers, people = _layers(model, tol)
    sampled = [layer.route for layer in layers if isinstance(layer.dynamics, SampledCliques)]
    if not model.tol and any(len(route.contact.starts) > 1 for route in sampled):
        tol = _TOL_WITH_CHANGING_SAMPLES
    kernel = layers[0].kernel
    run_out = options.run_out and kernel.immunity is None
    scheme = Scheme(layers, SusceptiblePool(people, kernel, model.vaccination))
    equations = (ReplicatedEquations if sampled else CohortEquations)(scheme, people.initial)
    formulation = _formulation(equations)
    readout = Readout(kernel, people.initial, people.susceptible, people.shares)
    bound = sum(layer.partners for layer in layers)
    solver = CurveSolver(readout, model.contact, FinalSizes(None, latest), bound, tol)
    times = solver.times_until_over(formulation) if model.times is None else model.times
    sampling = None
    if isinstance(equations, ReplicatedEquations):
        solver.scout(formulation, times, run_out)
        sampling = equations.sample(tol)
        rest = sampling.left_for_meshes(tol)
        solver = CurveSolver(readout, model.contact, solver.horizon.final, bound, rest)
    curves = solver.solve(formulation, times, run_out)
    if sampling is not None:
        curves.error = sampling.with_meshes(curves.error)
    curves.notes += notes_on_Rt(model)
    return curves.solution(MESSAGE_PASSING, tol, model, options)


def _layers(model: Model, tol: float) -> tuple[list[CohortLayer], Spread]:
    spreads, people = spreads_of(model)
    tolerance = table_tolerance(tol, sum(spread.branching_bound for spread in spreads))
    if model.course.reinfects:
        tolerance = max(tolerance * _WITH_WANING, _FINEST_TABLES)
    plain, layers = Kernel(model.course, False, tolerance, model.contact.last_rise), []
    for route, spread in zip(model.routes, spreads, strict=True):
        kernel = plain.towards(route)
        state = people.initial, people.susceptible
        if spread is people:  # immunity by degree makes a partner unlike anyone
            state = spread.seeds, spread.partners
        layers.append(CohortLayer(route, spread, kernel, _dynamics(route, kernel, people, *state)))
    return layers, people


def _dynamics(
    route: Route, kernel: Kernel, people: Spread, seeded: Floats, susceptible: Floats
) -> Dynamics | None:
    layer = route.layer
    if not route.weight or not (layer.turnover or isinstance(layer, Cliques)):
        return None
    members = Members.of(people.shares, seeded, susceptible, route.factors)
    if not isinstance(layer, Cliques):
        return Turnover(layer.turnover, kernel, route.contact, members)
    method = MarkovCliques if MarkovCliques.suit(layer, kernel, members) else SampledCliques
    return method(layer, kernel, route.contact, members)


def _formulation(equations: CohortEquations) -> Formulation:
    scheme, rows = equations.scheme, equations.rows
    layers, pool = scheme.layers, scheme.pool

    def variables(path: Path, times: Floats) -> dict[str, Floats]:
        transmitted = path.at(rows["transmitted"], times)
        if layers[0].route.factors is not None:  # then it depends on who receives, not who sends
            transmitted = scheme.classes.exposure @ transmitted
        if len(layers) == 1 and scheme.kernel.well_mixed:
            return {"cumulative_force": by_class(transmitted)}
        return {"H": 1 - by_class(transmitted)}

    def susceptible(path: Path, times: Floats) -> Floats:
        totals, infected = (path.at(rows[name], times) for name in ("pool", "infected"))
        return pool.susceptible(totals, infected, times)

    def by_layer(path: Path, times: Floats) -> Floats:
        if len(layers) > 1:
            return path.at(rows["cases"], times)
        return path.at(rows["infected"], times) - pool.people.initial[:, None]

    return Formulation(
        equations,
        rows["infected"],
        rows["onset"],
        variables,
        table_error=max(link.kernel.transmissions.error for link in scheme.links),
        susceptible=susceptible if pool.is_moving else None,
        by_layer=by_layer,
        received=functools.partial(_received, scheme.classes, rows["transmitted"]),
    )


def _received(classes: ClassArrays, rows: Rows, path: Path, times: Floats) -> list[Floats]:
    received = classes.exposure @ path.at(rows, times)
    return np.split(received, np.flatnonzero(np.diff(classes.route)) + 1)
