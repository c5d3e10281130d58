"""`compare`: a model's curves beside the simulated ones."""

import functools
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from sojourn.model.disease import Disease
from sojourn.model.fields import MONTE_CARLO
from sojourn.model.model import Options
from sojourn.model.scenario import Scenario, model_of
from sojourn.results import plotting
from sojourn.results.comparison import JUMP, Comparison
from sojourn.results.ensemble import Ensemble
from sojourn.results.layers import LayerCases
from sojourn.results.solution import Solution
from sojourn.simulation.engine import DEFAULT_RUNS
from sojourn.simulation.start import start_of
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError
from sojourn.verbs.arguments import at_times, takes_scenario
from sojourn.verbs.methods.choice import SIMULATE
from sojourn.verbs.simulate import ensemble_of, never_aligned, seeded
from sojourn.verbs.solve import solution_of

# A seed this far below the level has forgotten its ages and degrees by the time it gets there.
_SEED_PER_LEVEL = 1e-5
_CROSSING_POINTS = 65


@takes_scenario
def compare(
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
    model: str | None = None,
    tol: float | None = None,
    method: str | None = None,
    rng: int | np.random.Generator | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
) -> Comparison:
    """Solve and simulate the same epidemic, at the same times.

    `model` and `tol` are as in `solve`, and the other arguments as in `simulate`. The model takes
    `index_cases` as a fraction of the people. With `align`, it is solved from a tiny seed and its
    time 0 is put where its prevalence crosses the level, as each run's is.
    """
    return at_times(
        seeded(cast(Scenario, network)), lambda timed: _compared(timed, workers, executor)
    )


def _compared(scenario: Scenario, workers: int | None, executor: Executor | None) -> Comparison:
    SIMULATE.choose(model_of(scenario), scenario.method)
    modelled = scenario.replace(align=None, by_node=None, **_seed(scenario))
    is_sampled = scenario.model == MONTE_CARLO
    options = Options(workers=workers, executor=executor) if is_sampled else Options()
    if is_sampled and scenario.align is not None:
        raise InputError(
            "align and model='monte-carlo' exclude one another: its mean counts the runs that die "
            "out, and align drops them."
        )
    run = functools.partial(ensemble_of, scenario, workers, executor)

    def solver(times: object = None) -> Solution:
        return solution_of(modelled.replace(times=times), options)

    # The model goes first, so that what it refuses is refused before a long simulation.
    if (level := model_of(scenario).align) is not None:
        if (whole := solver()).peak < level:
            raise never_aligned(scenario, f"the model, whose peak is {whole.peak:.3g},")
        zero = _crossing(solver, whole, level)
        ensemble = run(max(_active_until(whole) - zero, 0.0))
        return Comparison(solution=_shifted(solver, zero, ensemble), ensemble=ensemble)
    if scenario.times is not None:
        return Comparison(solution=solver(scenario.times), ensemble=run())
    ensemble = run(_active_until(solver()))
    return Comparison(solution=replace(solver(ensemble.t), _chose_times=True), ensemble=ensemble)


def _seed(scenario: Scenario) -> dict[str, Any]:
    """The model's first cases, where they are not the simulator's own."""
    given = model_of(scenario)
    start = start_of(given, size := given.network.checked_size(given.size))
    if given.align is not None:
        return {"initial": _SEED_PER_LEVEL * given.align}
    if scenario.model == MONTE_CARLO and start.index_cases is not None:
        return {"index_cases": start.index_cases}
    if start.index_cases is None:
        return {}
    at_risk = size * start.share_at_risk(given.network, size)
    return {"initial": start.index_cases / max(at_risk, start.index_cases, 1)}


def _active_until(solution: Solution) -> float:
    return float(solution.t[plotting.active_count(solution.t, solution.S, solution.I) - 1])


def _crossing(solver: Callable[..., Solution], whole: Solution, level: float) -> float:
    """When prevalence first reaches the level, by a second solve around that time."""
    after = min(whole.t[level <= whole.I].min(initial=np.inf), whole.peak_time)
    close = solver(times=np.linspace(whole.t[whole.t < after].max(), after, _CROSSING_POINTS))
    reached = np.flatnonzero(level <= close.I)
    if not reached.size or not reached[0]:
        return float(close.t[reached[0] if reached.size else -1])
    pair = slice(reached[0] - 1, reached[0] + 1)
    if np.ptp(close.I[pair]) > JUMP * level:  # curves are right-continuous, so it is just after
        return float(close.t[reached[0]])
    return float(np.interp(level, close.I[pair], close.t[pair]))


def _shifted(solver: Callable[..., Solution], zero: float, ensemble: Ensemble) -> Solution:
    t: Floats = ensemble.t
    solution = solver(times=zero + t)
    at_zero = solution if t[0] == 0 else solver(times=[zero])

    def since(totals: Floats | None, earlier: Floats | None) -> Any:
        return None if totals is None or earlier is None else totals - earlier[..., :1]

    def since_zero(name: str) -> LayerCases:
        now, then = (vars(one)["layers"][name] for one in (solution, at_zero))
        by_group = since(now.group_cumulative, then.group_cumulative)
        return LayerCases(
            t=t, cumulative=since(now.cumulative, then.cumulative), group_cumulative=by_group
        )

    outcomes = solution.outcomes and {
        name: one._with(t=t, peak_time=one.peak_time - zero)
        for name, one in solution.outcomes.items()
    }
    return replace(
        solution,
        outcomes=outcomes,
        t=t,
        peak_time=solution.peak_time - zero,
        groups=None if solution.groups is None else replace(solution.groups, t=t),
        layers=solution.layers and {name: since_zero(name) for name in solution.layers},
        _infections=since(solution._infections, at_zero._infections),
        settings=solution.settings | {"align": ensemble.settings["align"]},
        _first_susceptible=float(at_zero.S[0]),
        _chose_times=ensemble._chose_times,
    )
