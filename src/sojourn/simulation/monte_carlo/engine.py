"""The model "monte-carlo": run until the mean is within `tol`, with 99% confidence."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sojourn.model.fields import MONTE_CARLO
from sojourn.model.model import Model, Options
from sojourn.results.analysis import Analysis
from sojourn.results.groups import Groups
from sojourn.results.layers import LayerCases
from sojourn.results.nodes import Nodes
from sojourn.results.solution import Solution
from sojourn.simulation.monte_carlo import moments as bounds
from sojourn.simulation.monte_carlo.blocks import BLOCK
from sojourn.simulation.monte_carlo.sampler import DEFAULT_SEED, Sampler
from sojourn.simulation.outcomes import outcome_cases
from sojourn.simulation.start import with_first_case
from sojourn.simulation.tally import TimeGrid, output_times
from sojourn.support import memory
from sojourn.support.arrays import Floats, Integers
from sojourn.support.errors import InputError
from sojourn.support.progress import progress

_DEFAULT_TOL = 0.01
# Even times at which to look for the peak, beside those that were asked for.
_PEAK_POINTS = 257
# Enough runs to estimate how many are needed.
_FIRST_RUNS = 128
# Each round aims a little beyond the estimate, so that there is seldom another. It may also
# multiply the runs only so much, since the estimate improves.
_SPARE, _GROWTH = 1.03, 16
_LONGEST_SECONDS = 3600
# How many processes an executor is credited with, as their number is not known.
_EXECUTOR_WIDTH = 100

#: Each set of means that `tol` covers, with its scatter.
Estimates = Callable[[Sampler], list[tuple[Floats, Floats]]]


def mean_of_runs(model: Model, options: Options) -> Solution:
    tol, times = model.tol or _DEFAULT_TOL, model.times
    if model.by_node and times is None:
        times = mean_of_runs(replace(model, by_node=None), options).t
    fine = None if times is None else np.union1d(times, np.linspace(0, times[-1], _PEAK_POINTS))
    sampler = Sampler(model, fine, options)
    if model.by_node and times is not None:
        what = f"by_node for {sampler.plan.size:,} people at {times.size:,} times"
        each = (160 + 12 * sampler.pool.threads) * sampler.plan.size * times.size
        memory.require(each, what, "Ask for fewer times.")
        sampler.by_node = TimeGrid.at(times)
    if options.runs is None:
        _run_until_within(sampler, tol, _estimates)
    else:
        sampler.run_to(options.runs)

    plan, moments, total = sampler.plan, sampler.moments, sampler.moments.total
    if times is None or fine is None:
        times, columns = output_times(plan.grid, [total.totals], 0.0)
        columns = columns.clip(max=total.totals.shape[2] - 2)
        fine, prevalence = times, moments.means[2, columns]
    else:
        columns, prevalence = np.searchsorted(fine, times), moments.means[2, :-1]
    people, everyone = moments.runs * plan.group_counts, moments.runs * plan.size
    has_groups, wanes = bool(model.network.names), model.course.reinfects
    layers = {
        name: LayerCases(
            t=times,
            cumulative=caused.sum(axis=0) / everyone,
            group_cumulative=caused / people[:, None] if has_groups else None,
        )
        for name, caused in zip(
            plan.layer_names, () if total.by_layer is None else total.by_layer[..., columns],
            strict=True,
        )
    }  # fmt: skip
    outcomes = None
    if model.outcomes and total.outcomes is not None:
        followed = total.outcomes[..., columns]
        outcomes = outcome_cases(model.outcomes, times, followed, people, has_groups)
    infections = None
    if wanes or model.vaccination is not None:  # S then moves for other reasons too
        infections = total.totals[0][:, columns] - total.first_cases[:, None]
    S, E, I, R = moments.means[:, columns]
    seed = DEFAULT_SEED if model.rng is None else model.rng if type(model.rng) is int else None
    return Solution(
        t=times,
        S=S,
        E=E,
        I=I,
        R=R,
        peak=float(prevalence.max()),
        peak_time=float(fine[prevalence.argmax()]),
        final_size=None if wanes else moments.final_size,
        infections_per_person=moments.final_size if wanes else None,
        error=_error(sampler, _estimates),
        model=MONTE_CARLO,
        variables={},
        settings={**options.settings, "tol": tol, "rng": seed},
        layers=layers or None,
        outcomes=outcomes,
        groups=_groups(sampler, times, columns, infections) if has_groups else None,
        nodes=_nodes(model, sampler),
        runs=moments.runs,
        _first_susceptible=float((people - total.immune - total.first_cases).sum() / everyone),
        _infections=None if infections is None else infections.sum(axis=0) / everyone,
        _chose_times=model.times is None,
        _size=model.people,
    )


def final_sizes(model: Model, options: Options) -> Analysis:
    """For `analyze`, where timing matters or percolation has no graph to work on."""
    if model.course.reinfects:
        reasons = {"final_size": "people can be infected again, so the epidemic need not end"}
        return Analysis(settings=dict(options.settings), reasons=reasons)
    model, notes = with_first_case(replace(model, course=replace(model.course, outcomes=None)))
    sampler = Sampler(model, np.zeros(1), options)  # only the end matters
    _run_until_within(sampler, model.tol or _DEFAULT_TOL, _final_estimates)
    return Analysis(
        settings=dict(options.settings),
        final_size=sampler.moments.final_size,
        final_sizes=np.array(sampler.moments.total.sizes) / sampler.plan.size,
        runs=sampler.moments.runs,
        error=_error(sampler, _final_estimates),
        notes=notes,
        nodes=_nodes(model, sampler),
    )


def _run_until_within(sampler: Sampler, tol: float, estimates: Estimates) -> None:
    moments, needed, shown = sampler.moments, bounds.RARE / tol, 0.0
    with progress("Simulating", 1.0) as advance:
        while moments.runs < needed:
            _require_feasible(sampler, needed, tol)
            goal = min(_SPARE * needed, _GROWTH * moments.runs or _FIRST_RUNS)
            # The bar shares what is left of it among the runs that now seem to be left.
            share = (1 - shown) * BLOCK / (_SPARE * needed + 2 * BLOCK - moments.runs)
            shown += share * (goal - moments.runs) / BLOCK
            sampler.run_to(goal, lambda blocks, share=share: advance(share * blocks))  # type: ignore[misc]
            parts = estimates(sampler)
            needed = max(bounds.runs_needed(*part, moments.runs, tol) for part in parts)


def _estimates(sampler: Sampler) -> list[tuple[Floats, Floats]]:
    parts = [(sampler.moments.means, sampler.moments.scatter())]
    if sampler.by_node is not None:
        chances = _by_person(sampler)
        parts.append((chances, bounds.person_scatter(chances, sampler.moments.runs)))
    return parts


def _final_estimates(sampler: Sampler) -> list[tuple[Floats, Floats]]:
    moments = sampler.moments
    sizes = np.reshape(moments.total.sizes, (-1, BLOCK)).mean(axis=1) / moments.size
    parts = [(sizes.mean(keepdims=True), bounds.mean_scatter(sizes))]
    if sampler.plan.network.labels:
        risks = sampler.by_person / moments.runs
        parts.append((risks, bounds.person_scatter(risks, moments.runs)))
    return parts


def _error(sampler: Sampler, estimates: Estimates) -> float:
    return max(bounds.error_bound(*part, sampler.moments.runs) for part in estimates(sampler))


def _by_person(sampler: Sampler) -> Floats:
    """S, E, I and R by person and time."""
    totals = sampler.by_person
    return bounds.compartments(totals[:-1], totals[-1], sampler.moments.runs)


def _require_feasible(sampler: Sampler, runs: float, tol: float) -> None:
    threads, executor = sampler.pool
    reached = sampler.moments.final_size if sampler.moments.runs else 0.0
    each = sampler.seconds_a_run(reached, threads or 1) / (
        1 if executor is None else _EXECUTOR_WIDTH
    )
    if (seconds := runs * each) > _LONGEST_SECONDS:
        bound = "about" if sampler.moments.runs else "at least"
        raise InputError(
            f"tol={tol:g} would take {bound} {runs:.1g} runs, or {seconds / 3600:,.0f} hours, and "
            "the limit is one hour. The work grows as 1/tol², so give a larger tol (the default "
            f"is {_DEFAULT_TOL}), or an executor."
        )


def _groups(sampler: Sampler, t: Floats, columns: Integers, infections: Integers | None) -> Groups:
    plan, total = sampler.plan, sampler.moments.total
    people = sampler.moments.runs * plan.group_counts[:, None]
    stages, protected = bounds.by_stage([total], total.totals.shape[2])
    S, E, I, R = bounds.compartments(stages[:, 0], protected[0], people)[..., columns]
    final_size = None if plan.course.reinfects else total.totals[0, :, -1] / people[:, 0]
    return Groups(
        *(plan.network.names, plan.group_counts / plan.size, S, E, I, R, final_size, t),
        _infections=None if infections is None else infections / people,
    )


def _nodes(model: Model, sampler: Sampler) -> Nodes | None:
    if not model.network.labels:
        return None
    runs = sampler.moments.runs
    infections = sampler.by_person if sampler.by_node is None else sampler.by_person[0, :, -1]
    # With half a case more each way, so that a risk that was never seen still has its doubt.
    shrunk = (infections + 0.5) / (runs + 1)
    doubt = np.sqrt(shrunk * (1 - shrunk) / runs)
    for certain in (model.first_people, model.immune.people):
        doubt[[] if certain is None else certain] = 0.0
    curves = {}
    if sampler.by_node is not None:
        curves = dict(zip("SEIR", _by_person(sampler)[..., :-1], strict=True))
    return Nodes(model.network.labels, infections / runs, standard_error=doubt, **curves)
