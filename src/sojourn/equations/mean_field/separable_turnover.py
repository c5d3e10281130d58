"""Changing partners with a constant hazard β and no wait for onset, as convolutions.

With P = ρ + z (1 − θ G1(θ)) the share of stubs whose owner has been infected, and ξ the chance of
still being infectious, the age integral of φ is

    Φ = A (P − q ∗ P) + (ξ exp(−(β + η) a)) ∗ (y Y' − A P'),     A' = η θ − (β + η) A

A and y are convolutions too, so a short duration makes nothing stiff.
"""

from sojourn.equations.time_course.formulation import Formulation, Problem
from sojourn.model.kernel import measure_of
from sojourn.model.populations.spread import ByDegree
from sojourn.numerics.compiled import Callback, Pointer
from sojourn.numerics.responses import Names, by_name, evaluate
from sojourn.numerics.volterra import Block, Convolution, Integral, Regime, System
from sojourn.times.parametric_laws import Exponential

# `either_transmitted` is 1 − y, `unlinked` is 1 − A, and `ended` is q ∗ P.
_NAMES = Names(
    given="beta eta degree unimmune_ends",
    functions="levels slopes",
    unknowns="transmitted infected excess either_transmitted unlinked ended",
    levels="either_transmitted unlinked ended",
    outputs="infected transmitted",
)


def formulate(problem: Problem) -> Formulation:
    spread, kernel, eta = problem.spread, problem.kernel, problem.population.turnover
    assert isinstance(spread, ByDegree)
    beta, (seed, partner, initial, _) = kernel.transmission.tail_rate, spread.numbers
    kernels = [
        kernel.weighted(1 + eta / beta).transmissions,
        *(measure_of(Exponential(rate), kernel.tolerance) for rate in (eta, beta + eta)),
        kernel.periods,
    ]
    blocks: list[Block] = [Integral([0.0, initial]), *map(Convolution, kernels)]
    values = {"beta": beta, "eta": eta, "degree": spread.everyone.mean}
    values |= {"unimmune_ends": seed + partner}
    packed = _NAMES.packed(_response, values | {"levels": spread.levels, "slopes": spread.slopes})
    first_step = min(2 / (beta * (2 + spread.branching_bound)), kernel.periods.time_scale(1.0))
    infected, transmitted = _NAMES.output["infected"], _NAMES.output["transmitted"]
    return Formulation(
        System(packed, [Regime(blocks)], _NAMES.rates, initial, first_step),
        infected,
        infected,
        lambda path, times: {"H": 1 - path.at(transmitted, times)[0]},
        table_error=sum(measure.error for measure in kernels),
        spreading=_NAMES.source["infected"],
    )


@Callback
def _response(parameters: Pointer, unknowns: Pointer, out: Pointer) -> None:
    given, now, source = by_name(_NAMES, parameters, unknowns, out)
    theta, linked, either = 1.0 - now.transmitted, 1.0 - now.unlinked, given.beta + given.eta
    reached = evaluate(given.levels, now.transmitted, now.transmitted)
    escaped = given.unimmune_ends - reached
    stubs = reached + now.transmitted * escaped
    transmitting = given.beta * (linked * (stubs - now.ended) + now.excess / either)
    reaching = evaluate(given.slopes, now.transmitted, transmitting)
    source.transmitted, source.infected = transmitting, given.degree * escaped * transmitting
    source.excess = (1.0 - now.either_transmitted) * reaching - linked * (
        theta * reaching + escaped * transmitting
    )
    source.either_transmitted = now.transmitted * (1.0 + theta)
    source.unlinked = (given.beta + given.eta * now.transmitted) / either
    source.ended = stubs
