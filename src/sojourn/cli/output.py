"""Where a result goes: to files, or to standard output as a summary, JSON or CSV."""

import io
import logging
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sojourn.cli.request import Request
from sojourn.io import writing
from sojourn.support import text
from sojourn.support.errors import InputError

if TYPE_CHECKING:
    from sojourn.results.base import Result

_OUTPUTS = ("output", "nodes", "plot", "forecast_output")


def check_outputs(request: Request) -> None:
    """Refuse, before any computing, outputs that cannot be written or that would lose data."""
    from sojourn.results.stored import DATA_WRITERS, PLOT_FORMATS

    outputs = request.arguments(*_OUTPUTS)
    printed = [name for name, path in outputs.items() if path == "-" and name != "plot"]
    if len(printed := printed + ["json"] * request.given.get("json", False)) > 1:
        raise InputError(
            f"{printed[0]} and {printed[1]} would both go to standard output; send one to a file."
        )
    model = request.given.get("model", "per-edge")
    if "nodes" in outputs and model not in ("per-edge", "monte-carlo"):
        raise InputError(f"nodes needs the per-edge model or monte-carlo, not {model}.")
    inputs = request.arguments(*(one.name for one in request.command.options if one.rebase))
    inputs = {name: one for name, one in inputs.items() if name not in _OUTPUTS}
    taken = {os.path.realpath(file): name for name, one in inputs.items() for file in _files(one)}
    for name, path in outputs.items():
        if name in printed:
            continue
        if name == "output" and path.lower().endswith(PLOT_FORMATS):
            raise InputError(
                f"output takes one of {', '.join(DATA_WRITERS)}. For a picture, give --plot {path}."
            )
        target = writing.output_path(name, path, PLOT_FORMATS if name == "plot" else DATA_WRITERS)
        if (other := taken.setdefault(os.path.realpath(target), name)) != name:
            raise InputError(f"{name} would overwrite {path}, the file of {other}. Choose another.")
        writing.check_writable(target)


def deliver(request: Request, result: "Result") -> None:
    log = logging.getLogger("sojourn")
    outputs = request.arguments(*_OUTPUTS)
    if request.given.get("people"):
        result = result.in_people()  # type: ignore[attr-defined]
    parts: dict[str, Any] = {"output": result, "plot": result}
    if "forecast_output" in outputs:
        parts["forecast_output"] = result.forecast  # type: ignore[attr-defined]
    if "nodes" in outputs:
        parts["nodes"] = getattr(result, "nodes", None)
        if parts["nodes"] is None:
            raise InputError("nodes: this result has no figures for each person.")
    # Files come first, since a closed pipe ends the program.
    for name, path in sorted(outputs.items(), key=lambda output: output[1] == "-"):
        if path == "-":
            if isinstance(sys.stdout, io.TextIOWrapper):
                sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
            writing.write_csv(parts[name]._table(), sys.stdout)
        else:
            parts[name].save(path)
            log.info("Wrote %s", path)
    if request.given.get("json"):
        print(writing.as_json(result.summary(), indent=2))
    elif not outputs:
        print(result)
    else:
        for note in result._notes():
            log.info("%s", note)


def _files(value: object) -> list[Path]:
    """Whatever in an input could be a file: the whole of it, or a string in its text form."""
    value = getattr(value, "typed", value)
    if isinstance(value, (dict, tuple)):
        items = value.values() if isinstance(value, dict) else value
        return [file for item in items for file in _files(item)]
    value = getattr(value, "path", value)

    def strings(part: object) -> list[str]:
        if isinstance(part, text.Call):
            return strings([*part.arguments, *part.keywords.values()])
        if isinstance(part, list):
            return [one for item in part for one in strings(item)]
        return [part] if isinstance(part, str) else []

    try:
        named = [str(value), *strings(text.parse(str(value)))]
    except InputError:
        named = [str(value), str(value).partition("=")[2]]
    return [Path(os.path.expanduser(one)) for one in named if len(one) < 4096]  # noqa: PTH111
