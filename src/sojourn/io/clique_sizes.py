"""Sizes of households or other cliques, from a table such as a census prints."""

import re
from collections import Counter
from dataclasses import replace

from sojourn.io import cells
from sojourn.io.columns import COUNT_NAMES, PERCENT_NAMES, SHARE_NAMES, filled
from sojourn.io.header import words
from sojourn.io.numbers import to_amounts
from sojourn.io.rows import counted, report
from sojourn.io.source import FilePath, load
from sojourn.io.table import Table, is_parquet, knows_names, read_parquet, read_rows, to_table
from sojourn.support.errors import InputError, brief

# How far from the whole rounded shares may sum: twenty rows, each rounded to 0.1%.
_ROUNDING = 0.0101

_SIZE_NAMES = {"size", "sizes", "householdsize", "hhsize", "sizeofhousehold", "classsize"}
_CLIQUES = {"households", "families", "classes", "cliques", "groups", "dwellings"}
_PEOPLE = {"people", "persons", "population", "residents", "individuals", "pupils", "members"}
_AMOUNTS = (_CLIQUES, COUNT_NAMES - _PEOPLE, SHARE_NAMES, PERCENT_NAMES, _PEOPLE)
_NUMBERS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
_SIZE = re.compile(rf"(?:[>≥]=? ?)?(\d{{1,9}}|{'|'.join(_NUMBERS)})(?:\.0+)?\b(\D*)")
_OPEN = re.compile(r"\+|≥|>=|\b(more|over|plus|above)\b")
_TOTAL = re.compile(r"(total|all|sum)\b.*")


def read_clique_sizes(path: FilePath) -> dict[int, float]:
    """How common each size is among the cliques. A file of each clique's size is tallied."""
    table = filled(_without_total(path), "sizes")
    position, amounts_at = _columns(table)
    typed = [cell.lower() for cell in table.text(position)]
    rows = [row for row, cell in enumerate(typed) if not _TOTAL.fullmatch(cell)]
    notes = list(table.notes)
    sizes = [_size(table, row, typed[row], notes) for row in rows]
    if amounts_at is None:
        report(table.name, f"the sizes of {counted(len(sizes), 'clique')}", *notes)
        return {size: float(count) for size, count in sorted(Counter(sizes).items())}
    for at, size in enumerate(sizes):
        if size in sizes[:at]:
            raise table.refusal(rows[at], f"repeats the size {size}. Keep one row for each.")
    column = cells.as_text(table.column(amounts_at))
    title = table.names[amounts_at] if table.names else ""
    named = set(words(title))
    is_percent = bool(named & PERCENT_NAMES or "%" in title or cells.matching(column, ".*%").any())
    plain = cells.replace(column, " ?%$", "")
    are_counts = not is_percent and not named & SHARE_NAMES and named & (COUNT_NAMES | _CLIQUES)
    grouped = cells.matching(plain, r"[1-9]\d{0,2}(,\d{3})+").any()
    options = {"delimiter": table.delimiter, "whole": bool(are_counts and grouped)}
    amounts = to_amounts(plain, "count or share", table.refusal, **options)[rows]
    total = amounts.sum()
    whole = 1 if total < 2 else 100 if is_percent else total
    if abs(total - whole) > _ROUNDING * whole:
        raise InputError(
            f"{table.name}: column {table.title(amounts_at)} sums to {total:.6g}, not {whole}. "
            "Give every size, or give counts."
        )
    if named & _PEOPLE and not named & _CLIQUES:
        amounts = amounts / sizes
        notes.append("those are of people, so each was divided by its size")
    elif named & _PEOPLE:
        raise InputError(
            f"{table.name}: column {table.title(amounts_at)} could count people or households. "
            "Head it 'people' or 'households'."
        )
    found = f"{counted(len(sizes), 'size')}, with shares from column {table.title(amounts_at)}"
    report(table.name, found, *notes)
    return dict(zip(sizes, (amounts / amounts.sum()).tolist(), strict=True))


def _without_total(path: FilePath) -> Table:
    """Other tables are refused if they end with one."""
    if is_parquet(source := load(path)):
        return read_parquet(source)
    rows = read_rows(source, knows := knows_names(_SIZE_NAMES | _CLIQUES))
    for last in rows.part(len(rows) - 1).head(1) if len(rows) > 1 else ():
        if _TOTAL.fullmatch(last[0].lower()):
            rows = replace(rows.without_copies_of(last), notes=[*rows.notes, "its total skipped"])
    return to_table(rows, knows)


def _columns(table: Table) -> tuple[int, int | None]:
    """That of the sizes, and that of how common they are."""
    used = table.data_columns(least=1)
    position = (table.named(_SIZE_NAMES) or used)[0]
    others = [at for at in used if at != position]
    names = {at: set(words(table.names[at])) if table.names else set() for at in others}
    for vocabulary in _AMOUNTS:
        if found := [at for at in others if names[at] & vocabulary]:
            return position, found[0]
    if not others or (len(others) == 1 and names[others[0]] & {"id", "household", "hhid"}):
        return position, None
    if len(others) > 1:
        raise InputError(
            f"{table.name} has the columns {table.titles(used)}, and it is not clear which is "
            "which. Head the sizes 'size', and their shares 'households' or 'percent'."
        )
    return position, others[0]


def _size(table: Table, row: int, cell: str, notes: list[str]) -> int:
    found = _SIZE.fullmatch(cell)
    size = found and (int(found[1]) if found[1].isdecimal() else _NUMBERS.index(found[1]) + 1)
    if not size or re.match(r">(?!=)", cell):
        raise table.refusal(
            row, f"has {brief(cell)} for its size. Give one whole number from 1 up, as 3 or 6+."
        )
    if _OPEN.search(cell) and (note := f"{brief(cell)} taken as exactly {size}") not in notes:
        notes.append(note)
    return size
