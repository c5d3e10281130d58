"""From labels as typed to numbered people."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pyarrow as pa

from sojourn.io.networks.cautions import Caution
from sojourn.io.networks.labels import Labels
from sojourn.io.tables import cells
from sojourn.io.tables.cells import Cells
from sojourn.io.tables.distinct import encode
from sojourn.io.tables.numbers import SHEET_ERROR, Refusal
from sojourn.io.tables.rows import counted
from sojourn.support.arrays import Integers
from sojourn.support.errors import brief

# Whole numbers as pandas and NumPy write floats, and as R writes 100000.
_AS_FLOATS = (
    r"(0|[1-9][0-9]*)\.0+",
    r"[0-9]\.[0-9]{6,}e\+[01][0-9]",
    r"[0-9](\.[0-9]+)?[eE]\+0[0-2]",
)
_AS_IN_R = r"0|[1-9][0-9]*|[1-9](\.[0-9]+)?e\+[01][0-9]"
_ROUNDED = r"[1-9][.,][0-9]{1,5}E\+[1-9][0-9]"


def as_whole(column: Cells) -> Integers | None:
    """The column's whole numbers, if a program wrote them all in one style."""
    if cells.are_whole(column):
        return column
    for style in (*_AS_FLOATS, _AS_IN_R):
        if cells.matching(column[:20], style).all() and cells.matching(column, style).all():
            values = cells.to_numpy(column.cast(pa.float64()))
            exact = values.max(initial=0) < 2**53 and (values == np.floor(values)).all()
            return values.astype(np.int64) if exact else None
    return None


def number_people(
    columns: list[Cells], refusals: list[Refusal], notes: list[str]
) -> tuple[Labels, list[Integers]]:
    """The labels, and each column as positions among them."""
    distinct, codes = encode_people(columns, notes)
    return to_labels(distinct, codes, refusals, notes), codes


def encode_people(columns: list[Cells], notes: list[str]) -> tuple[Cells, list[Integers]]:
    if not all(map(cells.are_whole, columns)):
        wholes = [as_whole(column) for column in columns]
        found = list(zip(columns, wholes, strict=True))
        floats = any(whole is not None and whole is not column for column, whole in found)
        # 1.0 is not 1 if it is also a label in a column of text.
        texts = (column for column, whole in found if whole is None)
        if floats and not any(cells.matching(text, r"[0-9]+\.[0-9].*").any() for text in texts):
            columns = [column if whole is None else whole for column, whole in found]
            notes += {"labels written as floats read as whole numbers"} - {*notes}
    return encode(*columns)


def to_labels(
    distinct: Cells, codes: list[Integers], refusals: list[Refusal], notes: list[str]
) -> Labels:
    if not cells.are_whole(distinct):
        _refuse_spoiled(distinct, codes, refusals)
        notes += _doubts(distinct)
    return Labels(distinct)


def names_or_ids(
    ids: list[str],
    named: Mapping[str, Sequence[object]],
    notes: list[str],
    groups: Collection[str] = (),
) -> list[str]:
    """Names stand in for ids that only count the people, as 0, 1, … or n0, n1, … do.

    The ids of `groups` are part of that count.
    """
    numbers = [re.sub("^n", "", node) for node in (*ids, *groups)]
    counting = any(
        {*numbers} == {str(at + first) for at in range(len(numbers))} for first in (0, 1)
    )
    for key in ("name", "label", "Name", "Label") if counting else ():
        names = [str(name) for name in named.get(key, []) if name not in (None, "")]
        if len({*names}) == len(ids):
            notes += [] if names == ids else [f"labels from the attribute {key!r}"]
            return names
    return ids


def note_groups(groups: int, edges: int, notes: list[str]) -> None:
    """yEd saves the box around some people as a node, at which `edges` may end."""
    if groups:
        notes.append(f"{counted(groups, 'group node')} left out")
    if edges:
        notes.append(Caution(f"{counted(edges, 'edge')} to a group, not a person, dropped"))


def _refuse_spoiled(distinct: Cells, codes: list[Integers], refusals: list[Refusal]) -> None:
    """Different people would be merged under such a label."""
    if not (spoiled := cells.matching(distinct, f"{_ROUNDED}|{SHEET_ERROR}")).any():
        return
    for column, refusal in zip(codes, refusals, strict=True):
        if spoiled[column].any():
            at = int(spoiled[column].argmax())
            label = str(distinct[int(column[at])])
            cause = "a number rounded by a spreadsheet" if "+" in label else "a spreadsheet's error"
            raise refusal(at, f"has {label!r} for a label, which is {cause}. Restore the label.")


def _doubts(distinct: Cells) -> list[str]:
    """Labels are kept as typed, but some are likely to be slips."""
    notes = []
    if cells.matching(distinct[:20], "[0-9]+").sum() > 0.7 * min(len(distinct), 20):
        words = np.flatnonzero(~cells.matching(distinct, "-?[0-9]+"))
        if 0 < words.size <= 3:
            shown = ", ".join(brief(str(distinct[int(at)])) for at in words)
            notes.append(f"{shown} kept among labels that are otherwise numbers")
    folded = cells.fold(distinct)
    # Codes that are all in capitals fold without meeting.
    if not folded.equals(distinct) and not cells.matching(distinct, "[^a-z.[:^ascii:]]*").all():
        codes = encode(folded)[1][0]
        if (shared := np.bincount(codes)[codes] > 1).any():
            one, other = (
                str(distinct[int(at)]) for at in np.flatnonzero(codes == codes[shared][0])[:2]
            )
            notes.append(f"labels that look alike, as {brief(one)} and {brief(other)}, kept apart")
    return notes
