"""Where no fixed point gives the final size, leaving later times until it is read."""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sojourn.model.fields import MONTE_CARLO
from sojourn.model.model import Model, Options
from sojourn.model.scenario import Scenario, model_of
from sojourn.results.manifest import Deferred
from sojourn.results.solution import Solution
from sojourn.verbs.methods.method import SIMPLE, Method


def until_last_time(
    method: Method[Solution],
    scenario: Scenario,
    options: Options,
    judge: Callable[[Solution], object],
) -> Solution:
    """The method's solution. `judge` is shown that of the whole epidemic, if it is ever solved.

    A method that does not declare `run_out` always goes on to the end, since it may learn only
    there that it has missed a wave. It is still spared the later changes.
    """
    model = early = model_of(scenario)
    if model.times is None or method.name == MONTE_CARLO or not _must_run_out(model):
        return method.run(model, options)
    end = model.times[-1]
    if model.contact.last_change > end:
        early = model_of(scenario.replace(contact=model.contact.until(end)))
    can_stop = "run_out" in method.features
    if not can_stop and early is model:
        return method.run(model, options)

    @functools.cache
    def whole() -> Solution:
        judge(found := method.run(replace(model, times=np.array([end]), by_node=None), Options()))
        return found

    def of_part(part: str, name: str) -> Deferred:
        return Deferred(lambda: getattr(getattr(whole(), part), name))

    solution = method.run(early, options._replace(run_out=not can_stop))
    parts = {
        part: getattr(solution, part)._with(**{name: of_part(part, name)})
        for part, name in (("groups", "final_size"), ("nodes", "risk"))
        if getattr(solution, part) is not None
    }
    return solution._with(final_size=Deferred(lambda: whole().final_size), **parts)


def _must_run_out(model: Model) -> bool:
    """Whether there is a final size, and it may take the time course to find it."""
    is_steady = model.contact.is_plain and model.vaccination is None and model.factors is None
    return not model.course.reinfects and not (is_steady and model.network.kind in SIMPLE)
