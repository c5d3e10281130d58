"""Readers from a flag's text, or a scenario's TOML value, to an argument of the library.

They settle only the type. Ranges are for the library to check.
"""

import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sojourn.support import days, text
from sojourn.support.errors import InputError, brief

_QUOTED = r"""'(?:[^']|'')*'|"(?:[^"]|"")*\""""
_ITEM = re.compile(rf"\s*((?:{_QUOTED})?[^,]*),")
_POSITION = re.compile(r"0|[1-9][0-9]{0,14}")
_LAYER = re.compile(r"\s*([^=/\\]+?)\s*=(.*)")
_NAMED_FORM = re.compile(rf"\s*({_QUOTED}|[^=(]+?)\s*=(.+)", re.DOTALL)
_LABELLED = re.compile(rf"({_QUOTED}|[^:]+?)\s*:\s*(.+)", re.DOTALL)
_SUFFIX = re.compile(r"\.[A-Za-z]{2,}\s*$")


def words(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} must be text in quotes, not {brief(value)}.")
    return value


def waiting_time(name: str, value: object) -> Any:
    """The library has the best advice for a bare number."""
    try:
        return value if not isinstance(value, str) else float(value)
    except ValueError:
        return value


def number(name: str, value: object) -> float:
    if isinstance(value, (int, float, str)) and not isinstance(value, bool):
        try:
            return float(str(value).replace("−", "-"))
        except ValueError:
            pass
    hint = ""
    if isinstance(value, str) and (percent := re.fullmatch(r"(\d*\.?\d+) ?%", value)):
        hint = f" Write {float(percent[1]) / 100:g}."
    elif isinstance(value, str) and re.fullmatch(r"[\d,.]+", value):
        hint = " Use a decimal point, and no separator between thousands."
    raise InputError(f"{name} must be a number, not {brief(value)}.{hint}")


def whole(name: str, value: object) -> int:
    if re.fullmatch(r"-?[0-9]{1,100}", str(value)):  # exactly, since a seed can be long
        return int(str(value))
    if not (clean := number(name, value)).is_integer():
        raise InputError(f"{name} must be a whole number, not {brief(value)}.")
    return int(clean)


