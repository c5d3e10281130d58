"""Dates as people write them. One order of day and month holds for a whole column."""

import calendar
import contextlib
import re
import statistics
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from itertools import pairwise

from sojourn.io.tables.cells import narrow
from sojourn.io.tables.numbers import Refusal, is_missing, is_number
from sojourn.support.errors import InputError, brief, suggest

ORDERS = {"day-first": "dmy", "month-first": "mdy", "year-first": "ymd"}
WEEKS = {"iso-weeks": "ISO weeks, ending on Sunday", "mmwr-weeks": "MMWR weeks, ending on Saturday"}

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:length]: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for length in (3, 4, len(name))
}
_WEEKDAY = re.compile(
    r"\b(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b\.?,?|\([月火水木金土日]\)"
)
# The zone is dropped, so that days stay whole across a change to summer time.
_CLOCK = re.compile(
    r"[t ,]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$"
)
_WEEK_NUMBER = (
    r"(?:(?:iso|mmwr|cdc)[-_ ]?)?(?:epi(?:demiologic(?:al)?)?[-_. ]*)?"
    r"(?:week|wk|[eck]?w|se?|sem(?:ana|aine)?|mmwr|第)[-_. ]?(?P<week>\d\d?)週?"
)
_ISO_NAMED = re.compile(r"(?<![a-z])iso(?!la)")  # not in "episode" or "isolation"
_MMWR = re.compile(r"mmwr|cdc|(?<![a-z])ew(?![a-z])")
# Epidemiological weeks, and the "semana epidemiológica". Some countries number these as ISO does.
_LIKELY_MMWR = re.compile(r"epi(?!sod)|(?<![a-z])se(?![a-z])")
_SPAN = re.compile(r"(.*\d{4}.*?)(?:/(?=\d{4}-)| - | to | ?(?:--|[–~]) ?)(.*\d{4}.*)")
_WEEK_FROM = re.compile(r"(?:week (?:of|beginning|commencing|starting)|w/[bc]):? (.*\d{4}.*)")
_WEEK_SPELLINGS = (
    re.compile(
        rf"(?:(?:iso|mmwr|cdc) )?(?P<year>\d{{4}})[-_/., 年]*{_WEEK_NUMBER}(?:-?(?P<day>[1-7]))?"
    ),
    re.compile(rf"{_WEEK_NUMBER}(?:[-_/., ]+| of )(?P<year>\d{{4}})"),
)
# A week or a month: only the header, or a number above 12, says which.
_PERIOD_SPELLINGS = (
    re.compile(r"(?P<year>(?:19|20)\d\d)(?:[-_/. ]|(?=\d\d))(?P<number>\d\d?)(?:\.0)?"),
    re.compile(r"(?P<number>\d\d?)[-_/. ](?P<year>(?:19|20)\d\d)"),
)
_COMPACT = re.compile(r"(1[5-9]\d\d|2[01]\d\d)(0[1-9]|1[0-2])([0-3]\d)")
_FILLER = re.compile(r"(?<=\d)(st|nd|rd|th)\b|\bof\b|[年月日]")
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d:\d\d)?")
_SERIAL = re.compile(r"[2-5]\d{4}(\.\d+)?")  # 1954 to 2064
_SERIAL_ZERO = datetime(1899, 12, 30)
_LONGEST = 60
_LEAP_YEAR = 4  # stands in for a year that is not given


def checked_order(order: object) -> str | None:
    """A user's `dates`."""
    if order is None or (isinstance(order, str) and order in ORDERS | WEEKS):
        return order
    raise InputError(f"dates cannot be {brief(order)}. {suggest(order, [*ORDERS, *WEEKS])}")


def is_compact_date(cell: str) -> bool:
    """Whether a number is more likely a date, such as 20200314."""
    return _COMPACT.fullmatch(narrow(cell)) is not None


def is_date(cell: str) -> bool:
    return is_week(cell) or any(_read(cell, order) for order in ORDERS)


def is_week(cell: str) -> bool:
    return _match(_WEEK_SPELLINGS, narrow(cell).casefold()) is not None


