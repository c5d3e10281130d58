"""Groups' sizes, and their contact matrix: square, or long with a row for each pair of groups."""

import re
from collections import Counter
from itertools import combinations

import numpy as np

from sojourn.io.source import FilePath, load
from sojourn.io.tables import cells, dates
from sojourn.io.tables.header import SIZE_NAMES, is_date_in_digits
from sojourn.io.tables.numbers import is_number
from sojourn.io.tables.reading import narrowed, read_rows, read_table, to_table
from sojourn.io.tables.rows import Rows, counted, report
from sojourn.io.tables.square import as_rows, find_square
from sojourn.io.tables.table import Table, filled, knows_names
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError, brief
from sojourn.support.labels import plain_label, plain_labels

_AGE_BAND = re.compile(r"\d\d? ?([-–] ?\d{1,3}|\+)")
# A date as a spreadsheet counts it.
_SERIAL_DATE = re.compile(r"[34]\d{4}")

_PERSON_WORDS = {"person", "participant", "part", "respondent", "contactor", "contacter", "ego"}
_PERSON_WORDS |= {"from", "source", "row", "individual"}
_PARTNER_WORDS = {"contact", "contacts", "contactee", "contacted", "cnt", "partner", "alter"}
_PARTNER_WORDS |= {"to", "target", "col", "column"}
_VALUE_WORDS = {"contacts", "value", "mean", "rate"}
_MOST_COLUMNS = 12
_MOST_GROUPS = 2000


def read_matrix(path: FilePath) -> tuple[list[str] | None, Floats, Floats | None]:
    """The groups' names, a square matrix with its columns in the rows' order, and the sizes."""
    rows = narrowed(read_rows(load(path), lambda row, others: False))
    rows = as_rows(rows) if isinstance(rows, Table) else rows
    if not len(rows):
        raise InputError(f"{rows.name} holds no matrix.")
    notes = list(rows.notes)
    square = find_square(rows)
    has_repeats = len(set(square.down or [])) < len(square.down or [])
    if (has_repeats or not square.is_square) and 3 <= rows.filled.max() <= _MOST_COLUMNS:
        rows.notes[:] = notes
        if (table := _as_table(rows)) and (pair := _find_pair(table)):
            _refuse_dates(table.name, table.text(pair[0]) + table.text(pair[1]))
            groups, matrix, sizes = _read_long(table, *pair)
            table.report(f"a matrix of {counted(len(matrix), 'group')}")
            return groups, matrix, sizes
    _refuse_dates(rows.name, [*(square.down or []), *(square.across or [])])
    names, matrix = square.read()
    report(rows.name, f"a matrix of {counted(len(matrix), 'group')}", *square.body.notes)
    return names, matrix, square.sizes()


def read_sizes(path: FilePath) -> tuple[list[str] | None, Floats]:
    """The groups' names, if the file has them, and their sizes."""
    table = narrowed(filled(read_table(path, knows_names(SIZE_NAMES), one_column=True), "sizes"))
    used = table.data_columns(least=1)
    if table.size == 1 and len(used) > 1 and all(_holds_numbers(table, at) for at in used):
        sizes = np.concatenate([table.numbers(at, "size") for at in used])
        _refuse_dates(table.name, table.names or [])
        return table.names and [table.names[at] for at in used], sizes
    named = table.named(SIZE_NAMES)
    if len(named) != 1 and len(used) > 2:
        raise InputError(
            f"{table.name} has the columns {table.titles(used)}. Head one of them 'size'."
        )
    position = named[0] if len(named) == 1 else used[-1]
    others = [at for at in used if at != position]
    others = table.called({"age", "ages"}, others) or others
    names = plain_labels(table.text(others[0])) if others else None
    _refuse_dates(table.name, names or [])
    if names and names.count("") > 1:
        raise table.refusal(names.index(""), "has no name for its group. Fill it in.")
    table.require_distinct(names or [], "group")
    sizes = table.numbers(position, "size", whole=True)
    table.report(f"{counted(sizes.size, 'size')} from column {table.title(position)}")
    return names, sizes


def _as_table(rows: Rows) -> Table | None:
    """None if the rows are ragged, which the square's own refusal describes better."""

    def is_header(row: list[str], others: list[list[str]]) -> bool:
        fits = bool(others) and len(row) == len(others[-1])
        return fits and sum(map(bool, row)) >= 3 and not any(map(is_number, row))

    try:
        return to_table(rows, is_header)
    except InputError:
        return None


def _refuse_dates(file: str, labels: list[str]) -> None:
    """A spreadsheet takes the ages 5-9 and 10-14 for dates, and leaves 0-4 and 75+ alone."""
    others = [label for label in dict.fromkeys(labels) if not _AGE_BAND.fullmatch(label)]
    if len(others) < len(set(labels)):
        for label in others:
            is_whole_date = len(re.findall(r"\d+", label)) > 2 or re.search(r"[^\W\d]{3}", label)
            if _SERIAL_DATE.fullmatch(label) or (is_whole_date and dates.is_dated(label)):
                raise InputError(
                    f"{file} has the date {brief(label)} among its age groups. A spreadsheet makes "
                    "dates of labels such as 5-9 and 10-14: format those cells as text, and type "
                    "them again."
                )


