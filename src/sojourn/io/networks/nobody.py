"""Which labels stand for no person, as the infector of an index case does."""

import numbers
from collections.abc import Iterable, Mapping
from typing import cast

import numpy as np

from sojourn.io.networks.cautions import Caution
from sojourn.io.tables import cells
from sojourn.io.tables.cells import Cells
from sojourn.io.tables.numbers import ANY_MISSING, SHEET_ERROR
from sojourn.support.arrays import Flags, Integers
from sojourn.support.errors import InputError, brief

#: The labels that the user says mean nobody, or None if the content is to decide.
Missing = list[str] | None

NONE_MISSING = "no label is one of those in missing"
_MOST_LABELS = 100
_MOST_MARKERS = 5  # any more negative numbers are just how people are numbered
# A few cases may be listed twice, with two possible infectors.
_LEAST_SHARE_OF_CASES = 0.8
_NUMBER = r"(0|[1-9][0-9]*)(\.[0-9]+)?([eE]\+[0-9]+)?"
_NEVER_A_NAME = r"(?i:unknown.*|not .*|n/a|<na>)|NaN|NULL|\\N"

#: Also as accountants write it: (1) and 1-.
NEGATIVE = r"[-−][0-9][0-9.]*([eE]\+?[0-9]+)?|\([0-9.]+\)|[0-9.]+-"
_OTHER_MINUS = r"^(?:−([0-9.]+)|\(([0-9.]+)\)|([0-9.]+)-)$"
# Where a person is asked for, words and negative codes say that there is none as well.
_NOBODY = (
    rf"{ANY_MISSING}|\?+|{NEGATIVE}|(?i:[(<\[]?("
    r"unk|nil|missing|nobody|no[ _-]?one|undetermined|unidentified|unlinked|untraced"
    r"|not[ _-]?(known|available|applicable|identified|traced)"
    r"|(unknown|index|primary|seed|import|imported|external|community)([ _-]?(case|source))?"
    r")[)>\].]?)"
)


def as_missing(missing: object) -> Missing:
    if missing is None:
        return None
    several = isinstance(missing, Iterable) and not isinstance(missing, (str, bytes, Mapping))
    labels = list(cast(Iterable[object], missing)) if several else [missing]
    fit = all(isinstance(one, (str, numbers.Real)) and not isinstance(one, bool) for one in labels)
    if not fit or len(labels) > _MOST_LABELS:
        raise InputError(
            f"missing must be up to {_MOST_LABELS} labels that mean nobody, such as ['NA', 0], "
            f"or [] for none, not {brief(missing)}."
        )
    return [str(one).strip() for one in labels]


def are_named(column: Cells, missing: list[str]) -> Flags:
    """0 and 0.0 are one label, and so are -1, −1, (1) and 1-."""

    def plain(labels: Cells) -> Cells:
        signed = cells.replace(cells.as_text(labels), _OTHER_MINUS, r"-\1\2\3")
        return cells.replace(signed, r"^(-?[0-9]+)\.0+$", r"\1")

    return cells.are_among(plain(column), plain(cells.from_list(missing)))


def find_nobody(
    labels: Cells, ends: list[Integers], infector: int | None, missing: Missing, notes: list[str]
) -> Flags:
    """Which of the distinct `labels` are no person.

    `ends` are two columns of positions among them. The header may say that one is the `infector`.
    """
    if missing is not None:
        nobody = are_named(labels, missing)
        if missing and infector is not None:
            nobody = nobody | (cells.are_empty(labels) & ~_among(ends[1 - infector], labels))
        notes += [NONE_MISSING] if missing and not nobody.any() else []
        return nobody
    doubtful = are_nobody(labels)
    if infector is None and doubtful.any():  # only an infector's look-up fails for a good reason
        doubtful = doubtful & ~cells.matching(labels, SHEET_ERROR)
    nobody = _shown_to_be_nobody(labels, doubtful, ends, infector) if doubtful.any() else doubtful
    kept = doubtful & ~nobody
    are_markers = 0 < kept.sum() <= _MOST_MARKERS and not _act_as_people(labels, kept, ends)
    if infector is not None:
        kept |= cells.matching(labels, r"0(\.0+)?") & ~_among(ends[1 - infector], labels)
    if kept.any():
        shown = [brief(str(labels[at])) for at in np.flatnonzero(kept)[:_MOST_MARKERS].tolist()]
        listed, (who, them) = (
            ", ".join(shown),
            ("people", "them") if shown[1:] else ("a person", "it"),
        )
        note = f"{listed} kept as {who} (missing=[{listed}] makes {them} nobody)"
        notes.append(Caution(note) if are_markers else note)
    return nobody


def _act_as_people(labels: Cells, kept: Flags, ends: list[Integers]) -> bool:
    """Words that stand once in each column, as a link in a chain, make no hub of unknowns."""
    once = [np.bincount(end, minlength=len(labels)) == 1 for end in ends]
    return bool((once[0] & once[1] & ~cells.matching(labels, NEGATIVE))[kept].all())


def _shown_to_be_nobody(
    labels: Cells, doubtful: Flags, ends: list[Integers], infector: int | None
) -> Flags:
    blank, negative = cells.are_empty(labels), cells.matching(labels, NEGATIVE)
    words = doubtful & ~blank & ~negative
    nobody = words & bool((doubtful | cells.matching(labels, _NUMBER)).all() and not doubtful.all())
    for side in (0, 1) if infector is None else (infector,):
        infectors, cases = ends[side], ends[1 - side]
        listed = np.bincount(cases, minlength=len(labels))
        # Whoever is a case is a person, and if one negative number is, they all are.
        absent = doubtful & (listed == 0) & ~(negative & listed[negative].any())
        if infector is not None:
            nobody |= absent | (words & (listed > 1))
            continue
        unlinked = absent[infectors]
        is_tree = np.count_nonzero(listed) >= _LEAST_SHARE_OF_CASES * cases.size
        # An index case has no other infector.
        is_tree &= not (unlinked.all() or _among(cases[~unlinked], labels)[cases[unlinked]].any())
        # A lone gap is a slip, unless it is where the tree starts.
        is_root = side == 0 and _among(infectors, labels)[cases[unlinked]].any()
        is_tree &= unlinked[0] or unlinked.sum() > 1 or is_root
        if side == 1:  # infectors come second only in a line list, where each has a row too
            is_tree &= listed[infectors[~unlinked]].all()
        nobody |= absent & (is_tree | cells.matching(labels, _NEVER_A_NAME))
    return nobody


def _among(column: Integers, labels: Cells) -> Flags:
    return np.bincount(column, minlength=len(labels)) > 0


def are_nobody(column: Cells) -> Flags:
    """Which cells may stand for no person: missing values, "unknown", "index", -1 and the like."""
    if cells.are_whole(column):
        return np.zeros(len(column), dtype=bool)
    return cells.matching(cells.plain(column), _NOBODY)
