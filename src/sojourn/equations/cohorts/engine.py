"""Any population and conditions, cohort by cohort."""

from typing import cast

import numpy as np

from sojourn.equations.cohorts.cliques import within
from sojourn.equations.cohorts.cliques.replicates import ReplicatedEquations
from sojourn.equations.cohorts.cliques.sampled import SampledCliques
from sojourn.equations.cohorts.extrapolation import CohortEquations
from sojourn.equations.cohorts.formulate import of_routes
from sojourn.equations.cohorts.pool import Pool
from sojourn.equations.cohorts.routes import Route
from sojourn.equations.cohorts.turnover import Turnover
from sojourn.equations.time_course.horizon import FinalSizes, latest
from sojourn.equations.time_course.readout import Readout, by_layer, solution_of
from sojourn.equations.time_course.solver import DEFAULT_TOL, CurveSolver
from sojourn.model.kernel import Kernel, table_tolerance
from sojourn.model.model import Model, Options
from sojourn.model.populations.cliques import Cliques
from sojourn.model.populations.immunity import Immunity
from sojourn.model.populations.spread import Spread
from sojourn.results.groups import Groups
from sojourn.results.solution import Solution
from sojourn.support.arrays import Floats
from sojourn.theory.loops import with_loops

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
    fields, path, by_group, final = solver.solve(formulation, times, run_out)
    if sampling is not None:
        fields["error"] = sampling.with_meshes(fields["error"])
    infections = None
    if pool.is_moving:
        infected = np.maximum.accumulate(path.at(formulation.infected, times), axis=1)
        infections = (infected - people.initial[:, None]).clip(min=0.0)
        fields["_infections"] = people.shares @ infections
        if waning is not None:
            fields |= {
                "final_size": None,
                "infections_per_person": readout.overall(infected[:, -1]),
            }
    if network.names:
        S, E, I, R = by_group
        fields["groups"] = Groups(
            network.names,
            people.shares,
            S,
            E,
            I,
            R,
            None if waning else final,
            times,
            _infections=infections,
        )
    if network.kind == "layers":

        def cases() -> Floats:
            if len(routes) > 1:
                return path.at(cast(CohortEquations, equations).rows["cases"], times)
            return path.at(formulation.infected, times) - people.initial[:, None]

        fields["layers"] = by_layer(network, people.shares, times, cases)
    if network.labels:
        fields = with_loops(fields, network, per_edge=False)
    return solution_of("message-passing", fields, tol, model, options)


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
