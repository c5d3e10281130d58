"""The simulator's two methods, from a model to the `Ensemble` of its runs."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sojourn.model.model import Model, Options
from sojourn.results.ensemble import Ensemble
from sojourn.results.layers import LayerCases
from sojourn.results.nodes import Nodes
from sojourn.simulation.outcomes import outcome_cases
from sojourn.simulation.plan import RunPlan, make_plan
from sojourn.simulation.pool import RunPool
from sojourn.simulation.replay import Replay
from sojourn.simulation.runner import Batch, Runner
from sojourn.simulation.tally import output_times
from sojourn.support.arrays import Floats, Integers
from sojourn.support.progress import progress

DEFAULT_RUNS = 100


def event_driven(model: Model, options: Options) -> Ensemble:
    return _simulate("event-driven", model, options)


def rejection(model: Model, options: Options) -> Ensemble:
    return _simulate("rejection", model, options)


def _simulate(method: str, model: Model, options: Options) -> Ensemble:
    plan, runs = make_plan(model, method), model.runs or DEFAULT_RUNS
    plan = replace(plan, is_subcritical=options.is_subcritical)
    pool = RunPool.fitting(plan, runs, options.workers, options.executor)
    with progress("Simulating", runs) as advance:
        batch = pool.run(functools.partial(Runner, plan), range(runs), advance)
    labels = model.network.labels or range(plan.size)
    return _assembled(plan, batch, labels, options.settings, options.at_least_until)


def _assembled(
    plan: RunPlan,
    batch: Batch,
    labels: Sequence[object],
    settings: Mapping[str, object],
    at_least_until: float,
) -> Ensemble:
    runs, people = batch.runs, plan.group_counts
    t, columns = output_times(plan.grid, [run.totals for run in runs], at_least_until)

    def at_times(curves: Sequence[Integers | None]) -> Any:
        """By run. One that ended early keeps its last counts."""
        each = [one[..., :-1].take(columns, -1, mode="clip") for one in curves if one is not None]
        return np.array(each) if each else None

    each_immune, each_first, dropped, _, *curves = zip(*runs, strict=True)
    immune, first_cases = np.array(each_immune), np.array(each_first)
    totals, caused, vaccinated, waned, followed = map(at_times, curves)
    cases = np.array([run.totals[0, :, -1] for run in runs])

    def among(groups: slice) -> dict[str, Any]:
        size = int(people[groups].sum())
        has_groups = bool(plan.network.names) and groups == slice(None)
        layers = {
            name: LayerCases(
                t=t,
                cumulative=caused[:, at, groups].sum(axis=1) / size,
                group_cumulative=caused[:, at] / people[:, None] if has_groups else None,
            )
            for at, name in enumerate(plan.layer_names)
        }
        outcomes = plan.course.outcomes and outcome_cases(
            plan.course.outcomes, t, followed[..., groups, :], people[groups], has_groups
        )
        never_at_risk = immune[:, groups].sum(axis=1)
        protected = never_at_risk[:, None]
        if vaccinated is not None:
            protected = protected + vaccinated[:, groups].sum(axis=1)
        counts, infections = totals[:, :, groups].sum(axis=2), None
        if vaccinated is not None or waned is not None:
            infections = (counts[:, 0] - first_cases[:, groups].sum(axis=1)[:, None]) / size
        if waned is not None:  # they leave every stage
            counts -= waned[:, groups].sum(axis=1)[:, None]
        reached = cases[:, groups].sum(axis=1) / size
        return {
            "t": t,
            **_compartments(counts, protected, size),
            "_infections": infections,
            "final_size": reached if waned is None else None,
            "infections_per_person": None if waned is None else reached,
            "size": size,
            "dropped": sum(dropped),
            "method": plan.method,
            "settings": settings,
            "layers": layers or None,
            "outcomes": outcomes,
            "_first_susceptible": (size - never_at_risk - first_cases[:, groups].sum(axis=1))
            / size,
            "_chose_times": not plan.grid.times.size,
        }

    names, is_given = plan.network.names, bool(plan.network.labels)
    return Ensemble(
        **among(slice(None)),
        nodes=Nodes(labels, batch.infections / len(runs)) if is_given else None,
        _groups={name: Ensemble(**among(slice(at, at + 1))) for at, name in enumerate(names)},
        _replay=Replay(plan, labels),
    )


def _compartments(totals: Integers, immune: Integers, size: int) -> dict[str, Floats]:
    infected, infectious, recovered = totals.swapaxes(0, 1)
    return {
        "S": (size - immune - infected) / size,
        "E": (infected - infectious) / size,
        "I": (infectious - recovered) / size,
        "R": (recovered + immune) / size,
    }
