"""Changing contact where the factor separates from the age of infection, so one kernel serves.

Fleeting contacts are never used up, so the factor c(t) only multiplies the rate of transmission.
With a constant hazard β, an edge outlasts a stretch of time with chance exp(−β ∫ c), at any age.
"""

import math

import numpy as np

from sojourn.equations.time_course.formulation import Problem
from sojourn.model.kernel import between, tail_cells
from sojourn.numerics.measure import Measure
from sojourn.numerics.renewal import Renewal, RenewalSystem
from sojourn.numerics.tabulate import tabulate
from sojourn.times.parametric_laws import Exponential

# A step spans about one e-fold of an edge's depletion, so this many make too long a march.
_MOST_DEPLETION = 2e4


def applies(problem: Problem) -> bool:
    kernel, contact, law = problem.kernel, problem.contact, problem.kernel.transmission
    if contact.is_plain or not law.has_density:
        return False
    if kernel.well_mixed:
        return True
    if not isinstance(law, Exponential) or kernel.sudden_onsets[:, 0].any():
        return False
    span = kernel.period_span + (0.0 if kernel.onsets is None else kernel.onsets.span)
    return law.rate * max(contact.factors) * (contact.starts[-1] + 10 * span) < _MOST_DEPLETION


def equations(
    problem: Problem, first_step: float, generation: float
) -> tuple[RenewalSystem, float]:
    """The edge-based equations, and the error in their table."""
    spread, kernel, contact = problem.spread, problem.kernel, problem.contact
    starts, factors = np.array(contact.starts), np.array(contact.factors)
    most = factors.max()
    # The e-folds by which the epidemic may dwindle in a generation, if it is to grow again.
    dwindling = 2 + np.log((most or 1.0) / np.where(factors > 0, factors, most or 1.0))
    forgetting = np.where(starts < contact.last_rise, dwindling / generation, 0.0)
    contacts, law = _contacts(problem, kernel.tolerance / max(most, 1.0)), kernel.transmission
    renewal = Renewal(
        kernels=(contacts,) if kernel.onsets is None else (contacts, kernel.onsets),
        stages=np.array((starts, factors, forgetting)),
        levels=spread.levels,
        slopes=spread.slopes,
        seeds=np.array(spread.seeds),
        pulses=np.array(kernel.sudden_onsets, order="C"),
        groups=spread.shares.size,
        depletion=float(law.rate)
        if isinstance(law, Exponential) and not kernel.well_mixed
        else 0.0,
        floor=problem.seed,
        first_step=first_step,
        generation=generation,
    )
    return RenewalSystem(renewal), contacts.error * most


def _contacts(problem: Problem, tolerance: float) -> Measure:
    """ζ ξq, with the digits of its far tail, from which a later rise in contact may revive it."""
    kernel, law, recovery = problem.kernel, problem.kernel.transmission, problem.kernel.period
    cells, oldest = tail_cells(recovery, problem.contact.last_rise), recovery.end
    if recovery.never:
        oldest = kernel.contact_span[0]
    elif oldest == math.inf:
        oldest = max(cells[-1], kernel.contact_span[0] if kernel.well_mixed else 0.0)
    panels = tabulate(
        law.hazard,
        kernel.edges(np.append(law.landmarks(), cells), oldest),
        tolerance,
        weight=lambda ages: np.exp(-recovery.cumulative_hazard(ages)),
        mass=between(law.cumulative_hazard),
        opaque=law.opaque,
    )
    return Measure(panels=panels, breaks=kernel.breaks)
