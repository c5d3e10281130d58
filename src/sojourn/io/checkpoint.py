"""The finished points of a sweep, in a file that survives being cut off at any byte.

It is JSON, one value to a line. The first line is the header:

    {"sojourn": "sweep checkpoint", "format_version": 1, "written_by": "0.1.0",
     "settings": {name: digest}, "seed": 7}

Each later line is a finished point or, at the end of a run, a list of the settings that the
function itself changed, which are then not compared:

    {"point": 3, "numbers": {"peak": 0.2}, "curves": {"I": base64}, "failure": "", "warning": ""}
    {"changing": [name]}

A point is a position in the flattened grid. Curves are little-endian doubles, and numbers that
are not finite are written as text.
"""

import base64
import json
import math
import os
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from sojourn.io.writing import failure_reported
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError
from sojourn.support.version import __version__

FORMAT_VERSION = 1
#: Ends a digest that cannot be compared with one from before `written_by` was recorded.
REDEFINED = "+redefined"

_KIND = "sweep checkpoint"
_OPENING = json.dumps({"sojourn": _KIND})[:-1].encode()
_SYNC_SECONDS = 5.0


class Point(NamedTuple):
    """What a sweep keeps of one call."""

    numbers: dict[str, float]
    curves: dict[str, Floats]
    failure: str = ""
    warning: str = ""


def checkpoint_path(output: Path) -> Path:
    return output.with_name(f"{output.name}.checkpoint")


class Checkpoint:
    """Open and locked until `close`. Read `finished` to its end before `add`.

    Attributes:
        seed: The seed that the first run drew, for a sweep that was given none.
        written_by: The version of sojourn that began it, if it says.
        in_doubt: The settings that could not be compared, which the caller must check.
    """

    def __init__(self, path: Path, settings: Mapping[str, str], seed: int, restart: bool) -> None:
        self.path, self.settings, self.seed = path, dict(settings), seed
        self.written_by: str | None = __version__
        self.in_doubt: list[str] = []
        self._synced = time.monotonic()
        with failure_reported(self.path):
            self._file: BinaryIO = path.open("a+b")
        try:
            with failure_reported(self.path):
                _lock(self._file, path)
                self._open(restart)
        except BaseException:
            self._file.close()
            raise

    def _open(self, restart: bool) -> None:
        self._file.seek(0)
        first = self._file.readline(1 << 26)
        if first[: len(_OPENING)] != _OPENING[: len(first)]:
            raise InputError(
                f"{self.path} is not a sweep's checkpoint. Move it, or choose another output."
            )
        if not restart and first.endswith(b"\n") and self._is_worth_resuming(first):
            return
        self._file.truncate(0)
        header = {"sojourn": _KIND, "format_version": FORMAT_VERSION, "written_by": __version__}
        self._write([{**header, "settings": self.settings, "seed": self.seed}])

    def _is_worth_resuming(self, first: bytes) -> bool:
        """One in which nothing succeeded is not, since the cause has probably been put right."""
        with self._parsing(1):
            header = json.loads(first)
            if header["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{self.path} has format version {header['format_version']}, and this "
                    f"sojourn reads up to {FORMAT_VERSION}. Upgrade sojourn."
                )
            stored, seed = dict(header["settings"]), int(header["seed"])
        changing, has_success = set(), False
        for number, line in self._lines():
            with self._parsing(number):
                changing.update(line.get("changing", ()))
                has_success |= "point" in line and not line["failure"]
        if not has_success:
            return False
        names = [name for name in {**self.settings, **stored} if name not in changing]
        other = [name for name in names if stored.get(name) != self.settings.get(name)]
        self.seed, self.written_by = seed, header.get("written_by")
        if self.written_by is None:
            shared = [name for name in other if name in stored]
            self.in_doubt = [one for one in shared if REDEFINED in self.settings.get(one, "")]
        if other := [name for name in other if name not in self.in_doubt]:
            raise self.refusal(other)
        return True

    def refusal(self, names: list[str]) -> InputError:
        return InputError(
            f"{self.path} is the checkpoint of a sweep with different settings "
            f"({', '.join(names[:5])}). Choose another output, or discard it with --restart "
            "(restart=True in Python)."
        )

    def finished(self, count: int) -> Iterator[tuple[int, Point]]:
        """The points so far, out of the grid's `count`."""
        for number, line in self._lines():
            if "point" in line:
                with self._parsing(number):
                    at = range(count).index(line["point"])
                    numbers = {name: float(value) for name, value in line["numbers"].items()}
                    curves = {name: _unpacked(text) for name, text in line["curves"].items()}
                    point = Point(numbers, curves, str(line["failure"]), str(line["warning"]))
                yield at, point

    def add(self, points: Iterable[tuple[int, Point]]) -> None:
        self._write(
            {
                "point": at,
                "numbers": {name: _strict(value) for name, value in point.numbers.items()},
                "curves": {name: _packed(curve) for name, curve in point.curves.items()},
                "failure": point.failure,
                "warning": point.warning,
            }
            for at, point in points
        )

    def close(self, settings: Mapping[str, str]) -> None:
        """`settings` are as they stand now."""
        with suppress(OSError, InputError), self._file:
            names = {**self.settings, **settings}
            if changing := [
                name for name in names if settings.get(name) != self.settings.get(name)
            ]:
                self._write([{"changing": changing}])
            os.fsync(self._file.fileno())

    def _lines(self) -> Iterator[tuple[int, dict[str, Any]]]:
        """Those after the header. A last line that was cut off is removed."""
        self._file.seek(0)
        end = len(self._file.readline())
        for number, line in enumerate(self._file, 2):
            if not line.endswith(b"\n"):
                self._file.truncate(end)
                return
            end += len(line)
            with self._parsing(number):
                parsed = dict(json.loads(line))
            yield number, parsed

    def _write(self, lines: Iterable[dict[str, object]]) -> None:
        with failure_reported(self.path):
            self._file.write("".join(json.dumps(line) + "\n" for line in lines).encode())
            self._file.flush()
            if time.monotonic() > self._synced + _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()

    @contextmanager
    def _parsing(self, number: int) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            raise InputError(
                f"{self.path} is damaged at line {number}. Delete that line to keep the other "
                "points, or discard them all with --restart (restart=True in Python)."
            ) from None


def _lock(file: BinaryIO, path: Path) -> None:
    """Windows and some network file systems have no such locks."""
    with suppress(ImportError, OSError):
        import fcntl

        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise InputError(
                f"Another sweep is writing {path}. Wait for it, or choose another output."
            ) from None


def _strict(number: float) -> float | str:
    return number if math.isfinite(number) else str(number)


def _packed(curve: Floats) -> str:
    return base64.b64encode(curve.astype("<f8", copy=False).tobytes()).decode()


def _unpacked(text: str) -> Floats:
    return np.frombuffer(base64.b64decode(text, validate=True), "<f8")
