"""Writing files: whole or not at all, and with text that stays text."""

import json
import math
import os
import re
import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from sojourn.support.errors import InputError, brief, suggest

if TYPE_CHECKING:
    import numpy as np

_ROWS_AT_ONCE = 20_000
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_FORMULA = re.compile(r"\s*[-=+@]|[\t\r]")
# Some spreadsheets split at semicolons or tabs, which could start a new cell with a formula.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^[\s#]|\s$|^$')


def output_path(name: str, path: object, extensions: Collection[str]) -> Path:
    """`path`, provided that it has one of `extensions` and is a file in a folder that exists."""
    if not isinstance(path, (str, os.PathLike)):
        raise InputError(f"{name} must be a file's path, not {brief(path)}.")
    target = Path(os.path.expanduser(path))  # noqa: PTH111  (Path's own fails on '~draft.csv')
    if target.suffix.lower() not in extensions:
        raise InputError(
            f"{name}: the ending of {brief(str(path))} chooses the format, and must be one of "
            f"{', '.join(extensions)}."
        )
    with failure_reported(target):
        if target.exists() and not target.is_file():
            raise InputError(f"{name}: {target} is not an ordinary file. Give a file's name.")
        if not target.parent.is_dir():
            raise InputError(f"{name}: {_missing_folder(target.parent)}")
    return target


def check_writable(path: Path) -> None:
    """Fail now if `replacing(path)` would fail to start."""
    with failure_reported(path):
        _new_draft(path.resolve()).unlink()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write to, which takes the place of `path` once all has gone well."""
    with failure_reported(path):
        target = path.resolve()
        draft = _new_draft(target)
        try:
            yield draft
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
            with suppress(OSError):
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def write_csv(columns: Mapping[str, "np.ndarray"], stream: TextIO) -> None:
    """Write arrays of one length. Numbers keep every digit, and a missing value is empty."""
    columns = {
        name: iso_dates(one) if one.dtype.kind == "M" else one for name, one in columns.items()
    }
    stream.write(",".join(map(_text_cell, columns)) + "\n")
    for start in range(0, max(map(len, columns.values())), _ROWS_AT_ONCE):
        cells = [_cells(column[start : start + _ROWS_AT_ONCE]) for column in columns.values()]
        stream.write("\n".join(map(",".join, zip(*cells, strict=True))) + "\n")


def iso_dates(dates: "np.ndarray") -> "np.ndarray":
    """An array of dates as text, with times of day only if any has one. NaT is None."""
    import numpy as np

    whole = dates.astype("datetime64[D]")
    texts = (whole if np.array_equal(whole, dates, equal_nan=True) else dates).astype(str)
    return np.where(np.isnat(dates), np.array(None), texts)


def as_json(value: object, indent: int | None = None) -> str:
    """Strict JSON, in which NaN is null and infinities are "Infinity" and "-Infinity"."""
    return json.dumps(_strict(value), indent=indent, allow_nan=False)


def _strict(value: Any) -> Any:
    if hasattr(value, "tolist"):
        is_finite = value.dtype.kind in "iufb" and math.isfinite(value.sum())
        return value.tolist() if is_finite else _strict(value.tolist())
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    return value


def _cells(column: "np.ndarray") -> Iterator[str]:
    is_plain = column.dtype.kind in "iuf" and not math.isnan(column.min())
    return map(repr if is_plain else _cell, column.tolist())


def _cell(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    return str(value) if isinstance(value, (int, float)) else _text_cell(str(value))


def _text_cell(text: str) -> str:
    if _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _new_draft(target: Path) -> Path:
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"Cannot write {target}: it is read-only. Choose another name.")
    draft = target.with_name(f".sojourn-{os.urandom(6).hex()}.part")
    draft.touch(exist_ok=False)
    return draft


def _missing_folder(folder: Path) -> str:
    hint = ""
    if folder.parent.is_dir():
        hint = suggest(folder.name, (one.name for one in folder.parent.iterdir() if one.is_dir()))
    hint = hint if hint.startswith("Did you mean") else "Create it first."
    return f"there is no folder {folder}. {hint}"


@contextmanager
def failure_reported(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None
