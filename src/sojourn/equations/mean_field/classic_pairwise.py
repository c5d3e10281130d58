"""Keeling's pairwise ODEs: a regular network of degree k, both times exponential, κ = (k − 1) / k.

    [S]'  = −β [SI]
    [SS]' = −2 κ β [SS] [SI] / [S]
    [SI]' = κ β ([SS] − [SI]) [SI] / [S] − (β + γ) [SI]
    [I]'  = β [SI] − γ [I]

They are solved through a change of variables, so that nothing is divided by [S]. Of a susceptible
person's neighbours, a share [SI] / (k [S]) is `infectious` and [SS] / (k [S]) is `susceptible`.
"""

from typing import Any

from sojourn.equations.mean_field.pairs import Pairs
from sojourn.equations.time_course.formulation import Formulation, Problem
from sojourn.numerics.compiled import Callback
from sojourn.numerics.path import Path
from sojourn.numerics.responses import Names, by_name, clip
from sojourn.numerics.volterra import Integral
from sojourn.support.arrays import Floats
from sojourn.times.parametric_laws import rate_of

_NAMES = Names(
    given="beta gamma degree unimmune",
    unknowns="infectious susceptible infected recovered",
    outputs="infected recovered infectious susceptible",
)


def formulate(problem: Problem) -> Formulation:
    pairs, gamma = Pairs(problem), rate_of(problem.kernel.period)

    def variables(path: Path, times: Floats) -> dict[str, Floats]:
        infected, _, infectious, susceptible = path.at(_NAMES.outputs, times).clip(min=0.0)
        ends = pairs.degree * (pairs.unimmune - infected).clip(min=0.0)
        return {"SI": ends * infectious.clip(max=1.0), "SS": ends * susceptible}

    start = Integral([pairs.initial, pairs.susceptible, pairs.initial, 0.0])
    return pairs.formulation(_NAMES, _response, [start], gamma=gamma)._replace(variables=variables)


@Callback
def _response(parameters: Any, unknowns: Any, out: Any) -> None:
    given, now, source = by_name(_NAMES, parameters, unknowns, out)
    # No one has more than k infectious neighbours. Past that, rounding would grow without bound.
    k, gamma, infectious = given.degree, given.gamma, clip(now.infectious, -1.0, 1.0)
    transmitting = given.beta * infectious
    source.infectious = (
        transmitting * ((k - 1) * now.susceptible + infectious - 1.0) - gamma * infectious
    )
    source.susceptible = (2 - k) * transmitting * now.susceptible
    source.infected = k * transmitting * (given.unimmune - now.infected)
    source.recovered = gamma * (now.infected - now.recovered)
