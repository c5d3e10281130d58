"""Runs of cells: Arrow strings, or NumPy integers where each string is a plain whole number.

Arrow's own conversions to and from Python import pandas, which takes longer than reading most
files, so these go through buffers. Joined strings stay in their chunks, which saves a copy.
"""

import ctypes
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.support.arrays import Flags, Integers

if TYPE_CHECKING:
    from typing_extensions import TypeIs

Text: TypeAlias = pa.Array | pa.ChunkedArray
Cells: TypeAlias = Text | Integers

# Arrow's own pool holds on to what is freed, where NumPy cannot use it.
POOL = pa.system_memory_pool()
_MOST_DIGITS = 18
_ZERO, _NINE = b"09"
_NARROW = {0x3000: " ", 0x301C: "~"} | {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}
_WIDE_PIECE = r"[\x{3000}\x{301c}\x{ff01}-\x{ff5e}]"
# What numbers, dates, weeks and bands of age are made of.
_FIGURE = r"[0-9０-９\pP\pS\pZeETWｅＥＴＷ年月日火水木金土第週歳才代以上未満]"


def from_bytes(content: bytes, offsets: Integers) -> Text:
    """Cell i is `content[offsets[i]:offsets[i + 1]]`."""
    kind = _text_type(len(content))
    offsets = offsets.astype(np.int32 if kind == pa.string() else np.int64, copy=False)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(content)]
    return pa.Array.from_buffers(kind, offsets.size - 1, buffers)


def to_bytes(text: Text) -> tuple[Integers, Integers]:
    """The content and offsets of one chunk, which is not empty."""
    _, offsets, content = text.buffers()
    offsets = np.frombuffer(offsets, np.int32 if text.type == pa.string() else np.int64)
    offsets = offsets[text.offset : text.offset + len(text) + 1]
    return np.frombuffer(content or b"", np.uint8)[offsets[0] : offsets[-1]], offsets - offsets[0]


def from_list(texts: Sequence[str]) -> Text:
    encoded = [text.encode(errors="replace") for text in texts]
    return from_bytes(b"".join(encoded), np.cumsum([0, *map(len, encoded)]))


def to_list(cells: Cells) -> list[str]:
    return [str(cell) for chunk in chunks(cells) for cell in chunk.tolist()]


def to_numpy(array: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """Arrow numbers without nulls, read-only."""
    return np.from_dlpack(unbroken(array)) if len(array) else np.zeros(0, dtype=np.int32)


def to_arrow(values: np.ndarray) -> pa.Array:
    buffers = [None, pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), values.size, buffers)


def chunks(array: pa.Array | pa.ChunkedArray) -> list[pa.Array]:
    return array.chunks if isinstance(array, pa.ChunkedArray) else [array]


def unbroken(array: pa.Array | pa.ChunkedArray) -> pa.Array:
    parts = chunks(array)
    return parts[0] if len(parts) == 1 else array.combine_chunks(POOL)


def as_text(cells: Cells) -> Text:
    return (
        to_arrow(cells).cast(_text_type(_MOST_DIGITS * len(cells))) if are_whole(cells) else cells
    )


def are_whole(cells: Cells) -> "TypeIs[Integers]":
    return isinstance(cells, np.ndarray)


def compact(text: Text) -> Cells:
    """Integers if they would be written back as the same strings, so that 007 is not 7."""
    if not len(text):
        return np.zeros(0, dtype=np.int32)
    text = unbroken(text)
    content, offsets = to_bytes(text)
    sizes = np.diff(offsets)
    if sizes.min() == 0 or (longest := sizes.max()) > _MOST_DIGITS:
        return text
    if content.max() > _NINE or content.min() < _ZERO:
        return text
    if ((content[offsets[:-1]] == _ZERO) & (sizes > 1)).any():
        return text
    return to_numpy(pc.cast(text, pa.int32() if longest < 10 else pa.int64(), memory_pool=POOL))


def pick(cells: Cells, positions: Integers) -> Cells:
    if are_whole(cells):
        return cells[positions]
    return pc.take(cells, to_arrow(positions), memory_pool=POOL)


