"""The simulator's two methods."""

import functools
from dataclasses import replace

from sojourn.model.model import Model, Options
from sojourn.results.ensemble import Ensemble
from sojourn.simulation.assemble import assemble
from sojourn.simulation.plan import make_plan
from sojourn.simulation.pool import Pool
from sojourn.simulation.recurrent.runner import RecurrentRunner
from sojourn.simulation.runner import Runner
from sojourn.support.progress import progress

DEFAULT_RUNS = 100


def event_driven(model: Model, options: Options) -> Ensemble:
    return _simulate("event-driven", model, options)


def rejection(model: Model, options: Options) -> Ensemble:
    return _simulate("rejection", model, options)


def _simulate(method: str, model: Model, options: Options) -> Ensemble:
    plan, runs = make_plan(model, method), model.runs or DEFAULT_RUNS
    plan = replace(plan, is_subcritical=options.is_subcritical)
    pool = Pool.fitting(plan, runs, options.workers, options.executor)
    runner = Runner if plan.waning is None else RecurrentRunner
    with progress("Simulating", runs) as advance:
        batch = pool.run(functools.partial(runner, plan), range(runs), advance)
    labels = model.network.labels or range(plan.size)
    return assemble(plan, batch, labels, options.settings, options.at_least_until)
