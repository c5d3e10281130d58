"""The edge-based model's densities over age, read off its characteristics."""

import numpy as np
from numpy.typing import ArrayLike

from sojourn.equations.mean_field import edge_based
from sojourn.equations.time_course.formulation import Formulation, Problem
from sojourn.numerics.path import Path
from sojourn.results.ages import AgeDensities
from sojourn.support import checks
from sojourn.support.arrays import Floats

# By default the ages run to where this cumulative hazard leaves under 0.1% still infectious.
_NEARLY_ALL_OVER = 7.0


def of(
    problem: Problem, formulation: Formulation, path: Path, times: Floats, ages: ArrayLike | bool
) -> AgeDensities:
    """The first cases all have one age, so they are a point mass that no density shows."""
    kernel, contact = problem.kernel, problem.contact
    if ages is True:
        oldest = min(kernel.illness.age_at(np.array([_NEARLY_ALL_OVER]))[0] * 1.05, times[-1])
        ages = np.linspace(0, oldest, 201 if oldest else 1)
    ages = checks.increasing("ages", ages)
    checks.output_points("ages, with times,", ages.size * times.size)

    onsets = times[:, None] - ages
    since = np.maximum(onsets, 0.0).ravel()
    infectious = (onsets >= 0) * kernel.illness.sf(ages)
    inflow = edge_based.rows(problem, "inflow")
    edges = path.at(inflow, since).reshape(onsets.shape).clip(min=0.0) * infectious
    people = path.slopes().at(formulation.onset, since).reshape(onsets.shape).clip(min=0.0)
    if not kernel.well_mixed:
        spent = np.zeros(onsets.shape)
        stops = (*contact.starts[1:], np.inf)
        for start, stop, factor in zip(contact.starts, stops, contact.factors, strict=True):
            young, old = (np.clip(time - onsets, 0.0, ages).ravel() for time in (start, stop))
            hazards = [
                kernel.transmission.cumulative_hazard(at).clip(max=1e200) for at in (young, old)
            ]
            spent += factor * (hazards[1] - hazards[0]).reshape(onsets.shape)
        edges *= np.exp(-spent)
    return AgeDensities(times, ages, edges, people * infectious)
