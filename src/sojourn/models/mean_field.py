"""Solve any model of a population to a tolerance, and read its curves off the result."""

import math
from typing import Any

import numpy as np

from sojourn.arrays import Floats
from sojourn.errors import InputError
from sojourn.models import ages as age_densities
from sojourn.models import message_passing
from sojourn.models.compartments import compartments
from sojourn.models.formulation import Formulation, Problem
from sojourn.models.horizon import time_unit, times_until_over
from sojourn.networks.groups import Mixing
from sojourn.numerics.control import refine
from sojourn.numerics.measure import Measure
from sojourn.numerics.path import Path
from sojourn.numerics.polynomials import NODES
from sojourn.numerics.volterra import March
from sojourn.results.groups import Groups
from sojourn.theory.final_size import finally_fired

# The estimate of a step's error is cautious, so the first solution may be looser than the goal.
_FIRST_LOOSENESS = 10
_AT_ONCE = (np.zeros(1), np.ones(1))
# The mean over −1 ≤ x ≤ 1 of each power of x.
_MEANS = np.array([(power + 1) % 2 / (power + 1) for power in range(NODES)])

TOO_HARD = (
    "The equations could not be solved at any accuracy in a reasonable time. That happens when a "
    "waiting time is very much shorter than the epidemic, or the transmission time has very many "
    "atoms. Ask for earlier times, smooth the atoms with histogram(), or use simulate."
)


def curves(
    problem: Problem, formulation: Formulation, times: Floats | None, tol: float, ages: Any
) -> dict[str, Any]:
    """The fields of a `Solution` that come from solving."""
    spread, kernel = problem.spread, problem.kernel
    if times is None:
        times = _times_until_over(problem, tol)
    # A little past the end, so that a jump at the last time is inside a step.
    end = 1.001 * times[-1] or 1e-9 * time_unit(kernel)
    watched = formulation.infected[0], (formulation.recovered or formulation.onset)[1]

    def attempt(local: float) -> tuple[Path, Floats] | None:
        march = March(formulation.system, local)
        if (path := march.to(end)) is None:
            return None
        limit = (
            _NO_LIMIT if problem.contact.is_plain else _run_out(problem, formulation, march, tol)
        )
        return None if limit is None else (path, limit)

    def distance(fine: tuple[Path, Floats], coarse: tuple[Path, Floats]) -> float:
        apart = fine[0].distance(coarse[0], watched)
        return max(apart, np.abs(fine[1] - coarse[1]).max()) if fine[1].size else apart

    if (refined := refine(attempt, distance, tol, _FIRST_LOOSENESS * tol)) is None:
        raise InputError(TOO_HARD)
    (path, final), error = refined
    final = final if final.size else _final_sizes(problem)
    infected = path.at(formulation.infected, times)
    onset = infected if kernel.latent is None else path.at(formulation.onset, times)
    recovered = _recovered(problem, formulation, path, times)
    by_group = compartments(infected, onset, recovered, spread.initial, spread.susceptible)
    whole = by_group[:, 0] if spread.shares.size == 1 else (spread.shares @ by_group).clip(max=1)
    peak_time, peak = _peak(problem, formulation, path, times[-1])
    if whole[2, top := whole[2].argmax()] > peak:
        peak_time, peak = times[top], whole[2, top]

    error += path.unresolved + formulation.table_error * (1 + spread.steepness)
    if formulation.recovered is None:
        error += kernel.recoveries.error + (0 if kernel.onsets is None else kernel.onsets.error)
    fields = {
        "t": times,
        **dict(zip("SEIR", whole, strict=True)),
        "peak_time": float(peak_time),
        "peak": min(float(peak), 1.0),
        "final_size": min(float(spread.shares @ final), 1.0),
        "error": float(error + _ROUNDING) if error < math.inf else math.inf,
        "variables": formulation.variables(path, times),
        "_first_susceptible": float(spread.shares @ spread.susceptible),
    }
    if isinstance(population := problem.population, Mixing):
        S, E, I, R = by_group
        fields["groups"] = Groups(population.names, population.sizes, S, E, I, R, final, times)
    if ages is not None:
        fields["ages"] = age_densities.of(problem, formulation, path, times, ages)
    return fields


