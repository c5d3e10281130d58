"""Any population and conditions, cohort by cohort."""

from sojourn.equations.cohorts.cliques import within
from sojourn.equations.cohorts.cliques.replicates import ReplicatedEquations
from sojourn.equations.cohorts.cliques.sampled import SampledCliques
from sojourn.equations.cohorts.formulate import of_routes
from sojourn.equations.cohorts.pool import Pool
from sojourn.equations.cohorts.routes import Route
from sojourn.equations.cohorts.turnover import Turnover
from sojourn.equations.time_course.horizon import FinalSizes, latest
from sojourn.equations.time_course.readout import Readout
from sojourn.equations.time_course.solver import DEFAULT_TOL, CurveSolver
from sojourn.model.fields import MESSAGE_PASSING
from sojourn.model.kernel import Kernel, table_tolerance
from sojourn.model.model import Model, Options
from sojourn.model.populations.cliques import Cliques
from sojourn.model.populations.immunity import Immunity
from sojourn.model.populations.spread import Spread
from sojourn.results.solution import Solution

_TOL_WITH_CLIQUES, _TOL_WITH_CHANGING_SAMPLES = 1e-4, 1e-3


def by_cohorts(model: Model, options: Options) -> Solution:
    network, waning, run_out = model.network, model.course.immunity, options.run_out
    tol = model.tol or (_TOL_WITH_CLIQUES if "cliques" in network.kinds else DEFAULT_TOL)
    routes, people = _routes(model, tol)
    sampled = [route for route in routes if isinstance(route.delegate, SampledCliques)]
    if not model.tol and any(len(route.contact.starts) > 1 for route in sampled):
        tol = _TOL_WITH_CHANGING_SAMPLES
    pool, run_out = (
        Pool(people, routes[0].kernel, model.vaccination, waning),
        run_out and not waning,
    )
    formulation = of_routes(routes, pool)
    readout = Readout(routes[0].kernel, people.initial, people.susceptible, people.shares)
    bound = sum(route.partners for route in routes)
    solver = CurveSolver(readout, model.contact, FinalSizes(None, latest), bound, tol)
    times = solver.times_until_over(formulation) if model.times is None else model.times
    sampling = None
    if isinstance(equations := formulation.equations, ReplicatedEquations):
        solver.scout(formulation, times, run_out)
        sampling = equations.sample(tol)
        rest = sampling.left_for_meshes(tol)
        solver = CurveSolver(readout, model.contact, solver.horizon.final, bound, rest)
    curves = solver.solve(formulation, times, run_out)
    if sampling is not None:
        curves.error = sampling.with_meshes(curves.error)
    return curves.solution(MESSAGE_PASSING, tol, model, options)


def _routes(model: Model, tol: float) -> tuple[list[Route], Spread]:
    """Also the layer whose spread holds everyone's state at time 0."""
    parts = model.network.parts
    telling = next((part for part in parts if part.layer.names), parts[0])
    spreads = [
        part.layer.averaged().spread(
            model.initial or 0.0, model.immune if part is telling else Immunity()
        )
        for part in parts
    ]
    people = spreads[parts.index(telling)]
    tolerance = table_tolerance(tol, sum(spread.branching_bound for spread in spreads))
    plain, routes = Kernel(model.course, False, tolerance, model.contact.last_rise), []
    for route, spread in zip(model.routes, spreads, strict=True):
        layer, kernel, contact = route.layer, plain.towards(route), route.contact
        delegate = within(layer, kernel, contact, people) if isinstance(layer, Cliques) else None
        if layer.turnover:
            seeded = people.seeds[0] if spread is people else people.shares @ people.initial
            delegate = Turnover(layer.turnover, kernel, contact, float(seeded))
        routes.append(
            Route(spread, kernel, contact, delegate if route.weight else None, route.factors)
        )
    return routes, people
