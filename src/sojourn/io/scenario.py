"""Scenario files: TOML, as people really save it."""

import json
import os
import re
import tomllib
from collections.abc import Collection, Mapping
from typing import Any

from sojourn.io.decoding import read_text
from sojourn.support import text
from sojourn.support.errors import InputError, brief, suggest

FORMAT_VERSION = 1

# Strings and comments are matched whole, so that nothing inside them is mistaken for syntax.
_PIECE = re.compile(
    r"""
    \#.* | \"\"\"[\s\S]*?\"\"\" | '''[\s\S]*?''' | '[^'\n]*'
    | "(?P<straight>(?:[^"\\\n]|\\.)*)"
    | ["“”„](?P<double>[^"“”\n]*)["“”]
    | ['‘’](?P<single>[^'‘’\n]*)['‘’]
    | (?P<space>[\u00a0\u202f\u200b\ufeff] | (?m:^```\w*))
    """,
    re.VERBOSE,
)
# `\t` and `\n` are parts of a Windows path, but for labels in a file that sojourn saved.
_NAMES_A_FILE = re.compile(r"\.[A-Za-z]{2,}\b|\b[A-Za-z]:\\")
_CONTROL_ESCAPE = re.compile(r"\\[btnfr]")
_MEANT_ESCAPE = re.compile(r'\\(["\\]|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})')


def read_scenario(path: str | os.PathLike[str], keys: Collection[str]) -> dict[str, Any]:
    """The file's values, each under one of `keys`. In the file, `-` may stand for `_`."""
    source = read_text(path)
    is_saved = source.startswith("format_version")
    source = _PIECE.sub(lambda piece: _repaired(piece, is_saved), source)
    try:
        table = tomllib.loads(source)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a valid scenario: {_explained(error, source)}") from None
    scenario: dict[str, Any] = {}
    spellings = {key.lower(): key for key in keys}
    for typed, value in table.items():
        key = typed.lower().replace("-", "_")
        if (key := spellings.get(key, key)) in scenario:
            raise InputError(f"{path} gives {key} twice; keep one.")
        scenario[key] = value
    version = scenario.pop("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {brief(version)}, and this sojourn reads "
            f"{FORMAT_VERSION}. Upgrade sojourn."
        )
    for key, value in scenario.items():
        if key not in keys and isinstance(value, dict):
            raise InputError(f"{path} has a section [{key}]; remove that line, as keys need none.")
        if key not in keys:
            hint = suggest(key, [*keys, "format_version"])
            raise InputError(f"{path} has the unknown key {brief(key)}. {hint}")
    return scenario


def scenario_text(settings: Mapping[str, object]) -> str:
    """The scenario file that holds `settings`, which are plain values."""
    lines = {"format_version": FORMAT_VERSION, **settings}
    return "".join(f"{key} = {_toml(value)}\n" for key, value in lines.items())


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        pairs = (f"{_toml(_key(key))} = {_toml(item)}" for key, item in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, (list, tuple)):
        return f"[{', '.join(map(_toml, value))}]"
    if not isinstance(value, str):
        return json.dumps(value)
    # By number, since a reader may take `\t` and `\n` for parts of a Windows path.
    escaped = value.replace("\\", "\\\\").replace('"', '\\"')
    spelt = (one if one.isprintable() else f"\\U{ord(one):08X}" for one in escaped)
    return '"' + "".join(spelt) + '"'


def _key(key: object) -> str:
    """Unless it has quotes of its own, a key is trimmed, and "65" is read back as the degree 65."""
    if isinstance(key, str) and key == key.strip() and key[:1] not in "'\"" and not key.isdecimal():
        return key
    return text.write(key)


def _repaired(piece: re.Match[str], is_saved: bool) -> str:
    """Straighten curly quotes, drop a code fence, and let a backslash in a path be itself."""
    if piece.lastgroup is None:
        return piece[0]
    if piece.lastgroup == "space":
        return " "
    inside = piece[piece.lastgroup]
    rest = _MEANT_ESCAPE.sub("", inside)
    if is_saved and not _NAMES_A_FILE.search(inside):
        rest = _CONTROL_ESCAPE.sub("", rest)
    if piece.lastgroup == "straight" and "\\" not in rest:
        return piece[0]
    return json.dumps(inside, ensure_ascii=False)


def _explained(error: Exception, source: str) -> str:
    advice = (
        'Write each line as key = value, with text in quotes: recovery = "fixed(2)", '
        "initial = 0.01, by_node = true."
    )
    if found := re.search(r"at line (\d+)", str(error)):
        line = source.split("\n")[int(found[1]) - 1]
        return f"{error}, in {brief(line)}. {advice}"
    return f"{error}. {advice}"
