"""The age-structured edge-based compartmental model (the paper's eq:nonMarkEBCM):

    Θ' = −∫ c(t) ζ(a) φ_I(t, a) da
    (∂t + ∂a) φ_I = −(c(t) ζ(a) + recovery hazard(a)) φ_I
    φ_I(t, 0) = ρ δ(t) − Φ_S',     Φ_S = z G1(Θ),     S = z G0(Θ)

The transport equation is solved exactly along its characteristics, so no grid of ages is kept:
φ_I(t, a) is the inflow at time t − a times the chance that an edge is still live at age a. What
is left is an equation for the rate J = −Θ'. A latent period delays the inflow.
"""

import functools
import math

import numpy as np

from sojourn.equations.mean_field import separable
from sojourn.equations.time_course.epochs import Epoch
from sojourn.equations.time_course.formulation import Formulation, Problem, by_class
from sojourn.numerics.measure import Measure
from sojourn.numerics.path import AT_ZERO, Impulses, Path, Rows
from sojourn.numerics.responses import Relay
from sojourn.numerics.volterra import Block, Convolution, Integral, Stage, System
from sojourn.support.arrays import Floats


@functools.cache
def _relay(classes: int, groups: int, has_latency: bool) -> Relay:
    """u = 1 − Θ is `transmitted`, J is `transmitting`, Y' is `reaching` and C is `infected`.

    The `inflow` is L ∗ Y', and `onset` is L ∗ C. A brief burst in a rate can fall between the nodes
    of a step. The `monitor` F ∗ L ∗ C drives nothing, but it is a level that rises with each burst,
    so the steps find them all.
    """
    rates = {"transmitting": classes, "inflow": classes * has_latency}
    levels = {"onset": groups * has_latency, "monitor": groups}
    return Relay(
        unknowns={"transmitted": classes, **rates, **levels},
        sources={
            **rates,
            "reaching": classes,
            "infected": groups,
            **levels,
            "transmitted": classes,
        },
    )


def rows(problem: Problem, name: str) -> Rows:
    """Where the path has a source. Without a latent period, `inflow` is Y' and `onset` is C."""
    spread, has_latency = problem.spread, problem.kernel.onset is not None
    found = _relay(spread.seeds.size, spread.shares.size, has_latency).rows
    return found[name if name in found else {"inflow": "reaching", "onset": "infected"}[name]]


def formulate(problem: Problem) -> Formulation:
    spread, kernel, contact = problem.spread, problem.kernel, problem.contact
    classes, groups, onsets = spread.seeds.size, spread.shares.size, kernel.onsets
    later: list[Block] = [Convolution(kernel.transmissions, groups)]
    first_step = problem.first_step(contact.factors[0])
    generation = kernel.transmissions.time_scale(math.inf)
    if onsets is not None:
        inflow = Convolution(onsets, classes, Impulses(AT_ZERO, spread.seeds))
        later = [inflow, Convolution(onsets, groups), *later]
        first_step = min(first_step, latency := onsets.time_scale(1.0))
        generation += latency if latency < math.inf else 0.0

    variables = functools.partial(_variables, problem)
    infected, onset = rows(problem, "infected"), rows(problem, "onset")
    if separable.applies(problem) and generation < math.inf:
        renewal, error = separable.equations(problem, first_step, generation)
        return Formulation(renewal, infected, onset, variables, table_error=error)

    epochs = [Epoch(kernel, contact, index) for index in range(len(contact.starts))]
    pulses = Impulses(kernel.sudden_onsets, spread.seeds)
    profiles = [epoch.transmissions() for epoch in epochs]
    stages = [
        Stage(
            [Integral(np.zeros(classes)), Convolution(profile, classes, pulses), *later],
            epoch.start,
            _forgetting(epoch) / generation,
        )
        for epoch, profile in zip(epochs, profiles, strict=True)
    ]
    relay = _relay(classes, groups, onsets is not None)
    # The sources before C are rates, and those of one class are a family.
    rates = [*range(1, classes + 1)] * (infected[0] // classes) + [0] * (relay.count - infected[0])
    response = relay.packed(spread.levels, spread.slopes)  # Y' takes the place of Y
    system = System(response, stages, rates, problem.seed, first_step, 0.0, (first_step / 4, 0.0))
    error = sum(profile.error for profile in profiles)
    return Formulation(system, infected, onset, variables, table_error=error)


def _forgetting(epoch: Epoch) -> float:
    """By how many e-folds the epidemic may dwindle in a generation, if it is to grow again."""
    if epoch.start >= epoch.contact.last_rise:
        return 0.0
    return 2 + math.log(max(epoch.contact.factors) / epoch.factor) if epoch.factor else 2.0


def _variables(problem: Problem, path: Path, times: Floats) -> dict[str, Floats]:
    spread, kernel = problem.spread, problem.kernel
    transmitted = path.at(rows(problem, "transmitted"), times)
    found = {
        "theta": np.ones(transmitted.shape) if kernel.well_mixed else 1 - transmitted,
        "phi_S": (spread.seeds + spread.partners)[:, None] - spread.at(transmitted)[0],
    }

    def standing(lasting: Measure, source: str, impulses: Floats, times: Floats) -> Floats:
        seeded = Impulses(impulses, spread.seeds)
        return path.convolved(lasting, rows(problem, source), times, seeded)

    horizon = path.edges[-1]
    if kernel.onset is not None:
        found["phi_E"] = standing(kernel.still_latent(horizon), "reaching", AT_ZERO, times)
    found["phi_I"] = np.zeros(transmitted.shape)
    for index in range(len(problem.contact.starts)):
        epoch = Epoch(kernel, problem.contact, index)
        if (during := (times >= epoch.start) & (times < epoch.stop)).any():
            live, sudden = epoch.live_edges(horizon), kernel.sudden_onsets
            found["phi_I"][:, during] = standing(live, "inflow", sudden, times[during])
    found["phi_R"] = 2 * found["theta"] - sum(found.values())
    return {name: by_class(values.clip(0.0, 1.0)) for name, values in found.items()}
