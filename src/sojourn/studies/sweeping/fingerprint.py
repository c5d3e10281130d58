"""Digests of a function and of what it refers to, which are the same in any process.

Pickles will not do: they differ with the order of sets, with caches, and with file names.
sojourn's own objects count by what they mean, so that a checkpoint outlives changes to their
insides. The words hashed here are part of the checkpoint's format.
"""

import functools
import hashlib
import inspect
import numbers
import os
import types
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from typing import Any

import numpy as np

from sojourn.io.cases import Cases
from sojourn.io.checkpoint import REDEFINED
from sojourn.model.disease import Disease
from sojourn.model.populations.contact_log import ContactLog
from sojourn.model.populations.distributions import DegreeDistribution, Population
from sojourn.model.populations.graph import Graph, adjacency_of
from sojourn.model.populations.stack import Stack
from sojourn.parallel.own_code import is_library
from sojourn.results.manifest import Storable
from sojourn.times.waiting_time import WaitingTime, law_of

_DEEPEST = 20
_MOST_SETTINGS = 100
# Libraries whose objects keep what they stand for in their attributes.
_TRANSPARENT = ("sojourn", "networkx", "scipy", "types", "argparse")
# NumPy draws 128 bits for a generator that was given no seed.
_LARGEST_SEED = 2**96
# The fields and settings that the format counts even when they are None. No other does, so that
# a new one changes no digest until it is used.
_ALWAYS_COUNTED = {
    *("latent", "size", "initial", "index_cases", "infected", "contact", "align"),
    *("nodes", "groups", "ages", "clustering", "_contact", "t", *"SEIR"),
}


def digest(value: object) -> str:
    hashed, seen = hashlib.sha256(), dict[int, Any]()
    for piece in _pieces(value, seen, 0):
        data = piece.encode(errors="backslashreplace") if isinstance(piece, str) else piece
        hashed.update(b"%d:" % len(data))
        hashed.update(data)
    return hashed.hexdigest()[:20] + REDEFINED * any(map(_is_redefined, seen.values()))


def of_function(function: Callable[..., Any]) -> dict[str, str]:
    """Digests by name: of the code, and of each variable that it or the user's helpers read.

    They are kept apart so that a counter that the function changes hides no setting beside it.
    """
    digests: dict[str, str] = {}
    seen: dict[int, Any] = {}

    def visit(name: str, value: object, depth: int) -> None:
        if isinstance(value, types.ModuleType) and is_library(value.__name__):
            return
        if depth > _DEEPEST or (parts := _parts(name, value)) is None:
            digests[name] = digest([digests.get(name), value])
        elif id(value) not in seen:
            seen[id(value)] = value
            for part, content in parts:
                visit(part, content, depth + 1)

    visit("the function", function, 0)
    return digests


def _is_redefined(value: object) -> bool:
    """Checkpoints that name no version hashed the code in a result, and so all that holds one."""
    if isinstance(value, list):  # as `of_function` chains the digests of one name
        return bool(value) and isinstance(value[0], str) and value[0].endswith(REDEFINED)
    return isinstance(value, Storable) and any(
        field.metadata.get("live") for field in value._fields().values()
    )


def _parts(name: str, value: object) -> list[tuple[str, Any]] | None:
    """Those of the user's functions, classes, objects and dicts of settings. Others have none."""
    if isinstance(value, functools.partial):
        return [(name, value.func), *((name, one) for one in value.args), *value.keywords.items()]
    if isinstance(value, types.MethodType):
        return [(name, value.__func__), (name, value.__self__)]
    if _is_users(value):
        return list(_function_parts(name, value))
    if isinstance(value, dict) and len(value) <= _MOST_SETTINGS:
        return (
            [(f"{name}[{key}]", one) for key, one in value.items()] if _is_worded(value) else None
        )
    if isinstance(value, type):
        return None if is_library(value.__module__) else list(_class_parts(name, value))
    if is_library(type(value).__module__) or not hasattr(value, "__dict__"):
        return None
    if isinstance(value, (Mapping, list, tuple)) or hasattr(type(value), "_given_values"):
        return None
    attributes = [(f"{name}.{key}", one) for key, one in _state(value).items()]
    return [*_class_parts(name, type(value)), *attributes]


def _class_parts(name: str, kind: type) -> Iterator[tuple[str, Any]]:
    """Its methods and constants, without the names such as `__doc__` that Python keeps there."""
    for base in kind.__mro__:
        for key, member in () if is_library(base.__module__) else vars(base).items():
            if isinstance(member, (property, functools.cached_property)):
                member = member.fget if isinstance(member, property) else member.func
            elif isinstance(member, (staticmethod, classmethod)):
                member = member.__func__
            if _is_users(member):
                yield name, member
            elif not (key.startswith("_") and key.endswith("_")):
                yield f"{name}.{key}", member


def _is_worded(mapping: dict[Any, Any]) -> bool:
    return all(isinstance(key, str) for key in mapping)


def _function_parts(name: str, function: Any) -> Iterator[tuple[str, Any]]:
    code = function.__code__
    yield name, code
    yield from zip(
        code.co_varnames[: code.co_argcount][::-1],
        (function.__defaults__ or ())[::-1],
        strict=False,
    )
    yield from (function.__kwdefaults__ or {}).items()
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


def _is_users(value: object) -> bool:
    """A library's function is known by its name, so that an upgrade does not void a checkpoint."""
    return isinstance(value, types.FunctionType) and not is_library(value.__module__)


