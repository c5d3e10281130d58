"""Checking the default solution on a graph against a few simulated runs."""

from dataclasses import replace

from sojourn.model.model import Model
from sojourn.results.solution import Solution
from sojourn.support.errors import ModelWarning
from sojourn.support.notices import warn


def checked_by_pilot(model: Model, solution: Solution) -> Solution:
    """With its `bias`, unless the graph has no loops. The model is then exact."""
    from sojourn.simulation.monte_carlo.pilot import TOLERABLE, pilot
    from sojourn.theory.loops import has_loops

    if not has_loops(model.network):
        return solution
    verdict = pilot(model, solution.t, solution.S, solution.final_size)
    found = (
        f"The final size is {solution.final_size:.3f} in the per-edge model and "
        f"{verdict.final_size:.3f} in {verdict.runs:,} simulated runs, and the largest gap in S is "
        f"{verdict.gap:.3f} ± {verdict.doubt:.3f}."
    )
    advice = "For the true mean, give model='monte-carlo' (--model monte-carlo)."
    if verdict.is_off:
        warn(note := f"This graph's loops bias the answer. {found} {advice}", ModelWarning)
    elif verdict.is_close:
        note = f"{found} So loops move the answer by less than {TOLERABLE}."
    else:
        note = f"{found} That could not decide whether loops move it by {TOLERABLE}. {advice}"
    return replace(
        solution,
        simulated_final_size=verdict.final_size,
        bias=solution.final_size - verdict.final_size,
        notes=(*solution.notes, note),
    )
