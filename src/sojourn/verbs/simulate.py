"""`simulate`."""

import secrets
from collections.abc import Iterable
from concurrent.futures import Executor
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from sojourn.model.disease import Disease
from sojourn.model.fields import FIRST_CASES
from sojourn.model.model import Options
from sojourn.model.scenario import Scenario, model_of, settings_of
from sojourn.results.ensemble import Ensemble
from sojourn.simulation.engine import DEFAULT_RUNS
from sojourn.simulation.runner import NoTakeOff
from sojourn.support.errors import InputError
from sojourn.verbs.arguments import at_times, takes_scenario
from sojourn.verbs.methods.choice import SIMULATE

# An ensemble's settings have these keys even when they were not given.
_ALWAYS_KEPT: dict[str, object] = dict.fromkeys(
    ("network", "transmission", "recovery", "latent", "size", *FIRST_CASES)
)
_ALWAYS_KEPT |= {"immune": 0, "contact": None, "align": None}
# With more stubs than this, drawing a graph for each run that dies out costs more than finding R0.
_MANY_STUBS = 20_000


@takes_scenario
def simulate(
    network: object,
    disease: Disease | None = None,
    *,
    size: int | None = None,
    runs: int = DEFAULT_RUNS,
    initial: float | None = None,
    index_cases: int | None = None,
    infected: Iterable[object] | None = None,
    immune: object = 0,
    contact: object = None,
    vaccination: object = None,
    susceptibility: object = None,
    infectiousness: object = None,
    R0: float | None = None,
    doubling_time: float | None = None,
    stays_open: Iterable[str] | None = None,
    start: object = None,
    times: ArrayLike | None = None,
    align: float | None = None,
    method: str | None = None,
    rng: int | np.random.Generator | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
) -> Ensemble:
    """Run the stochastic epidemic exactly, event by event.

    Args:
        network: A graph or its file, which is used as it is; or a population or its text form,
            from which each run draws a new graph. Or a `Scenario`, which stands for `disease` too.
        disease: The waiting times.
        size: The number of people to draw from a population.
        runs: The number of epidemics.
        initial: Each person's chance of being infected at time 0.
        index_cases: Or the number infected at time 0, picked at random. The default is one.
        infected: Or their labels, on a graph. A mapping from labels to times gives each their own.
        immune: A fraction; a mapping or function from degree, or a mapping from group, to a
            fraction; or a list of labels.
        contact: As in `solve`: from each time on, every hazard is multiplied by its factor.
        vaccination, susceptibility, infectiousness, R0, doubling_time: As in `solve`.
        stays_open: The layers that the disease's isolation and avoidance do not close.
        start: The date of time 0, as in `solve`.
        times: The times to report. Without them, the curves go on until the last event.
        align: A prevalence. Runs that never reach it are dropped, counted and replaced, and time 0
            is the moment that a run does.
        method: "event-driven", the default, or "rejection", which needs exponential transmission.
        rng: A seed or a NumPy `Generator`. Without one, the seed that was drawn is in `settings`.
        workers: The number of threads, by default one for each core. The result does not depend
            on it.
        executor: A `concurrent.futures` executor or a Dask `Client` to do the runs instead, with
            the same result.
    """
    scenario = seeded(cast(Scenario, network))
    return at_times(scenario, lambda timed: ensemble_of(timed, workers, executor))


def seeded(scenario: Scenario) -> Scenario:
    return scenario.replace(rng=secrets.randbits(48)) if scenario.rng is None else scenario


def ensemble_of(
    scenario: Scenario, workers: int | None, executor: Executor | None, at_least_until: float = 0.0
) -> Ensemble:
    model = model_of(scenario)
    method = SIMULATE.choose(model, scenario.method)
    is_large = (model.size or 0) * model.network.mean_degree() > _MANY_STUBS
    is_worth_asking = model.align is not None and is_large and not model.network.labels
    options = Options(
        settings=_settings(scenario),
        workers=workers,
        executor=executor,
        at_least_until=at_least_until,
        is_subcritical=is_worth_asking and _R0(scenario) <= 1,
    )
    try:
        return method.run(model, options)
    except NoTakeOff as failure:
        raise never_aligned(scenario, f"{failure.args[0]:,} runs in a row") from None


def never_aligned(scenario: Scenario, what: str) -> InputError:
    advice = "so the level is above the peak, or outbreaks are very rare. Lower align."
    if (R0 := _R0(scenario)) <= 1:
        advice = "so an epidemic cannot take off. Leave out align, or raise transmission."
    return InputError(
        f"align: {what} never reached a prevalence of {scenario.align:g}. R0 is {R0:.3g}, {advice}"
    )


def _settings(scenario: Scenario) -> dict[str, object]:
    model = model_of(scenario)
    used = {
        "network": repr(model.network),
        "index_cases": 1 if model.is_unseeded else model.index_cases,
        "rng": model.rng if isinstance(model.rng, int) else None,
    }
    return _ALWAYS_KEPT | settings_of(scenario, "size", "align") | used


def _R0(scenario: Scenario) -> float:
    from sojourn.verbs.methods.theory import reproduction_number

    return reproduction_number(model_of(scenario))
