"""Edge lists and contact logs: a row for each record, with two columns of people."""

import re
from typing import Any

import numpy as np

from sojourn.arrays import Flags, Floats
from sojourn.errors import InputError, brief
from sojourn.files import cells
from sojourn.files.header import Knows, are_automatic
from sojourn.files.numbers import is_number, require_non_negative, to_numbers
from sojourn.files.rows import Rows, counted
from sojourn.files.table import Table, knows_names, same_name, to_table
from sojourn.networks.formats import vocabulary
from sojourn.networks.formats.ends import Ends, find_ends, kind_of
from sojourn.networks.formats.people import number_people
from sojourn.networks.formats.records import COUNT, Order, Records

Columns = tuple[Any, Any] | None

_KONECT = re.compile(r"%\s*(sym|asym|bip)\b")
_BRACKETS = (r"[(\[][^)\]]*", r"[^(\[]*[)\]],?")
_CODE = re.compile(r"[0-9@]")
_DECLARED_PEOPLE = re.compile(r"\bNodes:\s*([0-9]{1,12})\b", re.IGNORECASE)


def from_rows(rows: Rows, columns: Columns, weight: Any) -> Records:
    konect = found[1] if (found := _KONECT.match("".join(rows.comments[:1]))) else None
    advice = " If each line lists a person and then their neighbours, pass format='adjlist'."
    table = to_table(rows, _knows_header(columns, rows), advice if columns is None else "")
    if konect and table.names is None and 2 <= table.width <= 4:
        table.names = ["source", "target", "weight", "time"][: table.width]
        table.notes.append("KONECT's layout")
    if columns is None and table.names is None and table.size > 1:
        _refuse_doubtful_first_row(rows, table)
    records = from_table(table, columns, weight, two_sided=konect == "bip")
    if konect == "asym" and records.order == "unknown":
        records.order = "directed"
    above = "".join(rows.comments[-1:])
    like_row = re.match(r"[#%]\w", above) and len(above.split(rows.delimiter)) == table.width
    if like_row and table.names is None:
        records.notes.append(f"{brief(above)} taken as a comment")
    declared = _DECLARED_PEOPLE.search(" ".join(rows.comments[:20]))
    if declared and int(declared[1]) != len(records.labels):
        records.notes.append(f"its comments say {int(declared[1]):,} people")
    return records


def from_table(table: Table, columns: Columns, weight: Any, *, two_sided: bool = False) -> Records:
    """In a `two_sided` table each column numbers its own people, so the same number is two."""
    if not table.size:
        raise InputError(f"{table.name} holds no edges.")
    position = _named_weight(table, weight)
    ends = find_ends(table, columns, position)
    pair = [table.column(ends.source), table.column(ends.target)]
    for column, at, role in zip(pair, ends[:2], ("source", "target"), strict=True):
        if (empty := cells.are_empty(column)).any():
            raise table.refusal(
                int(empty.argmax()),
                f"has no {role} (column {table.title(at)}). Fill it in, or remove the row."
                + table.advice_on_gaps,
            )
    if all(
        cells.matching(end[:20], shape).all() for end, shape in zip(pair, _BRACKETS, strict=True)
    ):
        raise table.refusal(0, "has brackets around its pair of people. Remove them throughout.")
    notes = [f"columns {table.title(ends.source)} and {table.title(ends.target)}"]
    notes[0] += "" if table.names else ", with no header"
    if ends.is_log:
        notes.append(f"a log of {counted(table.size, 'record')}")
    if two_sided:
        pair = [cells.replace(cells.as_text(pair[at]), "^", side) for at, side in enumerate("LR")]
        notes.append("the two sides labelled L1, L2, … and R1, R2, …")
    weights = _weights(table, ends, weight, position, notes)
    table.release()
    labels, (sources, targets) = number_people(pair, [table.refusal] * 2, notes)
    order: Order = "unordered" if ends.is_log else "unknown"
    notes += table.notes
    return Records(table.name, labels, sources, targets, weights, order, notes, ends[:2])


def knows_sheet(columns: Columns) -> Knows:
    """Tells a workbook's sheet of edges from its sheet of people."""
    if _are_names(columns):
        return knows_names((), *columns or ())
    return lambda row, others: vocabulary.find_pair(row) is not None


def _are_names(columns: Columns) -> bool:
    return any(isinstance(key, str) and not key.strip().isdecimal() for key in columns or ())


def _knows_header(columns: Columns, rows: Rows) -> Knows:
    """A header has the names in `columns`, or else names that are not among the labels."""
    if _are_names(columns):
        return knows_names((), *columns or ())

    def knows(row: list[str], others: list[list[str]]) -> bool:
        spare = 0 if rows.delimiter == " " else 20  # for empty last columns
        if others and len(row) > max(map(len, others)) + spare:
            return False
        if vocabulary.is_sure_header(row):
            return True
        names = [name for name in row if name]
        automatic = len(names) > 1 and are_automatic(row) and not any(map(is_number, names))
        lettered = _are_letters([names]) and not _are_letters(others) and len(names) > 1
        likely = automatic or lettered or vocabulary.could_be_header(row)
        if any(map(is_number, names)) or not likely:
            return False
        return not (_look_alike(names, others) or _recurs(names, others, rows))

    return knows


