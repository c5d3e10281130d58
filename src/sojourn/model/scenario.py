"""`Scenario`: an epidemic, described and checked once."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from sojourn.model import paths, scenario_file, schedules
from sojourn.model.conditions import require_hazards
from sojourn.model.course import Course
from sojourn.model.disease import Disease, as_disease
from sojourn.model.fields import DATED, FIELDS, MONTE_CARLO, READING
from sojourn.model.model import Model
from sojourn.model.option import require_no_rivals
from sojourn.model.populations.coerce import as_network
from sojourn.support import text
from sojourn.support.errors import InputError, SignatureError, brief, suggest
from sojourn.support.notebook import html_table

_OF_DISEASE = Disease.__dataclass_fields__
_OF_MODEL = Model.__dataclass_fields__


class Scenario:
    """Who meets whom, the disease, the first cases and the interventions. It never changes.

    Every verb takes one in place of `network, disease`, and its keywords override the scenario's.
    Each field is an attribute, which is None if it was not given. With graphs as layers, `model`
    is then "monte-carlo".

    Args:
        network: A population from `sojourn.degrees` or its text form, a graph, or a file's path.
        disease: The waiting times.
        conditions: Any key of a scenario file that the library uses: conditions such as `initial`
            and `contact`, and settings such as `times`, `tol` and `size`.
    """

    __slots__ = ("_disease", "_given", "_model")
    _given: dict[str, Any]
    _disease: Disease
    _model: Model

    def __init__(self, network: object, disease: Disease, **conditions: object) -> None:
        self._build(None, {"network": network, "disease": disease, **conditions})

    def replace(self, **changes: object) -> "Scenario":
        """A copy with other values, for the `disease` or its parts too. None removes a value.

        A new value also drops any that says the same thing another way, as `infected` does
        `initial`. Any one number has a path, as in `replace(**{"recovery.mean": 5})`.
        """
        numbers = {name: changes.pop(name) for name in [*filter(paths.is_path, changes)]}
        changed = self
        if changes:
            changed = object.__new__(Scenario)
            changed._build(self, changes)
        return with_paths(changed, numbers, "replace") if numbers else changed

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Scenario":
        """From a TOML file, as the command reads it. Its paths are relative to its folder."""
        given = scenario_file.read_fields(path)
        try:
            return scenario_of(given)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a `.toml` file, whole or not at all, that `read` and the command take."""
        scenario_file.save(self._written(), path)

    def __getattr__(self, name: str) -> Any:
        if name == "disease":
            return self._disease
        if name == "model" and name not in self._given and self._model.has_no_equations:
            return MONTE_CARLO
        if name not in FIELDS:
            raise AttributeError(f"A Scenario has no {name!r}. {suggest(name, FIELDS)}")
        return _copied(self._given.get(name))

    def __setattr__(self, name: str, value: object) -> None:
        if name not in Scenario.__slots__:
            raise AttributeError(f"A Scenario never changes. Use scenario.replace({name}=…).")
        object.__setattr__(self, name, value)

    def __dir__(self) -> list[str]:
        return ["disease", "read", "replace", "save", *FIELDS]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Scenario):
            return NotImplemented
        return scenario_file.comparable(self._written()) == scenario_file.comparable(
            other._written()
        )

    def __hash__(self) -> int:
        return hash(frozenset(self._given) - {"immune", "contact"})

    def __repr__(self) -> str:
        rest = {name: one for name, one in self._written().items() if name not in _OF_DISEASE}
        return text.write(text.Call("Scenario", [rest.pop("network"), self.disease], rest))

    def _repr_html_(self) -> str:
        rows = [
            (name, one if isinstance(one, str) else text.write(one))
            for name, one in self._written().items()
        ]
        return html_table("Scenario", rows)

    def _given_values(self) -> dict[str, Any]:
        return dict(self._given)

    def _written(self) -> dict[str, Any]:
        """What was given, in one form for each meaning, and without what changes nothing."""
        known = self._model
        written = {
            name: FIELDS[name].write(value, known)
            for name, given in self._given.items()
            if getattr(value := getattr(known, name, given), "features", True) or name == "network"
        }
        for name in written.keys() & DATED:
            if known.start and schedules.has_dates(self._given[name]):
                written[name] = schedules.with_dates(written[name], known.start)
        return written

    def _build(self, before: "Scenario | None", changes: dict[str, Any]) -> None:
        """Only what a change can affect is checked again: that field and the fields below it."""
        earlier = {} if before is None else before._given
        disease, changes = _with_objects(changes, earlier)
        if earlier:
            rivals = (FIELDS[name].rivals for name, one in changes.items() if one is not None)
            dropped = earlier.keys() & {rival for some in rivals for rival in some} - changes.keys()
            changes = dict.fromkeys(dropped) | changes
        merged = {**earlier, **changes}
        self._given = given = {n: merged[n] for n in FIELDS if merged.get(n) is not None}
        require_no_rivals(given, FIELDS)
        # Each check reads the fields above it, so the frozen model is filled in as they pass.
        self._model = known = object.__new__(Model)
        filled = vars(known)
        if before is not None:
            kept = vars(before._model)
            filled.update({name: kept[name] for name in kept.keys() & _OF_MODEL - changes.keys()})
            self._disease = before._disease
        if disease is not None:
            self._disease, filled["course"] = disease, Course.of(disease)
        is_stale = before is None
        for name, field in FIELDS.items():
            if is_stale or name in changes:
                is_stale = is_stale or not field.is_setting or name == "start"
                if name in _OF_MODEL and (value := given.get(name, field.default)) is not None:
                    filled[name] = field.check(name, value, known)
        if before is None or changes.keys() & {"network", "start"}:
            filled["network"] = given["network"].dated(known.start)
        require_hazards(known.course, known.network)


