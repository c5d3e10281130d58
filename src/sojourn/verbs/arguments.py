"""From a verb's arguments to the Scenario that it runs."""

import functools
import inspect
import logging
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar, cast

import numpy as np

from sojourn.model import checking
from sojourn.model.disease import Disease
from sojourn.model.fields import DEFAULT_POINTS, FIELDS, MONTE_CARLO, is_idle
from sojourn.model.scenario import Scenario, model_of
from sojourn.support import checks
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError, SignatureError
from sojourn.support.notices import say_once
from sojourn.verbs.cautions import with_cautions
from sojourn.verbs.methods.choice import SOLVE

Call = TypeVar("Call", bound=Callable[..., Any])
Timed = TypeVar("Timed")


def takes_scenario(verb: Call) -> Call:
    """The verb's body finds, in `network`, one Scenario made of all its arguments that are fields.

    Only the keywords that were really given override a scenario, whatever their values.
    """
    parameters = inspect.signature(verb).parameters
    defaults = {name: one.default for name, one in parameters.items() if name in FIELDS}

    @functools.wraps(verb)
    def called(network: object, disease: Disease | None = None, **keywords: object) -> Any:
        fields = {name: keywords.pop(name) for name in [*keywords] if name in defaults}
        if isinstance(network, Scenario):
            scenario = network.replace(
                **fields, **({} if disease is None else {"disease": disease})
            )
            scenario = scenario.replace(**_without_idle(verb.__name__, scenario, fields))
        elif disease is None:
            raise SignatureError(
                f"{verb.__name__} needs a disease after the network, or a Scenario for both."
            )
        else:
            given = {name: one for name, one in fields.items() if not _is_same(one, defaults[name])}
            scenario = Scenario(network, disease, **given)
        known = model_of(scenario)
        _refuse_idle(verb.__name__, scenario, fields | keywords)
        if known.R0 is None and known.doubling_time is None:
            return with_cautions(verb(scenario, **keywords), scenario)
        from sojourn.verbs.scaling import at_scale

        return with_cautions(at_scale(scenario, functools.partial(verb, **keywords)), scenario)

    return cast(Call, called)


def _refuse_idle(verb: str, scenario: Scenario, keywords: Mapping[str, object]) -> None:
    """`workers` and `executor` apply wherever `rng` does."""
    for name, like in (("rng", "rng"), ("tol", "tol"), ("workers", "rng"), ("executor", "rng")):
        if (
            keywords.get(name) is not None
            and verb in FIELDS[like].verbs
            and is_idle_in(like, verb, scenario)
        ):
            raise InputError(f"In {verb}, {name} needs model='monte-carlo'.")


def is_idle_in(name: str, verb: str, scenario: Scenario) -> bool:
    """With no model named, a setting for runs counts wherever the default turns out to be runs."""
    if scenario.model is None and verb == "solve" and name == "rng":
        default = next(SOLVE.able(model_of(scenario)), None)
        return default is None or default.name != MONTE_CARLO
    return is_idle(name, verb, scenario.model)


def _is_same(value: object, default: object) -> bool:
    return isinstance(value, (int, float)) and not isinstance(value, bool) and value == default


def _without_idle(verb: str, scenario: Scenario, keywords: Collection[str]) -> dict[str, None]:
    """One scenario serves every verb, so the others' settings are no error."""
    given = scenario._given_values()
    settings = [name for name in given if FIELDS[name].is_setting and name not in keywords]
    idle = [name for name in settings if is_idle_in(name, verb, scenario) and name != "start"]
    if idle := [name for name in idle if name != "size" or "index_cases" not in given]:
        say_once(f"{verb} does not use {', '.join(idle)} from the scenario.")
    return dict.fromkeys(idle)


def with_chance_of_infection(scenario: Scenario, *, always: bool = False) -> Scenario:
    """A scenario made for simulation counts its first cases; the equations take a chance."""
    given = model_of(scenario)
    if given.index_cases is None or (scenario.model == MONTE_CARLO and not always):
        return scenario
    size = given.people
    initial = checking.chance_of(given.index_cases, size, ())
    logging.getLogger("sojourn").info(
        "Taking index_cases = %d among %d people as initial = %.6g.",
        *(given.index_cases, size, initial),
    )
    return scenario.replace(initial=initial)


def at_times(scenario: Scenario, run: Callable[[Scenario], Timed]) -> Timed:
    """`run`, with `t_max` and `points` as `times`. Without `t_max`, a first run finds it."""
    end, points = model_of(scenario).t_max, model_of(scenario).points
    if end is None and points is None:
        return run(scenario)
    if end is None:
        end = run(scenario.replace(points=None)).t[-1]  # type: ignore[attr-defined]
    return run(scenario.replace(times=even_times(end, points)))


def even_times(t_max: object, points: object) -> Floats:
    count = checks.whole("points", DEFAULT_POINTS if points is None else points, least=2)
    checks.output_points("points", count)
    return np.linspace(0, end := checks.non_negative("t_max", t_max), count if end else 1)
