"""Runs of cells: Arrow strings, or NumPy integers where each string is a plain whole number.

Arrow's own conversions to and from Python import pandas, which takes longer than reading most
files, so these go through buffers.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.arrays import Flags, Integers

Cells = Any

# Arrow's own pool holds on to what is freed, where NumPy cannot use it.
_POOL = pa.system_memory_pool()
_MOST_DIGITS = 18
_ZERO, _NINE = b"09"


def from_bytes(content: bytes, offsets: Integers) -> Cells:
    """Cell i is `content[offsets[i]:offsets[i + 1]]`."""
    buffers = [None, pa.py_buffer(offsets.astype(np.int64, copy=False)), pa.py_buffer(content)]
    return pa.Array.from_buffers(pa.large_string(), offsets.size - 1, buffers)


def from_list(texts: Sequence[str]) -> Cells:
    encoded = [text.encode(errors="replace") for text in texts]
    return from_bytes(b"".join(encoded), np.cumsum([0, *map(len, encoded)]))


def to_list(cells: Cells) -> list[str]:
    return [str(cell) for cell in cells.tolist()]


def to_numpy(array: Any) -> Any:
    """A read-only view of Arrow numbers without nulls."""
    return np.from_dlpack(array) if len(array) else np.zeros(0, dtype=np.int32)


def as_text(cells: Cells) -> Any:
    return _to_arrow(cells).cast(pa.large_string()) if are_whole(cells) else cells


def are_whole(cells: Cells) -> bool:
    return isinstance(cells, np.ndarray)


def compact(text: Any) -> Cells:
    """Integers if they would be written back as the same strings, so that 007 is not 7."""
    if not len(text):
        return np.zeros(0, dtype=np.int32)
    offsets = _offsets(text)
    sizes = np.diff(offsets)
    if sizes.min() == 0 or (longest := sizes.max()) > _MOST_DIGITS:
        return text
    content = np.frombuffer(text.buffers()[2], dtype=np.uint8)
    used = content[offsets[0] : offsets[-1]]
    if used.max() > _NINE or used.min() < _ZERO:
        return text
    if ((content[offsets[:-1]] == _ZERO) & (sizes > 1)).any():
        return text
    return to_numpy(pc.cast(text, pa.int32() if longest < 10 else pa.int64(), memory_pool=_POOL))


def pick(cells: Cells, positions: Integers) -> Cells:
    return (
        cells[positions]
        if are_whole(cells)
        else pc.take(cells, _to_arrow(positions), memory_pool=_POOL)
    )


def join(parts: Sequence[Cells]) -> Cells:
    if all(map(are_whole, parts)):
        return np.concatenate([np.zeros(0, dtype=np.int32), *parts])
    return pa.concat_arrays([as_text(part) for part in parts], _POOL)


def are_empty(cells: Cells) -> Flags:
    if are_whole(cells) or not len(cells):
        return np.zeros(len(cells), dtype=bool)
    return np.diff(_offsets(cells)) == 0


def matching(cells: Cells, pattern: str) -> Flags:
    """Which cells match `pattern` from end to end."""
    found = pc.match_substring_regex(as_text(cells), f"^(?s:{pattern})$")
    return to_numpy(found.cast(pa.uint8())).astype(bool)


def equal_to(cells: Cells, word: str) -> Flags:
    """`word` is not a number."""
    if are_whole(cells) or not len(cells):
        return np.zeros(len(cells), dtype=bool)
    return to_numpy(pc.equal(cells, from_list([word])[0]).cast(pa.uint8())).astype(bool)


def replace(text: Any, pattern: str, replacement: str) -> Any:
    return pc.replace_substring_regex(text, pattern, replacement)


def trim(text: Any) -> Any:
    return pc.utf8_trim_whitespace(text)


def unquote(text: Any) -> Any:
    return pc.ascii_trim(text, '"')


def encode(*columns: Cells) -> tuple[Cells, list[Integers]]:
    """The distinct cells, and each column as positions among them.

    Whole numbers come in increasing order, and text in order of first appearance.
    """
    if not all(map(are_whole, columns)):
        return _hashed([as_text(column) for column in columns])
    largest = max(int(column.max(initial=0)) for column in columns)
    if largest > 2 * sum(map(len, columns)):
        distinct, codes = _hashed([_to_arrow(column).cast(pa.int64()) for column in columns])
        order = np.argsort(to_numpy(distinct))
        rank = np.empty(order.size, dtype=np.int32)
        rank[order] = np.arange(order.size)
        return to_numpy(distinct)[order], [rank[column] for column in codes]
    present = np.zeros(largest + 1, dtype=bool)
    for column in columns:
        present[column] = True
    rank = np.cumsum(present, dtype=np.int32) - 1
    return np.flatnonzero(present), [rank[column] for column in columns]


def _hashed(columns: list[Any]) -> tuple[Any, list[Integers]]:
    chunks = pc.dictionary_encode(pa.chunked_array(columns), memory_pool=_POOL).chunks
    codes = iter(to_numpy(chunk.indices) for chunk in chunks)
    distinct = chunks[-1].dictionary if chunks else columns[0]
    return distinct, [next(codes) if len(column) else np.zeros(0, np.int32) for column in columns]


def _offsets(text: Any) -> Integers:
    return np.frombuffer(text.buffers()[1], np.int64, len(text) + 1, 8 * text.offset)


def _to_arrow(values: Integers) -> Any:
    buffers = [None, pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), values.size, buffers)