_NO_LIMIT: Floats = np.empty(0)
# What fitting and convolving in floating point may add, which two solutions share.
_ROUNDING = 2e-13


def _recovered(problem: Problem, formulation: Formulation, path: Path, times: Floats) -> Floats:
    if formulation.recovered is not None:
        return path.at(formulation.recovered, times)
    return path.convolved(problem.kernel.recoveries, formulation.onset, times)


def _peak(
    problem: Problem, formulation: Formulation, path: Path, end: float
) -> tuple[float, float]:
    onset, shares = formulation.onset, problem.spread.shares
    if formulation.recovered is not None:
        return path.highest(onset[0], Measure(_AT_ONCE), formulation.recovered[0], end)
    if shares.size > 1:
        pooled = shares @ path.coefficients[:, onset[0] : onset[1]]
        path, onset = Path(path.edges, pooled.reshape(-1, 1, NODES)), (0, 1)
    return path.highest(onset[0], problem.kernel.recoveries, onset[0], end)


def _final_sizes(problem: Problem) -> Floats:
    spread = problem.spread
    if not problem.seed:
        return spread.initial
    if not spread.seeds.any():  # only people with no edges are infected
        return spread.initial
    return spread.at(finally_fired(spread, problem.kernel.transmissibility))[1][:, 0]


def _run_out(problem: Problem, formulation: Formulation, march: March, tol: float) -> Floats | None:
    """The final sizes where contact varies and no fixed point gives them: go on to the end."""
    spread, kernel, contact = problem.spread, problem.kernel, problem.contact
    if kernel.transmissibility == math.inf and contact.factors[-1] and problem.seed:
        return spread.initial + spread.susceptible
    changed, classes = contact.starts[-1], spread.seeds.size
    # By then everyone infected before the last change has had every chance to transmit.
    wait = formulation.system.memory_span or time_unit(kernel)
    while (path := march.to(changed + wait)) is not None:
        first = np.searchsorted(path.edges, changed)
        rates = np.abs(path.coefficients[first:, :classes] @ _MEANS).sum(axis=1)
        fired = rates * np.diff(path.edges[first:])
        lately = fired[path.edges[first + 1 :] > (changed + path.edges[-1]) / 2].sum()
        if lately <= 0.1 * min(tol, 1e-6) * fired.sum() or wait > 1e200:
            return path.at(formulation.infected, path.edges[-1:])[:, 0]
        wait = 2 * (path.edges[-1] - changed)
    return None


def _times_until_over(problem: Problem, tol: float) -> Floats:
    """They come from message passing whatever the model, so that all models share them."""
    kernel, shares = problem.kernel, problem.spread.shares
    formulation = message_passing.formulate(problem)
    for local in (min(tol, 1e-6), 1e-4, 1e-2):
        march = March(formulation.system, max(local, 1e-10))
        if problem.contact.is_plain:
            final = _final_sizes(problem)
        elif (found := _run_out(problem, formulation, march, tol)) is None:
            continue
        else:
            final = found
        total = shares @ final

        def remaining(times: Floats, march: March = march, total: float = total) -> Floats:
            if (path := march.to(1.001 * times[-1])) is None:
                raise InputError(TOO_HARD)
            left = total - shares @ path.at(formulation.infected, times)
            if kernel.onset_chance:
                left = kernel.onset_chance * total - shares @ path.at(formulation.onset, times)
                if ending := kernel.onset_chance * (1 - kernel.recovery.never):
                    recovered = shares @ _recovered(problem, formulation, path, times)
                    left = np.maximum(left, ending * total - recovered)
            return left / (total or 1.0)

        try:
            return times_until_over(remaining, time_unit(kernel), tol, problem.contact.starts[-1])
        except InputError:
            continue
    raise InputError(TOO_HARD)
