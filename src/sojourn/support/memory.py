"""Refusing, before it starts, work that cannot fit in memory."""

import math
from contextlib import suppress
from pathlib import Path

from sojourn.support.errors import InputError

# Any machine has this much to spare, so small requests need not ask.
_TRIFLE = 64e6
_CGROUP = Path("/sys/fs/cgroup")


def fits(needed: float) -> bool:
    return needed <= _TRIFLE or needed <= available()


def require(needed: float, what: str, advice: str) -> None:
    if not fits(needed):
        raise InputError(
            f"{what} would need about {_in_units(needed)} of memory, and "
            f"{_in_units(available())} is available. {advice}"
        )


def available() -> float:
    """Bytes, by the tightest of the machine, the container or job, and `ulimit -v`."""
    import psutil

    limits = [math.inf]
    with suppress(OSError, psutil.Error):  # a sandbox may hide these
        limits.append(psutil.virtual_memory().available)
        used = psutil.Process().memory_info()
        for file in _cgroup_limits():
            with suppress(OSError, ValueError):
                limits.append(int(file.read_text()) - used.rss)
        if hasattr(psutil, "RLIMIT_AS"):
            limit = psutil.Process().rlimit(psutil.RLIMIT_AS)[0]
            if limit != psutil.RLIM_INFINITY:
                limits.append(limit - used.vms)
    return max(min(limits), 0)


def _cgroup_limits() -> list[Path]:
    """Those of a container or job, which psutil does not see, and of any group above it."""
    files = [_CGROUP / "memory.max", _CGROUP / "memory" / "memory.limit_in_bytes"]
    with suppress(OSError, ValueError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            own = Path(name.lstrip("/"))
            for group in (own, *own.parents):
                if not controllers:
                    files.append(_CGROUP / group / "memory.max")
                elif controllers == "memory":
                    files.append(_CGROUP / "memory" / group / "memory.limit_in_bytes")
    return files


def _in_units(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:,.0f} MB"
