"""The pairwise-like model with a fixed infectious period σ (eq:newSystemDelay): delay equations.

It is solved through the change of variables in `pairs`, not as printed:

    x' = Y'(t) − β x − exp(−β σ) Y'(t − σ),     [I](t) = C(t) − C(t − σ)

The delayed terms are 0 before σ. At σ the first cases recover, and x drops by ρ exp(−β σ).
"""

import math
from typing import Any

import numpy as np

from sojourn.equations.mean_field.pairs import Pairs, flows
from sojourn.equations.time_course.formulation import Formulation, Problem
from sojourn.numerics.compiled import Callback
from sojourn.numerics.measure import Measure
from sojourn.numerics.responses import Names, by_name, full
from sojourn.numerics.volterra import Convolution, Integral

# x is `smooth` less `drop`. Each of the last three unknowns is its own source, delayed by σ.
_NAMES = Names(
    given="beta untransmitted seed degree unimmune_ends",
    functions="levels slopes",
    unknowns="transmitted smooth infected reaching_before recovered drop",
    levels="recovered drop",
    outputs="infected recovered transmitted",
)


def formulate(problem: Problem) -> Formulation:
    pairs, period = Pairs(problem), problem.kernel.period.atoms[0]
    start, untransmitted = (
        Integral([0.0, pairs.seed, pairs.initial]),
        math.exp(-pairs.beta * period[0]),
    )
    delay = Convolution(Measure((period, np.ones(1))), 3)
    return pairs.formulation(_NAMES, _response, [start, delay], untransmitted=untransmitted)


@Callback
def _response(parameters: Any, unknowns: Any, out: Any) -> None:
    given, now, source = by_name(_NAMES, parameters, unknowns, out)
    source.transmitted, reaching, source.infected = flows(
        given, now.transmitted, now.smooth - now.drop
    )
    source.smooth = reaching - source.transmitted - given.untransmitted * now.reaching_before
    source.reaching_before, source.recovered = reaching, now.infected
    source.drop = full(given.seed * given.untransmitted)