def switch(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, without quotes, not {brief(value)}.")
    return value


def numbers(name: str, value: object) -> list[float]:
    items = value if isinstance(value, list) else _items(str(value))
    return [number(f"each item of {name}", item) for item in items]


def date(name: str, value: object) -> str:
    return days.written(days.as_date(name, value))


def time(name: str, value: object) -> float | str:
    """A number, or a date as ISO text."""
    if days.is_date(value):
        return date(name, value)
    if isinstance(value, str) and re.search(r"\d[-/.]\w+[-/.]\d", value):
        raise InputError(
            f"{name} must be a number, or a date such as 2020-03-14, not {brief(value)}."
        )
    return number(name, value)


def times(name: str, value: object) -> list[float | str]:
    items = value if isinstance(value, list) else map(_unquoted, _items(str(value)))
    return [time(f"each item of {name}", item) for item in items]


def column(name: str, value: object) -> Any:
    """A column's name, or its position if it is a bare whole number."""
    if not isinstance(value, (str, int)):
        raise InputError(f"{name} must be a column's name or position, not {brief(value)}.")
    return _name_or_number(value) if isinstance(value, str) else value


def columns(name: str, value: object) -> list[Any]:
    return value if isinstance(value, list) else [column(name, one) for one in _items(str(value))]


def labels(name: str, value: object) -> list[Any]:
    """People, as typed. Text is split at commas; the items of a TOML list are not."""
    if isinstance(value, (str, tuple)):
        typed = [value] if isinstance(value, str) else value
        return [_unquoted(item) for one in typed for item in _items(one)]
    listed = value if isinstance(value, list) else [value]
    for label in listed:
        if type(label) not in (str, int):
            raise InputError(f"{name}: put the label {brief(label)} in quotes.")
    return listed


def first_cases(name: str, value: object) -> object:
    """Labels, or {label: time}."""
    typed = value[0] if isinstance(value, tuple) and len(value) == 1 else value
    if isinstance(typed, str) and typed.lstrip().startswith("{") and ":" in typed:
        # The first colon outside quotes ends the label, since a time of day has more.
        items = _items(typed.strip()[1:].removesuffix("}"))
        found = [_LABELLED.fullmatch(item) for item in items]
        if not all(found):
            raise InputError(f"{name} takes '{{ann: 0, bob: 5}}' or ann,bob, not {brief(typed)}.")
        return _by_key(name, [(one[1], _unquoted(one[2])) for one in found if one], time)
    return _by_key(name, [*value.items()], time) if isinstance(value, dict) else labels(name, value)


def immune(name: str, value: object) -> Any:
    """A fraction, {degree or group: fraction} or [labels]."""
    typed = value.strip() if isinstance(value, str) else ""
    if isinstance(value, list) or typed.startswith("["):
        return labels(name, value)
    if isinstance(value, dict):
        return _by_key(name, [*value.items()], number)
    try:
        if typed.startswith("{") and typed.endswith("}") and (pairs := _pairs(typed)) is not None:
            return _by_key(name, pairs, number)
        return number(name, value)
    except InputError as error:
        raise InputError(
            f"{error} {name} takes a fraction such as 0.3, fractions by degree or group such as "
            "'{10: 0.9, 11: 1}', or labels such as '[ann, bob]'."
        ) from None


def by_group(name: str, value: object) -> Any:
    """A number for each group in order, or {group: number}."""
    if isinstance(value, dict):
        return _by_key(name, [*value.items()], number)
    if isinstance(value, str) and value.strip().startswith("{"):
        if (pairs := _pairs(value)) is None:
            raise InputError(f"{name} takes '{{young: 0.5, old: 1}}' or 0.5,1, not {brief(value)}.")
        return _by_key(name, pairs, number)
    return numbers(name, value)


def _pairs(typed: str) -> list[list[str]] | None:
    """From {key: value, …}. None if an item has no colon."""
    pairs = [item.rsplit(":", 1) for item in _items(typed.strip()[1:].removesuffix("}"))]
    return pairs if all(len(pair) == 2 for pair in pairs) else None


def outcomes(name: str, value: object) -> dict[str, str]:
    """Text forms by name, from a table or from NAME=FORM for each."""
    if isinstance(value, dict):
        return {_unquoted(key): words(f"{name}.{key}", one) for key, one in value.items()}
    forms: dict[str, str] = {}
    for typed in value if isinstance(value, (tuple, list)) else [value]:
        if not (found := _NAMED_FORM.fullmatch(words(name, typed))):
            raise InputError(
                f"{name} takes a name and an outcome, as in death=outcome(probability=0.01), "
                f"not {brief(typed)}."
            )
        if (key := _unquoted(found[1])) in forms:
            raise InputError(f"{name} gives {brief(key)} twice; keep one.")
        forms[key] = found[2]
    return forms


def rebase_outcomes(value: object, folder: Path) -> Any:
    forms = outcomes("outcomes", value).items()
    return {text.write(name): rebase_form(form, folder) for name, form in forms}


def rebase_series(value: object, folder: Path) -> Any:
    """The tables of `fit`'s series, each of which may name a file and a delay."""
    if not isinstance(value, dict):
        return value
    rebase = {"file": rebase_path, "delay": rebase_form}
    return {
        key: rebase[key](one, folder)
        if key in rebase and isinstance(one, str)
        else rebase_series(one, folder)
        for key, one in value.items()
    }


class _Words(NamedTuple):
    """What messages call a schedule's values and its parts, and two changes as examples."""

    value: str
    part: str
    of_part: str
    changes: tuple[tuple[int, float], ...]


_SCHEDULES = {
    "contact": _Words("factor", "layer", "work=40:0.2", ((10, 0.3), (40, 1))),
    "vaccination": _Words("coverage", "group", "old=40:0.8", ((10, 0), (40, 0.7))),
}


def schedule(name: str, value: object) -> Any:
    """Changes for all layers or groups or, from NAME=… or a mapping, for each."""
    words = _SCHEDULES[name]
    typed = tuple(value) if isinstance(value, (tuple, list)) and value else (value,)
    if len(typed) == 1 and isinstance(typed[0], str) and typed[0].lstrip().startswith("{"):
        typed = (text.parse(typed[0]),)
    if isinstance(typed[0], dict):
        if len(typed) > 1:
            raise InputError(f"{name} takes one table of {words.part}s, not {brief(value)}.")
        return {_unquoted(str(part)): _changes(name, one) for part, one in typed[0].items()}
    named = list(map(_with_layer, typed))
    if not any(named):
        return _changes(name, value)
    by_part: dict[str, tuple[str, ...]] = {}
    for found in named:
        if found is None:
            raise InputError(
                f"{name} must name a {words.part} each time or never, as in {words.of_part}."
            )
        by_part[found[1]] = (*by_part.get(found[1], ()), found[2])
    return {part: _changes(name, one) for part, one in by_part.items()}


def _with_layer(typed: object) -> re.Match[str] | None:
    if not isinstance(typed, str) or os.path.isfile(typed):  # noqa: PTH113
        return None
    return _LAYER.fullmatch(typed)


def _changes(name: str, value: object) -> Any:
    """From TIME:VALUE, from pairs as Python or TOML write them, or from a file."""
    words = _SCHEDULES[name]
    if isinstance(value, tuple) and len(value) == 1:
        value = value[0]
    if isinstance(value, str) and _is_file(value):
        from sojourn.io.schedules import read_rollout, read_schedule

        return read_rollout(value) if name == "vaccination" else read_schedule(value, words.value)
    if isinstance(value, str):
        is_pairs = value.lstrip("[ ").startswith(("(", "[")) or ("[" in value and ":" not in value)
        value = text.parse(value) if is_pairs and "[" in value else _items(value)
    elif isinstance(value, tuple):
        each = [_changes(name, one) for one in value]
        if any(isinstance(one, dict) for one in each):
            raise InputError(f"{name} takes a file with a column for each group only by itself.")
        return [pair for one in each for pair in one]
    found = []
    for change in value if isinstance(value, list) else [value]:
        pair = change.rsplit(":", 1) if isinstance(change, str) else change
        if not isinstance(pair, list) or len(pair) != 2:
            raise InputError(
                f"{name} must be a time and a {words.value}, not {brief(change)}. Write "
                f"--{name} {':'.join(map(str, words.changes[0]))} for each change, name a file, "
                f"or in a scenario {name} = {[*map(list, words.changes)]}."
            )
        found.append(
            (time(f"a time in {name}", pair[0]), number(f"a {words.value} in {name}", pair[1]))
        )
    return found


def rebase_path(value: str, folder: Path) -> str:
    """A scenario's path, which may have been written on Windows, from the working folder."""
    if value == "-":
        return value
    if os.path.isfile(folder / value):  # noqa: PTH113 (a backslash may be part of a name here)
        return str(folder / value)
    if value.startswith(("~/", "~\\")):
        folder, value = Path.home(), value[2:]
    return str(folder / value.replace("\\", "/"))


def rebase_if_file(value: object, folder: Path) -> Any:
    if isinstance(value, dict):
        return {key: rebase_if_file(one, folder) for key, one in value.items()}
    if isinstance(value, list):
        return [rebase_if_file(one, folder) for one in value]
    if not isinstance(value, str) or not _is_file(value):
        return value
    beside, found = rebase_path(value, folder), _LAYER.fullmatch(value)
    if found and not os.path.isfile(beside):  # noqa: PTH113
        return f"{found[1]}={rebase_path(found[2].strip(), folder)}"
    return beside


def _is_file(typed: str) -> bool:
    return _SUFFIX.search(typed[-20:]) is not None


def rebase_form(value: str, folder: Path) -> str:
    """A text form in a scenario, with any files that it names."""
    return text.with_files(value, lambda file: folder / Path(file.replace("\\", "/")).expanduser())


def rebase_network(value: str, folder: Path) -> str:
    from sojourn.model.populations.coerce import names_a_file

    beside = rebase_path(value, folder)
    is_file = names_a_file(value) or os.path.isfile(beside)  # noqa: PTH113
    return beside if is_file else rebase_form(value, folder)


def _items(typed: str) -> list[str]:
    """Split a list, in brackets or not, at the commas that are outside quotes."""
    typed = typed.strip()
    if typed.startswith("[") and typed.endswith("]"):
        typed = typed[1:-1]
    return [item.strip() for item in _ITEM.findall(typed + ",") if item.strip()]


def _unquoted(item: str) -> str:
    return item[1:-1].replace(item[0] * 2, item[0]) if re.fullmatch(_QUOTED, item) else item


def _name_or_number(item: str) -> str | int:
    return int(item) if _POSITION.fullmatch(item) else _unquoted(item)


def _by_key(
    name: str, pairs: Sequence[Sequence[Any]], read: Callable[[str, object], float | str]
) -> dict[str | int, float | str]:
    found: dict[str | int, float | str] = {}
    for typed, value in pairs:
        if (key := _name_or_number(typed.strip())) in found:
            raise InputError(f"{name} gives {brief(key)} twice; keep one.")
        found[key] = read(f"{name}[{key}]", value)
    return found
