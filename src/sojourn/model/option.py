"""A flag of the command, and the scenario key of the same name."""

import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sojourn.model import values
from sojourn.support.errors import InputError

_OF_TABLES = (values.rebase_if_file, values.rebase_outcomes, values.rebase_series)


@dataclass(frozen=True)
class Option:
    """How a value is typed.

    Attributes:
        read: From the name and what was typed, or the TOML value, to the library's argument.
        metavar: What the value is called in the help. A switch has none.
        repeats: Whether the flag may be given several times. `read` then gets a tuple.
        rebase: Makes the files in a scenario's value relative to the scenario's folder.
        rivals: Options that say the same thing another way. Overriding with this one drops them.
        positional: Whether its value may also come without the flag, beside the scenario.
    """

    name: str
    metavar: str | None
    help: str
    read: Callable[[str, Any], Any] = values.words
    panel: str = "Options"
    short: str | None = None
    repeats: bool = False
    rebase: Callable[[str, Any], Any] | None = None
    rivals: tuple[str, ...] = ()
    positional: bool = False


def require_no_rivals(given: Collection[str], options: Mapping[str, Option]) -> None:
    for name in given:
        for rival in options[name].rivals:
            if rival in given:
                raise InputError(f"{name} and {rival} exclude one another: give one, not both.")


def value_in(scenario: str | os.PathLike[str], option: Option, value: Any) -> Any:
    """What the option's `value` stands for in that scenario file."""
    try:
        if option.rebase and (isinstance(value, str) or option.rebase in _OF_TABLES):
            value = option.rebase(value, Path(scenario).expanduser().parent)
        return option.read(option.name, value)
    except InputError as error:
        key = "" if option.name in str(error) else f", {option.name}"
        raise InputError(f"{scenario}{key}: {error}") from None
