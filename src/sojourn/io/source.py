"""The bytes of a file or of standard input, unpacked within limits."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import IO, Any, cast

from sojourn.support.errors import InputError, brief, suggest

FilePath = str | os.PathLike[str]

MAX_BYTES = 4 << 30
# Real tables pack some 3 to 30 times. The ratio lets a bomb be refused long before MAX_BYTES.
MAX_EXPANSION = 200
ANY_EXPANSION_BYTES = 256 << 20
_MAX_LAYERS = 3
_PIECE = 1 << 22

_UNPACKERS: dict[tuple[bytes, ...], Callable[..., Any]] = {
    (b"\x1f\x8b",): gzip.open,
    tuple(b"BZh%d%s" % (level, mark) for level in range(1, 10) for mark in (b"1AY", b"\x17rE")): (
        bz2.open
    ),
    (b"\xfd7zXZ\0",): lzma.open,
}
_PACKED_SUFFIXES = (".gz", ".gzip", ".bz2", ".xz", ".zip")
_SHEET = re.compile(r"(.*\.(?:xls[xmb]?|ods))#(.+)", re.IGNORECASE)
_NOTES = re.compile(
    r"(.*[\W_])?(read[ _-]?me|licen[cs]e|copying|citation|changelog|notes?|about|description"
    r"|codebook)([\W_].*)?|.*\.(md|rst|html?|pdf|docx?|rtf|bib|cff|png|jpe?g)|\..*|thumbs\.db",
    re.IGNORECASE,
)
ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")


@dataclass
class Source:
    """`name` is for messages. `inner_name` is the file's own, without the packing's suffix."""

    name: str
    inner_name: str
    content: bytes
    sheet: str | None = None

    @property
    def suffix(self) -> str:
        return PurePath(self.inner_name).suffix.lower()

    def take(self) -> bytes:
        """The content, which is forgotten here so that the reader can free it."""
        content, self.content = self.content, b""
        return content


def load(path: object, limit: int = MAX_BYTES) -> Source:
    """Read a path, an open file, or standard input for "-". "book.xlsx#Title" names a sheet.

    Packing is told by content, not by name.
    """
    if hasattr(path, "read"):
        stream = cast(IO[bytes], path)
        source = _open_file(stream, str(getattr(path, "name", "the open file")), limit)
    elif not isinstance(path, (str, os.PathLike)):
        raise InputError(f"A file's path is needed, not {brief(path)}.")
    elif (name := os.fsdecode(path)) == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("'-' stands for standard input, but nothing is piped in.")
        source = _open_file(getattr(sys.stdin, "buffer", sys.stdin), "standard input", limit)
    elif (book := _SHEET.fullmatch(name)) and not os.path.exists(name):  # noqa: PTH110
        source = replace(_file(book[1], limit), name=name, sheet=book[2])
    else:
        source = _file(name, limit)
    packed_size = len(source.content)
    for _ in range(_MAX_LAYERS + 1):
        with damage_reported(source.name):
            if not _unpack(source, packed_size, limit):
                return source
    raise InputError(f"{source.name} is packed more than {_MAX_LAYERS} times over. Unpack it.")


def is_file(value: object) -> bool:
    """Whether it is for `load`, and not data that is already in memory."""
    return isinstance(value, (str, os.PathLike)) or hasattr(value, "read")


def unpacked_limit(packed_size: int, limit: int = MAX_BYTES) -> tuple[int, str]:
    """The most that so many packed bytes may unpack to, and that limit in words."""
    by_ratio = max(ANY_EXPANSION_BYTES, MAX_EXPANSION * packed_size)
    if by_ratio >= limit:
        return limit, _size(limit)
    return by_ratio, (
        f"{_size(ANY_EXPANSION_BYTES)} or {MAX_EXPANSION} times the packed size, whichever is more"
    )


def past_limit(name: str, limit_in_words: str) -> InputError:
    return InputError(f"{name} is past the limit on decompressed size, {limit_in_words}.")


@contextmanager
def damage_reported(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (
        OSError,
        EOFError,
        ValueError,
        RuntimeError,  # an encrypted zip, or an unknown method
        OverflowError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(
            f"{name} cannot be unpacked; it may be damaged or cut short ({error})."
        ) from None


def _open_file(stream: IO[bytes] | IO[str], name: str, limit: int) -> Source:
    with damage_reported(name):
        return Source(name, name, _read(stream, name, limit, _size(limit)))


def _file(name: str, limit: int) -> Source:
    path = Path(os.path.expanduser(name))  # noqa: PTH111 (Path's fails on "~$book.xlsx")
    try:
        if path.is_dir():
            raise InputError(f"{name!r} is a folder. Name a file in it.")
        if path.stat().st_size > limit:
            raise InputError(f"{name} is larger than the limit of {_size(limit)}.")
        with path.open("rb") as stream:
            return Source(name, path.name, _read(stream, name, limit, _size(limit)))
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"There is no file {name!r}.{_near_file(name, path)}") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read the file {brief(name)}: {cause}.") from None


def _near_file(name: str, path: Path) -> str:
    if "://" in name:
        return " Addresses are not fetched; download the file first."
    if not path.parent.is_dir():
        return f" The folder {str(path.parent)!r} does not exist."
    with suppress(OSError):
        hint = suggest(path.name, [entry.name for entry in path.parent.iterdir()])
        if hint.startswith("Did"):
            return f" {hint}"
    return ""


def _unpack(source: Source, packed_size: int, limit: int) -> bool:
    """Take off one layer of packing, if there is one."""
    packed = io.BytesIO(source.content)
    if source.content.startswith(ZIP_MARKS):
        archive = zipfile.ZipFile(packed)
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            return False  # a workbook
        member = _only_member(archive, source)
        source.inner_name, stream = PurePath(member).name, archive.open(member)
    else:
        fitting = [opens for marks, opens in _UNPACKERS.items() if source.content.startswith(marks)]
        if not fitting:
            return False
        stream = fitting[0](packed)
        if source.suffix in _PACKED_SUFFIXES:
            source.inner_name = PurePath(source.inner_name).stem
    with stream:
        source.content = _read(stream, source.name, *unpacked_limit(packed_size, limit))
    return True


def _only_member(archive: zipfile.ZipFile, source: Source) -> str:
    members = [
        member
        for member in archive.namelist()
        if not member.endswith(("/", ".DS_Store")) and not member.startswith("__MACOSX/")
    ]
    data = [member for member in members if not _NOTES.fullmatch(PurePath(member).name[-200:])]
    if len(data) == 1 < len(members):
        source.name += f" ({data[0]})"
        return data[0]
    if len(members) != 1:
        raise InputError(
            f"{source.name} holds {len(members)} files, {brief(members)}, where one is needed. "
            "Unpack it and name the one to read."
        )
    return members[0]


def _read(stream: IO[bytes] | IO[str], name: str, limit: int, limit_in_words: str) -> bytes:
    content = io.BytesIO()
    while piece := stream.read(_PIECE):
        content.write(piece.encode() if isinstance(piece, str) else piece)
        if content.tell() > limit:
            raise past_limit(name, limit_in_words)
    return content.getvalue()


def _size(count: int) -> str:
    return f"{count / 2**30:g} GiB" if count >= 2**30 else f"{count / 2**20:g} MiB"