def pick_in_order(text: Text, positions: Integers) -> Text:
    """For increasing `positions`. Unlike `pick`, it makes no copy of all the chunks first."""
    wanted = np.zeros(len(text), dtype=np.uint8)
    wanted[positions] = 1
    flags = pc.cast(to_arrow(wanted), pa.bool_(), memory_pool=POOL)
    return unbroken(pc.filter(text, flags, memory_pool=POOL))


def join(parts: Sequence[Cells]) -> Cells:
    if all(map(are_whole, parts)):
        return np.concatenate([np.zeros(0, dtype=np.int32), *parts])
    texts = [chunk for part in parts for chunk in chunks(as_text(part))]
    kind = _text_type(sum(text.nbytes for text in texts))
    return pa.chunked_array([text.cast(kind) for text in texts], kind)


def are_empty(cells: Cells) -> Flags:
    return equal_to(cells, "")


def matching(cells: Cells, pattern: str) -> Flags:
    """Which cells match `pattern` from end to end."""
    whole = f"^(?s:{pattern})$"
    return _to_flags(pc.match_substring_regex(as_text(cells), whole, memory_pool=POOL))


def equal_to(cells: Cells, word: str) -> Flags:
    """`word` is not a number."""
    if are_whole(cells) or not len(cells):
        return np.zeros(len(cells), dtype=bool)
    return are_equal(cells, from_list([word])[0])


def are_equal(text: Text, other: Text | pa.Scalar) -> Flags:
    return _to_flags(pc.equal(text, other, memory_pool=POOL))


def are_among(text: Text, wanted: Text) -> Flags:
    return _to_flags(pc.is_in(text, wanted.cast(text.type), memory_pool=POOL))


def replace(text: Text, pattern: str, replacement: str) -> Text:
    return pc.replace_substring_regex(text, pattern, replacement)


def trim(text: Text) -> Text:
    return pc.utf8_trim_whitespace(text)


def plain(text: Text) -> Text:
    """Without special forms of letters, such as the full-width ones."""
    if _to_flags(pc.string_is_ascii(text, memory_pool=POOL)).all():
        return text
    return pc.utf8_normalize(text, "NFKD", memory_pool=POOL)


def narrow(cell: str) -> str:
    """Full-width characters as ASCII. Unlike `plain`, it leaves the footnote's mark in 12¹."""
    return cell if cell.isascii() else cell.translate(_NARROW)


def narrow_figures(text: Cells) -> Cells:
    """Numbers and dates in full-width characters, as ASCII. Names stay as they were typed."""
    if are_whole(text) or not len(text):
        return text
    if _to_flags(pc.string_is_ascii(text, memory_pool=POOL)).all():
        return text
    wide = matching(text, f"{_FIGURE}*{_WIDE_PIECE}{_FIGURE}*")
    if not wide.any():
        return text
    narrowed = from_list([narrow(cell) for cell in to_list(pick(text, np.flatnonzero(wide)))])
    places = np.where(wide, len(text) + wide.cumsum() - 1, np.arange(len(text)))
    return compact(pick(join([text, narrowed]), places))


def fold(text: Text) -> Text:
    """As `plain`, and without case or a final full stop."""
    text = plain(text)
    if _to_flags(pc.ends_with(text, ".", memory_pool=POOL)).any():
        text = pc.ascii_rtrim(text, ".", memory_pool=POOL)
    return pc.utf8_lower(text, memory_pool=POOL)


def unquote(text: Text) -> Text:
    return pc.ascii_trim(text, '"')


def return_freed_memory() -> None:
    """glibc keeps what small blocks of cells took, and puts large arrays beside it."""
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "malloc_trim"):
        library.malloc_trim(0)


def _text_type(size: int) -> pa.DataType:
    """32-bit offsets save a third on short labels, but reach only so many bytes."""
    return pa.string() if size < 2**30 else pa.large_string()


def _to_flags(found: pa.Array | pa.ChunkedArray) -> Flags:
    """Arrow packs eight to a byte. On a short run, its own cast takes longer than the search."""
    found = unbroken(found)
    bits = np.unpackbits(np.frombuffer(found.buffers()[1] or b"", np.uint8), bitorder="little")
    return bits[found.offset : found.offset + len(found)].view(bool)
