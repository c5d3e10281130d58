"""The bytes of a file or of standard input, unpacked within limits."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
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
_TAR_MARKS, _TAR_MARK_AT = (b"ustar\0", b"ustar  \0"), 257
ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")


@dataclass
class Source:
    """`name` is for messages. `inner_name` is the file's own, without the packing's suffix.

    `companions` are the files of its archive that `load` was told to expect beside it.
    """

    name: str
    inner_name: str
    content: bytes
    sheet: str | None = None
    companions: list["Source"] = field(default_factory=list)

    @property
    def suffix(self) -> str:
        return PurePath(self.inner_name).suffix.lower()

    def take(self) -> bytes:
        """The content, which is forgotten here so that the reader can free it."""
        content, self.content = self.content, b""
        return content


def load(path: object, limit: int = MAX_BYTES, companions: re.Pattern[str] | None = None) -> Source:
    """Read a path, an open file, or standard input for "-". "book.xlsx#Title" names a sheet.

    Packing is told by content, not by name. An archive holds one file, beside any notes and any
    whose names match `companions`.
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
            if not _unpack(source, packed_size, limit, companions):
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
        tarfile.TarError,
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


def _unpack(
    source: Source, packed_size: int, limit: int, companions: re.Pattern[str] | None
) -> bool:
    """Take off one layer of packing, if there is one."""
    packed, room = io.BytesIO(source.content), unpacked_limit(packed_size, limit)
    if source.content.startswith(ZIP_MARKS):
        archive = zipfile.ZipFile(packed)
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            return False  # a workbook
        _take_member(source, archive.namelist(), archive.open, companions, room)
    elif source.content.startswith(_TAR_MARKS, _TAR_MARK_AT):
        with tarfile.open(fileobj=packed, mode="r:") as tar:
            names = [member.name for member in tar if member.isfile()]
            opens = cast(Callable[[str], IO[bytes]], tar.extractfile)  # None only for a folder
            _take_member(source, names, opens, companions, room)
    else:
        fitting = [opens for marks, opens in _UNPACKERS.items() if source.content.startswith(marks)]
        if not fitting:
            return False
        if source.suffix in _PACKED_SUFFIXES:
            source.inner_name = PurePath(source.inner_name).stem
        with fitting[0](packed) as stream:
            source.content = _read(stream, source.name, *room)
    return True


def _take_member(
    source: Source,
    names: list[str],
    opens: Callable[[str], IO[bytes]],
    companions: re.Pattern[str] | None,
    room: tuple[int, str],
) -> None:
    """Make `source` the archive's one file of data. All that is read shares the `room`."""
    members = {
        member: PurePath(member).name[-200:]
        for member in names
        if not member.endswith(("/", ".DS_Store")) and not member.startswith("__MACOSX/")
    }
    data = [member for member, name in members.items() if not _NOTES.fullmatch(name)] or [*members]
    beside = [one for one in data if data[1:] and companions and companions.fullmatch(members[one])]
    if len(data) - len(beside) != 1:
        raise InputError(
            f"{source.name} holds {len(members)} files, {brief([*members])}, where one is needed. "
            "Unpack it and name the one to read."
        )
    (chosen,), (left, in_words) = {*data} - {*beside}, room
    read = []
    for member in (chosen, *beside):
        with opens(member) as stream:
            read.append(Source(member, members[member], _read(stream, source.name, left, in_words)))
        left -= len(read[-1].content)
    source.name += f" ({chosen})" * (len(members) > 1)
    source.inner_name, source.content, source.companions = (
        members[chosen],
        read[0].content,
        read[1:],
    )


def _read(stream: IO[bytes] | IO[str], name: str, limit: int, limit_in_words: str) -> bytes:
    content = io.BytesIO()
    while piece := stream.read(_PIECE):
        content.write(piece.encode() if isinstance(piece, str) else piece)
        if content.tell() > limit:
            raise past_limit(name, limit_in_words)
    return content.getvalue()


def _size(count: int) -> str:
    return f"{count / 2**30:g} GiB" if count >= 2**30 else f"{count / 2**20:g} MiB"
