"""Which columns hold the times and the counts."""

import re
from collections.abc import Collection

from sojourn.io.tables import cells, dates, header
from sojourn.io.tables.numbers import is_missing
from sojourn.io.tables.table import Key, Table, plain_name
from sojourn.support.errors import InputError
from sojourn.support.notices import warn

WEEK_WORDS = {"week", "weeks", "wk", "epiweek", "isoweek", "yearweek", "yearwk", "mmwrweek"}
WEEK_WORDS |= {"weeknum", "semana", "semaine", "settimana", "woche", "kw", "kalenderwoche"}
WEEK_WORDS |= {"weekofyear", "weekno", "weeknumber", "cdcweek", "epiweeks", "epiwk", "ew", "週"}
WEEK_WORDS |= {"weekstart", "weekstarting", "weekbeginning", "weekcommencing"}
OPENING_WORDS = {"start", "starting", "begin", "begins", "beginning", "commencing", "from"}
OPENING_WORDS |= {"weekstart", "weekstarting", "weekbeginning", "weekcommencing", "startdate"}
OPENING_WORDS |= {"inicio", "début", "debut", "inizio", "beginn"}
CLOSING_WORDS = {"end", "ends", "ended", "ending", "enddate", "to", "fin", "fine", "ende"}
MONTH_WORDS = {"月", "month", "yearmonth", "yyyymm", "mm", "mes", "mois", "mese", "monat"}
REGION_WORDS = {"region", "state", "country", "county", "province", "district", "location"}
_YEAR_WORDS = {"year", "yr", "yyyy", "epiyear", "isoyear", "mmwryear"}
_YEAR_WORDS |= {"año", "ano", "année", "annee", "anno", "jahr", "年"}
_DAY_WORDS = {"day", "dd", "doy", "día", "dia", "jour", "giorno", "tag", "dayofyear", "日"}
DATE_WORDS = {"date", "dates", "datetime", "timestamp", "datum", "fecha"}
_TIME_WORDS = DATE_WORDS | WEEK_WORDS | {"t", "time", "times", "day", "days", "month", "hour"}
_COUNT_WORDS = {"cases", "case", "count", "counts", "incidence", "prevalence", "infected", "new"}
CUMULATIVE_WORDS = {"cumulative", "cumulated", "cumul", "cum"}
TOTAL_WORDS = CUMULATIVE_WORDS | {"total", "totale"}
HEADER_WORDS = _TIME_WORDS | _COUNT_WORDS
_TALLY_WORDS = TOTAL_WORDS | {"n", "number", "value", "freq", "frequency", "deaths", "admissions"}
_PERSON_WORDS = {"case", "patient", "person"}
_ID_WORDS = {"id", "caseid", "patientid", "identifier"}
_TRAIT_WORDS = _ID_WORDS | {"age", "sex", "gender", "lat", "latitude", "lon", "long", "longitude"}
_TRAIT_WORDS |= {"temperature", "temp", "weight", "height", "bmi", "ct", "load", "titre", "titer"}
_TRAIT_WORDS |= {"duration", "delay", "stay", "incubation", "generation", "score"}
# What may stand beside a trait in the name of a measurement, as in age_years and ct_value.
_UNIT_WORDS = {"years", "yrs", "days", "in", "of", "c", "f", "kg", "cm", "value", "length"}
_UNIT_WORDS |= {"period", "viral", "body"}
_DURATION = re.compile(r"(days|hours) (in|to|since|from|of|until|ill|sick)\b")
_INFECTOR = re.compile(
    r"infector|(infected|exposed|transmitted|caused)(by|from)|(source|index|parent|primary)case(?!s)"
)

_MOST_COLUMNS = 50
_SAMPLED_ROWS = 200


