"""The files that a fit's scenario read, which a saved fit names from its own folder."""

import os
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from sojourn.model.fields import FIELDS
from sojourn.results.plain import plain
from sojourn.support import text
from sojourn.support.errors import InputError

Rename = Callable[[str], str]

_NAMING_FILES = {"cases", "delay", *(name for name, field in FIELDS.items() if field.rebase)}
_FOR_A_LAYER = re.compile(r"([^=/\\]+=\s*)(.+)")


def from_folder(folder: Path) -> Rename:
    """Each path then starts with ./ or ../, which tells it from a parameter's name."""

    def rename(file: str) -> str:
        if not Path(file).is_absolute() and not file.startswith(("~/", "./", "../")):
            return file
        whole = _whole(file)
        with suppress(ValueError):  # on Windows, no relative path leads to another drive
            path = os.path.relpath(whole, folder)
            if _whole(folder.resolve() / path).resolve() != whole.resolve():  # past a link
                path = os.path.relpath(whole, folder.resolve())
            path = Path(path).as_posix()
            return path if path.startswith("../") else f"./{path}"
        return file

    return rename


def in_folder(folder: Path) -> Rename:
    """The inverse of `from_folder`."""

    def rename(file: str) -> str:
        return str(_whole(folder.resolve() / file)) if file.startswith(("./", "../")) else file

    return rename


def in_recipe(recipe: Mapping[str, Any], rename: Rename) -> dict[str, Any]:
    scenario = recipe["scenario"]
    parts = {part: in_settings(scenario[part], rename) for part in ("fields", "open")}
    return {**recipe, "scenario": scenario | parts, "given": in_settings(recipe["given"], rename)}


def anchored(recipe: Mapping[str, Any]) -> dict[str, Any]:
    """With whole paths, which still hold when the working folder changes."""
    names = recipe["given"]["bounds"]

    def rename(file: str) -> str:
        is_file = file not in names and os.path.isfile(_whole(file))  # noqa: PTH113 (never raises)
        return str(_whole(file)) if is_file else file

    return in_recipe(recipe, rename)


def in_settings(settings: Mapping[str, Any], rename: Rename) -> dict[str, Any]:
    return {
        name: _renamed(one, rename) if name in _NAMING_FILES else one
        for name, one in settings.items()
    }


def _renamed(value: object, rename: Rename) -> object:
    if isinstance(value, Mapping):
        return {key: _renamed(one, rename) for key, one in value.items()}
    if isinstance(value, (list, tuple)):
        return type(value)(_renamed(one, rename) for one in value)
    if not isinstance(typed := plain(value), str):
        return value
    if (path := rename(typed)) != typed:
        return path
    with suppress(InputError):
        if isinstance(form := text.parse(typed), text.Call):
            moved = text.with_files(typed, rename)
            return value if moved == text.write(form) else moved
    found = _FOR_A_LAYER.fullmatch(typed)
    return found[1] + rename(found[2]) if found else value


def _whole(file: str | Path) -> Path:
    return Path(os.path.abspath(os.path.expanduser(file)))  # noqa: PTH100, PTH111 (it keeps links)
