"""Numbers as people write them: decimal commas, grouped thousands, percentages, or none."""

import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa

from sojourn.io.tables import cells
from sojourn.io.tables.cells import Cells, Text
from sojourn.support.arrays import Flags, Floats
from sojourn.support.errors import InputError, brief

# Such as #REF! and #NAME?, and LibreOffice's own.
SHEET_ERROR = r"#(N/A|[A-Z/0]+[!?])|Err:5[0-9][0-9]"

_PLAIN = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?"
_NUMBER = re.compile(r"[-+−]?([0-9]+([.,][0-9]+)*\.?|[.,][0-9]+)([eE][-+]?[0-9]+)?( ?%)?")
# How a cell reads where the decimal mark is a point, and where it is a comma.
_STYLES = {
    ".": rf"{_PLAIN}|[-+]?[1-9][0-9]{{0,2}}(,[0-9]{{3}})+(\.[0-9]*)?",
    ",": _PLAIN.replace(r"\.", ",") + r"|[-+]?[1-9][0-9]{0,2}(\.[0-9]{3})+(,[0-9]*)?",
}
_SPACED_THOUSANDS = r"[-+]?[1-9][0-9]{0,2}([ \x{a0}\x{202f}'’][0-9]{3})+([.,][0-9]*)?"

Refusal = Callable[[int, str], InputError]

#: What programs and people write for no value, in lower case.
MISSING = (
    *("", "na", "n/a", "#n/a", "n.a.", "nan", "nat", "null", "none", "<na>", "\\n"),
    *("-", "--", "–", "—", ".", "..", "?"),
)
ANY_MISSING = f"(?i:{'|'.join(map(re.escape, MISSING))})"


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cells.narrow(cell)) is not None


def to_numbers(
    column: Cells,
    what: str,
    refusal: Refusal,
    *,
    delimiter: str = "",
    missing: float | None = None,
    whole: bool = False,
) -> Floats:
    """Finite numbers. An empty cell or NA becomes `missing`, and is refused if that is None.

    `refusal(i, problem)` words the error for cell i. One decimal mark holds for the whole column.
    If the caller expects `whole` numbers, 1,234 and 1.234 are both above a thousand.
    """
    column = cells.narrow_figures(column)
    if cells.are_whole(column):
        return column.astype(np.float64)
    if not whole and delimiter != ";" and cells.matching(column, _PLAIN).all():
        return _finite(column, column, what, refusal)
    absent = are_missing(column)
    if absent.any() and missing is None:
        at = int(absent.argmax())
        shown = f" ({brief(str(column[at]))})" if str(column[at]) else ""
        raise refusal(at, f"has no {what}{shown}. Fill it in, or remove the row.")
    present = np.flatnonzero(~absent)
    typed = cells.pick(column, present)

    def refusal_among_present(at: int, problem: str) -> InputError:
        return refusal(int(present[at]), problem)

    text = cells.replace(cells.replace(typed, "−", "-"), r"([0-9])\pZ?%$", r"\1")
    if cells.matching(text, _SPACED_THOUSANDS).any():
        text = cells.replace(text, r"[ \x{a0}\x{202f}'’]([0-9]{3})", r"\1")
    mark = _decimal_mark(text, what, refusal_among_present, delimiter, whole)
    text = cells.replace(cells.replace(text, "," if mark == "." else r"\.", ""), ",", ".")
    values = np.full(len(column), np.nan if missing is None else missing, dtype=np.float64)
    values[present] = _finite(text, typed, what, refusal_among_present)
    values[present[cells.matching(typed, ".*%")]] /= 100
    return values


def to_amounts(
    column: Cells,
    what: str,
    refusal: Refusal,
    *,
    delimiter: str = "",
    missing: float | None = None,
    whole: bool = False,
) -> Floats:
    """As `to_numbers`, and 0 or more."""
    values = to_numbers(column, what, refusal, delimiter=delimiter, missing=missing, whole=whole)
    if (negative := values < 0).any():
        at = int(negative.argmax())
        raise refusal(at, f"has {values[at]:g} for its {what}, which must be 0 or more.")
    return values


def _decimal_mark(text: Cells, what: str, refusal: Refusal, delimiter: str, whole: bool) -> str:
    def bad_cell(at: int | np.intp, problem: str) -> InputError:
        return refusal(int(at), f"has {brief(str(text[int(at)]))} for its {what}, {problem}")

    by_point, by_comma = (cells.matching(text, _STYLES[mark]) for mark in ".,")
    if not (by_point | by_comma).all():
        raise bad_cell((by_point | by_comma).argmin(), "which is not a number.")
    if not by_point.all() and not by_comma.all():
        raise bad_cell(
            max(by_point.argmin(), by_comma.argmin()),
            "but an earlier row has the other decimal mark. Use points throughout, or commas "
            "throughout.",
        )
    if by_point.all() != by_comma.all():
        return "." if by_point.all() else ","
    # Every mark now stands before exactly three digits.
    points, commas = cells.matching(text, r".*\..*"), cells.matching(text, ".*,.*")
    if not delimiter and not commas.any() and not cells.matching(text, r".*\..*0").any():
        return "."  # these were stored as numbers, which are not grouped
    if whole and not (points.any() and commas.any()):
        return "." if commas.any() or cells.matching(text, r".*\.000")[points].all() else ","
    doubtful = points if delimiter == ";" else commas
    if doubtful.any():
        raise bad_cell(
            doubtful.argmax(),
            "where the mark may be decimal or may group thousands. Write it with one more decimal "
            "place, or without the grouping.",
        )
    return "," if delimiter == ";" else "."


def _finite(text: Text, typed: Cells, what: str, refusal: Refusal) -> Floats:
    values = np.array(cells.to_numpy(text.cast(pa.float64())), dtype=np.float64)
    if not np.isfinite(values).all():
        at = int(np.isfinite(values).argmin())
        raise refusal(at, f"has {brief(str(typed[at]))} for its {what}, which is too large.")
    return values


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING


def are_missing(column: Cells) -> Flags:
    if cells.are_whole(column):
        return np.zeros(len(column), dtype=bool)
    return cells.matching(column, ANY_MISSING)