def week_system(cells: Sequence[str], header: str = "") -> str:
    """ISO or MMWR: the one that has these weeks, then the one named, then the one without gaps."""
    said = " ".join([header, *set(cells)]).casefold()
    is_named = {"iso-weeks": bool(_ISO_NAMED.search(said)), "mmwr-weeks": bool(_MMWR.search(said))}
    usual = "mmwr-weeks" if _LIKELY_MMWR.search(said) else "iso-weeks"

    def faults(system: str) -> tuple[int, bool, int, bool]:
        ends = [_read(cell, system) for cell in set(cells)]
        known = sorted(filter(None, ends))
        # Years that end in a week 53 for which there is no row.
        skipped = sum(
            (after - before).days == 14
            and before + timedelta(7) == _week_day(before.year, 53, 7, system)
            for before, after in pairwise(known)
        )
        return ends.count(None), not is_named[system], skipped, system != usual

    return min(WEEKS, key=faults)


def span_lengths(cells: Sequence[str], order: str) -> list[int] | None:
    """The days that each cell covers, if all are spans of dates."""
    lengths = {}
    for cell in set(cells):
        if not (ends := _span(cell.casefold(), order)):
            return None
        lengths[cell] = (ends[1] - ends[0]).days + 1
    return [lengths[cell] for cell in cells]


def with_period(
    cells: Sequence[str], period: str, refusal: Refusal | None = None
) -> list[str] | None:
    """Cells such as 202005 and 2020-05, spelt out as the `period` "week" or "month", if known.

    None if they are something else.
    """
    if not _match(_PERIOD_SPELLINGS, cells[0]):
        return None
    found = [one for cell in cells if (one := _match(_PERIOD_SPELLINGS, cell))]
    if len(found) < len(cells) or (not period and any("." in cell[4:5] for cell in cells)):
        return None  # 2020.25 is a number of years
    # As a number, 2020.10 loses its last digit.
    pad = any(re.fullmatch(r"\d{4}\.0\d", cell) for cell in cells)
    numbers = [int(one["number"].ljust(2 * pad, "0")) for one in found]
    if not period and not 1 <= min(numbers) <= max(numbers) <= 53:
        return None
    if not period and max(numbers) <= 12 and cells[0].isdecimal() and refusal:
        raise refusal(
            0,
            f"has {brief(cells[0])}, which could be a week or a month. Head the column 'week' or "
            "'month', or give --dates iso-weeks or --dates mmwr-weeks (dates= in Python).",
        )
    mark = "W" if period == "week" or (not period and max(numbers) > 12) else ""
    return [f"{one['year']}-{mark}{n:02}" for one, n in zip(found, numbers, strict=True)]


def without_decimals(cell: str) -> str:
    """2020.0 and 2.02E+03 as 2020. Anything else is left as it is."""
    is_float = re.fullmatch(r"\d{1,4}\.\d*([eE]\+?0*\d)?|\d[eE]\+?0*\d", cell)
    return str(int(float(cell))) if is_float and float(cell).is_integer() else cell


def from_serials(cells: Sequence[str]) -> list[str] | None:
    """A spreadsheet's day numbers, such as 43891, spelt as dates. None if they are not that."""
    if not all(_SERIAL.fullmatch(cell) for cell in cells):
        return None
    return [str(_SERIAL_ZERO + timedelta(seconds=round(86400 * float(cell)))) for cell in cells]


def joined(columns: Mapping[str, Sequence[str]]) -> list[str]:
    """One cell for each row of columns called "year", "month", "day" or "week"."""

    def join(row: tuple[str, ...]) -> str:
        parts = {name: without_decimals(cell) for name, cell in zip(columns, row, strict=True)}
        year, month, day = (parts.get(name, "") for name in ("year", "month", "day"))
        year = str(_full_year(int(year))) if re.fullmatch(r"\d\d", year) else year
        if "week" in parts:
            return f"{year}-W{re.sub(r'^[A-Za-z][A-Za-z. ]*(?=[0-9])', '', parts['week'])}"
        if not month and re.fullmatch(r"[12]\d{3} \d{1,3}", f"{year} {day}"):
            date = datetime(int(year), 1, 1) + timedelta(int(day) - 1)
            return f"{date:%Y-%m-%d}" if date.year == int(year) else f"day {day} of {year}"
        if not year and month.isdecimal() and 1 <= int(month) <= 12:
            month = _MONTHS.split()[int(month) - 1]
        return "-".join(filter(None, (year, month, day)))

    return list(map(join, zip(*columns.values(), strict=True)))


def is_dated(cell: str) -> bool:
    """Whether a cell is better taken for a date than for a number, as 3.5 is not."""
    is_plain_number = is_number(cell) and narrow(cell).count(".") < 2
    return is_compact_date(cell) or (not is_plain_number and is_date(cell))