def find_times(table: Table, used: list[int], time_column: Key | None) -> dict[str, int]:
    """The column of each of "year", "month", "day" and "week", or else the one of the "time"."""
    others = [at for at in used if at not in table.called(_COUNT_WORDS, used)] or used
    parts = _date_parts(table, others)
    if time_column is not None:
        when = table.position(time_column, "time_column")
        # A named column is read alone, unless its numbers start again.
        largest = next(iter(parts.values()), None)
        is_part = when in parts.values() and largest is not None
        return parts if is_part and len(set(table.text(largest or 0))) > 1 else {"time": when}
    dated = _dated(table, others) or _dated(table, used)
    if parts and not set(table.called(_TIME_WORDS, dated)) - set(parts.values()):
        return parts
    likely = table.called(DATE_WORDS, dated) or dated or table.called(_TIME_WORDS, others)
    if not likely and table.called(_ID_WORDS, others[:1]):
        likely = table.called({"onset"}, others)
    # A count that runs from one date to another is placed at the second.
    if table.called(OPENING_WORDS, likely[:1]) and len(set(table.text(likely[0]))) == table.size:
        likely = table.called(CLOSING_WORDS, dated) or likely
    return {"time": (likely or others)[0]}


def lists_cases(table: Table, when: list[int], others: list[int]) -> bool:
    """Whether each row is one case: no column could be a count, or the cases are numbered."""
    repeats = len(set(zip(*map(table.text, when), strict=True))) < table.size
    people = table.called(_PERSON_WORDS, others)
    ids = table.called(_ID_WORDS, others)
    if repeats:
        ids += [
            at
            for at in people
            if table.words(at) - {"no", "number"} <= _PERSON_WORDS
            and not (table.words(at) == {"case"} and _may_be_counts(table.column(at)))
        ]
    ids = [at for at in ids if len(set(table.text(at))) == table.size]
    dated = _dated(table, others)
    facts = [at for at in others[:_MOST_COLUMNS] if _describes_a_case(table, at)]
    rest = [
        at
        for at in others[:_MOST_COLUMNS]
        if at not in (*ids, *dated, *facts)
        and (_holds_numbers(table, at) or not _sample(table, at))
    ]
    counts = table.called(_COUNT_WORDS - {"case"}, rest)
    has_infectors = any(_names_infectors(table, at) for at in facts)
    if has_infectors or table.called(_PERSON_WORDS | {"caseid", "patientid"}, ids):
        # A patient's platelet count is no count of cases.
        is_plain = any(table.words(at) <= _COUNT_WORDS | TOTAL_WORDS for at in counts)
        return not is_plain and not table.called({"cases", "incidence"}, counts)
    if counts:
        return False
    has_onsets = table.called({"onset"}, [*when, *dated])
    if ids and has_onsets and not table.called(_TALLY_WORDS, rest):
        return True
    is_timed = len(when) > 1 or bool(ids) or bool(_dated(table, when))
    if repeats or ids:
        return is_timed and rest == table.called(_TRAIT_WORDS, rest)
    return is_timed and bool(facts) and not rest


def onset_column(table: Table, when: int, others: list[int]) -> int:
    """Which of a case's dates to count it by."""
    dated = sorted({when, *_dated(table, others)})
    likely = table.called({"onset"}, dated) or dated
    if len(likely) > 1:
        raise InputError(
            f"{table.name} has a row for each case, with dates in the columns "
            f"{table.titles(likely)}. Pick one with --time-column (time_column= in Python)."
        )
    return likely[0]


def find_counts(table: Table, others: list[int], cumulative: bool) -> int:
    def without(vocabulary: set[str], among: list[int]) -> list[int]:
        return [at for at in among if at not in table.called(vocabulary, among)] or among

    numeric = [at for at in others[:_MOST_COLUMNS] if _holds_numbers(table, at)] or others
    numeric = [at for at in numeric if not _names_infectors(table, at)] or numeric
    if cumulative:
        numeric = table.called(TOTAL_WORDS, numeric) or without({"new"}, numeric)
    else:
        numeric = without(CUMULATIVE_WORDS, numeric)
    if not (likely := table.called(_COUNT_WORDS, numeric)):
        likely = without(_TIME_WORDS | _YEAR_WORDS, numeric)
        likely = [at for at in likely if not _is_code(table, at)] or likely
    if len(likely) > 1:
        raise InputError(
            f"{table.name} has numbers in the columns {table.titles(likely)}. Pick one with "
            f"--count-column {table.title(likely[0])} (count_column= in Python), for example."
        )
    ids = [at for at in table.called(_ID_WORDS, others) if len(set(table.text(at))) == table.size]
    if ids and len(others) > 1 and not table.called(_COUNT_WORDS | _TALLY_WORDS, likely):
        warn(
            f"{table.name}: {table.title(likely[0])} was taken for the counts, though "
            f"{table.title(ids[0])} suggests a row for each case. If so, head that column "
            "'case_id'. If not, give --count-column (count_column= in Python)."
        )
    return likely[0]


