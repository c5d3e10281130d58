"""Case counts from a file, on a clock that starts when the epidemic does."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from sojourn.io.counts import layout, roles
from sojourn.io.counts.clock import (
    MOST_FILLED,
    SLACK,
    Clock,
    beginnings,
    read_clock,
    span_beginnings,
    with_gaps,
)
from sojourn.io.tables.dates import WEEKS, checked_order
from sojourn.io.tables.numbers import are_missing, is_missing, to_numbers
from sojourn.io.tables.rows import counted
from sojourn.io.tables.table import Key, Table, knows_names
from sojourn.io.tables.typed import is_a
from sojourn.support import checks, days
from sojourn.support.arrays import Floats, Integers
from sojourn.support.errors import InputError, brief, suggest
from sojourn.support.notices import warn

OBSERVED = ("incidence", "prevalence")

# New cases seldom rise this often without a fall, even early in an epidemic.
_CONVINCING_RISES = 9
# Half as many will do, if the rises have slowed or the header says "total".
_HINTING_RISES = 4
# Running totals do fall, when they are corrected.
_FALLS_PER_RISE = 0.1


@dataclass(frozen=True, eq=False)
class Cases:
    """A missing count is NaN. `start` is what time 0 is in the file: a date or a number.

    If it is a date, `date` has it as one.
    """

    times: Floats
    counts: Floats
    start: str | float
    date: datetime | None = None


def read_cases(
    path: layout.Published,
    *,
    observe: str = "incidence",
    time_column: str | int | None = None,
    count_column: str | int | None = None,
    dates: str | None = None,
    start: object = None,
    step: float | None = None,
    where: Mapping[str | int, object] | None = None,
    cumulative: bool = False,
    first: object = None,
    last: object = None,
) -> Cases:
    """Read a table of times or dates and counts. The result has `times` and `counts` for `fit`.

    Dates and weeks become days. An empty cell, a time that is left out and a negative count are
    missing counts, NaN. The dates may run along the top, and a table with a row for each case is
    counted by day.

    Args:
        path: A file, a DataFrame, or a Series of counts by date.
        observe: What the counts are, as for `fit`.
        time_column, count_column: Names or positions from 0, where the header does not tell.
        dates: "day-first", "month-first", "year-first", "iso-weeks" or "mmwr-weeks", where the
            dates do not tell.
        start: The date or time that is the model's time 0. By default it is 0 for numbers, and
            one step before the first row for dates.
        step: How long each count of new cases covers, up to its own time. By default, the
            shortest gap between rows.
        where: The rows to keep, as in `{"state": "Ohio"}`. A date matches however it is written.
        cumulative: Whether the counts are running totals, whose differences are wanted. Each
            difference covers all the time since the total before it.
        first, last: The first and last dates or times to keep.
    """
    is_incidence = as_choice("observe", observe, OBSERVED) == "incidence"
    dates = checked_order(dates or None)
    step = None if step is None else checks.positive("step", step)
    where = _checked_where(where)
    if not isinstance(cumulative, (bool, np.bool_)):
        raise InputError(f"cumulative must be True or False, not {brief(cumulative)}.")
    if cumulative and not is_incidence:
        raise InputError("cumulative gives new cases, so observe cannot be 'prevalence' with it.")
    table = layout.read_published(path, knows_names(roles.HEADER_WORDS, time_column, count_column))
    table, when, what = _series(table, where, time_column, count_column, cumulative, dates)
    clock = read_clock(table, when, dates, by_day=what is None)
    if what is None:
        if cumulative or not is_incidence or step is not None:
            raise InputError(
                f"{table.name} has a row for each case, which gives new cases by day. Leave out "
                "cumulative, observe and step, or name a count_column."
            )
        clock, counts = _tally(table, clock)
        rows, _ = _window(table, clock, first, last)
        times, counts = clock.times[rows], counts[rows]
        begins = times - _tally_step(clock)
        source = (
            f"of the cases in {counted(table.size, 'row')}, by {table.titles([*when.values()])}"
        )
    else:
        rows, before = _window(table, clock, first, last)
        # The last total before the window gives the window's first difference.
        lead = before[~are_missing(table.column(what))[before]][-1:] if cumulative else before[:0]
        rows = np.append(lead, rows)
        kept, times = table.only(rows), clock.times[rows]
        _require_one_series(kept, times, [*when.values(), what])
        matter = is_incidence and not cumulative
        if clock.spans is not None and step is None and matter:
            begins = span_beginnings(kept, times, clock.spans[rows])
        else:
            begins = beginnings(table.name, times, step, clock.origin, matter)
        counts, rows = _counts(kept, what, cumulative)
        times, begins = times[rows], begins[rows]
        if cumulative:
            begins[1:] = times[:-1]
            times, begins, counts = times[lead.size :], begins[lead.size :], counts[lead.size :]
            if step and (np.diff(times) > step * (1 + SLACK)).any():
                warn(f"{table.name} has totals more than step apart. Each rise covers its gap.")
        else:
            _doubt_running_totals(table, what, counts, is_incidence)
        source = f"from {'the differences of ' * bool(cumulative)}column {table.title(what)}"

    zero = _time_zero(table.name, clock, start, times[0], begins[0], is_incidence and counts[0] > 0)
    every, filled = with_gaps(times, begins, counts, zero) if is_incidence else (times, counts)
    missing = int(np.isnan(filled[every >= times[0]]).sum())
    facts = [f"{counted(int(np.isfinite(counts).sum()), 'count')} {source}"]
    facts[0] += f", with {missing:,} missing" * bool(missing)
    if first is not None or last is not None:
        facts.append(f"kept from {clock.spelt(times[0])} to {clock.spelt(times[-1])}")
    if clock.origin:
        facts.append(f"time is in days since {clock.spelt(zero)}")
    elif zero:
        facts.append(f"the model's time 0 is {zero:g} in the file")
    table.report(*facts)
    if start is None and times[0] - zero > 2 * (times[-1] - times[0]) > 0:
        logging.getLogger("sojourn").warning(
            "The counts begin at time %g, long after the model's time 0. See start.", times[0]
        )
    if clock.origin is None:
        return Cases(every - zero, filled, zero)
    return Cases(every - zero, filled, clock.spelt(zero), clock.origin + timedelta(zero))


def as_choice(name: str, value: object, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} cannot be {brief(value)}. {suggest(value, choices)}")
    return value


def _checked_where(where: object) -> Mapping[str | int, object]:
    def is_one(value: object) -> bool:
        is_date = days.is_date(value) or is_a(value, "pandas", "Period")
        return value is None or is_date or np.isscalar(value)

    if where is not None and not (isinstance(where, Mapping) and all(map(is_one, where.values()))):
        raise InputError(
            f"where must give one value for each column, as in {{'state': 'Ohio'}}, not "
            f"{brief(where)}."
        )
    return where or {}


def _series(
    table: Table,
    where: Mapping[str | int, object],
    time_column: Key | None,
    count_column: Key | None,
    cumulative: bool,
    order: str | None,
) -> tuple[Table, dict[str, int], int | None]:
    """The rows to read, their columns of times, and that of counts unless each row is a case."""
    used = table.data_columns(least=2)
    picked = [table.position(key, "where") for key in where]
    table = layout.rows_where(table, where, order)
    if time_column is None and count_column is None and (turned := layout.dates_down(table)):
        return turned, {"time": 0}, 1
    shapeless = InputError(
        f"{table.name} must have a column of times or dates and one of counts, with a row for "
        "each count, or else a column of dates with a row for each case."
    )
    what = None if count_column is None else table.position(count_column, "count_column")
    used = [at for at in used if at != what and at not in picked]
    if not table.size or not used:
        raise shapeless
    when = roles.find_times(table, used, time_column)
    others = [at for at in used if at not in when.values()]
    if what is None and roles.lists_cases(table, [*when.values()], others):
        if time_column is None and "time" in when:
            when = {"time": roles.onset_column(table, when["time"], others)}
        return _dated_cases(table, [*when.values()]), when, None
    regions = [at for at in others if table.named(roles.REGION_WORDS).count(at)]
    if refusal := layout.several_series(table, regions):
        raise refusal
    if what is None and not others:
        raise shapeless
    what = roles.find_counts(table, others, cumulative) if what is None else what
    if what in when.values():
        raise InputError(f"The times and the counts cannot both be the column {table.title(what)}.")
    if not cumulative and table.called(roles.CUMULATIVE_WORDS, [what]):
        raise InputError(
            f"{table.name}: {table.title(what)} is a running total, whose errors are not "
            "independent. Fit its differences, with --cumulative (cumulative=True in Python)."
        )
    return table, when, what


def _dated_cases(table: Table, when: list[int]) -> Table:
    undated = np.any([list(map(is_missing, table.text(at))) for at in when], axis=0)
    if undated.all():
        raise InputError(f"{table.name} has no dates in the column {table.titles(when)}.")
    if undated.any():
        warn(f"{table.name}: left out {counted(int(undated.sum()), 'case')} with no date.")
    return table.only(np.flatnonzero(~undated))


def _tally_step(clock: Clock) -> float:
    if clock.spans is not None:
        return float(clock.spans.max())
    return 7 if clock.order in WEEKS else 1


def _tally(table: Table, clock: Clock) -> tuple[Clock, Floats]:
    """The cases on each day, or in each week. One without a row had none."""
    step = _tally_step(clock)
    ends = np.ceil(clock.times)
    if clock.period == "month" or step not in (1, 7) or np.ptp(ends) > MOST_FILLED:
        raise InputError(
            f"{table.name} has a row for each case, so it needs days or weeks, within "
            f"{MOST_FILLED:,} days of one another. Mend the dates, or add a column of counts."
        )
    counts = np.bincount(((ends - ends.min()) // step).astype(int)).astype(float)
    gaps = np.diff(np.sort(ends))
    if table.width > 1 and gaps.size > 1 and gaps.min() == gaps.max() > 0:
        warn(
            f"{table.name}: each row was taken for one case, though the rows are evenly spaced, as "
            "counts are. If a column holds counts, give --count-column (count_column= in Python)."
        )
    times = ends.min() + step * np.arange(counts.size)
    return replace(clock, times=times, written=times - (clock.times - clock.written)[0]), counts


def _window(table: Table, clock: Clock, first: object, last: object) -> tuple[Integers, Integers]:
    """The rows in the window and those before it, in order of time."""
    order = np.argsort(clock.times, kind="stable")
    inside, before = clock.within(first, last)
    if not inside.any():
        raise InputError(
            f"first={brief(first)} and last={brief(last)} keep no row of {table.name}, which runs "
            f"from {clock.spelt(clock.times.min())} to {clock.spelt(clock.times.max())}."
        )
    return order[inside[order]], order[before[order]]


def _require_one_series(table: Table, times: Floats, read: list[int]) -> None:
    for at in np.flatnonzero(np.diff(times) == 0)[:1].tolist():
        pair = table.only(np.array([at, at + 1]))
        others = [one for one in table.data_columns(least=2) if one not in read]
        # A column that tells series apart holds each of its values at many times.
        labels = [one for one in others if len(set(table.text(one))) <= table.size / 2]
        raise layout.several_series(pair, labels) or table.refusal(
            at + 1,
            f"repeats the time of {table.place(at)}. Keep one, add them, or pick rows with "
            "--where COLUMN=VALUE (where= in Python).",
        )


def _counts(table: Table, what: int, cumulative: bool) -> tuple[Floats, Integers]:
    """The counts, and their rows. A gap between two totals has none, as the next rise covers it."""
    column = layout.without_marks(table, what)
    counts = to_numbers(
        column, "count", table.refusal, delimiter=table.delimiter, missing=math.nan, whole=True
    )
    if np.isnan(counts).all():
        raise InputError(f"{table.name} has no counts in the column {table.title(what)}.")
    negative = counts < 0
    counts[negative] = math.nan
    rows, known = np.arange(counts.size), np.flatnonzero(counts >= 0)
    if cumulative and known.size:
        counts[known] = np.diff(counts[known], prepend=math.nan)
        negative |= counts < 0
        counts[negative] = math.nan
        rows = np.concatenate([rows[: known[0]], known, rows[known[-1] + 1 :]])
    if negative.any():
        kind = "negative difference" if cumulative else "negative count"
        warn(
            f"{table.name} has {counted(int(negative.sum()), kind)}, first at "
            f"{table.place(int(negative.argmax()))}. Such a correction is taken as a missing count."
        )
    if np.isnan(counts).all():
        raise InputError(
            f"{table.name}: the column {table.title(what)} gives no count of 0 or more."
            + " Differences need totals at two times." * bool(cumulative)
        )
    return counts[rows], rows


def _doubt_running_totals(table: Table, what: int, counts: Floats, is_incidence: bool) -> None:
    changes = np.diff(counts[np.isfinite(counts)])
    rises, falls = (changes > 0).sum(), (changes < 0).sum()
    if rises < _HINTING_RISES or falls > _FALLS_PER_RISE * rises:
        return
    if -changes[changes < 0].sum() > _FALLS_PER_RISE * changes[changes > 0].sum():
        return
    has_slowed = changes[-1] < changes.max() / 2
    is_total = bool(table.called(roles.TOTAL_WORDS, [what]))
    is_long = rises >= _CONVINCING_RISES
    # Current cases do climb steadily for a long time.
    if (has_slowed or is_total or is_long) if is_incidence else (has_slowed and is_long):
        warn(
            f"The counts in {table.name} hardly ever fall, like running totals. If that is what "
            "they are, give --cumulative (cumulative=True in Python)."
        )


def _time_zero(
    name: str, clock: Clock, start: object, time: float, begin: float, has_new_cases: bool
) -> float:
    """Given the first row's `time` and where its interval begins."""
    # New cases at time 0 would have had no time to arise.
    earliest = time - 1e-9 * has_new_cases
    if start is None:
        return 0.0 if clock.origin is None and earliest >= 0 else begin
    if earliest < (zero := clock.time_of("start", start)):
        raise InputError(f"start must be before the first count in {name}, not {start}.")
    return zero
