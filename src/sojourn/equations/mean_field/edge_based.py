"""The age-structured edge-based compartmental model (the paper's eq:nonMarkEBCM):

    Θ' = −∫ c(t) ζ(a) φ_I(t, a) da
    (∂t + ∂a) φ_I = −(c(t) ζ(a) + q(a) / ξq(a)) φ_I
    φ_I(t, 0) = ρ δ(t) − Φ_S',     Φ_S = z G1(Θ),     S = z G0(Θ)

The transport equation is solved exactly along its characteristics, so no grid of ages is kept:
φ_I(t, a) is the inflow at time t − a times the chance that an edge is still live at age a. What
is left is an equation for the rate J = −Θ'. A wait for onset delays the inflow.

There are two steppers. Collocation takes any contact. The renewal march is for a factor that
separates from age: it is about 4 times as fast with 4 changes, and 100 times with hundreds.
"""

import functools
import math

import numpy as np

from sojourn.equations.time_course.epochs import Epoch
from sojourn.equations.time_course.formulation import Equations, Formulation, Problem, by_class
from sojourn.model.conditions import Contact
from sojourn.model.kernel import between, tail_cells
from sojourn.numerics.measure import Measure
from sojourn.numerics.path import AT_ZERO, Impulses, Path, Rows
from sojourn.numerics.renewal import Renewal, RenewalSystem
from sojourn.numerics.responses import BlockNames
from sojourn.numerics.tabulate import tabulate
from sojourn.numerics.volterra import Block, Convolution, Integral, Regime, System
from sojourn.support.arrays import Floats
from sojourn.times.parametric_laws import Exponential

# A renewal step spans about one e-fold of an edge's depletion, so this many make too long a march.
_MOST_DEPLETION = 2e4


