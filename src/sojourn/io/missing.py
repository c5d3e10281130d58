"""What a missing value is, for every reader."""

import re

import numpy as np

from sojourn.io import cells
from sojourn.io.cells import Cells
from sojourn.support.arrays import Flags

#: What programs and people write for no value, in lower case.
MISSING = (
    *("", "na", "n/a", "#n/a", "n.a.", "nan", "nat", "null", "none", "<na>", "\\n"),
    *("-", "--", "–", "—", ".", "..", "?"),
)
_ANY_MISSING = f"(?i:{'|'.join(map(re.escape, MISSING))})"
#: Also as accountants write it: (1) and 1-.
NEGATIVE = r"[-−][0-9][0-9.]*([eE]\+?[0-9]+)?|\([0-9.]+\)|[0-9.]+-"
# Where a person is asked for, words and negative codes say that there is none as well.
_NOBODY = (
    rf"{_ANY_MISSING}|\?+|{NEGATIVE}|(?i:[(<\[]?("
    r"unk|nil|missing|nobody|no[ _-]?one|undetermined|unidentified|unlinked|untraced"
    r"|not[ _-]?(known|available|applicable|identified|traced)"
    r"|(unknown|index|primary|seed|import|imported|external|community)([ _-]?(case|source))?"
    r")[)>\].]?)"
)


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING


def are_missing(column: Cells) -> Flags:
    return _matching(column, _ANY_MISSING)


def are_nobody(column: Cells) -> Flags:
    """Which cells may stand for no person: missing values, "unknown", "index", -1 and the like."""
    return _matching(column if cells.are_whole(column) else cells.plain(column), _NOBODY)


def _matching(column: Cells, pattern: str) -> Flags:
    if cells.are_whole(column):
        return np.zeros(len(column), dtype=bool)
    return cells.matching(column, pattern)
