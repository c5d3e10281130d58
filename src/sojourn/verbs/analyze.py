"""`analyze`: the threshold, speed and size of an epidemic, with no time stepping."""

from collections.abc import Sequence
from typing import Any

from sojourn.model.disease import Disease
from sojourn.model.fields import MONTE_CARLO
from sojourn.model.model import Options
from sojourn.model.outcomes import eventual_totals
from sojourn.model.scenario import Scenario, model_of, settings_of
from sojourn.results.analysis import Analysis
from sojourn.support.errors import ModelWarning
from sojourn.support.notices import warn
from sojourn.verbs.arguments import takes_scenario, with_chance_of_infection
from sojourn.verbs.methods.choice import ANALYZE
from sojourn.verbs.repeating import REPETITION

_NOTABLE_BIAS = 0.01
_STANDARD_ERRORS = 3.3  # a false alarm in one case of a thousand, at worst
_UNSEEN_RUNS = 7  # large outbreaks that the pilot was due, and could as rarely have missed
_FOR_THE_TRUTH = "For the true mean, give model='monte-carlo'."


@takes_scenario
def analyze(
    network: Any,
    disease: Disease | None = None,
    *,
    initial: float = 0,
    infected: Sequence[Any] | None = None,
    immune: Any = 0,
    susceptibility: Any = None,
    infectiousness: Any = None,
    R0: float | None = None,
    doubling_time: float | None = None,
    stays_open: Sequence[str] | None = None,
    model: str | None = None,
    tol: float | None = None,
    rng: Any = None,
    workers: int | None = None,
    executor: Any = None,
) -> Analysis:
    """R0, the growth rate, the final size and the chance of a major outbreak.

    Args:
        network: A population from `sojourn.degrees` or its text form, a graph, or a file's path.
            Or a `Scenario`, which then stands for `disease` too.
        disease: The waiting times.
        initial: Each person's chance of being infected at time 0. It changes only the final size
            and the risks. At 0 they are those of a major outbreak from a vanishing seed, or by
            monte-carlo those from one first case picked at random.
        infected: On a graph, the labels of the people infected at time 0, in place of `initial`.
        immune: As in `solve`. It lowers R0 and everything that follows from it.
        susceptibility, infectiousness, R0, doubling_time: As in `solve`.
        stays_open: The layers that the disease's isolation and avoidance do not close.
        model: On a graph, "monte-carlo" gives the true final size, its distribution, and each
            person's risk and outbreak size, by percolation. "per-edge" ignores loops. So does the
            default, but it checks its final size with a few runs.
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
    known, model, repetition = model_of(scenario), scenario.model, REPETITION.get()
    if known.course.reinfects and "model" not in scenario._given_values():
        model = None  # percolation knows nothing of reinfection
    options = Options(workers=workers, executor=executor, replicate=repetition.replicate)
    method = ANALYZE.choose(known, model, options.asked)
    fields = method.run(known, options)
    if method.name == MONTE_CARLO:
        sampled = "final_size", "final_sizes", "runs", "error", "notes", "nodes"
        fields = _with_early_spread(fields._named(*sampled), scenario)
    if "final_size" not in fields:
        from sojourn.verbs.run_out import with_final_size

        fields = with_final_size(fields, scenario)
    if scenario.isolation is not None or scenario.avoidance is not None:
        fields["unmitigated_R0"] = _unmitigated(scenario)
    if caution := fields.pop("caution", None):
        fields["notes"] = (caution, *fields["notes"])
        if repetition.pilot:
            warn(caution, ModelWarning)
    if fields.pop("has_loops", False) and model is None and repetition.pilot:
        found, notes = _piloted(scenario, fields["final_size"])
        fields |= found | {"notes": (*notes, *fields["notes"])}
    fields = _with_outcomes(fields, scenario)
    kept = ("model", "tol", "rng") if isinstance(model_of(scenario).rng, int) else ("model", "tol")
    return Analysis(**fields, settings=settings_of(scenario, *kept))


def _with_outcomes(fields: dict[str, Any], scenario: Scenario) -> dict[str, Any]:
    if not (chain := model_of(scenario).outcomes):
        return fields
    totals, reason = dict.fromkeys(chain), "there is no final size"
    if fields["final_size"] is not None:
        totals = eventual_totals(chain, fields["final_size"])
        reason = "its probability differs by group, so it needs solve"
    reasons = {f"outcome_total_{name}": reason for name, one in totals.items() if one is None}
    return fields | {"outcome_total": totals, "reasons": fields.get("reasons", {}) | reasons}


def _unmitigated(scenario: Scenario) -> float:
    from sojourn.theory.reproduction.number import reproduction_number

    return reproduction_number(
        model_of(scenario.replace(isolation=None, avoidance=None, stays_open=None))
    )


def _with_early_spread(fields: dict[str, Any], scenario: Scenario) -> dict[str, Any]:
    """Percolation knows nothing of time or of thresholds, so those figures stay the theory's."""
    from sojourn.model.populations.graph import adjacency_of
    from sojourn.theory.loops import clustering
    from sojourn.theory.of_graph import early_spread

    early = early_spread(model_of(scenario))
    note = (
        "The final size and the risks come from the runs. R0, the growth rate and the critical "
        "coverage come from the per-edge equations, which ignore loops."
    )
    notes = (*fields["notes"], *early.get("notes", ()), note)
    return (
        early | fields | {"notes": notes, "clustering": clustering(adjacency_of(scenario.network))}
    )


def _piloted(scenario: Scenario, predicted: float) -> tuple[dict[str, float], tuple[str, ...]]:
    """The pilot's fields and notes. It warns of a clear bias."""
    given = model_of(scenario)
    if not predicted:
        return {}, ()
    if not given.initial and given.infected is None:
        return {}, (
            "The final size was not checked by simulation, since a finite graph has no vanishing "
            "seed. Give initial or infected, or model='monte-carlo' for the true distribution.",
        )
    from sojourn.simulation.percolation.engine import pilot

    if given.course.avoidance is not None:
        return {}, (
            "The final size was not checked by simulation, since percolation does not take "
            "avoidance. solve checks it.",
        )
    if (runs := pilot(given)) is None:
        return {}, ("The final size was not checked by simulation, for lack of memory.",)
    bias = predicted - runs.final_size
    doubt = _STANDARD_ERRORS * runs.standard_error + _UNSEEN_RUNS / runs.runs * abs(bias)
    found = {"simulated_final_size": runs.final_size, "bias": bias}
    figures = (
        f"The per-edge model gives a final size of {predicted:.3f}, and {runs.runs:,} simulated "
        f"runs give {runs.final_size:.3f} ± {doubt:.3f}."
    )
    if abs(bias) - doubt > _NOTABLE_BIAS:
        warn(
            message := f"{figures} The graph's loops cause the gap. {_FOR_THE_TRUTH}", ModelWarning
        )
        return found, (message,)
    if abs(bias) + doubt > _NOTABLE_BIAS:
        undecided = f"They could not decide whether it is more than {_NOTABLE_BIAS} off."
        return found, (f"{figures} {undecided} {_FOR_THE_TRUTH}",)
    return found, ()