@functools.cache
def _names(classes: int, groups: int, has_onset: bool) -> BlockNames:
    """u = 1 − Θ is `transmitted`, J is `transmitting`, Y' is `reaching` and C is `infected`.

    The `inflow` is L ∗ Y', and `onset` is L ∗ C. A brief burst in a rate can fall between the nodes
    of a step. The `monitor` F ∗ L ∗ C drives nothing, but it is a level that rises with each burst,
    so the steps find them all.
    """
    rates = {"transmitting": classes, "inflow": classes * has_onset}
    levels = {"onset": groups * has_onset, "monitor": groups}
    return BlockNames(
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
    """Where the path has a source. Without a wait for onset, `inflow` is Y' and `onset` is C."""
    spread, has_onset = problem.spread, problem.kernel.onset is not None
    found = _names(spread.seeds.size, spread.shares.size, has_onset).rows
    return found[name if name in found else {"inflow": "reaching", "onset": "infected"}[name]]


def formulate(problem: Problem) -> Formulation:
    kernel, first_step = problem.kernel, problem.first_step(problem.contact.factors[0])
    generation = kernel.transmissions.time_scale(math.inf)
    if kernel.onsets is not None:
        first_step = min(first_step, wait := kernel.onsets.time_scale(1.0))
        generation += wait if wait < math.inf else 0.0
    stepper = _by_renewal if generation < math.inf and _separates(problem) else _by_collocation
    equations, error = stepper(problem, first_step, generation)
    infected, onset = rows(problem, "infected"), rows(problem, "onset")
    variables = functools.partial(_variables, problem)
    return Formulation(equations, infected, onset, variables, table_error=error)


def _separates(problem: Problem) -> bool:
    """Whether contact changes, by a factor that separates from the age of infection.

    Fleeting contacts are never used up, so c(t) only multiplies the rate of transmission. With a
    constant hazard β, an edge outlasts a stretch of time with chance exp(−β ∫ c), at any age.
    """
    kernel, contact, law = problem.kernel, problem.contact, problem.kernel.transmission
    if contact.is_plain or not law.has_density:
        return False
    if kernel.well_mixed:
        return True
    if not isinstance(law, Exponential) or kernel.sudden_onsets[:, 0].any():
        return False
    span = kernel.period_span + (0.0 if kernel.onsets is None else kernel.onsets.span)
    return law.rate * max(contact.factors) * (contact.starts[-1] + 10 * span) < _MOST_DEPLETION


def _by_collocation(
    problem: Problem, first_step: float, generation: float
) -> tuple[Equations, float]:
    """With a table for each epoch of contact. It also returns their error."""
    spread, kernel, contact = problem.spread, problem.kernel, problem.contact
    classes, groups, onsets = spread.seeds.size, spread.shares.size, kernel.onsets
    later: list[Block] = [Convolution(kernel.transmissions, groups)]
    if onsets is not None:
        inflow = Convolution(onsets, classes, Impulses(AT_ZERO, spread.seeds))
        later = [inflow, Convolution(onsets, groups), *later]
    pulses, forgetting = (
        Impulses(kernel.sudden_onsets, spread.seeds),
        forgetting_rates(contact, generation),
    )
    profiles = [Epoch(kernel, contact, at).transmissions() for at in range(len(contact.starts))]
    regimes = [
        Regime([Integral(np.zeros(classes)), Convolution(profile, classes, pulses), *later], *when)
        for profile, *when in zip(profiles, contact.starts, forgetting.tolist(), strict=True)
    ]
    names, first = _names(classes, groups, onsets is not None), rows(problem, "infected")[0]
    # The sources before C are rates, and those of one class are a family.
    rates = [*range(1, classes + 1)] * (first // classes) + [0] * (names.count - first)
    response = names.packed(spread.levels, spread.slopes)  # Y' takes the place of Y
    system = System(response, regimes, rates, problem.seed, first_step, 0.0, (first_step / 4, 0.0))
    return system, sum(profile.error for profile in profiles)


def _by_renewal(problem: Problem, first_step: float, generation: float) -> tuple[Equations, float]:
    """With one table for all epochs, and its error."""
    spread, kernel, contact = problem.spread, problem.kernel, problem.contact
    most = max(contact.factors)
    contacts = _contacts(problem, kernel.tolerance / max(most, 1.0))
    renewal = Renewal(
        kernels=(contacts,) if kernel.onsets is None else (contacts, kernel.onsets),
        regimes=np.array((contact.starts, contact.factors, forgetting_rates(contact, generation))),
        levels=spread.levels,
        slopes=spread.slopes,
        seeds=np.array(spread.seeds),
        pulses=np.array(kernel.sudden_onsets, order="C"),
        groups=spread.shares.size,
        depletion=0.0 if kernel.well_mixed else float(kernel.transmission.tail_rate),
        floor=problem.seed,
        first_step=first_step,
        generation=generation,
    )
    return RenewalSystem(renewal), contacts.error * most


def forgetting_rates(contact: Contact, generation: float) -> Floats:
    """By epoch, the rate at which the epidemic may dwindle, if it is to grow again."""
    if contact.is_plain:
        return np.zeros(1)
    factors, most = np.array(contact.factors), max(contact.factors) or 1.0
    e_folds = 2 + np.log(most / np.where(factors > 0, factors, most))
    return np.where(np.array(contact.starts) < contact.last_rise, e_folds / generation, 0.0)


def _contacts(problem: Problem, tolerance: float) -> Measure:
    """ζ ξq, with the digits of its far tail, from which a later rise in contact may revive it."""
    kernel, law, period = problem.kernel, problem.kernel.transmission, problem.kernel.period
    cells, oldest = tail_cells(period, problem.contact.last_rise), period.end
    if period.never:
        oldest = kernel.contact_span[0]
    elif oldest == math.inf:
        oldest = max(cells[-1], kernel.contact_span[0] if kernel.well_mixed else 0.0)
    panels = tabulate(
        law.hazard,
        kernel.edges(np.append(law.landmarks(), cells), oldest),
        tolerance,
        weight=lambda ages: np.exp(-period.cumulative_hazard(ages)),
        mass=between(law.cumulative_hazard),
        opaque=law.opaque,
    )
    return Measure(panels=panels, breaks=kernel.breaks)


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
        found["phi_E"] = standing(kernel.awaiting_onset(horizon), "reaching", AT_ZERO, times)
    found["phi_I"] = np.zeros(transmitted.shape)
    for index in range(len(problem.contact.starts)):
        epoch = Epoch(kernel, problem.contact, index)
        if (during := (times >= epoch.start) & (times < epoch.stop)).any():
            live, sudden = epoch.live_edges(horizon), kernel.sudden_onsets
            found["phi_I"][:, during] = standing(live, "inflow", sudden, times[during])
    found["phi_R"] = 2 * found["theta"] - sum(found.values())
    return {name: by_class(values.clip(0.0, 1.0)) for name, values in found.items()}
