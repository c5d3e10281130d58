"""The pairwise models, and the change of variables through which they are solved.

The paper's equation for [SI] is never evaluated as printed. It divides by G1(H), which vanishes
when nearly everyone is infected, so the models are integrated in x = [SI] / (⟨k⟩ z G1(H)). The term
in [SI]² comes from that factor alone, so it goes, and with it every division. In u = 1 − H:

    u' = β x,     Y' = z G2(H) u',     C' = β [SI],     [SS] = ⟨k⟩ (z G1(H))²

In the code u is `transmitted`, x is `live`, Y is `reached` and C is `infected`.
"""

import functools
import math
from typing import cast

import numpy as np

from sojourn.equations.time_course.formulation import Formulation, Problem
from sojourn.model.kernel import measure_of
from sojourn.model.populations.spread import ByDegree
from sojourn.numerics.compiled import Callback, Pointer, inline_kernel
from sojourn.numerics.lanes import Lanes
from sojourn.numerics.measure import Measure
from sojourn.numerics.path import Path
from sojourn.numerics.responses import Names, Parameters, by_name, clip, evaluate, full, power
from sojourn.numerics.volterra import Block, Convolution, Integral, Regime, System
from sojourn.support.arrays import Floats
from sojourn.times.parametric_laws import rate_of


