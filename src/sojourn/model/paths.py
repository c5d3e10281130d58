"""Any number in a scenario by its path, as in `recovery.mean` or `contact.work.0.factor`.

A path begins with a field. Each step then names a keyword of a text form, a key of a mapping, or a
place in a list, from 0 or by its group. Only what lies along the path is built again, so a graph
in memory is kept as it is.
"""

import functools
import inspect
import numbers
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from sojourn.model import outcomes
from sojourn.model.fields import FIELDS
from sojourn.model.model import Model
from sojourn.model.populations import coerce
from sojourn.model.populations.layer import Layer
from sojourn.support import days, text
from sojourn.support.errors import InputError, brief, suggest

#: What each schedule calls the value that goes with a time.
_SCHEDULES = {"contact": "factor", "vaccination": "coverage"}
#: What a group has in each of these fields, unless it is given.
_BY_GROUP = {"susceptibility": 1, "infectiousness": 1, "immune": 0}

Key = str | int


class _Wanted(NamedTuple):
    """`rest` is what is left of the `path`."""

    path: str
    rest: str
    value: object


class _Opened(NamedTuple):
    """What a part holds, the key that each step names, and the part with some of that changed."""

    held: Mapping[Key, object]
    keys: Mapping[str, Key]
    rebuilt: Callable[[dict[Key, Any]], object]


class _Change(NamedTuple):
    time: object
    value: object


def is_path(name: str) -> bool:
    return "." in name


def with_numbers(
    given: Mapping[str, object], known: Model, values: Mapping[str, object], source: str
) -> dict[str, object]:
    """The fields that change, when the `values` are put at their paths. Errors name `source`."""
    by_field: dict[str, list[_Wanted]] = {}
    for path, value in values.items():
        field, _, rest = path.partition(".")
        by_field.setdefault(field, []).append(_Wanted(path, rest, value))
    return {
        field: _Walk(field, known, source).through(given, wanted)
        for field, wanted in by_field.items()
    }


def require_paths(given: Mapping[str, object], known: Model, paths: list[str], source: str) -> None:
    """Each must lead to a number of its own."""
    with_numbers(given, known, dict.fromkeys(paths, _Walk.UNCHANGED), source)


def plain_schedule(field: str, given: object) -> object:
    """A schedule as plain pairs in the order given, or None if it is not given as pairs."""

    def plain(part: object) -> object:
        if isinstance(part, dict):
            return {name: plain(one) for name, one in part.items()}
        if isinstance(part, (list, tuple)):
            return list(map(plain, part))
        return float(part) if isinstance(part, numbers.Real) else part and str(part)

    return plain(_as_changes(given)) if field in _SCHEDULES else None