def _with_objects(
    changes: dict[str, Any], earlier: Mapping[str, Any]
) -> tuple[Disease | None, dict[str, Any]]:
    """Any new disease; and the changes with its parts, the network read, and copies of lists."""
    disease = as_disease(changes.pop("disease")) if "disease" in changes else None
    for name in changes:
        if name not in FIELDS:
            raise SignatureError(f"A Scenario has no field {brief(name)}. {suggest(name, FIELDS)}")
    if not changes.keys().isdisjoint(_OF_DISEASE):
        merged = {**earlier, **(vars(disease) if disease else {}), **changes}
        disease = Disease(**{name: merged.get(name) for name in _OF_DISEASE})
    changes = {
        name: value if name == "network" else _copied(value) for name, value in changes.items()
    }
    changes |= vars(disease) if disease else {}
    reading = {name: changes.pop(name) for name in READING if name in changes}
    if reading or "network" in changes:
        changes["network"] = as_network(changes.get("network", earlier.get("network")), **reading)
    return disease, changes


def _copied(value: Any) -> Any:
    if isinstance(value, list) and hasattr(value, "path"):  # the command's own, read from a file
        return value
    if isinstance(value, list) or hasattr(value, "__next__"):
        return [list(item) if type(item) is list else item for item in value]
    if type(value) is dict:
        return {key: _copied(item) for key, item in value.items()}
    return (
        value.copy()
        if type(value) in (set, np.ndarray)
        or (hasattr(value, "to_numpy") and hasattr(value, "copy"))
        else value
    )


def scenario_of(given: Mapping[str, Any]) -> Scenario:
    """From fields by name, with the disease in its parts. Any other name is passed over."""
    for name in ("transmission", "recovery", "network"):
        if given.get(name) is None:
            raise InputError(f"{name} is missing.")
    disease = Disease(**{name: given.get(name) for name in _OF_DISEASE})
    rest = {name: one for name, one in given.items() if name in FIELDS and name not in _OF_DISEASE}
    return Scenario(disease=disease, **rest)


def with_paths(scenario: Scenario, numbers: Mapping[str, object], source: str) -> Scenario:
    """With those numbers at their paths. A refusal says that the paths came from `source`."""
    return scenario.replace(**paths.with_numbers(scenario._given, scenario._model, numbers, source))


def model_of(scenario: Scenario) -> Model:
    return scenario._model


def settings_of(scenario: Scenario, *also: str) -> dict[str, Any]:
    """What a result keeps: the parts of the epidemic that were given, and `also` those settings."""
    known = scenario._model
    settings = {
        name: _copied(value)
        for name, value in scenario._given.items()
        if not FIELDS[name].is_setting or name in also
    }
    if known.network.labels:  # a result does not keep a large graph alive
        settings["network"] = repr(known.network)
    if "outcomes" in settings:
        settings["outcomes"] = dict(settings["outcomes"])
    for name in ("start", "vaccination"):
        if name in scenario._given:
            settings[name] = FIELDS[name].write(getattr(known, name), known)
    if not known.contact.is_plain:
        settings["contact"] = known.contact.pairs()
    elif "contact" in settings:
        del settings["contact"]
    if isinstance(settings.get("immune"), (int, float)) and not settings["immune"]:
        del settings["immune"]
    return settings
