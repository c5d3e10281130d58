"""From the runs' counts to an `Ensemble`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sojourn.results.ensemble import Ensemble
from sojourn.results.layers import LayerCases
from sojourn.results.nodes import Nodes
from sojourn.simulation.outcomes import outcome_cases
from sojourn.simulation.plan import Plan
from sojourn.simulation.replay import Replay
from sojourn.simulation.runner import Batch
from sojourn.simulation.tally import STAGES, output_times
from sojourn.support.arrays import Floats, Integers


def assemble(
    plan: Plan,
    batch: Batch,
    labels: Sequence[Any],
    settings: Mapping[str, object],
    at_least_until: float,
) -> Ensemble:
    runs, people = batch.runs, plan.group_counts
    t, columns = output_times(plan.grid, [run.totals for run in runs], at_least_until)
    totals = np.empty((len(runs), STAGES, people.size, t.size), np.int32)
    for at, run in enumerate(runs):
        # A run that ended early keeps its last counts.
        run.totals[:, :, :-1].take(columns, axis=2, mode="clip", out=totals[at])
    cases = np.array([run.totals[0, :, -1] for run in runs])
    immune = np.array([run.immune for run in runs])
    first_cases = np.array([run.first_cases for run in runs])
    caused = np.empty((len(runs), len(plan.layer_names), people.size, t.size), np.int32)
    for at, run in enumerate(runs):
        if run.by_layer is not None:
            run.by_layer[:, :, :-1].take(columns, axis=2, mode="clip", out=caused[at])
    tallied = [run.outcomes[..., :-1] for run in runs if run.outcomes is not None]
    followed = np.array([one.take(columns, axis=-1, mode="clip") for one in tallied])
    vaccinated = None
    if runs[0].vaccinated is not None:
        each: list[Any] = [run.vaccinated for run in runs]
        vaccinated = np.array([one[:, :-1].take(columns, axis=1, mode="clip") for one in each])
    waned = None if plan.waning is None else np.array([run.waned for run in runs])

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
            counts -= waned[:, groups].sum(axis=1)[:, None, :-1]
        reached = cases[:, groups].sum(axis=1) / size
        return {
            "t": t,
            **_compartments(counts, protected, size),
            "_infections": infections,
            "final_size": reached if waned is None else None,
            "infections_per_person": None if waned is None else reached,
            "size": size,
            "dropped": sum(run.dropped for run in runs),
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
