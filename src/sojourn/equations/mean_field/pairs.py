"""What the pairwise models share: the change of variables through which they are solved.

The paper's equation for [SI] is never evaluated as printed. It divides by G1(H), which vanishes
when nearly everyone is infected, so the models are integrated in x = [SI] / (⟨k⟩ z G1(H)). The term
in [SI]² comes from that factor alone, so it goes, and with it every division. In u = 1 − H:

    u' = β x,     Y' = z G2(H) u',     C' = β [SI],     [SS] = ⟨k⟩ (z G1(H))²

In the code u is `transmitted`, x is `live`, Y is `reached` and C is `infected`.
"""

import functools
import math
from typing import Any, cast

from sojourn.equations.time_course.formulation import Formulation, Problem
from sojourn.model.populations.spread import ByDegree
from sojourn.numerics.compiled import Callback, inline_kernel
from sojourn.numerics.path import Path
from sojourn.numerics.responses import Names, evaluate
from sojourn.numerics.volterra import Block, Convolution, Stage, System
from sojourn.support.arrays import Floats
from sojourn.times.parametric_laws import rate_of


class Pairs:
    """The numbers of a problem. A model's `Names` may ask for any of them as parameters.

    Attributes:
        seed, unimmune_ends: The shares of edges' ends that are first cases, and not immune.
        initial, susceptible, unimmune: Those shares of the people.
    """

    def __init__(self, problem: Problem) -> None:
        self.spread = spread = cast(ByDegree, problem.spread)
        self.beta = cast(float, rate_of(problem.kernel.transmission))
        self.seed, partner, self.initial, self.susceptible = spread.numbers
        self.unimmune_ends, self.unimmune = self.seed + partner, self.initial + self.susceptible
        self.degree, self.levels, self.slopes = spread.everyone.mean, spread.levels, spread.slopes

    def formulation(
        self, names: Names, response: Callback, blocks: list[Block], **own: Any
    ) -> Formulation:
        """With `own` parameters, of which `gamma` is the rate of recovery."""
        # Time for two infections or transmissions on an edge, or for four recoveries.
        first_step = 2 / (self.beta * (1 + self.spread.branching_bound))
        first_step = min(first_step, 4 / own["gamma"] if "gamma" in own else math.inf)
        packed = names.packed(response, vars(self) | own)
        system = System(packed, [Stage(blocks)], names.rates, self.initial, first_step)
        infected, recovered = names.output["infected"], names.output.get("recovered")
        variables = functools.partial(self._variables, names)
        error = sum(block.kernel.error for block in blocks if isinstance(block, Convolution))
        return Formulation(system, infected, infected, variables, recovered, error)

    def _variables(self, names: Names, path: Path, times: Floats) -> dict[str, Floats]:
        transmitted = path.at(names.output["transmitted"], times).clip(0.0, 1.0)
        live = path.at(names.source["transmitted"], times)[0].clip(min=0.0) / self.beta
        open_ = (self.unimmune_ends - self.spread.at(transmitted)[0][0]).clip(min=0.0)
        return {
            "H": 1 - transmitted[0],
            "SI": self.degree * open_ * live,
            "SS": self.degree * open_**2,
        }


@inline_kernel
def flows(given: Any, transmitted: Any, live: Any) -> tuple[Any, Any, Any]:
    """u', Y' and C' from u and x."""
    transmitting = given.beta * live
    open_ = given.unimmune_ends - evaluate(given.levels, transmitted, transmitting)
    return (
        transmitting,
        evaluate(given.slopes, transmitted, transmitting),
        given.degree * open_ * transmitting,
    )
