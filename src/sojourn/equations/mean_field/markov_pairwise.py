"""The pairwise-like model with both times exponential (eq:newSystemMarkov): plain ODEs.

It is solved through the change of variables in `pairs`, not as printed. With recovery at rate γ:

    x' = Y' − (β + γ) x,     R' = γ (C − R),     [I] = C − R

It is Volz's and Miller's Markovian edge-based model in other variables.
"""

from typing import Any

from sojourn.equations.mean_field.pairs import Pairs, flows
from sojourn.equations.time_course.formulation import Formulation, Problem
from sojourn.numerics.compiled import Callback
from sojourn.numerics.responses import Names, by_name
from sojourn.numerics.volterra import Integral
from sojourn.times.parametric_laws import rate_of

_NAMES = Names(
    given="beta gamma degree unimmune_ends",
    functions="levels slopes",
    unknowns="transmitted live infected recovered",
    outputs="infected recovered transmitted",
)


def formulate(problem: Problem) -> Formulation:
    pairs, gamma = Pairs(problem), rate_of(problem.kernel.period)
    start = Integral([0.0, pairs.seed, pairs.initial, 0.0])
    return pairs.formulation(_NAMES, _response, [start], gamma=gamma)


@Callback
def _response(parameters: Any, unknowns: Any, out: Any) -> None:
    given, now, source = by_name(_NAMES, parameters, unknowns, out)
    source.transmitted, reaching, source.infected = flows(given, now.transmitted, now.live)
    source.live = reaching - source.transmitted - given.gamma * now.live
    source.recovered = given.gamma * (now.infected - now.recovered)