class _Walk:
    """Along the paths into one field."""

    UNCHANGED = object()

    def __init__(self, field: str, known: Model, source: str) -> None:
        self.field, self.known, self.source = field, known, source
        self.groups = [str(name) for name in known.network.names]
        self.families = coerce.FAMILIES if field == "network" else outcomes.FAMILIES

    def through(self, given: Mapping[str, object], wanted: list[_Wanted]) -> object:
        field = self.field
        if field not in FIELDS:
            raise self._refusal(
                wanted[0], f"{brief(field)} is not a field. {suggest(field, FIELDS)}"
            )
        part = given.get(field)
        if field in _BY_GROUP and self.groups and isinstance(part, numbers.Real | None):
            part = dict.fromkeys(self.groups, _BY_GROUP[field] if part is None else part)
        elif part is None:
            raise self._refusal(wanted[0], f"no {field} is given.")
        elif field not in _SCHEDULES or (part := _as_changes(part)) is None:
            part = FIELDS[field].write(getattr(self.known, field, given[field]), self.known)
            part = _as_changes(part) if field in _SCHEDULES else part
        if isinstance(part, list) and field in ("immune", "infected", "stays_open"):
            raise self._refusal(wanted[0], f"{field} holds labels, and not numbers.")
        return self._changed(part, wanted)

    def _changed(self, part: object, wanted: list[_Wanted]) -> object:
        if ended := [one for one in wanted if not one.rest]:
            return self._number(part, ended)
        opened, by_key = self._opened(part), dict[Key, list[_Wanted]]()
        for one in wanted:
            # A name may have a dot in it, as the group '0.5-2' has.
            steps = [step for step in opened.keys if f"{one.rest}.".startswith(f"{step}.")]
            if not steps:
                step = one.rest.partition(".")[0]
                hint = suggest(step, opened.keys) if opened.keys else "It has no numbers by name."
                shown = f"a change in {self.field}" if isinstance(part, _Change) else _shown(part)
                raise self._refusal(one, f"{shown} has no {step!r}. {hint}")
            step = max(steps, key=len)
            further = one._replace(rest=one.rest[len(step) + 1 :])
            by_key.setdefault(opened.keys[step], []).append(further)
        changed = {key: self._changed(opened.held[key], some) for key, some in by_key.items()}
        return part if wanted[0].value is self.UNCHANGED else opened.rebuilt(changed)

    def _number(self, part: object, wanted: list[_Wanted]) -> object:
        path, _, value = first = wanted[0]
        if not isinstance(part, numbers.Real) and not days.is_date(part):
            onward = next(iter(self._opened(part).keys), None)
            hint = f" Go on to one, as in {f'{path}.{onward}'!r}." if onward else ""
            raise self._refusal(first, f"that is {_shown(part)}, and not a number.{hint}")
        if len(wanted) > 1:
            raise self._refusal(first, f"{wanted[1].path!r} is the same number. Keep one.")
        if isinstance(value, numbers.Real) and not isinstance(value, bool):
            return (
                int(number)
                if (number := float(value)).is_integer() and abs(number) < 1e15
                else number
            )
        if value is not self.UNCHANGED and not (path.endswith(".time") and days.is_date(value)):
            raise InputError(f"{path} must be a number, not {brief(value)}.")
        return value

    def _opened(self, part: object) -> _Opened:
        if isinstance(part, _Change):
            keys = {"time": "time", _SCHEDULES[self.field]: "value"}
            return _Opened(
                dict(zip(part._fields, part, strict=True)),
                keys,
                lambda new: _Change(new.get("time", part.time), new.get("value", part.value)),
            )
        if isinstance(part, Mapping):
            return _Opened(part, {str(key): key for key in part}, lambda new: {**part, **new})
        if isinstance(part, (list, tuple, np.ndarray)):
            held: dict[Key, object] = dict(enumerate(part))
            places = {str(at): at for at in held}
            if len(held) == len(self.groups) and self.field not in _SCHEDULES:
                places |= zip(self.groups, held, strict=True)
            return _Opened(held, places, lambda new: list((held | new).values()))
        if (call := _call_of(part)) is None or call.name not in self.families.by_name:
            return _Opened({}, {}, lambda new: part)
        return self._opened_call(call)

    def _opened_call(self, call: text.Call) -> _Opened:
        held: dict[Key, object] = dict([*enumerate(call.arguments), *call.keywords.items()])
        keys: dict[str, Key] = {name: name for name in call.keywords}
        names = _positional(self.families.by_name[call.name])
        keys |= zip(names, range(len(call.arguments)), strict=False)
        if len(call.arguments) == 1:
            keys.setdefault("value", 0)
        weights = call.keywords.get("weights", {}) if call.name == "layers" else None
        if weights is not None:
            layers = (part.name for part in self.known.network.parts)
            held["weights"], keys["weights"] = dict.fromkeys(layers, 1) | weights, "weights"

        def rebuilt(new: dict[Key, Any]) -> object:
            if weights is not None and "weights" in new:
                each = new["weights"].items()
                new["weights"] = {name: one for name, one in each if one != 1 or name in weights}
            arguments = [new.get(at, one) for at, one in enumerate(call.arguments)]
            keywords = call.keywords | {
                key: one for key, one in new.items() if isinstance(key, str)
            }
            return self._built(text.Call(call.name, arguments, keywords))

        return _Opened(held, keys, rebuilt)

    def _built(self, part: object) -> object:
        if isinstance(part, list):
            return list(map(self._built, part))
        if not isinstance(part, text.Call):
            return part
        keywords = {key: self._built(one) for key, one in part.keywords.items()}
        return self.families.by_name[part.name](*map(self._built, part.arguments), **keywords)

    def _refusal(self, wanted: _Wanted, reason: str) -> InputError:
        return InputError(f"{self.source} has {wanted.path!r}, but {reason}")


def _call_of(part: object) -> text.Call | None:
    """The call that would build it again, whose arguments may be objects."""
    if isinstance(part, outcomes.Outcome):
        return text.Call(
            "outcome", [], {k: one for k, one in vars(part).items() if one is not None}
        )
    form = getattr(part, "_form", part)
    if isinstance(part, Layer) and part.parts[0].name and getattr(form, "name", "") != "layers":
        return text.Call("layers", [part], {})  # as a file's layers, which may be given weights
    return form if isinstance(form, text.Call) else None


@functools.cache
def _positional(family: Callable[..., object]) -> list[str]:
    parameters = inspect.signature(family).parameters.values()
    return [one.name for one in parameters if one.kind == one.POSITIONAL_OR_KEYWORD]


def _as_changes(schedule: object) -> object:
    """In the order given, by layer or group if it is. None if it is a file or a table."""
    if isinstance(schedule, Mapping):
        if all(isinstance(one, numbers.Real) for one in schedule.values()):
            return [_Change(*pair) for pair in schedule.items()]
        each = {name: _as_changes(one) for name, one in schedule.items()}
        return None if None in each.values() else each
    if isinstance(schedule, (list, tuple, np.ndarray)):
        return [_Change(*pair) for pair in schedule]
    return None


def _shown(part: object) -> str:
    if isinstance(part, list):
        return f"a list of {len(part):,}"
    return brief(list(part) if isinstance(part, Mapping) else text.write(part))
