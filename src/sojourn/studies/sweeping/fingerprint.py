"""Digests of a function and of what it refers to, which are the same in any process.

Pickles will not do: they differ with the order of sets, with caches, and with file names.
"""

import functools
import hashlib
import numbers
import os
import sys
import sysconfig
import types
from collections.abc import Callable, Iterator, Mapping, Set
from contextlib import suppress
from typing import Any

import numpy as np

from sojourn.networks.distributions import Population
from sojourn.networks.graph import Graph, adjacency_of
from sojourn.times.waiting_time import WaitingTime, law_of

_DEEPEST = 12


def digest(value: Any) -> str:
    hashed = hashlib.sha256()
    for piece in _pieces(value, ()):
        data = piece.encode(errors="backslashreplace") if isinstance(piece, str) else piece
        hashed.update(b"%d:" % len(data))
        hashed.update(data)
    return hashed.hexdigest()[:20]


def of_function(function: Callable[..., Any]) -> dict[str, str]:
    """Digests by name: of the code, and of each variable that it or the user's helpers read."""
    digests: dict[str, str] = {}
    seen: set[int] = set()

    def visit(name: str, value: Any) -> None:
        if not (isinstance(value, (functools.partial, types.MethodType)) or _is_users(value)):
            digests[name] = digest([digests.get(name), value])
        elif id(value) not in seen:
            seen.add(id(value))
            for part, content in _parts(name, value):
                visit(part, content)

    visit("the function", function)
    return digests


def _parts(name: str, function: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(function, functools.partial):
        yield from [(name, function.func), *((name, one) for one in function.args)]
        yield from function.keywords.items()
    elif isinstance(function, types.MethodType):
        yield from [(name, function.__func__), (f"the object of {name}", function.__self__)]
    else:
        code = function.__code__
        yield name, code
        yield f"the defaults of {name}", (function.__defaults__, function.__kwdefaults__)
        for variable, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # not yet assigned
                yield variable, cell.cell_contents
        for variable in dict.fromkeys(_globals_read(code)):
            if variable in function.__globals__:
                yield variable, function.__globals__[variable]


def _globals_read(code: types.CodeType) -> Iterator[str]:
    import dis

    yield from (one.argval for one in dis.get_instructions(code) if one.opname == "LOAD_GLOBAL")
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _globals_read(constant)


def _is_users(value: Any) -> bool:
    """A library's function is known by its name, so that an upgrade does not void a checkpoint."""
    return isinstance(value, types.FunctionType) and not _is_library(value.__module__)


@functools.cache
def _is_library(module: str | None) -> bool:
    if module in (None, "__main__"):
        return False
    if (package := str(module).partition(".")[0]) in {"sojourn", *sys.stdlib_module_names}:
        return True
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    return "site-packages" in file or file.startswith(sysconfig.get_path("purelib"))


def _pieces(value: Any, within: tuple[int, ...]) -> Iterator[Any]:
    if isinstance(value, (np.generic, os.PathLike)):
        value = value.item() if isinstance(value, np.generic) else os.fspath(value)
    if value is None or isinstance(value, (numbers.Number, str, bytes, range)):
        yield repr(value)
    elif isinstance(value, np.ndarray) and value.dtype.kind != "O":
        yield f"array {value.dtype.str} {value.shape}"
        yield np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
    elif id(value) in within or len(within) > _DEEPEST:
        yield "again"
    else:
        kind, parts = _contents(value)
        yield f"{kind} ("
        for part in parts:
            yield from _pieces(part, (*within, id(value)))
        yield ")"


def _contents(value: Any) -> tuple[str, Any]:
    if isinstance(value, (list, tuple, np.ndarray)):
        return "list", value.ravel() if isinstance(value, np.ndarray) else value
    if isinstance(value, Set):
        return "set", sorted(map(digest, value))
    if isinstance(value, Mapping):
        return "mapping", [part for pair in value.items() for part in pair]
    if isinstance(value, Graph):
        return "graph", (
            *adjacency_of(value),
            value.labels if isinstance(value.labels, range) else list(value.labels),
        )
    if isinstance(value, WaitingTime):  # its text may only name a file
        return "time", (repr(value), law_of(value).atoms)
    if isinstance(value, Population):
        return "population", (repr(value),)
    if isinstance(value, types.CodeType):
        return "code", (value.co_code, value.co_consts, value.co_names, value.co_varnames)
    if isinstance(value, (functools.partial, types.MethodType)) or _is_users(value):
        return "function", [part for _, part in _parts("", value)]
    if isinstance(value, (type, types.ModuleType, types.FunctionType, types.BuiltinFunctionType)):
        return "named", (value.__name__,)
    kind = type(value)
    if _is_library(kind.__module__):
        for method in ("to_dict", "isoformat"):  # pandas and xarray; dates
            if hasattr(kind, method):
                return kind.__name__, (getattr(value, method)(),)
        if kind.__module__.partition(".")[0] not in (
            "sojourn",
            "networkx",
            "scipy",
            "types",
            "argparse",
        ):
            return kind.__name__, (getattr(value, "__wrapped__", None),)
    methods = [] if _is_library(kind.__module__) else list(filter(_is_users, vars(kind).values()))
    state = {
        name: part
        for name, part in getattr(value, "__dict__", {}).items()
        if not isinstance(getattr(kind, name, None), functools.cached_property)
        and not any(word in name for word in ("cache", "random_state", "_has_"))
    }
    return kind.__name__, (state, *methods)