def _pieces(value: object, seen: dict[int, Any], depth: int) -> Iterator[Any]:
    if isinstance(value, (np.generic, os.PathLike)):
        value = value.item() if isinstance(value, np.generic) else os.fspath(value)
    if value is None or isinstance(value, (numbers.Number, str, bytes, range)):
        yield repr(value)
    elif isinstance(value, np.ndarray) and value.dtype.kind != "O":
        yield f"array {value.dtype.str} {value.shape}"
        yield np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
    elif id(value) in seen or depth > _DEEPEST:
        yield "again"
    else:
        if not isinstance(value, tuple):  # Python shares equal ones, or not, as it pleases
            seen[id(value)] = value
        kind, parts = _contents(value)
        yield f"{kind} ("
        for part in parts:
            yield from _pieces(part, seen, depth + 1)
        yield ")"


def _contents(value: object) -> tuple[str, Any]:
    if isinstance(value, (Sequence, np.ndarray)):
        return "list", value.ravel() if isinstance(value, np.ndarray) else value
    if isinstance(value, Set):
        return "set", sorted(map(digest, value))
    if isinstance(value, Mapping):
        return "mapping", [part for pair in value.items() for part in pair]
    if (meaning := _meaning(value)) is not None:
        return meaning
    if isinstance(value, np.random.Generator):
        return "generator", (value.bit_generator.seed_seq,)
    if isinstance(value, np.random.SeedSequence):
        is_drawn = isinstance(value.entropy, int) and value.entropy > _LARGEST_SEED
        return "seed", (None if is_drawn else value.entropy, value.spawn_key)
    if isinstance(value, types.CodeType):
        return "code", (value.co_code, value.co_consts, value.co_names, value.co_varnames)
    if (parts := _parts("", value)) is not None:
        return "own", parts
    if isinstance(value, types.ModuleType) and not is_library(value.__name__):
        public = [pair for pair in vars(value).items() if not pair[0].startswith("_")]
        return "module", [pair for pair in public if not isinstance(pair[1], types.ModuleType)]
    if isinstance(value, (type, types.ModuleType, types.FunctionType, types.BuiltinFunctionType)):
        return "named", (value.__name__,)
    kind = type(value)
    # Those of pandas and xarray, igraph, dates and spans of time.
    for method in ("to_dict", "to_list", "to_dict_list", "isoformat", "total_seconds"):
        if hasattr(kind, method):
            return kind.__name__, (getattr(value, method)(),)
    if kind.__module__.partition(".")[0] in _TRANSPARENT and hasattr(value, "__dict__"):
        return kind.__name__, (_state(value),)
    # A dataclass with slots shows its fields, and a cached function the function.
    fields = [getattr(value, field, None) for field in getattr(value, "__match_args__", ())]
    return kind.__name__, (getattr(value, "__wrapped__", None), *fields)


def _meaning(value: Any) -> tuple[str, Any] | None:
    """What one of sojourn's own objects stands for."""
    if isinstance(value, Graph):
        edges = adjacency_of(value)
        labels = value.labels if isinstance(value.labels, range) else list(value.labels)
        return "graph", (edges.offsets, edges.neighbours, edges.weights, labels)
    if isinstance(value, ContactLog):
        return "log", value.content()
    # The text of these two may only name a file, or one of SciPy's classes.
    if isinstance(value, WaitingTime):
        law = law_of(value)
        ages = law.age_at(np.geomspace(0.01, 5, 16)) if law.opaque else ()
        return "time", (repr(value), law.atoms, *_rounded(ages))
    if isinstance(value, DegreeDistribution):
        return "population", (repr(value), *_rounded([value.mean(), *value.pmf(np.arange(256))]))
    if isinstance(value, Stack):
        return "layers", value.parts
    if isinstance(value, Population):
        return "population", (repr(value),)
    if type(value) is Disease:
        given = {name: getattr(value, name) for name in inspect.signature(Disease).parameters}
        return "Disease", (_counted(given),)
    if isinstance(value, Cases):
        return "Cases", ({"times": value.times, "counts": value.counts, "start": value.start},)
    if isinstance(value, Storable):
        fields = Storable._stored(value)  # as they are held, and not as text
        for derived in ("Rt", "_size"):  # they follow from the rest; earlier checkpoints lack them
            fields.pop(derived, None)
        if not fields.get("_showing"):
            fields.pop("_showing", None)
        if "settings" in fields:
            fields["settings"] = _counted(fields["settings"])
        return value._STORED_AS, (_counted(fields),)
    if hasattr(type(value), "_given_values"):
        return "scenario", (dict(sorted(value._given_values().items())),)
    return None


def _counted(named: dict[str, Any]) -> dict[str, Any]:
    return {name: one for name, one in named.items() if one is not None or name in _ALWAYS_COUNTED}


def _rounded(computed: Any) -> list[str]:
    """A sweep may resume on another kind of processor, whose last digits differ."""
    return [f"{one:.7g}" for one in computed]


def _state(value: object) -> dict[str, Any]:
    """An object's attributes, without what it works out and remembers as it is used."""
    return {
        name: part
        for name, part in getattr(value, "__dict__", {}).items()
        if not isinstance(getattr(type(value), name, None), functools.cached_property)
        and not any(word in name for word in ("cache", "random_state", "_has_"))
    }
