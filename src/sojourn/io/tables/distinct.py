"""The distinct cells of some columns, and each cell's place among them.

On millions of strings, Arrow's dictionary encoding waits on memory for each in turn. So they are
grouped by a hash in bulk, and Arrow is left the strays that differ from the first of their group.
Encoding chunk by chunk and unifying the dictionaries is slower still, and takes twice the memory.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.io.tables import cells
from sojourn.io.tables.cells import POOL, Cells, Text
from sojourn.support.arrays import Integers

_PIECE = 1 << 15
_HASHED_BYTES = 128
_FIRST_BYTES = np.array([256**count - 1 for count in range(9)], dtype=np.uint64)
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def encode(*columns: Cells) -> tuple[Cells, list[Integers]]:
    """The distinct cells, and each column as positions among them.

    Whole numbers come in increasing order, and text in order of first appearance.
    """
    if not all(map(cells.are_whole, columns)):
        distinct, codes = _of_text(cells.join(columns))
    elif (largest := max(int(one.max(initial=0)) for one in columns)) > 2 * sum(map(len, columns)):
        found, codes = _by_arrow(cells.to_arrow(cells.join(columns)))
        distinct = _sort(cells.to_numpy(found), codes)
    else:
        present = np.zeros(largest + 1, dtype=bool)
        for column in columns:
            present[column] = True
        rank = np.cumsum(present, dtype=np.int32) - 1
        return np.flatnonzero(present), [rank[column] for column in columns]
    return distinct, np.split(codes, np.cumsum([len(column) for column in columns]))[:-1]


def _of_text(text: Text) -> tuple[Text, Integers]:
    if not len(text):
        return cells.from_list([]), np.zeros(0, dtype=np.int32)
    firsts, codes = _group_by_hash(text)
    if (strays := _differing(text, cells.pick_in_order(text, firsts), codes)).size:
        places = _by_arrow(cells.pick_in_order(text, strays))[1]
        codes[strays] = firsts.size + places
        firsts = _sort(np.append(firsts, strays[np.unique(places, return_index=True)[1]]), codes)
    cells.return_freed_memory()
    return cells.pick_in_order(text, firsts), codes


def _group_by_hash(text: Text) -> tuple[Integers, Integers]:
    """Where each group first appears, in increasing order, and each cell's group."""
    slots, codes = np.full(len(text), -1, dtype=np.int32), np.empty(len(text), dtype=np.int32)
    firsts, count = [], 0
    for start, stop, piece in _pieces(text):
        slot = (_hash(piece) * slots.size >> 32).astype(np.intp)
        unseen = np.flatnonzero(slots[slot] < 0)
        first = np.sort(unseen[np.unique(slot[unseen], return_index=True)[1]])
        slots[slot[first]] = np.arange(count, count := count + first.size)
        codes[start:stop] = slots[slot]
        firsts.append(start + first)
    return np.concatenate(firsts, dtype=np.int32), codes


def _differing(text: Text, distinct: Text, codes: Integers) -> Integers:
    """The positions of the cells that are not what their codes say."""
    found = []
    for start, stop, piece in _pieces(text):
        same = cells.are_equal(piece, cells.pick(distinct, codes[start:stop]))
        found.append(start + np.flatnonzero(~same))
    return np.concatenate(found, dtype=np.int32)


def _hash(text: Text) -> Integers:
    """32 bits from each cell's first bytes, read eight at a time. Those past its end add 0."""
    content, offsets = cells.to_bytes(text)
    sizes = np.diff(offsets)
    padded = np.append(content, np.zeros(_HASHED_BYTES, dtype=np.uint8))
    words = np.ndarray(padded.size - 7, "<u8", padded, strides=(1,))
    total = np.zeros(len(text), dtype=np.uint64)
    for at in range(0, min(sizes.max(), _HASHED_BYTES), 8):
        word = words[at:][offsets[:-1]] & _FIRST_BYTES.take(sizes - at, mode="clip")
        word *= _MIXER + np.uint64(at << 20)
        total += (word ^ word >> 32) * _MIXER
    return total >> 32


def _pieces(text: Text) -> Iterator[tuple[int, int, Text]]:
    """Runs that are short enough to stay in the cache, each with its start and stop."""
    start = 0
    for chunk in cells.chunks(text):
        for at in range(0, len(chunk), _PIECE):
            piece = chunk[at : at + _PIECE]
            yield start, start + len(piece), piece
            start += len(piece)


def _by_arrow(array: pa.Array) -> tuple[pa.Array, Integers]:
    encoded = pc.dictionary_encode(array, memory_pool=POOL)
    return encoded.dictionary, cells.to_numpy(encoded.indices).copy()


def _sort(values: Integers, codes: Integers) -> Integers:
    """The values in order. `codes`, which are positions among them, are changed to match."""
    order = np.argsort(values, kind="stable")
    rank = np.empty(order.size, dtype=np.int32)
    rank[order] = np.arange(order.size, dtype=np.int32)
    for start in range(0, codes.size, _PIECE):
        codes[start : start + _PIECE] = rank[codes[start : start + _PIECE]]
    return values[order]
