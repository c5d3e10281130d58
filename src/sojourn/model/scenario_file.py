"""From a scenario file to the values of options, and from a Scenario's values to a file."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sojourn.io import writing
from sojourn.io.scenario import read_scenario, scenario_text
from sojourn.model.fields import FIELDS
from sojourn.model.option import value_in
from sojourn.model.outcomes import FAMILIES as OUTCOMES
from sojourn.model.populations.coerce import FAMILIES as POPULATIONS
from sojourn.support import days, text
from sojourn.support.errors import InputError, brief
from sojourn.times.waiting_time import FAMILIES as WAITING_TIMES

#: The keys that tell a command what to do with a scenario. A test holds them to its flags.
COMMAND_KEYS = (
    *("output", "plot", "json", "people", "nodes", "workers", "scheduler", "port", "no_browser"),
    *("vary", "over", "show", "restart", "cases", "observe", "time_column", "count_column"),
    *("dates", "step", "free", "noise", "dispersion", "reporting", "delay", "starts"),
    *("bootstrap", "where", "first", "last", "cumulative", "series", "weekdays"),
    *("estimate_contact", "smoothing", "forecast", "plan", "forecast_output"),
)


def is_for_fit(key: str, value: object) -> bool:
    """`fit` also takes a `start` that is a number, or a date as its file of counts spells them."""
    return key == "start" and not days.is_date(value)


def read_fields(path: object) -> dict[str, Any]:
    if not isinstance(path, (str, os.PathLike)):
        raise InputError(f"path must be a file's path, not {brief(path)}.")
    held = read_scenario(path, [*FIELDS, *COMMAND_KEYS])
    if others := [key for key in held if key not in FIELDS or is_for_fit(key, held[key])]:
        logging.getLogger("sojourn").warning(
            "A Scenario does not hold %s from %s, which only the command uses.",
            ", ".join(others),
            path,
        )
    return {key: value_in(path, FIELDS[key], one) for key, one in held.items() if key not in others}


def save(values: Mapping[str, Any], path: object) -> None:
    """A file in or below the scenario's folder is named from there, so the folder can be moved."""
    target = writing.output_path("path", path, [".toml"])
    plain = _plain(values, target.absolute().parent)
    for name, value in plain.items():
        _require_plain(name, value)
    with writing.replacing(target) as draft:
        draft.write_text(scenario_text(plain), encoding="utf-8")


def comparable(values: Mapping[str, Any]) -> dict[str, Any]:
    return _plain(values, None)


def _plain(values: Mapping[str, Any], folder: Path | None) -> dict[str, Any]:
    """Each value as its text form, or as itself if no text would give it again."""

    def named(file: str | Path) -> str:
        whole = Path(os.path.abspath(Path(file).expanduser()))  # noqa: PTH100 (it keeps links)
        is_inside = folder is not None and whole.is_relative_to(folder)
        return (whole.relative_to(folder or "") if is_inside else whole).as_posix()

    plain = dict(values)
    if source := values["network"].source:
        plain |= {name: one for name, one in source.items() if one is not None}
        plain["network"] = named(source["network"])
        plain |= {"columns": list(source["columns"])} if source["columns"] else {}
    for name, value in plain.items():
        if FIELDS[name].names == "form" and not isinstance(value, str):
            families = POPULATIONS if name == "network" else WAITING_TIMES
            if families.can_build(value):
                plain[name] = text.with_files(repr(value), named)
        elif FIELDS[name].names == "forms":
            plain[name] = {
                key: text.with_files(repr(one), named) if OUTCOMES.can_build(one) else one
                for key, one in value.items()
            }
    return plain


def is_plain(values: Mapping[str, Any]) -> bool:
    try:
        _require_plain("", values)
    except InputError:
        return False
    return True


def _require_plain(name: str, value: object) -> None:
    if isinstance(value, (Mapping, list, tuple)):
        for item in value.values() if isinstance(value, Mapping) else value:
            _require_plain(name, item)
    elif not isinstance(value, (str, int, float)):
        raise InputError(
            f"{name} cannot be saved, as no text stands for {brief(value)}. A scenario file holds "
            "numbers, text forms and the paths of files: put a graph in a file and name that."
        )
