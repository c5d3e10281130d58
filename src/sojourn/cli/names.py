"""Names that stand for numbers, as in `--transmission 'exponential(rate=b)' --vary b=0.1:0.5:9`."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from sojourn.cli.command import flag
from sojourn.model.fields import Field
from sojourn.model.names import Unread
from sojourn.support.errors import InputError, brief


def taking_names(*options: Field) -> list[Field]:
    """These fields, changed so that a name may stand for any number in those that allow it."""

    def reader(read: Callable[[str, Any], Any]) -> Callable[[str, Any], Any]:
        def read_or_keep(name: str, typed: object) -> Any:
            try:
                return read(name, typed)
            except InputError:
                return Unread(typed, read)

        return read_or_keep

    return [
        replace(one, read=reader(one.read)) if one.names in ("number", "numbers") else one
        for one in options
    ]


def definitions(option: str, typed: object, example: str, *, paths: bool = False) -> dict[str, Any]:
    """NAME=… for each use of the flag, or a scenario's table, as what follows each name.

    With `paths`, a name may have dots in it, as `recovery.mean` has.
    """
    if isinstance(typed, dict):
        pairs = list(_flat(typed) if paths else typed.items())
    else:
        listed = typed if isinstance(typed, (list, tuple)) else [typed]
        pairs = [str(one).partition("=")[::2] for one in listed]
    defined = {}
    for name, value in pairs:
        head, dot, rest = name.strip().partition(".") if paths else (name.strip(), "", "")
        name = (head := head.replace("-", "_")) + dot + rest
        if not head.isidentifier() or value == "":
            raise InputError(
                f"{option} must give a name and its values, as in {flag(option)} {example}, "
                f"not {brief(typed if len(pairs) > 1 else f'{name}={value}'.rstrip('='))}."
            )
        if name in defined:
            raise InputError(f"{option} gives {name} twice; keep one.")
        defined[name] = value
    return defined


def _flat(table: dict[str, Any], above: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads a key with dots, unless it is quoted, as tables within tables."""
    for key, value in table.items():
        yield from (
            _flat(value, f"{above}{key}.") if isinstance(value, dict) else [(above + key, value)]
        )
