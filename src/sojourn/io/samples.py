"""Observed waiting times from a file: a column, a table of frequencies, or pairs of dates."""

import logging
from datetime import timedelta

import numpy as np

from sojourn.io.source import FilePath
from sojourn.io.tables import cells, dates
from sojourn.io.tables.header import COUNT_NAMES, ID_NAMES, PERCENT_NAMES, SHARE_NAMES, Knows
from sojourn.io.tables.numbers import are_missing, is_missing, is_number, to_numbers
from sojourn.io.tables.reading import read_table
from sojourn.io.tables.rows import counted
from sojourn.io.tables.table import Key, Table, filled, knows_names
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError
from sojourn.support.notices import warn

_SHARE_NAMES = SHARE_NAMES | PERCENT_NAMES | {"probabilities", "density", "pdf", "mass", "prop"}
_COUNT_NAMES = COUNT_NAMES | {"frequencies", "cases", "patients", "ncases", "numberofcases"}
# Beside more than the times, these may well be a patient's weight or number.
_DOUBTFUL_NAMES = {"weight", "weights", "number"}
# Published probabilities are rounded, and their tail is cut off.
_NEARLY_ONE = 0.011
_FEWEST_SHARES = 3
# More rows than this that end before they start are no slips: the columns or dates are misread.
_MOST_BACKWARDS = 0.2
_MOST_COLUMNS = 50


def read_samples(
    path: FilePath, column: Key | None = None, weights: Key | None = None
) -> tuple[Floats, Floats | None]:
    """The times, and their frequencies if the file has them. Rows with a blank are skipped."""
    table = read_table(path, _knows(column, weights), one_column=weights is None)
    filled(table, "values")
    is_row = table.size == 1 and table.names is None and table.width > 2
    if is_row and column is None and weights is None:
        row = [table.numbers(at, "value", missing=np.nan) for at in range(table.width)]
        return _complete(table, np.concatenate(row), None, "in one row")
    position, weighted = _columns(table, column, weights)
    values = table.numbers(position, "value", missing=np.nan)
    if table.names is None and table.width == 1 and column != 0 and _has_pandas_header(table):
        if column is None:
            raise InputError(
                f"{table.name} starts with 0, which may be a value or the header that pandas "
                "writes. Pass column=0 if it is a value, or column='0' if it is the header."
            )
        values = values[1:]
    return _complete(table, values, weighted, f"from column {table.title(position)}")


def read_spans(
    path: FilePath,
    start: Key | None,
    end: Key | None,
    weights: Key | None,
    order: str | None = None,
) -> tuple[Floats, Floats | None]:
    """As `read_samples`, for the days from one column of dates, or of numbers, to another.

    `order` is that of day, month and year, as `dates` gives it to `read_cases`.
    """
    order = dates.checked_order(order)
    table = filled(read_table(path, knows_names((), start, end, weights)), "values")
    first, last = table.position(start, "start"), table.position(end, "end")
    weighted = None if weights is None else table.position(weights, "weights")
    if first == last or weighted in (first, last):
        raise InputError("start, end and weights must be different columns.")
    began, ended = _moments(table, first, last, order).reshape(2, -1)
    if (backwards := ended < began).any():
        at = int(backwards.argmax())
        problem = f"ends ({table.text(last)[at]}) before it starts ({table.text(first)[at]})"
        count, complete = int(backwards.sum()), int(np.isfinite(ended - began).sum())
        share = f"{count:,} of {counted(complete, 'row')}"
        if count > _MOST_BACKWARDS * complete:
            raise table.refusal(
                at,
                f"{problem}. That is so in {share}, too many to skip. Check start and end, and the "
                "order of day and month, or correct the rows.",
            )
        warn(f"{table.name}: {table.place(at)} {problem}. Such rows were skipped: {share}.")
        kept = np.flatnonzero(~backwards)
        table, began, ended = table.only(kept), began[kept], ended[kept]
    origin = f"from column {table.title(first)} to column {table.title(last)}"
    return _complete(table, ended - began, weighted, origin)


def _knows(*keys: Key | None) -> Knows:
    """A row with the names that were given, or a header that blanks below it would hide."""
    named, tallied = knows_names((), *keys), knows_names(_COUNT_NAMES | _SHARE_NAMES)

    def knows(row: list[str], others: list[list[str]]) -> bool:
        if named(row, others):
            return True
        if any(map(is_number, row)) or not others:
            return False
        if len(others[-1]) != len(row):
            return len(row) == 2 and tallied(row, others)
        for at, name in enumerate(row):
            below = [other[at] if at < len(other) else "" for other in others]
            present = [cell for cell in below if not is_missing(cell)]
            is_word = name[:1].isalpha() and not is_missing(name)
            if is_word and is_missing(below[0]) and present and all(map(is_number, present)):
                return True
        return False

    return knows


def _moments(table: Table, first: int, last: int, order: str | None) -> Floats:
    """Both columns end to end, so that they share one order of day and month."""

    def refusal(at: int, problem: str) -> InputError:
        return table.refusal(at % table.size, problem)

    typed = table.text(first) + table.text(last)
    if not any(map(dates.is_dated, set(typed))):
        if order:
            raise InputError(f"dates is {order!r}, but {table.name} has no dates. Leave it out.")
        column = cells.from_list(typed)
        return to_numbers(column, "time", refusal, delimiter=table.delimiter, missing=np.nan)
    read = dates.to_dates_with_gaps(typed, refusal, order)
    for at, date in enumerate(read):
        if date is not None and date.year < 100:
            raise refusal(at, "has a date with no year. Write dates as 2020-03-14.")
    table.notes.append("dates counted in days")
    origin, day = next(filter(None, read)), timedelta(days=1)
    return np.array([np.nan if date is None else (date - origin) / day for date in read])


