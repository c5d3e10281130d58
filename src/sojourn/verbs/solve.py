"""`solve`: check what was asked, and hand it to a model."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from sojourn.model.disease import Disease
from sojourn.model.fields import PER_EDGE
from sojourn.model.model import Options
from sojourn.model.scenario import Scenario, model_of, settings_of
from sojourn.results.solution import Solution
from sojourn.support.errors import AccuracyWarning
from sojourn.support.notices import say_once, warn
from sojourn.verbs.arguments import at_times, takes_scenario, with_chance_of_infection
from sojourn.verbs.deferring import until_last_time
from sojourn.verbs.methods.choice import SOLVE
from sojourn.verbs.methods.method import first_within_tol
from sojourn.verbs.pilot import checked_by_pilot
from sojourn.verbs.repeating import REPETITION

_STAND_IN = (
    "The {} equations are written for one layer and no vaccination, waning or factors by group. "
    "This is {}, which describes the same epidemic."
)


@takes_scenario
def solve(
    network: object,
    disease: Disease | None = None,
    *,
    size: int | None = None,
    initial: float | None = None,
    infected: Iterable[object] | None = None,
    immune: object = 0,
    contact: object = None,
    vaccination: object = None,
    susceptibility: object = None,
    infectiousness: object = None,
    R0: float | None = None,
    doubling_time: float | None = None,
    stays_open: Sequence[str] | None = None,
    start: object = None,
    times: ArrayLike | None = None,
    model: str | None = None,
    tol: float | None = None,
    by_node: bool = False,
    ages: ArrayLike | bool | None = None,
    rng: int | np.random.Generator | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
) -> Solution:
    """The epidemic's curves, within `tol` of the true solution of the model's equations.

    Args:
        network: A population from `sojourn.degrees` or its text form, a graph, or a file's path.
            Or a `Scenario`, which then stands for `disease` too.
        disease: The waiting times.
        size: The number of people in a population, for `in_people` and for monte-carlo.
        initial: Each person's chance of being infected at time 0.
        infected: On a graph, the labels of the people infected at time 0, in place of `initial`.
            A mapping from labels to times gives each their own, and needs monte-carlo.
        immune: The fraction immune at time 0, a mapping or function from degree or group to that
            fraction, or on a graph a list of labels.
        contact: Pairs of (time, factor), a pandas Series of factors by time, or a file of both.
            From each time on, every hazard is multiplied by its factor.
        vaccination: Pairs of (time, coverage), or a mapping from group to such pairs. Coverage is
            linear between them. Whoever is susceptible on their day is immune for good.
        susceptibility, infectiousness: For each group, a factor on the hazard towards or from it.
        R0, doubling_time: Every hazard is scaled by one factor to meet either, with nobody immune,
            contact at 1, and no isolation or avoidance. The result's `scale` is that factor.
        stays_open: The layers that the disease's isolation and avoidance do not close.
        start: The date of time 0. Time is then in days, the times in `contact`, `vaccination` and
            `times` may be dates, and the result has `dates`.
        times: Increasing times to report. By default the run lasts until the epidemic is over.
        model: "monte-carlo" gives the true mean of the process, on a graph or for `size` people.
            "per-edge", the default on a graph, is smooth, but loops make it too large.
            "message-passing", the default elsewhere, "edge-based", "pairwise", "regular-pairwise",
            "markov-pairwise", "classic-pairwise" and "delay-pairwise" use only a graph's degrees.
        tol: The error allowed in S, E, I and R. The default is 1e-6, or 1e-4 per edge, or 0.01 by
            monte-carlo, where it holds with 99% confidence.
        by_node: Keep each person's curves, in `nodes`. It needs "per-edge" or "monte-carlo".
        ages: Ages at which the edge-based model keeps its densities, or True to let it choose.
        rng: For monte-carlo, a seed or a NumPy `Generator`. By default it is always the same.
        workers, executor: For monte-carlo, as in `simulate`. The result does not depend on them.

    Warns:
        AccuracyWarning: If `tol` was not met. It says what was.
        ModelWarning: If no model was named, and a few simulated runs show that the graph's loops
            put S or the final size more than 0.01 off.
    """
    scenario = with_chance_of_infection(cast(Scenario, network))
    if (people := len(scenario.network.labels)) and scenario.size not in (None, people):
        say_once(f"solve does not use size, since the graph has {people:,} people.")
    options = Options(ages=None if ages is False else ages, workers=workers, executor=executor)
    solution = at_times(scenario, lambda timed: solution_of(timed, options))
    is_unchecked = scenario.model is None and solution.model == PER_EDGE
    if is_unchecked and REPETITION.get().pilot:
        return checked_by_pilot(model_of(scenario), solution)
    return solution


def solution_of(scenario: Scenario, options: Options) -> Solution:
    model, repetition = model_of(scenario), REPETITION.get()
    options = options._replace(
        settings=settings_of(scenario, *(() if model.network.labels else ("size",))),
        runs=repetition.runs,
        replicate=repetition.replicate,
    )
    solution = first_within_tol(
        SOLVE.in_turn(model, name := scenario.model, options.asked),
        lambda method: until_last_time(method, scenario, options, _shortfall),
    )
    notes = solution.notes
    if name not in (None, solution.model):
        notes = (*notes, _STAND_IN.format(name, solution.model))
    if solution.runs is None or repetition.runs is None:
        notes = (*_shortfall(solution), *notes)
    return solution if notes == solution.notes else solution._with(notes=notes)


def _shortfall(solution: Solution) -> tuple[str, ...]:
    """Warns if `tol` was not met, and returns that as a note."""
    if solution.error <= (tol := solution.settings["tol"]):
        return ()
    message = f"tol={tol:g} was not met: the error may be as large as {solution.error:.1e}."
    warn(message, AccuracyWarning)
    return (message,)