def to_dates(
    cells: Sequence[str],
    refusal: Refusal,
    order: str | None = None,
    *,
    has_option: bool = False,
    opening: bool = False,
) -> tuple[list[datetime], str]:
    """The dates, and the order they were read in.

    A week, a month or a span is its last day, or its `opening` one. If the caller `has_option` for
    the order, a refusal points to it.
    """
    readings, stops = {}, []
    if order is None and cells and all(map(is_week, cells)):
        order = week_system(cells)
    for name in [order] if order else ORDERS:
        distinct = {cell: _read(cell, name, opening) for cell in set(cells)}
        read = [distinct[cell] for cell in cells]
        if None in read:
            stops.append(read.index(None))
        else:
            readings[name] = _with_years([date for date in read if date], refusal)
    if not readings:
        cell = cells[at := max(stops)]
        problem = "is not a date or a number. Write dates as 2020-03-14"
        if is_week(cell):
            problem = f"is not a week of that year among {WEEKS.get(order or '', 'ISO weeks')}"
        elif is_date(cell):
            problem = f"is not {order or 'in the order of day and month of the rows above it'}"
        raise refusal(at, f"has {brief(cell)} for its time, which {problem}.")
    # 14/03/20 and 15/03/20 are not a year apart.
    readings = {name: one for name, one in readings.items() if not _is_yearly(one)} or readings
    (name, dates), *others = readings.items()
    for other_name, other in others:
        for at, (one, two) in enumerate(zip(dates, other, strict=True)):
            if one != two:
                option = f"Give --dates {name} or --dates {other_name} (dates= in Python), or write"
                raise refusal(
                    at,
                    f"has {brief(cells[at])}, which could be {name} ({spelt(one)}) or {other_name} "
                    f"({spelt(two)}), and no row settles it. "
                    f"{option if has_option else 'Write'} dates as 2020-03-14.",
                )
    return dates, name


def to_dates_with_gaps(
    cells: Sequence[str], refusal: Refusal, order: str | None = None
) -> list[datetime | None]:
    """A date for each cell, or None where it is missing. `refusal(i, problem)` blames cell i.

    Columns that must share one order of day and month are passed end to end.
    """
    rows = [row for row, cell in enumerate(cells) if not is_missing(cell)]
    dates, _ = to_dates([cells[row] for row in rows], lambda at, why: refusal(rows[at], why), order)
    found = dict(zip(rows, dates, strict=True))
    return [found.get(row) for row in range(len(cells))]


def to_date(
    name: str, value: object, order: str, like: datetime, *, opening: bool = False
) -> datetime:
    """One date, in the `order` of a column that begins with the date `like`.

    A week or a month is its last day, or its `opening` one.
    """
    typed = narrow(str(value))
    if is_week(typed):
        order = week_system([typed], "" if _MMWR.search(typed.casefold()) else order)
    if (date := _read(typed, order, opening)) is None:
        raise InputError(f"{name} must be a date, as the file has dates, not {brief(value)}.")
    if not _has_year(date) or not _has_year(like):
        is_later = (date.month, date.day) > (like.month, like.day)
        # A start comes before the column, and the ends of a window after its beginning.
        is_earlier = (date.month, date.day) < (like.month, like.day)
        year = like.year - is_later if name == "start" else like.year + is_earlier
        return date.replace(year=year, day=min(date.day, month_end(year, date.month).day))
    return date


def spelt(date: datetime) -> str:
    day = f"{date.day} {_MONTHS.split()[date.month - 1].title()}"
    day += f" {date.year}" if _has_year(date) else ""
    return day + (f" {date:%H:%M}" if date.hour or date.minute else "")


def month_end(year: int, month: int) -> datetime:
    return datetime(year, month, calendar.monthrange(year, month)[1])


def _match(spellings: Sequence[re.Pattern[str]], cell: str) -> re.Match[str] | None:
    return next(filter(None, (spelling.fullmatch(cell) for spelling in spellings)), None)


def _week_day(year: int, week: int, day: int, system: str) -> datetime | None:
    """Week 1 holds 4 January. It starts on a Monday for ISO and on a Sunday for MMWR."""

    def opening(year: int) -> datetime:
        fourth = datetime(year, 1, 4)
        return fourth - timedelta((fourth.weekday() + (system == "mmwr-weeks")) % 7)

    date = opening(year) + timedelta(weeks=week - 1, days=day - 1)
    return date if opening(year) <= date < opening(year + 1) else None


