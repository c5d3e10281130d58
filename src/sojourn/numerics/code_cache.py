"""Keeping machine code between runs, for as long as the source behind it stays the same.

Numba's own cache watches only a function's file, though constants, records and other kernels are
compiled into it. Here a file's name holds a checksum of all that its module imports at the top
level from its package, directly or not. So stale code is never even opened.

This rests on private parts of Numba. If they change, the code is compiled on each run.
"""

import contextlib
import functools
import hashlib
import logging
import pickle
import re
import sys
import zlib
from collections.abc import Callable
from pathlib import Path

import numba

# Parsing the files would take a hundred times as long. A test rules out relative imports.
_IMPORT = re.compile(r"\n(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))")


class Cache:
    """Stands where Numba keeps a function's cache. Whatever goes wrong, it is compiled again."""

    def __init__(self, stored: object, is_ours: bool) -> None:
        self._stored, self._is_ours = stored, is_ours

    def load_overload(self, *arguments: object, **named: object) -> object:
        code = self.__getattr__("load_overload")(*arguments, **named)
        if code is None and self._is_ours:
            _say_compiling()
        return code

    def __getattr__(self, name: str) -> Callable[..., object]:
        """Any other method that Numba calls, or may come to call."""
        if name.startswith("_"):
            raise AttributeError(name)

        def guarded(*arguments: object, **named: object) -> object:
            with contextlib.suppress(Exception):
                return getattr(self._stored, name)(*arguments, **named)
            return None

        return guarded


def cache_for(function: Callable[..., object]) -> Cache:
    """Call it on import, so that the checksum is of the source that is running."""
    stored = None
    # There may also be no source, or no folder to write in, as in many containers.
    with contextlib.suppress(Exception):
        from numba.core.caching import FunctionCache

        theirs = FunctionCache(function)
        # Were the attribute renamed, Numba would use its own files, which go stale.
        if "_cache_file" in vars(theirs):
            vars(theirs)["_cache_file"] = _Files(Path(theirs.cache_path), function)
            stored = theirs
    return Cache(stored, str(function.__module__).startswith("sojourn."))


@functools.cache
def _say_compiling() -> None:
    logging.getLogger("sojourn").warning(
        "sojourn is compiling its numerical code, which takes some seconds. "
        "Later runs reuse it if a cache folder can be written."
    )


class _Files:
    """One file for each key, which is Numba's account of the argument types and the processor."""

    def __init__(self, folder: Path, function: Callable[..., object]) -> None:
        self._folder, self._source = folder, Path(function.__code__.co_filename)
        checksum = _source_checksum(self._source, function.__module__)
        self._prefix = f"{self._source.stem}.{checksum}."
        self._identity = function.__qualname__, function.__code__.co_firstlineno

    def load(self, key: object) -> object:
        stored = self._path(key).read_bytes()
        # Damaged machine code may well unpickle, and then crash or miscount.
        if stored[:4] != zlib.crc32(stored[4:]).to_bytes(4, "big"):
            return None
        stored_key, code = pickle.loads(stored[4:])
        return code if stored_key == key else None

    def save(self, key: object, code: object) -> None:
        from numba.core import serialize

        for path in self._folder.glob("*.nb[ci]"):
            source = self._source.with_name(path.name.partition(".")[0] + ".py")
            is_outdated = source == self._source and not path.name.startswith(self._prefix)
            if is_outdated or not source.exists() or path == self._path(key):
                with contextlib.suppress(OSError):
                    path.unlink()
        pickled = serialize.dumps((key, code))
        self._path(key).write_bytes(zlib.crc32(pickled).to_bytes(4, "big") + pickled)

    def _path(self, key: object) -> Path:
        versions = sys.implementation.cache_tag, getattr(sys, "abiflags", ""), numba.__version__
        return self._folder / f"{self._prefix}{_digest((self._identity, versions, key))}.nbc"


@functools.cache
def _source_checksum(source: Path, module: str) -> str:
    package = module.partition(".")[0]
    root = source.parents[module.count(".") + (source.stem == "__init__")]
    found, waiting = {}, [module]
    while waiting:
        if (name := waiting.pop()) not in found:
            found[name], imported = _read(root, name)
            waiting += [other for other in imported if other.partition(".")[0] == package]
    if not found[module]:
        raise FileNotFoundError(source)
    return _digest(sorted(found.items()))


@functools.cache
def _read(root: Path, module: str) -> tuple[str, list[str]]:
    """A module's checksum, which is empty if there is no such module, and what it may import."""
    base = root.joinpath(*module.split("."))
    # As in Python, a folder that is no package, such as an upgrade leaves behind, hides no module.
    package = base / "__init__.py"
    try:
        content = (package if package.is_file() else base.with_suffix(".py")).read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return "", []
    imported = []
    for parent, names, whole in _IMPORT.findall("\n" + content.decode()):
        imported.append(parent or whole)
        if parent and _is_folder(root, parent):
            imported += [f"{parent}.{name}" for name in re.findall(r"\w+", names)]
    return hashlib.sha256(content).hexdigest(), imported


@functools.cache
def _is_folder(root: Path, module: str) -> bool:
    return root.joinpath(*module.split(".")).is_dir()


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]
