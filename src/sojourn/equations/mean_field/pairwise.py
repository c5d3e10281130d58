"""The paper's pairwise-like model (eq:newSystem), for exponential transmission.

It is solved through the change of variables in `pairs`, not as printed. With q the density of the
recovery time:

    x' = Y' − β x − ∫ q(a) exp(−β a) Y'(t − a) da − ρ q(t) exp(−β t)

That is integrated once, so that q may have atoms: x = Y − u − ∫ Y(t − a) exp(−β a) dq(a). The last
term is `lapsed`: the edges whose sender recovered before they transmitted.
"""

from typing import Any

import numpy as np

from sojourn.equations.mean_field.pairs import Pairs, flows
from sojourn.equations.time_course.formulation import Formulation, Problem
from sojourn.model.kernel import measure_of
from sojourn.numerics.compiled import Callback
from sojourn.numerics.responses import Names, by_name
from sojourn.numerics.volterra import Convolution, Integral

_NAMES = Names(
    given="beta degree unimmune_ends",
    functions="levels slopes",
    unknowns="transmitted reached infected lapsed",
    levels="lapsed",
    outputs="infected transmitted",
)


def lapses(problem: Problem, beta: float) -> Convolution:
    """With exp(−β a) dq(a): recovery before the edge has transmitted."""
    kernel, marks = problem.kernel, problem.kernel.transmission.landmarks()
    measure = measure_of(kernel.period, kernel.tolerance, lambda age: np.exp(-beta * age), marks)
    return Convolution(measure)


def formulate(problem: Problem) -> Formulation:
    pairs = Pairs(problem)
    start = Integral([0.0, pairs.seed, pairs.initial])
    return pairs.formulation(_NAMES, _response, [start, lapses(problem, pairs.beta)])


@Callback
def _response(parameters: Any, unknowns: Any, out: Any) -> None:
    given, now, source = by_name(_NAMES, parameters, unknowns, out)
    live = now.reached - now.transmitted - now.lapsed
    source.transmitted, source.reached, source.infected = flows(given, now.transmitted, live)
    source.lapsed = now.reached