def _full_year(year: int) -> int:
    return year + (2000 if year < 69 else 1900)


def _span(text: str, order: str) -> tuple[datetime, datetime] | None:
    """The first and last days of 2021-03-01/2021-03-07, or of the week of 2021-03-01."""
    if (week := _WEEK_FROM.fullmatch(text)) and (first := _read(week[1], order)):
        return first, first + timedelta(6)
    if span := _SPAN.fullmatch(text):
        first, last = _read(span[1], order, opening=True), _read(span[2], order)
        if first and last and first <= last:
            return first, last
    return None


def _read(cell: str, order: str, opening: bool = False) -> datetime | None:
    if len(cell) > _LONGEST:
        return None
    if _ISO.fullmatch(cell):  # by far the commonest, and quick to read
        with contextlib.suppress(ValueError):
            return datetime.fromisoformat(cell)
    text, time = _WEEKDAY.sub("", narrow(cell).casefold()).strip(), timedelta()
    if span := _span(text, order):
        return span[0 if opening else 1]
    if clock := _CLOCK.search(text):
        hours = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
        time = timedelta(hours=hours, minutes=int(clock[2]), seconds=float(clock[3] or 0))
        text = text[: clock.start()]
    try:
        if week := _match(_WEEK_SPELLINGS, text):
            day = int(week.groupdict().get("day") or (1 if opening else 7))
            return _week_day(int(week["year"]), int(week["week"]), day, order)
        compact = _COMPACT.fullmatch(text)
        parts = compact.groups() if compact else re.findall(r"\d+|[^\W\d]+", _FILLER.sub(" ", text))
        return _from_parts(parts, ORDERS.get(order, "ymd"), opening) + time
    except (ValueError, LookupError, OverflowError):
        return None


def _from_parts(parts: Sequence[str], order: str, opening: bool) -> datetime:
    """What the parts themselves show comes first, and `order` places the rest."""
    if not 2 <= len(parts) <= 3:
        raise ValueError
    fields: dict[str, int] = {}
    rest = []
    for part in parts:
        if not part.isdecimal() and "m" not in fields:
            fields["m"] = _MONTH_NUMBERS[part]
        elif len(part) == 4 and "y" not in fields:
            fields["y"] = int(part)
        elif len(part) <= 2:
            rest.append(int(part))
        else:
            raise ValueError
    if len(parts) == 2 and "y" in fields:
        end = month_end(fields["y"], fields.get("m") or rest[0])
        return end.replace(day=1) if opening else end
    if len(parts[0]) == 4 and parts[0].isdecimal():
        order = "ymd"
    elif order == "ymd" and ("y" in fields or not parts[0].isdecimal()):
        order = "mdy"
    wanted = [one for one in order if one not in fields and (one != "y" or len(parts) == 3)]
    fields |= dict(zip(wanted, rest, strict=True))
    if "y" in wanted:
        fields["y"] = _full_year(fields["y"])
    return datetime(fields.get("y", _LEAP_YEAR), fields["m"], fields["d"])


def _has_year(date: datetime) -> bool:
    return date.year > 100


def _with_years(dates: list[datetime], refusal: Refusal) -> list[datetime]:
    """Dates without a year are taken to run on from December into January."""
    if all(map(_has_year, dates)):
        return dates
    advice = "Write the dates with their years, as in 2020-03-14."
    if any(map(_has_year, dates)):
        raise refusal([*map(_has_year, dates)].index(False), f"has no year. {advice}")
    has_leap_day = any((date.month, date.day) == (2, 29) for date in dates)
    turns = [0]
    for before, after in pairwise(dates):
        turns.append(
            turns[-1] + (before.month - after.month > 6) - (after.month - before.month > 6)
        )
    if max(turns) - min(turns) > 1:
        raise refusal(len(dates) - 1, f"has no year, and the dates span several. {advice}")
    dated = [
        date.replace(year=_LEAP_YEAR + turn - max(turns))
        for date, turn in zip(dates, turns, strict=True)
    ]
    if not has_leap_day and min(dated) < datetime(_LEAP_YEAR, 2, 29) < max(dated):
        raise refusal(0, f"has no year, so February's length is not known. {advice}")
    return dated


def _is_yearly(dates: list[datetime]) -> bool:
    gaps = [(after - before).days for before, after in pairwise(sorted(dates))]
    return bool(gaps) and statistics.median(gaps) > 360
