"""The model behind a fit, solved with the contact that is estimated or planned."""

import datetime as dt
import inspect
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import numpy as np

from sojourn.model.conditions import Contact
from sojourn.model.open_scenario import OpenScenario
from sojourn.model.scenario import Scenario, model_of
from sojourn.model.schedules import as_schedule
from sojourn.results.solution import Solution
from sojourn.studies.fitting.parameters import Values, WrongModel, taken_by
from sojourn.support import checks
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError, brief, suggest
from sojourn.verbs.solve import solve

_INTERVALS = {"daily": 1.0, "weekly": 7.0, "fortnightly": 14.0}
_EVERY_LAYER = ""

Schedule = tuple[Floats, Floats]
Source = OpenScenario | Callable[..., Solution]


class Changes(NamedTuple):
    """The `estimated` factors multiply the contact of those `layers`. A `plan` then replaces it.

    Contact goes on drifting under a plan, so on the same layers `drift` multiplies the plan.
    """

    estimated: Schedule | None
    layers: Collection[str]
    plan: Mapping[str, Schedule]
    drift: Schedule | None = None

    @property
    def named(self) -> set[str]:
        return {*self.layers, *self.plan}

    def of(self, layer: str, own: Contact) -> list[tuple[float, float]]:
        is_estimated = bool({layer, _EVERY_LAYER} & set(self.layers))
        starts, factors = np.array(own.starts), np.array(own.factors)
        if self.estimated is not None and is_estimated:
            starts, factors = _product((starts, factors), self.estimated)
        if (plan := self.plan.get(layer, self.plan.get(_EVERY_LAYER))) is not None and plan[0].size:
            if self.drift is not None and is_estimated:
                plan = _product(plan, self.drift)
            is_kept = starts < plan[0][0]
            starts, factors = (
                np.append(starts[is_kept], plan[0]),
                np.append(factors[is_kept], plan[1]),
            )
        return list(zip(starts.tolist(), factors.tolist(), strict=True))


def _product(one: Schedule, other: Schedule) -> Schedule:
    """From the first time of `one`."""
    both = np.union1d(one[0], other[0][other[0] > one[0][0]])
    return both, _at(*one, both) * _at(*other, both)


def _at(starts: Floats, factors: Floats, times: Floats) -> Floats:
    return factors[np.searchsorted(starts, times, side="right") - 1]


def as_interval(contact: object) -> tuple[float, list[str]]:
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


def as_plan(contact: object, start: dt.datetime | None) -> dict[str, Schedule]:
    if contact is None:
        return {}
    if not isinstance(contact, Mapping) or all(map(np.isscalar, contact.values())):
        contact = {_EVERY_LAYER: contact}
    return {str(k): as_schedule("contact", one, "factor", start) for k, one in contact.items()}


def names_taken(
    source: Source, offered: Collection[str], others: Collection[str], gets_contact: bool
) -> list[str]:
    """The `offered` names that the model takes. One that takes any keyword has not the `others`."""
    if isinstance(source, OpenScenario):
        return source.names
    if not callable(source):
        raise InputError(
            "model must be a function, model(times, **parameters), that returns the result of "
            f"sojourn.solve, or a Scenario, not {brief(source)}."
        )
    taken = taken_by("model", source, [*offered, *["contact"] * gets_contact], others, 1)
    return [name for name in taken if name in offered]


class OpenEpidemic:
    """A scenario or the user's function, which takes the parameters with those `names`."""

    def __init__(self, source: Source, names: list[str]) -> None:
        self.source, self.names = source, names
        self._last: tuple[Values, Scenario] | None = None

    def solve(self, values: Values, times: Floats, changes: Changes) -> Solution:
        own = {name: values[name] for name in self.names}
        if not isinstance(self.source, OpenScenario):
            return _of_function(self.source, own, times, changes)
        if (last := self._last) is None or last[0] != own:
            self._last = last = own, self.source.at(own)
        return _of_scenario(last[1], times, changes)


def _of_scenario(scenario: Scenario, times: Floats, changes: Changes) -> Solution:
    if not changes.named:
        return solve(scenario, times=times)
    own, layers = model_of(scenario).contact, [part.name for part in scenario.network.parts]
    for name in changes.named - {_EVERY_LAYER, *layers}:
        hint = suggest(name, layers) if layers[0] else "The network has no layers."
        raise WrongModel(f"{brief(name)}, in contact, is not a layer. {hint}")
    contact = {name: changes.of(name, own.of(name)) for name in layers}
    return solve(scenario, times=times, contact=contact if layers[0] else contact[""])


def _of_function(
    model: Callable[..., object], values: Values, times: Floats, changes: Changes
) -> Solution:
    contact = {name: changes.of(name, Contact()) for name in changes.named}
    if contact:
        _require_takes_contact(model, contact)
    given = {"contact": contact.get(_EVERY_LAYER, contact)} if contact else {}
    solution = model(times.copy(), **{**values, **given})
    if not isinstance(solution, Solution):
        raise WrongModel(f"model must return the result of sojourn.solve, not {brief(solution)}.")
    if solution._counts_people():
        raise WrongModel("model must return fractions: leave out in_people().")
    if solution.t.size != times.size or solution._chose_times:
        raise WrongModel(
            "model must solve at the times that it is given: pass times=times to sojourn.solve."
        )
    is_changed = any(factor != 1 for pairs in contact.values() for _, factor in pairs)
    if is_changed and "contact" not in solution.settings:
        raise WrongModel("model takes contact, but does not pass it to solve.")
    return solution


def _require_takes_contact(model: Callable[..., object], layers: Collection[str]) -> None:
    parameters = inspect.signature(model).parameters.values()
    if not any(one.name == "contact" or one.kind == one.VAR_KEYWORD for one in parameters):
        raise WrongModel(
            "To estimate or plan contact, model must take contact and pass it to solve, as in "
            "model(times, rate, contact=None). Or fit a Scenario."
        )
    if _EVERY_LAYER in layers and len(layers) > 1:
        raise WrongModel("With a function, name the layers in both contacts or in neither.")
