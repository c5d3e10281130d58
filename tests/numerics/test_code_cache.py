"""Upgrades over a warm cache, on a tiny package that is imported afresh each time."""

import errno
import importlib
import os
import re
import sys
from pathlib import Path
from types import FunctionType

import numba
import numpy as np
import pytest
from numba.core import ccallback

import sojourn
from sojourn.numerics import code_cache, compiled

FILES = {
    "__init__.py": "",
    "unrelated.py": "WIDTH = 1\n",
    "constants.py": "RATE = 2.0\n",
    "records.py": """from typing import NamedTuple
from tiny.constants import RATE
class Pair(NamedTuple):
    one: float
    two: float
""",
    "loops.py": """from sojourn.numerics.compiled import Callback, call, kernel
from tiny import (
    records,
)
@kernel()
def scaled(pair):
    return records.RATE * pair.one
@Callback
def rate(parameters, given, out):
    out[0] = records.RATE
@kernel()
def called(parameters, out):
    call(parameters, out, out)
def run():
    return scaled(records.Pair(1.0, 10.0))
""",
}


@pytest.fixture
def package(tmp_path, monkeypatch):
    (tmp_path / "tiny").mkdir()
    for name, text in FILES.items():
        (tmp_path / "tiny" / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "tiny"


def load():
    for name in [name for name in sys.modules if name.partition(".")[0] == "tiny"]:
        del sys.modules[name]
    code_cache._read.cache_clear()
    code_cache._source_checksum.cache_clear()
    return importlib.import_module("tiny.loops")


def run():
    loops = load()
    return loops.run(), "cached" if loops.scaled.stats.cache_hits else "compiled"


def edit(path, old, new):
    """As an installer might: the size and the time of the file stay as they were."""
    before = path.stat()
    path.write_text(path.read_text().replace(old, new))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert path.stat().st_size == before.st_size


def stored(package):
    return list((package.parent / "cache").rglob("*.nb?"))


def test_only_a_change_to_imported_source_compiles_again(package):
    assert run() == (2, "compiled")
    edit(package / "unrelated.py", "1", "5")
    assert run() == (2, "cached")
    edit(package / "constants.py", "2", "3")
    assert run() == (3, "compiled")
    assert run() == (3, "cached")


def test_a_callback_follows_its_source(package):
    def rate():
        loops, out = load(), np.zeros(1)
        loops.called(np.array([loops.rate.address]), out)
        return out[0], loops.rate._compiled.cache_hits

    assert [rate(), rate()] == [(2, 0), (2, 1)]
    edit(package / "constants.py", "2", "3")
    assert rate() == (3, 0)


def test_a_record_may_be_renamed_and_reordered(package):
    run()
    edit(package / "records.py", "one: float\n    two", "two: float\n    one")
    assert run() == (20, "compiled")
    for name in ("records.py", "loops.py"):
        edit(package / name, "Pair", "Twin")
    assert run() == (20, "compiled")


def test_stale_files_are_removed(package):
    run()
    folder = stored(package)[0].parent
    for name in ("loops.scaled-5.py311.nbi", "gone.scaled-5.py311.1.nbc", "records.kept.nbc"):
        (folder / name).write_bytes(b"old")
    edit(package / "constants.py", "2", "3")
    run()
    assert sorted(path.name.partition(".")[0] for path in stored(package)) == ["loops", "records"]


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content.replace(b"scaled", b"scalds"),  # it would still unpickle
    ],
)
def test_a_damaged_file_is_replaced(package, damage):
    run()
    (path,) = stored(package)
    path.write_bytes(damage(path.read_bytes()))
    assert [run(), run()] == [(2, "compiled"), (2, "cached")]


def test_a_file_that_can_be_neither_read_nor_replaced(package):
    run()
    (path,) = stored(package)
    path.unlink()
    path.mkdir()
    assert run() == (2, "compiled")


@pytest.mark.parametrize("step", ["pathlib.Path.write_bytes", "tempfile.TemporaryFile"])
def test_a_full_disk(package, monkeypatch, step):
    def fail(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(step, fail)
    assert [run(), run()] == [(2, "compiled")] * 2


def test_a_leftover_folder_does_not_hide_a_module(package):
    (package / "constants" / "__pycache__").mkdir(parents=True)
    assert run() == (2, "compiled")
    edit(package / "constants.py", "2", "3")
    assert run() == (3, "compiled")


def test_a_change_in_numbas_private_parts_costs_only_the_cache(package, monkeypatch):
    class Renamed:
        """It would hand back stale code, from files that are not ours."""

        def __init__(self, function):
            self.cache_path = package

        def load_overload(self, *_):
            return "stale"

    with monkeypatch.context() as patch:
        patch.setattr("numba.core.caching.FunctionCache", Renamed)
        assert run() == (2, "compiled")
    monkeypatch.setitem(sys.modules, "numba.core.caching", None)
    old = ccallback.CFunc
    monkeypatch.setattr(ccallback, "CFunc", lambda code, sig, **named: old(code, sig, **named))
    monkeypatch.setattr("numba.core.cpu.CPUTargetOptions", object)
    assert compiled._known(_nrt=False, nogil=True) == {"nogil": True}
    loops, out = load(), np.zeros(1)
    loops.called(np.array([loops.rate.address]), out)
    assert (out[0], stored(package)) == (2, [])


def test_other_peoples_code_compiles_as_if_we_were_not_there(caplog):
    """A generated function, like a jitclass's constructor, belongs to no module."""
    code_cache._say_compiling.cache_clear()
    generated = FunctionType((lambda: 7).__code__, {})
    assert numba.njit(generated)() == 7
    assert not caplog.records


def test_the_source_keeps_to_what_the_cache_can_follow():
    for path in Path(sojourn.__file__).parent.rglob("*.py"):
        assert not re.search(r"^from \.|cache=True", path.read_text("utf-8"), re.MULTILINE), path