def _complete(
    table: Table, values: Floats, weighted: int | None, origin: str
) -> tuple[Floats, Floats | None]:
    kept, weights = ~np.isnan(values), None
    if weighted is not None:
        are_counts = weighted in table.named(_COUNT_NAMES)
        weights = table.numbers(weighted, "frequency", missing=np.nan, whole=are_counts)
        kept &= ~np.isnan(weights)
        origin += f", with their frequencies from column {table.title(weighted)}"
    if not kept.any():
        raise InputError(f"{table.name} holds no values {origin}: every row has a blank.")
    if blanks := int((~kept).sum()):
        table.notes.append(f"{counted(blanks, 'blank or missing value')} skipped")
    table.report(f"{counted(int(kept.sum()), 'value')} {origin}")
    return values[kept], None if weights is None else weights[kept]


def _columns(table: Table, column: Key | None, weights: Key | None) -> tuple[int, int | None]:
    """Where the times are, and where their frequencies are."""
    position = None if column is None else table.position(column, "column")
    weighted = None if weights is None else table.position(weights, "weights")
    if position is not None and position == weighted:
        raise InputError("column and weights must be different columns.")
    if position is not None and weighted is not None:
        return position, weighted
    used = table.data_columns(least=1)
    numeric = [at for at in used[:_MOST_COLUMNS] if _holds_numbers(table, at)]
    numeric = [at for at in numeric if at not in table.named(ID_NAMES)]
    if weighted is not None:
        return _only(table, [at for at in numeric if at != weighted], weighted), weighted
    frequencies = [at for at in numeric if at != position and _holds_frequencies(table, at, used)]
    for at in table.named(_COUNT_NAMES | _SHARE_NAMES):
        if len(used) == 2 and at != position and are_missing(table.column(at)).all():
            raise InputError(f"{table.name} has no frequencies in column {table.title(at)}.")
    if position is None:
        others = [at for at in numeric if at not in frequencies]
        if frequencies and not others:
            if table.width == 1 and table.named(_COUNT_NAMES | _DOUBTFUL_NAMES):
                return frequencies[0], None
            raise InputError(
                f"{table.name}: column {table.title(frequencies[-1])} looks like frequencies, and "
                "no other column is plainly the times. Name the times with column= and the "
                f"frequencies with weights=, or pass column={table.title(frequencies[-1])} if it "
                "does hold times."
            )
        position = _only(table, others or (used if len(used) == 1 else []), None)
    if not frequencies:
        return position, None
    # A table of frequencies has one row for each time, and none for each person.
    times = [cell for cell in table.text(position) if cell]
    if len(set(times)) == len(times) and not table.named(ID_NAMES) and _agree(table, frequencies):
        return position, frequencies[0]
    doubt = f"{table.name} may have frequencies in {table.titles(frequencies)}."
    advice = f"Pass weights={table.title(frequencies[0])} to use them"
    if column is None:
        raise InputError(f"{doubt} {advice}, or column={table.title(position)} to count rows.")
    logging.getLogger("sojourn").warning("%s Each row was counted once. %s.", doubt, advice)
    return position, None


def _only(table: Table, numeric: list[int], weighted: int | None) -> int:
    if len(numeric) == 1:
        return numeric[0]
    if not numeric:
        raise InputError(
            f"{table.name} has no column of numbers to take the times from. Name it with column=, "
            "or name two columns of dates with start= and end=."
        )
    doubt = table.names is None and table.delimiter == "," and table.width == 2
    raise InputError(
        f"{table.name} has numbers in the columns {table.titles(numeric)}. Pick one with "
        f"column={table.title(numeric[-1])}, for example."
        + (" If one holds frequencies, name it with weights=." if weighted is None else "")
        + (" If the commas are decimal commas, put a one-word header above them." if doubt else "")
    )


def _holds_numbers(table: Table, position: int) -> bool:
    column = table.column(position)
    sample = cells.to_list(cells.pick(column, np.flatnonzero(~are_missing(column))[:200]))
    return any(is_number(cell) and not dates.is_dated(cell) for cell in sample)


def _holds_frequencies(table: Table, position: int, used: list[int]) -> bool:
    """By its name, or because it sums to 1."""
    if position in table.named(_DOUBTFUL_NAMES):
        numbers_rows = table.text(position) == [str(row + 1) for row in range(table.size)]
        return len(used) <= 2 and not numbers_rows
    if position in table.named(_COUNT_NAMES | _SHARE_NAMES):
        return True
    if table.size < _FEWEST_SHARES or cells.are_whole(table.column(position)):
        return False
    try:
        return bool(abs(table.numbers(position, "value", missing=0).sum() - 1) < _NEARLY_ONE)
    except InputError:
        return False


def _agree(table: Table, positions: list[int]) -> bool:
    """Whether the columns say the same, as counts and their percentages do."""
    if len(positions) == 1:
        return True
    first, *others = (table.numbers(at, "frequency", missing=0) for at in positions)
    return all(
        np.allclose(first / (first.sum() or 1), other / (other.sum() or 1), atol=_NEARLY_ONE)
        for other in others
    )


def _has_pandas_header(table: Table) -> bool:
    """pandas writes every float with a point, so a bare 0 above them is not one of them."""
    column = table.column(0)
    if table.size < 2 or str(column[0]) != "0":
        return False
    return bool((cells.matching(column[1:], r".*\..*") | are_missing(column[1:])).all())
