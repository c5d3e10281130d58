"""The pairwise model on a regular network of degree k (eq:regSystemFinal), with κ = (k − 1) / k.

It uses no generating function, only the closure [ASB] = κ [AS] [SB] / [S]:

    [S]' = −β [SI],     [SS]' = −2 κ β [SS] [SI] / [S]

The paper's factor 𝓕 is y(t) / y(t − a), where y = √([SS] / k). Its equation for [SI] is not
evaluated as printed. Through the change of variables [SI] = k y x, it integrates once to

    x = Y − ∫ β x − ∫ Y(t − a) exp(−β a) dq(a),     Y = ρ + z − y

The first two equations keep [SS] in proportion to [S]^2κ, so [SS] / [S] is a power of y. That form
stays sound when [S] is nearly 0. The unknowns are named as in `pairwise`.
"""

import math
from typing import Any

from sojourn.equations.mean_field.pairs import Pairs
from sojourn.equations.mean_field.pairwise import lapses
from sojourn.equations.time_course.formulation import Formulation, Problem
from sojourn.numerics.compiled import Callback
from sojourn.numerics.path import Path
from sojourn.numerics.responses import Names, by_name, clip, full, power
from sojourn.numerics.volterra import Integral
from sojourn.support.arrays import Floats

_NAMES = Names(
    given="beta degree unimmune susceptible",
    unknowns="transmitted reached infected lapsed",
    levels="lapsed",
    outputs="infected",
)


def formulate(problem: Problem) -> Formulation:
    pairs = Pairs(problem)

    def variables(path: Path, times: Floats) -> dict[str, Floats]:
        infecting = path.at(_NAMES.source["infected"], times)[0]
        y = pairs.unimmune - path.at(_NAMES.source["lapsed"], times)[0]
        return {"SI": infecting.clip(min=0) / pairs.beta, "SS": pairs.degree * y**2}

    start = Integral([0.0, pairs.initial, pairs.initial])
    formulation = pairs.formulation(_NAMES, _response, [start, lapses(problem, pairs.beta)])
    return formulation._replace(variables=variables)


@Callback
def _response(parameters: Any, unknowns: Any, out: Any) -> None:
    given, now, source = by_name(_NAMES, parameters, unknowns, out)
    k, z, y = given.degree, max(given.susceptible, 1e-300), given.unimmune - now.reached
    transmitting = given.beta * (now.reached - now.transmitted - now.lapsed)
    open_ = z * power(clip(y, 0.0, math.inf) / z, (k - 2) / (k - 1)) if k > 1 else full(0.0)
    source.transmitted, source.lapsed = transmitting, now.reached
    source.reached = (k - 1) * open_ * transmitting
    source.infected = k * y * transmitting
