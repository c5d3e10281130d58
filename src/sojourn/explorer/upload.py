"""A network file that was dropped on the page. It is read from memory, and never stored."""

import base64
import io
from collections.abc import Mapping
from dataclasses import replace
from pathlib import PureWindowsPath
from typing import Any

import sojourn as sj
from sojourn.explorer.setting import OF_NETWORK, NetworkFile, Setting, left_out, needs_runs
from sojourn.io.source import load
from sojourn.model.fields import FIELDS, MONTE_CARLO, READING
from sojourn.model.scenario import scenario_of
from sojourn.support import text
from sojourn.support.errors import InputError, brief

#: In base64 it must fit one of Bokeh's messages, of 20 MiB. It holds after unpacking too.
MAX_BYTES = 10 << 20
LIMIT = f"{MAX_BYTES >> 20} MiB"
OPTIONS_EXAMPLE = "columns=(from, to), weight=hours"


def received(name: str, size: int, encoded: str) -> NetworkFile:
    """The browser sends only the name and the size of a file that is too large."""
    name = PureWindowsPath(name).name  # which knows both kinds of slash
    if size > MAX_BYTES or len(content := base64.b64decode(encoded)) > MAX_BYTES:
        raise InputError(
            f"{brief(name)} is larger than the page's limit of {LIMIT}. Name it in the command "
            "instead: sojourn explore --network FILE."
        )
    return NetworkFile(name, content)


def moved_to(file: NetworkFile, options: str, earlier: Setting) -> Setting:
    """The same disease and plan on the file's network, less what names people, groups or layers."""
    tied = [
        name
        for name, value in earlier.values.items()
        if (name in ("contact", "vaccination", "immune") and isinstance(value, dict))
        or (name in ("immune", "infected", "stays_open") and isinstance(value, (list, dict)))
    ] + earlier.by_group()
    dropped = (*OF_NETWORK, *tied, "size", "tol")
    kept = {name: one for name, one in earlier.values.items() if name not in dropped}
    setting = setting_on(file, kept | _reading(options))
    return replace(setting, notes=(*setting.notes, *left_out(tied)))


def setting_on(file: NetworkFile, values: Mapping[str, Any]) -> Setting:
    load(_opened(file), MAX_BYTES)  # refuses one that unpacks to more
    reading = {name: one for name, one in values.items() if name in READING}
    network = sj.read_network(_opened(file), **reading)
    values, notes = {**values, "network": file.name}, []
    if values.get("initial", 0) < (one_case := float(f"{1 / len(network.labels):.2g}")):
        values["initial"] = one_case
        notes.append(f"The share infected at the start was raised to {one_case:g}, or one person.")
    if needs_runs(network):
        values["model"] = MONTE_CARLO
    built = {name: one for name, one in values.items() if name not in READING}
    return Setting(values, scenario_of(built | {"network": network}), file, tuple(notes))


def _opened(file: NetworkFile) -> Any:
    stream = io.BytesIO(file.content)
    stream.name = file.name
    return stream


def _reading(typed: str) -> dict[str, Any]:
    """The keywords of `read_network`, none of which is a path."""
    try:
        call = text.parse(f"options({typed})")
    except InputError:
        call = None
    if call is None or call.arguments or call.keywords.keys() - set(READING):
        raise InputError(
            f"The file's options are {', '.join(READING)}, written as {OPTIONS_EXAMPLE}, not "
            f"{brief(typed)}."
        )
    return {name: FIELDS[name].read(name, one) for name, one in call.keywords.items()}
