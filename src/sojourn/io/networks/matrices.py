"""Adjacency matrices: written out in full, or as their entries."""

from collections.abc import Hashable, Sequence

import numpy as np

from sojourn.io.networks import vocabulary
from sojourn.io.networks.labels import Labels
from sojourn.io.networks.records import Order, Records, Weight, wants_values
from sojourn.io.tables.header import MAX_TITLE_ROWS, are_automatic
from sojourn.io.tables.numbers import is_missing
from sojourn.io.tables.rows import Rows
from sojourn.io.tables.square import Square, find_square, is_entry
from sojourn.support.arrays import Floats, Integers
from sojourn.support.errors import InputError, brief


def is_matrix(rows: Rows) -> bool:
    """Whether the labels or the numbers prove it. A short edge list can be square too."""
    if len(rows) < 3 or len(rows) > max(map(len, rows.head(MAX_TITLE_ROWS + 5))) + MAX_TITLE_ROWS:
        return False
    square = find_square(rows)
    across, down = square.across, square.down
    if len(square.body) < 2 or any(map(vocabulary.is_sure_header, rows.head(MAX_TITLE_ROWS))):
        return False
    if across and down and not are_automatic(across) and _is_labelled(square, across, down):
        return True
    if not square.is_square or len(square.positions) < 3:
        return False
    if across and len(across) < 5 and vocabulary.could_be_header(across) and not down:
        return False
    try:
        values = square.read(blank=0)[1]
    except InputError:
        return False
    signs = [(values == values.T).all(), not values.diagonal().any()]
    return bool(np.isin(values, (0, 1)).all() or all(signs) or (len(values) > 4 and any(signs)))


def _is_labelled(square: Square, across: list[str], down: list[str]) -> bool:
    """Numbers under and beside much the same labels are a matrix, even if a broken one."""
    entries = [cell for row in square.body.head(20) for cell in row[square.positions[0] :]]
    numeric = sum(is_entry(cell) or is_missing(cell) for cell in entries)
    alike = {*across} == {*down} or (len(across) > 2 and 2 * len({*across} & {*down}) > len(down))
    return len(across) > 1 and alike and numeric >= 0.8 * len(entries)


def from_rows(rows: Rows, weight: Weight) -> Records:
    if not len(rows):
        raise InputError(f"{rows.name} holds no edges.")
    square = find_square(rows)
    names, values = square.read(blank=0)
    sources, targets = np.nonzero(values)
    labels = names or Labels(np.arange(len(values)))
    records = from_entries(rows.name, labels, sources, targets, values[sources, targets], weight)
    records.notes += square.body.notes + ([] if names else ["people numbered from 0"])
    return records


def from_entries(
    name: str,
    labels: Sequence[Hashable],
    rows: Integers,
    columns: Integers,
    values: Floats,
    weight: Weight,
) -> Records:
    """From a matrix's entries, each place given once. A symmetric one's mirror is no repeat."""
    if not (valid := np.isfinite(values) & (values >= 0)).all():
        at = int(valid.argmin())
        raise InputError(
            f"{name} has {values[at]:g} in row {brief(labels[rows[at]])}, column "
            f"{brief(labels[columns[at]])}. Entries must be finite and 0 or more."
        )
    kept = values != 0
    symmetric = _is_symmetric(rows[kept], columns[kept], values[kept])
    if symmetric:
        kept &= rows <= columns
    notes = ["an adjacency matrix" + ("" if symmetric else ", not symmetric")]
    used = wants_values(name, weight, notes, vary=bool((values[kept] != 1).any()))
    weights = values[kept] if used else None
    order: Order = "unordered" if symmetric else "directed"
    return Records(name, labels, rows[kept], columns[kept], weights, order, notes)


def _is_symmetric(rows: Integers, columns: Integers, values: Floats) -> bool:
    if np.count_nonzero(rows < columns) != np.count_nonzero(rows > columns):
        return False
    forth, back = rows.astype(np.int64) << 32 | columns, columns.astype(np.int64) << 32 | rows
    there, here = np.argsort(forth, kind="stable"), np.argsort(back)
    return np.array_equal(forth[there], back[here]) and np.array_equal(values[there], values[here])
