"""The model behind a fit, solved with the contact that is estimated or planned."""

import datetime as dt
import inspect
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from sojourn.model.conditions import Contact
from sojourn.model.fields import MONTE_CARLO
from sojourn.model.open_scenario import OpenScenario
from sojourn.model.scenario import model_of
from sojourn.model.schedules import as_schedule
from sojourn.results.solution import Solution
from sojourn.studies.fitting.likelihood import WrongModel, solution_at
from sojourn.studies.fitting.parameters import taken_by
from sojourn.support import checks
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError, brief, suggest
from sojourn.verbs.repeating import repeating
from sojourn.verbs.solve import solve

_INTERVALS = {"daily": 1.0, "weekly": 7.0, "fortnightly": 14.0}
_EVERY_LAYER = ""

Schedule = tuple[Floats, Floats]


class Changes(NamedTuple):
    """The `estimated` factors multiply the contact of those `layers`. A `plan` then replaces it."""

    estimated: Schedule | None
    layers: Collection[str]
    plan: Mapping[str, Schedule]

    def of(self, layer: str, own: Contact) -> list[tuple[float, float]]:
        starts, factors = np.array(own.starts), np.array(own.factors)
        if self.estimated is not None and {layer, _EVERY_LAYER} & set(self.layers):
            both = np.union1d(starts, self.estimated[0])
            factors = _at(starts, factors, both) * _at(*self.estimated, both)
            starts = both
        if (plan := self.plan.get(layer, self.plan.get(_EVERY_LAYER))) is not None and plan[0].size:
            is_kept = starts < plan[0][0]
            starts, factors = (
                np.append(starts[is_kept], plan[0]),
                np.append(factors[is_kept], plan[1]),
            )
        return list(zip(starts.tolist(), factors.tolist(), strict=True))


def _at(starts: Floats, factors: Floats, times: Floats) -> Floats:
    return factors[np.searchsorted(starts, times, side="right") - 1]


def as_interval(contact: Any) -> tuple[float, list[str]]:
    """From `fit`'s argument, how long each factor holds and on which layers."""
    by_layer = contact if isinstance(contact, Mapping) else {_EVERY_LAYER: contact}
    lengths = set()
    for one in by_layer.values():
        if isinstance(one, (str, list, tuple)) and (
            not isinstance(one, str) or one not in _INTERVALS
        ):
            raise InputError(
                f"In fit, contact is how often it is estimated: 'weekly' or a number of days, not "
                f"{brief(one)}. Put changes that are known in the scenario."
            )
        lengths.add(_INTERVALS[one] if isinstance(one, str) else checks.positive("contact", one))
    if len(lengths) != 1:
        raise InputError("The layers in contact share their factors, so give them one interval.")
    return lengths.pop(), list(map(str, by_layer))


def as_plan(contact: Any, start: dt.datetime | None) -> dict[str, Schedule]:
    if contact is None:
        return {}
    is_by_layer = isinstance(contact, Mapping) and not all(map(np.isscalar, contact.values()))
    by_layer = contact if is_by_layer else {_EVERY_LAYER: contact}
    return {str(k): as_schedule("contact", one, "factor", start) for k, one in by_layer.items()}


class Epidemic:
    """`model` is an `OpenScenario` or the user's function. It takes the `names`."""

    def __init__(self, model: Any, offered: Collection[str], others: Collection[str]) -> None:
        self.model, self._last = model, (None, None)
        self.start: dt.datetime | None = None
        if isinstance(model, OpenScenario):
            self.names, self.start = model.names, model_of(model.base).start
        elif callable(model):
            self.names = taken_by("model", model, [*offered, "contact"], {*others, "contact"}, 1)
            self.names = [name for name in self.names if name in offered]
        else:
            raise InputError(
                "model must be a Scenario, or a function, model(times, **parameters), that returns "
                f"the result of sojourn.solve, not {brief(model)}."
            )

    def solve(self, values: Mapping[str, float], times: Floats, changes: Changes) -> Solution:
        own = {name: values[name] for name in self.names}
        named = {*changes.layers, *changes.plan}
        with repeating(pilot=False):
            if isinstance(self.model, OpenScenario):
                solution = self._of_scenario(own, times, changes, named)
            else:
                solution = self._of_function(own, times, changes, named)
        if solution.model == MONTE_CARLO:
            raise WrongModel(
                "Several series, weekdays, estimated contact and forecasts need a model without "
                "sampling noise, and this one is monte-carlo. Use per-edge, or the graph's degrees."
            )
        return solution

    def _of_scenario(
        self, values: dict[str, float], times: Floats, changes: Changes, named: set[str]
    ) -> Solution:
        if values != self._last[0]:
            self._last = values, self.model.at(values)  # type: ignore[assignment]
        scenario: Any = self._last[1]
        if not named:
            return solve(scenario, times=times)
        own, layers = model_of(scenario).contact, [part.name for part in scenario.network.parts]
        for name in named - {_EVERY_LAYER, *layers}:
            hint = suggest(name, layers) if layers[0] else "The network has no layers."
            raise WrongModel(f"{brief(name)}, in contact, is not a layer. {hint}")
        contact = {name: changes.of(name, own.of(name)) for name in layers}
        return solve(scenario, times=times, contact=contact if layers[0] else contact[""])

    def _of_function(
        self, values: dict[str, float], times: Floats, changes: Changes, named: set[str]
    ) -> Solution:
        given = self._for_function(changes, named)
        solution = solution_at(self.model, times, values | given)
        is_changed = any(factor != 1 for one in named for _, factor in changes.of(one, Contact()))
        if is_changed and "contact" not in solution.settings:
            raise WrongModel("model takes contact, but does not pass it to solve.")
        return solution

    def _for_function(self, changes: Changes, named: set[str]) -> dict[str, Any]:
        if not named:
            return {}
        parameters = inspect.signature(self.model).parameters.values()
        if not any(one.name == "contact" or one.kind == one.VAR_KEYWORD for one in parameters):
            raise WrongModel(
                "To estimate or plan contact, model must take contact and pass it to solve, as in "
                "model(times, rate, contact=None). Or fit a Scenario."
            )
        if named == {_EVERY_LAYER}:
            return {"contact": changes.of(_EVERY_LAYER, Contact())}
        if _EVERY_LAYER in named:
            raise WrongModel("With a function, name the layers in both contacts or in neither.")
        return {"contact": {name: changes.of(name, Contact()) for name in named}}
