"""`analyze`: the threshold, speed and size of an epidemic, without its curves."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sojourn.model.disease import Disease
from sojourn.model.fields import MONTE_CARLO, PER_EDGE
from sojourn.model.model import Model, Options
from sojourn.model.outcomes import eventual_totals
from sojourn.model.scenario import model_of, settings_of
from sojourn.results.analysis import QUANTITIES, Analysis, Caution
from sojourn.support.errors import InputError, ModelWarning
from sojourn.support.notices import say_once, warn
from sojourn.verbs.arguments import takes_scenario, with_chance_of_infection
from sojourn.verbs.methods.choice import ANALYZE
from sojourn.verbs.methods.theory import reproduction_number, why_no_R0
from sojourn.verbs.repeating import REPETITION

_EARLY = (
    *(name for name in QUANTITIES if name != "final_size"),
    "clustering",
    "first_case_infects",
    "second_case_infects",
    "secondary_attack_rate",
)
_NOTABLE_BIAS = 0.01
_STANDARD_ERRORS = 3.3  # a false alarm in one case of a thousand, at worst
_UNSEEN_RUNS = 7  # large outbreaks that the pilot was due, and could as rarely have missed
_FOR_THE_TRUTH = "For the true mean, give model='monte-carlo'."


@takes_scenario
def analyze(
    network: Any,
    disease: Disease | None = None,
    *,
    size: int | None = None,
    initial: float = 0,
    infected: Sequence[Hashable] | None = None,
    immune: object = 0,
    contact: object = None,
    vaccination: object = None,
    susceptibility: object = None,
    infectiousness: object = None,
    R0: float | None = None,
    doubling_time: float | None = None,
    stays_open: Sequence[str] | None = None,
    start: object = None,
    model: str | None = None,
    tol: float | None = None,
    rng: int | np.random.Generator | None = None,
    workers: int | None = None,
    executor: object = None,
) -> Analysis:
    """R0, the growth rate, the final size and the chance of a major outbreak.

    Args:
        network: A population from `sojourn.degrees` or its text form, a graph, or a file's path.
            Or a `Scenario`, which then stands for `disease` too.
        disease: The waiting times.
        size: For monte-carlo on a population, the number of people in each run.
        initial: Each person's chance of being infected at time 0. It changes only the final size
            and the risks. At 0 they are those of a major outbreak from a vanishing seed, or by
            monte-carlo those from one first case picked at random.
        infected: On a graph, the labels of the people infected at time 0, in place of `initial`.
        immune: As in `solve`. It lowers R0 and everything that follows from it.
        contact, vaccination: As in `solve`. They change only the final size and what follows from
            it, which then need `initial` or `infected`.
        susceptibility, infectiousness, R0, doubling_time, start: As in `solve`.
        stays_open: The layers that the disease's isolation and avoidance do not close.
        model: "monte-carlo" gives the true final size and its distribution, and on a graph each
            person's risk. It is the default for a timed log and for layers with a graph. On one
            graph "per-edge" ignores loops. So does the default, but it checks with a few runs.
        tol: For monte-carlo, the largest error in the final size and in every risk, with 99%
            confidence. It is 0.01 by default.
        rng: For monte-carlo, a seed or a NumPy generator. By default the seed is always the same.
        workers: For monte-carlo, the number of threads. It does not change the answer.
        executor: For monte-carlo, a `concurrent.futures` executor or a Dask client to run on.

    Warns:
        ModelWarning: If the default's final size is clearly more than 0.01 off, or if R0
            describes only a small dense cluster of the graph.
    """
    scenario = with_chance_of_infection(network)
    known, repetition = model_of(scenario), REPETITION.get()
    named = scenario._given_values().get("model")
    options = Options(workers=workers, executor=executor, replicate=repetition.replicate)
    method, kept = ANALYZE.choose(known, named, options.asked), ["model", "tol"]
    if network.size is not None and network.index_cases is None and scenario.model != MONTE_CARLO:
        raise InputError("In analyze, size needs model='monte-carlo'.")
    if (people := len(known.network.labels)) and known.size not in (None, people):
        say_once(f"analyze does not use size, since the graph has {people:,} people.")
        known = replace(known, size=None)
    found = method.run(known, options)
    if method.name == MONTE_CARLO:
        found = _with_early_figures(found, known)
        kept += [] if people else ["size"]
    if known.course.is_curtailed and not (known.course.reinfects and found.R0 is None):
        found = found._with(unmitigated_R0=_unmitigated(known))
    for note in found.notes:
        if isinstance(note, Caution) and repetition.pilot:
            warn(str(note), ModelWarning)
    if named is None and method.name == PER_EDGE and repetition.pilot:
        found = _piloted(found, known)
    kept += ["rng"] if isinstance(known.rng, int) else []
    return _with_outcomes(found, known)._with(
        notes=tuple(map(str, found.notes)), settings=settings_of(scenario, *kept)
    )


def _with_outcomes(found: Analysis, model: Model) -> Analysis:
    if not (chain := model.outcomes) or found.outcome_total is not None:
        return found
    totals: dict[str, float | None] = dict.fromkeys(chain)
    reason = "there is no final size"
    if found.final_size is not None:
        totals = eventual_totals(chain, found.final_size)
        reason = "its probability differs by group, so it needs solve"
    reasons = {f"outcome_total_{name}": reason for name, one in totals.items() if one is None}
    return found._with(outcome_total=totals, reasons=found.reasons | reasons)


def _unmitigated(model: Model) -> float | None:
    model = replace(model, course=replace(model.course, isolation=None, avoidance=None))
    return None if why_no_R0(model) else reproduction_number(model)


def _with_early_figures(sampled: Analysis, model: Model) -> Analysis:
    """Runs know nothing of thresholds, so those figures stay the theory's."""
    from sojourn.theory.waning import with_steady_state
    from sojourn.verbs.run_out import early_figures

    early = early_figures(model)
    if model.course.reinfects:  # the runs have no final size to give
        return with_steady_state(early, model)
    found = sampled._with(**early._named(*_EARLY), reasons=early.reasons | sampled.reasons)
    if early.R0 is None:
        return found
    note = (
        "The final size and the risks come from the runs. R0, the growth rate and the critical "
        "coverage come from the per-edge equations, which ignore loops."
        if model.network.labels
        else "The final size comes from the runs. The other figures are for a large population."
    )
    return found._noting(*early.notes, note)


