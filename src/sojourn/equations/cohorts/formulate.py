"""The cohort equations as a formulation."""

from collections.abc import Sequence

from sojourn.equations.cohorts.cliques.replicates import ReplicatedEquations
from sojourn.equations.cohorts.cliques.sampled import SampledCliques
from sojourn.equations.cohorts.extrapolation import CohortEquations
from sojourn.equations.cohorts.pool import Pool
from sojourn.equations.cohorts.routes import Route
from sojourn.equations.cohorts.scheme import Scheme
from sojourn.equations.time_course.formulation import Formulation, by_class
from sojourn.numerics.path import Path
from sojourn.support.arrays import Floats


def of_routes(routes: Sequence[Route], pool: Pool) -> Formulation:
    scheme, people = Scheme(routes, pool), pool.people
    is_sampled = any(isinstance(route.delegate, SampledCliques) for route in routes)
    equations = (ReplicatedEquations if is_sampled else CohortEquations)(scheme, people.initial)
    rows = equations.rows

    def variables(path: Path, times: Floats) -> dict[str, Floats]:
        transmitted = path.at(rows["transmitted"], times)
        if routes[0].factors is not None:  # then it depends on who receives, and not on who sends
            transmitted = scheme.classes.exposure @ transmitted
        if len(routes) == 1 and routes[0].kernel.well_mixed:
            return {"cumulative_force": by_class(transmitted)}
        return {"H": 1 - by_class(transmitted)}

    def susceptible(path: Path, times: Floats) -> Floats:
        totals, infected = (path.at(rows[name], times) for name in ("pool", "infected"))
        return pool.susceptible(totals, infected, times)

    def by_layer(path: Path, times: Floats) -> Floats:
        if len(routes) > 1:
            return path.at(rows["cases"], times)
        return path.at(rows["infected"], times) - people.initial[:, None]

    return Formulation(
        equations,
        rows["infected"],
        rows["onset"],
        variables,
        table_error=max(link.kernel.transmissions.error for link in scheme.links),
        susceptible=susceptible if pool.is_moving else None,
        by_layer=by_layer,
    )