def _date_parts(table: Table, among: list[int]) -> dict[str, int]:
    """From the largest part to the smallest."""

    def find(vocabulary: set[str], pattern: str, but: Collection[str] = ()) -> int | None:
        for at in table.called(vocabulary, among):
            typed = [
                dates.without_decimals(cell) for cell in table.text(at) if not is_missing(cell)
            ]
            fits = sum(bool(re.fullmatch(rf"({pattern})\W*", cell)) for cell in typed)
            # Most will do, so that a slip is refused and does not change the reading.
            if fits > len(typed) / 2 and table.words(at).isdisjoint(but):
                return at
        return None

    found = {
        "year": find(_YEAR_WORDS, r"[12]\d{3}|\d\d", WEEK_WORDS | _DAY_WORDS | MONTH_WORDS),
        "month": find(MONTH_WORDS, r"0?\d|1[0-2]|[^\W\d]+", _DAY_WORDS),
        "week": find(WEEK_WORDS, r"\D*\d\d?", _DAY_WORDS),
        "day": find(_DAY_WORDS, r"\d{1,3}", WEEK_WORDS),
    }
    if found["day"] is not None and _runs_on(table, found["day"], found["month"], found["year"]):
        return {}
    if found["week"] is not None and _runs_on(table, found["week"], found["year"]):
        return {}
    for names in ("year month day", "year week", "year month", "month day", "year day"):
        parts = {name: at for name in names.split() if (at := found[name]) is not None}
        if len(parts) == len(names.split()) and (
            "year day" not in names or len(set(table.text(parts["year"]))) > 1
        ):
            return parts
    return {}


def _runs_on(table: Table, position: int, *larger: int | None) -> bool:
    """Whether days or weeks are counted straight through the turn of a month or a year."""
    above = next((at for at in larger if at is not None), None)
    column = table.column(position)
    if above is None or not cells.are_whole(column):
        return False
    periods, numbers = table.text(above), column.tolist()
    turns = [at for at in range(1, table.size) if periods[at] != periods[at - 1]]
    return (
        bool(turns)
        and len(set(numbers)) == len(numbers)
        and all(abs(numbers[at] - numbers[at - 1]) == 1 for at in turns)
    )


def _describes_a_case(table: Table, position: int) -> bool:
    """Whether its name is that of a person's infector, or of a measurement and nothing more."""
    words = table.words(position) - _UNIT_WORDS
    if table.names and _DURATION.match(" ".join(header.words(table.names[position]))):
        return True
    # CT and ID are also states.
    return _names_infectors(table, position) or set() < words <= _TRAIT_WORDS - {"ct", "id"}


def _names_infectors(table: Table, position: int) -> bool:
    return bool(table.names and _INFECTOR.match(plain_name(table.names[position])))


def _is_code(table: Table, position: int) -> bool:
    """The same in every row, as an area's number is. Counts may well be all 0, or all 1."""
    held = set(table.text(position))
    return table.size > 2 and len(held) == 1 and not held & {"0", "1"}


def _may_be_counts(column: cells.Cells) -> bool:
    """Numbers, other than those that number the rows."""
    return cells.are_whole(column) and column.max() - column.min() != len(column) - 1


def _sample(table: Table, position: int) -> list[str]:
    typed = cells.to_list(table.column(position)[:_SAMPLED_ROWS])
    return [cell for cell in typed if not is_missing(cell)]


def _dated(table: Table, among: list[int]) -> list[int]:
    return [at for at in among[:_MOST_COLUMNS] if any(map(dates.is_dated, _sample(table, at)[:3]))]


def _holds_numbers(table: Table, position: int) -> bool:
    number = re.compile(r"[-+−<>]?[\d.,'’\s]*\d([eE][-+]?\d+)?(\W*| ?[\[(].*)")
    return any(map(number.fullmatch, _sample(table, position)))