def _piloted(found: Analysis, model: Model) -> Analysis:
    """With what a few runs say of the per-edge final size. It warns of a clear bias."""
    from sojourn.simulation.percolation.engine import pilot
    from sojourn.theory.loops import has_loops

    def noting(note: str) -> Analysis:
        return found._with(notes=(note, *found.notes))

    if not (predicted := found.final_size) or not has_loops(model.network):
        return found
    unchecked = "The final size was not checked by simulation"
    if not model.initial and model.infected is None:
        return noting(
            f"{unchecked}, since a finite graph has no vanishing seed. Give initial or infected, "
            "or model='monte-carlo' for the true distribution."
        )
    for name in ("avoidance", "contact", "vaccination"):
        if name in model.features:
            return noting(f"{unchecked}, since percolation does not take {name}. solve checks it.")
    if (runs := pilot(model)) is None:
        return noting(f"{unchecked}, for lack of memory.")
    bias = predicted - runs.final_size
    doubt = _STANDARD_ERRORS * runs.standard_error + _UNSEEN_RUNS / runs.runs * abs(bias)
    found = found._with(simulated_final_size=runs.final_size, bias=bias)
    figures = (
        f"The per-edge model gives a final size of {predicted:.3f}, and {runs.runs:,} simulated "
        f"runs give {runs.final_size:.3f} ± {doubt:.3f}."
    )
    if abs(bias) - doubt > _NOTABLE_BIAS:
        warn(note := f"{figures} The graph's loops cause the gap. {_FOR_THE_TRUTH}", ModelWarning)
        return noting(note)
    if abs(bias) + doubt > _NOTABLE_BIAS:
        undecided = f"They could not decide whether it is more than {_NOTABLE_BIAS} off."
        return noting(f"{figures} {undecided} {_FOR_THE_TRUTH}")
    return found
