"""KONECT's files: a first line such as "% bip unweighted", over source, target, weight and time."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sojourn.io.tables import cells
from sojourn.io.tables.cells import Cells
from sojourn.io.tables.numbers import to_numbers
from sojourn.io.tables.rows import Rows
from sojourn.io.tables.table import Table
from sojourn.support.arrays import Flags, Floats, Integers

_HEADER = re.compile(r"%\s*(sym|asym|bip)\b\s*(\w*)")
_COLUMNS = ["source", "target", "weight", "time"]
# In these, -1 is a foe or a rating.
_SIGNED = ("signed", "multisigned", "weighted", "multiweighted")


class Konect(NamedTuple):
    """What the first line says. The defaults stand for any other table."""

    is_directed: bool = False
    is_two_sided: bool = False
    may_remove: bool = False

    def sides(self, pair: list[Cells], notes: list[str]) -> list[Cells]:
        """With two sides each column numbers its own people, so the same number is two."""
        if not self.is_two_sided:
            return pair
        notes.append("the two sides labelled L1, L2, … and R1, R2, …")
        return [
            cells.replace(cells.as_text(column), "^.", rf"{side}\0")
            for column, side in zip(pair, "LR", strict=True)
        ]

    def removals(self, table: Table) -> Flags | None:
        """In a dynamic network, a weight of 1 adds an edge and one of -1 removes it."""
        if not self.may_remove:
            return None
        removes = cells.matching(table.column(2), r"-1(\.0*)?")
        return removes if removes.any() else None

    def closings(self, table: Table, people: list[Integers], removes: Flags) -> Floats:
        """When each row's edge is next removed, or infinity. Without times, rows are in order."""
        times = np.arange(float(table.size))
        if table.width == len(_COLUMNS):
            times = to_numbers(table.column(3), "time", table.refusal)
        one, other = people if self.is_directed else (np.minimum(*people), np.maximum(*people))
        pairs = one.astype(np.int64) << 32 | other
        order = np.lexsort((times, pairs))
        places = np.flatnonzero(removes[order])
        following = np.searchsorted(places, np.arange(table.size))
        closers = order[places[following.clip(max=places.size - 1)]]
        is_closed = (following < places.size) & (pairs[closers] == pairs[order])
        closings = np.empty(table.size)
        closings[order] = np.where(is_closed, times[closers], np.inf)
        return closings

    def with_ends(self, table: Table, people: list[Integers], removes: Flags) -> Table:
        """With a last column for when each edge is removed, or else when the log ends."""
        last = to_numbers(table.column(table.width - 1), "time", table.refusal).max()
        ends = cells.to_arrow(self.closings(table, people, removes).clip(max=last)).cast("string")
        return replace(
            table,
            names=[*_COLUMNS[: table.width], "removal"],
            width=table.width + 1,
            column=lambda at: ends if at == table.width else table.column(at),
        )


def heed_header(rows: Rows, table: Table) -> Konect:
    """It also names the table's columns."""
    if not (found := _HEADER.match("".join(rows.comments[:1]))):
        return Konect()
    if table.names is None and 2 <= table.width <= len(_COLUMNS):
        table.names = _COLUMNS[: table.width]
        table.notes.append("KONECT's layout")
    may_remove = table.names in (_COLUMNS, _COLUMNS[:3]) and found[2] not in _SIGNED
    return Konect(found[1] == "asym", found[1] == "bip", may_remove)