def _are_letters(rows: list[list[str]]) -> bool:
    return all(len(cell) == 1 for row in rows for cell in row[:2])


def _recurs(names: list[str], others: list[list[str]], rows: Rows) -> bool:
    """Whether a name stands in other rows, and not just where the whole row is repeated."""
    if any(name in other for other in others for name in names[:5]):
        return True
    return len({rows.count(name) for name in names[:5]}) > 1


def _look_alike(names: list[str], others: list[list[str]]) -> bool:
    """Whether the names are numbered as the labels are, as p1 among p2 and p3."""
    stems = {re.sub(r"\d+", "0", cell) for other in others for cell in other}
    return all(re.search(r"\d", name) and re.sub(r"\d+", "0", name) in stems for name in names[:2])


def _refuse_doubtful_first_row(rows: Rows, table: Table) -> None:
    """Words that never come again may be a header, and two numbers may be the network's size."""
    first = [*rows.part(len(rows) - table.size).head(1)[0], ""][: min(table.width, 5)]
    place = f"{rows.unit} {rows.line(len(rows) - table.size)}"
    start = f"{table.name}: {place} ({', '.join(map(brief, first))}) may be"
    sized = first[1:] == [str(table.size - 1)]
    if sized and all(cells.are_whole(table.column(at)) for at in (0, 1)):
        people, edges = map(int, first)
        rest = table.column(0)[1:], table.column(1)[1:]
        if edges > people >= max(map(np.max, rest)) >= people - 1:
            raise InputError(
                f"{start} the numbers of people and edges, or an edge. Start it with # if it is "
                "not an edge, or pass columns=(0, 1) if it is."
            )
    if table.width < 2 or not all(first) or any(map(is_number, first)):
        return
    others = [row for row in rows.head() if row != first]
    coded = all(_CODE.search(cell) for row in [first, *others[:1]] for cell in row[:2])
    alike = _are_letters([first, *others]) or (coded and not vocabulary.could_be_header(first))
    if not alike and all(rows.count(cell) == 1 for cell in first[:2]):
        raise InputError(
            f"{start} a header, or an edge between two people who have no other. Pass "
            f"columns=({first[0]!r}, {first[1]!r}) if it is a header, or columns=(0, 1) if not."
        )


def _named_weight(table: Table, weight: Any) -> int | None:
    """The column that `weight` names, unless finding it has to wait until the ends are known."""
    if weight is None or weight is True:
        return None
    if isinstance(weight, str) and not any(same_name(name, weight) for name in table.names or []):
        unnamed = not table.names or are_automatic(table.names)
        if weight == COUNT or (unnamed and not weight.strip().isdecimal()):
            return None
    return table.position(weight, "weight")


def _weights(
    table: Table, ends: Ends, weight: Any, position: int | None, notes: list[str]
) -> Floats | None:
    likely = _likely_weights(table, ends)
    attributes = [at for at in ends.others[:1] if _are_attributes(table, at).all()]
    if position is None and weight in (None, COUNT):
        if attributes and cells.matching(table.column(attributes[0]), ".*weight.*").any():
            notes.append("weights left unused (weight='weight' uses them)")
        for at in likely[:3]:
            notes.append(f"column {table.title(at)} left unused (weight={table.title(at)} uses it)")
        return None
    if position is None and attributes:
        key = "weight" if weight is True else weight
        notes.append(f"weights from the attribute {brief(key)}")
        return _from_attributes(table, attributes[0], key)
    if position is None:
        if len(likely) != 1 or weight not in (True, "weight"):
            raise InputError(
                f"weight: {table.name} has no column that is plainly the weights. "
                "Give a column's name or 0-based position, or 'count' for the number of records."
            )
        position = likely[0]
    notes.append(f"weights from column {table.title(position)}")
    return require_non_negative(table.numbers(position, "weight"), "weight", table.refusal)


def _likely_weights(table: Table, ends: Ends) -> list[int]:
    names = table.names if table.names and not are_automatic(table.names) else None
    others = [at for at in ends.others[:20] if not (names and vocabulary.is_time(names[at]))]
    if names:
        for fits in (vocabulary.is_weight, vocabulary.is_amount):
            if found := [at for at in others if fits(names[at])]:
                return found
    after = [at for at in others if at > max(ends[:2])]
    after = [at for at in after if not (names and vocabulary.is_not_people(names[at]))]
    return [at for at in after if kind_of(table.column(at)) in ("whole", "fraction")]


def _are_attributes(table: Table, position: int) -> Flags:
    """NetworkX ends each line with a dictionary."""
    return cells.matching(table.column(position)[:100], r"\{.*\}")


def _from_attributes(table: Table, position: int, key: str) -> Floats:
    entry = rf"""['"]{re.escape(key)}['"]: *(?:np\.\w+\()?['"]?([^,)'"}}]*)"""
    column = table.column(position)
    if not (has := cells.matching(column, f".*{entry}.*")).all():
        raise table.refusal(int(has.argmin()), f"has no attribute {brief(key)} for its weight.")
    values = to_numbers(cells.replace(column, f"^.*{entry}.*$", r"\1"), "weight", table.refusal)
    return require_non_negative(values, "weight", table.refusal)