def _holds_numbers(table: Table, position: int) -> bool:
    sample = cells.to_list(table.column(position)[:200])
    return any(is_number(cell) and not is_date_in_digits(cell) for cell in sample)


def _find_pair(table: Table) -> tuple[int, int] | None:
    """The columns of the person's group and the partner's: two that repeat the same labels."""
    used = table.data_columns(least=3)
    if len(used) < 3:
        return None
    labels = {at: set(_group_labels(table, at)) for at in used}
    pairs = [
        (one, two)
        for one, two in combinations(used, 2)
        if 1 < len(labels[one] | labels[two]) < table.size
        and (labels[one] == labels[two] or _side(table, one) * _side(table, two) < 0)
        and 2 * len(labels[one] & labels[two]) >= len(labels[one])
    ]
    if not pairs:
        return None
    one, two = max(pairs, key=lambda pair: labels[pair[0]] == labels[pair[1]])
    return (two, one) if _side(table, one) > _side(table, two) else (one, two)


def _group_labels(table: Table, position: int) -> list[str]:
    typed = table.text(position)
    plain = {label: plain_label(label) for label in set(typed)}
    return [plain[label] for label in typed]


def _read_long(table: Table, person: int, partner: int) -> tuple[list[str], Floats, Floats | None]:
    """The groups in the order they first appear, the matrix, and the sizes if they are listed."""
    down, across = _group_labels(table, person), _group_labels(table, partner)
    place = {name: at for at, name in enumerate(dict.fromkeys(down))}
    if len(place) > _MOST_GROUPS:
        raise InputError(f"{table.name} has {len(place):,} groups; the limit is {_MOST_GROUPS:,}.")
    if lone := set(down) ^ set(across) or {""} & set(down):
        row = next(row for row in range(table.size) if {down[row], across[row]} & lone)
        label = brief(min({down[row], across[row]} & lone))
        raise table.refusal(row, f"has the group {label}; each needs one name in both columns.")
    others = [at for at in table.data_columns(least=3) if at not in (person, partner)]
    _require_one_matrix(table, list(zip(down, across, strict=True)), others)
    sized = [at for at in others if at in table.named(SIZE_NAMES)]
    position = _value_column(table, [at for at in others if at not in sized])
    rows, columns = (np.array([place[name] for name in side]) for side in (down, across))
    matrix = np.full((len(place), len(place)), np.nan)
    matrix[rows, columns] = table.numbers(position, "entry")
    absent = np.isnan(matrix)
    if (one_way := absent & ~absent.T & (matrix.T > 0)).any():
        one, two = (brief(list(place)[at]) for at in np.argwhere(one_way)[0])
        raise InputError(
            f"{table.name} has a row for {two} with {one}, but none for {one} with {two}. "
            "List both directions, with 0 if there are no contacts."
        )
    table.notes.append(
        f"in long form, with the person's group in column {table.title(person)}, the partner's "
        f"in {table.title(partner)} and the contacts in {table.title(position)}"
    )
    table.notes.append(f"groups in the order {brief(list(place))}")
    if absent.any():
        table.notes.append(f"0 for the pairs that are not listed ({absent.sum():,})")
    sizes = _sizes(table, sized[0], down) if sized else None
    return list(place), np.nan_to_num(matrix), sizes


def _side(table: Table, position: int) -> int:
    """-1 if the column is named for the person, 1 if for the partner, and otherwise 0."""
    name = table.words(position)
    return -1 if name & _PERSON_WORDS else int(bool(name & _PARTNER_WORDS))


def _require_one_matrix(table: Table, pairs: list[tuple[str, str]], others: list[int]) -> None:
    pair, count = Counter(pairs).most_common(1)[0]
    if count > 1:
        first = pairs.index(pair)
        second = pairs.index(pair, first + 1)
        differing = [at for at in others if table.text(at)[first] != table.text(at)[second]]
        raise table.refusal(
            second,
            f"repeats the pair {brief(pair)} of {table.place(first)}"
            + (f", with another {table.titles(differing)}" if differing else "")
            + ". Keep the rows of one matrix, or add the matrices up.",
        )


def _value_column(table: Table, others: list[int]) -> int:
    numeric = [at for at in others if any(map(is_number, table.text(at)))]
    named = table.called(_VALUE_WORDS, numeric)
    varying = [at for at in numeric if len(set(table.text(at))) > 1]
    for found in (numeric, named, varying):
        if len(found) == 1:
            return found[0]
    raise InputError(
        f"{table.name} lists pairs of groups, with numbers in "
        f"{table.titles(numeric) or 'no other column'}. Keep one such column, headed 'contacts'."
    )


def _sizes(table: Table, position: int, groups: list[str]) -> Floats:
    sizes: dict[str, float] = {}
    for row, size in enumerate(table.numbers(position, "size", whole=True)):
        if sizes.setdefault(groups[row], size) != size:
            raise table.refusal(row, f"gives a second size for the group {brief(groups[row])}.")
    return np.array(list(sizes.values()))
