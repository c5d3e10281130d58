from types import SimpleNamespace

import psutil
import pytest

import sojourn as sj
from sojourn.support import memory


@pytest.mark.parametrize("tightest", ["machine", "container", "ulimit"])
def test_the_tightest_limit_holds(monkeypatch, tmp_path, tightest):
    room = {"machine": 9e9, "container": 9e9, "ulimit": 9e9, tightest: 70e6}
    used = SimpleNamespace(rss=200e6, vms=900e6)
    process = SimpleNamespace(
        memory_info=lambda: used, rlimit=lambda _: (used.vms + room["ulimit"], -1)
    )
    machine = SimpleNamespace(available=room["machine"])
    monkeypatch.setattr(psutil, "virtual_memory", lambda: machine)
    monkeypatch.setattr(psutil, "Process", lambda: process)
    monkeypatch.setattr(psutil, "RLIMIT_AS", 9, raising=False)
    monkeypatch.setattr(psutil, "RLIM_INFINITY", -1, raising=False)
    monkeypatch.setattr(memory, "_CGROUP", tmp_path)
    (tmp_path / "memory.max").write_text(f"{used.rss + room['container']:.0f}\n")
    with pytest.raises(sj.InputError, match="70 MB is available"):
        memory.require(100e6, "This", "Ask for less.")