class _Pairs:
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
        self, names: Names, response: Callback, blocks: list[Block], **own: float
    ) -> Formulation:
        """With `own` parameters, of which `gamma` is the rate at which periods end."""
        # Time for two infections or transmissions on an edge, or for four periods.
        first_step = 2 / (self.beta * (1 + self.spread.branching_bound))
        first_step = min(first_step, 4 / own["gamma"] if "gamma" in own else math.inf)
        packed = names.packed(response, vars(self) | own)
        system = System(packed, [Regime(blocks)], names.rates, self.initial, first_step)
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
def _flows(given: Parameters, transmitted: Lanes, live: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """u', Y' and C' from u and x."""
    transmitting = given.beta * live
    open_ = given.unimmune_ends - evaluate(given.levels, transmitted, transmitting)
    return (
        transmitting,
        evaluate(given.slopes, transmitted, transmitting),
        given.degree * open_ * transmitting,
    )


_GENERAL = Names(
    given="beta degree unimmune_ends",
    functions="levels slopes",
    unknowns="transmitted reached infected lapsed",
    levels="lapsed",
    outputs="infected transmitted",
)


def general(problem: Problem) -> Formulation:
    """The paper's pairwise-like model (eq:newSystem), for exponential transmission.

    With q the density of the infectious period:

        x' = Y' − β x − ∫ q(a) exp(−β a) Y'(t − a) da − ρ q(t) exp(−β t)

    That is integrated once, so that q may have atoms: x = Y − u − ∫ Y(t − a) exp(−β a) dq(a). The
    last term is `lapsed`: the edges whose period ended before they transmitted.
    """
    pairs = _Pairs(problem)
    start = Integral([0.0, pairs.seed, pairs.initial])
    return pairs.formulation(_GENERAL, _general_response, [start, _lapses(problem, pairs.beta)])


@Callback
def _general_response(parameters: Pointer, unknowns: Pointer, out: Pointer) -> None:
    given, now, source = by_name(_GENERAL, parameters, unknowns, out)
    live = now.reached - now.transmitted - now.lapsed
    source.transmitted, source.reached, source.infected = _flows(given, now.transmitted, live)
    source.lapsed = now.reached


def _lapses(problem: Problem, beta: float) -> Convolution:
    """With exp(−β a) dq(a): a period that ends before the edge has transmitted."""
    kernel, marks = problem.kernel, problem.kernel.transmission.landmarks()
    measure = measure_of(kernel.period, kernel.tolerance, lambda age: np.exp(-beta * age), marks)
    return Convolution(measure)


_MARKOV = Names(
    given="beta gamma degree unimmune_ends",
    functions="levels slopes",
    unknowns="transmitted live infected recovered",
    outputs="infected recovered transmitted",
)


def markov(problem: Problem) -> Formulation:
    """The pairwise-like model with both times exponential (eq:newSystemMarkov): plain ODEs.

    With a period that ends at rate γ:

        x' = Y' − (β + γ) x,     R' = γ (C − R),     [I] = C − R

    It is Volz's and Miller's Markovian edge-based model in other variables.
    """
    pairs, gamma = _Pairs(problem), cast(float, rate_of(problem.kernel.period))
    start = Integral([0.0, pairs.seed, pairs.initial, 0.0])
    return pairs.formulation(_MARKOV, _markov_response, [start], gamma=gamma)


@Callback
def _markov_response(parameters: Pointer, unknowns: Pointer, out: Pointer) -> None:
    given, now, source = by_name(_MARKOV, parameters, unknowns, out)
    source.transmitted, reaching, source.infected = _flows(given, now.transmitted, now.live)
    source.live = reaching - source.transmitted - given.gamma * now.live
    source.recovered = given.gamma * (now.infected - now.recovered)


# x is `smooth` less `drop`. Each of the last three unknowns is its own source, delayed by σ.
_DELAY = Names(
    given="beta untransmitted seed degree unimmune_ends",
    functions="levels slopes",
    unknowns="transmitted smooth infected reaching_before recovered drop",
    levels="recovered drop",
    outputs="infected recovered transmitted",
)


def delay(problem: Problem) -> Formulation:
    """The pairwise-like model with a fixed period σ (eq:newSystemDelay): delay equations.

        x' = Y'(t) − β x − exp(−β σ) Y'(t − σ),     [I](t) = C(t) − C(t − σ)

    The delayed terms are 0 before σ. At σ the first cases' period ends, and x drops by ρ exp(−β σ).
    """
    pairs, period = _Pairs(problem), problem.kernel.period.atoms[0]
    start, untransmitted = (
        Integral([0.0, pairs.seed, pairs.initial]),
        math.exp(-pairs.beta * period[0]),
    )
    delay = Convolution(Measure((period, np.ones(1))), 3)
    return pairs.formulation(_DELAY, _delay_response, [start, delay], untransmitted=untransmitted)


@Callback
def _delay_response(parameters: Pointer, unknowns: Pointer, out: Pointer) -> None:
    given, now, source = by_name(_DELAY, parameters, unknowns, out)
    source.transmitted, reaching, source.infected = _flows(
        given, now.transmitted, now.smooth - now.drop
    )
    source.smooth = reaching - source.transmitted - given.untransmitted * now.reaching_before
    source.reaching_before, source.recovered = reaching, now.infected
    source.drop = full(given.seed * given.untransmitted)


_REGULAR = Names(
    given="beta degree unimmune susceptible",
    unknowns="transmitted reached infected lapsed",
    levels="lapsed",
    outputs="infected",
)


def regular(problem: Problem) -> Formulation:
    """The pairwise model on a regular network of degree k (eq:regSystemFinal), with κ = (k − 1) /
    k.

    It uses no generating function, only the closure [ASB] = κ [AS] [SB] / [S]:

        [S]' = −β [SI],     [SS]' = −2 κ β [SS] [SI] / [S]

    The paper's factor 𝓕 is y(t) / y(t − a), where y = √([SS] / k). Its equation for [SI] is not
    evaluated as printed. Through the change of variables [SI] = k y x, it integrates once to

        x = Y − ∫ β x − ∫ Y(t − a) exp(−β a) dq(a),     Y = ρ + z − y

    The first two equations keep [SS] in proportion to [S]^2κ, so [SS] / [S] is a power of y. That
    form stays sound when [S] is nearly 0. The unknowns are named as in `general`.
    """
    pairs = _Pairs(problem)

    def variables(path: Path, times: Floats) -> dict[str, Floats]:
        infecting = path.at(_REGULAR.source["infected"], times)[0]
        y = pairs.unimmune - path.at(_REGULAR.source["lapsed"], times)[0]
        return {"SI": infecting.clip(min=0) / pairs.beta, "SS": pairs.degree * y**2}

    start = Integral([0.0, pairs.initial, pairs.initial])
    formulation = pairs.formulation(
        _REGULAR, _regular_response, [start, _lapses(problem, pairs.beta)]
    )
    return formulation._replace(variables=variables)


@Callback
def _regular_response(parameters: Pointer, unknowns: Pointer, out: Pointer) -> None:
    given, now, source = by_name(_REGULAR, parameters, unknowns, out)
    k, z, y = given.degree, max(given.susceptible, 1e-300), given.unimmune - now.reached
    transmitting = given.beta * (now.reached - now.transmitted - now.lapsed)
    open_ = z * power(clip(y, 0.0, math.inf) / z, (k - 2) / (k - 1)) if k > 1 else full(0.0)
    source.transmitted, source.lapsed = transmitting, now.reached
    source.reached = (k - 1) * open_ * transmitting
    source.infected = k * y * transmitting


_CLASSIC = Names(
    given="beta gamma degree unimmune",
    unknowns="infectious susceptible infected recovered",
    outputs="infected recovered infectious susceptible",
)


def classic(problem: Problem) -> Formulation:
    """Keeling's pairwise ODEs: a regular network of degree k, both times exponential, κ = (k − 1) /
    k.

        [S]'  = −β [SI]
        [SS]' = −2 κ β [SS] [SI] / [S]
        [SI]' = κ β ([SS] − [SI]) [SI] / [S] − (β + γ) [SI]
        [I]'  = β [SI] − γ [I]

    They are solved through a change of variables, so that nothing is divided by [S]. Of a
    susceptible person's neighbours, a share [SI] / (k [S]) is `infectious` and [SS] / (k [S]) is
    `susceptible`.
    """
    pairs, gamma = _Pairs(problem), cast(float, rate_of(problem.kernel.period))

    def variables(path: Path, times: Floats) -> dict[str, Floats]:
        infected, _, infectious, susceptible = path.at(_CLASSIC.outputs, times).clip(min=0.0)
        ends = pairs.degree * (pairs.unimmune - infected).clip(min=0.0)
        return {"SI": ends * infectious.clip(max=1.0), "SS": ends * susceptible}

    start = Integral([pairs.initial, pairs.susceptible, pairs.initial, 0.0])
    return pairs.formulation(_CLASSIC, _classic_response, [start], gamma=gamma)._replace(
        variables=variables
    )


@Callback
def _classic_response(parameters: Pointer, unknowns: Pointer, out: Pointer) -> None:
    given, now, source = by_name(_CLASSIC, parameters, unknowns, out)
    # No one has more than k infectious neighbours. Past that, rounding would grow without bound.
    k, gamma, infectious = given.degree, given.gamma, clip(now.infectious, -1.0, 1.0)
    transmitting = given.beta * infectious
    source.infectious = (
        transmitting * ((k - 1) * now.susceptible + infectious - 1.0) - gamma * infectious
    )
    source.susceptible = (2 - k) * transmitting * now.susceptible
    source.infected = k * transmitting * (given.unimmune - now.infected)
    source.recovered = gamma * (now.infected - now.recovered)
