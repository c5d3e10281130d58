"""Edge lists and contact logs: a row for each record, with two columns of people."""

import re
from typing import Any

import numpy as np

from sojourn.io import cells
from sojourn.io.cells import Cells
from sojourn.io.header import Knows, are_automatic
from sojourn.io.networks import layered, vocabulary
from sojourn.io.networks.attributes import UNUSED
from sojourn.io.networks.ends import Columns, Ends, could_list_neighbours, find_ends, kind_of
from sojourn.io.networks.first_row import knows_header, refuse_doubtful_first_row
from sojourn.io.networks.nobody import Missing, find_nobody
from sojourn.io.networks.optional_cells import is_ncol, optional_cells
from sojourn.io.networks.people import encode_people, number_people, to_labels
from sojourn.io.networks.records import COUNT, Order, Records
from sojourn.io.numbers import to_amounts
from sojourn.io.rows import Rows, counted
from sojourn.io.table import Table, is_name, knows_names, same_name, to_table
from sojourn.model.populations.labels import Labels
from sojourn.support.arrays import Flags, Floats, Integers
from sojourn.support.errors import InputError, brief

_KONECT = re.compile(r"%\s*(sym|asym|bip)\b")
_BRACKETS = (r"[(\[][^)\]]*", r"[^(\[]*[)\]],?")
_DECLARED_PEOPLE = re.compile(r"\bNodes:\s*([0-9]{1,12})\b", re.IGNORECASE)


def from_rows(
    rows: Rows, columns: Columns, weight: Any, missing: Missing = None, layer: Any = None
) -> Records:
    konect = found[1] if (found := _KONECT.match("".join(rows.comments[:1]))) else None
    advice = " If each line lists a person and then their neighbours, pass format='adjlist'."
    advice *= columns is None and could_list_neighbours(rows.head())
    table = to_table(rows, _knows_header(columns, rows, layer), advice, optional_cells)
    if konect and table.names is None and 2 <= table.width <= 4:
        table.names = ["source", "target", "weight", "time"][: table.width]
        table.notes.append("KONECT's layout")
    if columns is None and table.names is None and table.size > 1:
        refuse_doubtful_first_row(rows, table)
    if columns is None and table.names is None and (table.is_padded or is_ncol(rows)):
        columns = 0, 1
    records = from_table(table, columns, weight, missing, layer, two_sided=konect == "bip")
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


def _knows_header(columns: Columns, rows: Rows, layer: Any) -> Knows:
    return knows_names((), layer) if is_name(layer) else knows_header(columns, rows)


def from_table(
    table: Table,
    columns: Columns,
    weight: Any,
    missing: Missing = None,
    layer: Any = None,
    *,
    two_sided: bool = False,
) -> Records:
    """In a `two_sided` table each column numbers its own people, so the same number is two."""
    if not table.size:
        raise InputError(f"{table.name} holds no edges.")
    position = _named_weight(table, weight)
    layer_at = None if layer is None else table.position(layer, "layer")
    ends = find_ends(table, columns, position, layer_at)
    pair = [table.column(ends.source), table.column(ends.target)]
    brackets = zip(pair, _BRACKETS, strict=True)
    if all(cells.matching(end[:20], shape).all() for end, shape in brackets):
        raise table.refusal(0, "has brackets around its pair of people. Remove them throughout.")
    notes = [f"columns {table.title(ends.source)} and {table.title(ends.target)}"]
    notes[0] += "" if table.names else ", with no header"
    if ends.is_log:
        notes.append(
            f"a log of {counted(table.size, 'record')}, flattened (read_contacts keeps its times)"
        )
    if two_sided:
        pair = [
            cells.replace(cells.as_text(pair[at]), "^.", rf"{side}\0")
            for at, side in enumerate("LR")
        ]
        notes.append("the two sides labelled L1, L2, … and R1, R2, …")
    if unweighted := position is None and weight in (None, COUNT):
        _note_unused_weights(table, ends, notes)
    if unweighted and layer is None:
        table.release()  # before numbering the people, when most memory is in use
    labels, (sources, targets), linked = linked_people(table, ends, pair, missing, notes)
    weights = None if unweighted else _weights(linked, ends, weight, position, notes)
    layering = None if layer_at is None else layered.from_column(linked, layer_at)
    table.release()
    order: Order = "unordered" if ends.is_log else "unknown"
    notes += table.notes
    return Records(
        table.name, labels, sources, targets, weights, order, notes, ends[:2], layering=layering
    )


def linked_people(
    table: Table, ends: Ends, pair: list[Cells], missing: Missing, notes: list[str]
) -> tuple[Labels, list[Integers], Table]:
    """The labels, and the ends and rows of the edges. A row with nobody at one end is no edge."""
    distinct, codes = encode_people(pair, notes)
    nobody = find_nobody(distinct, codes, ends.infector, missing, notes)
    _refuse_gaps(table, ends, codes, cells.are_empty(distinct) & ~nobody)
    if ends.infector is not None:
        _refuse_several_infectors(table, distinct, codes[ends.infector], codes[1 - ends.infector])
    if not nobody.any():
        return to_labels(distinct, codes, [table.refusal] * 2, notes), codes, table
    present = [~nobody[column] for column in codes]
    linked = present[0] & present[1]
    shown = map(brief, cells.to_list(cells.pick(distinct, np.flatnonzero(nobody)[:5])))
    notes.append(
        ", ".join(shown).replace("''", "a blank")
        + f" taken as nobody, so no edge for {counted(int((~linked).sum()), 'row')}"
    )
    rows = [np.flatnonzero(flags) for flags in present]
    pair = [cells.compact(cells.as_text(cells.pick(*one))) for one in zip(pair, rows, strict=True)]
    labels, codes = number_people(pair, [table.only(kept).refusal for kept in rows], notes)
    codes = [column[linked[kept]] for column, kept in zip(codes, rows, strict=True)]
    return labels, codes, table.only(np.flatnonzero(linked))


def _refuse_gaps(table: Table, ends: Ends, codes: list[Integers], gap: Flags) -> None:
    roles = {None: ("source", "target"), 0: ("infector", "case"), 1: ("case", "infector")}
    sides = list(zip(codes, ends[:2], roles[ends.infector], strict=True))
    for column, at, role in sides[::-1] if ends.infector == 0 else sides:  # a case comes first
        if gap.any() and gap[column].any():
            raise table.refusal(
                int(gap[column].argmax()),
                f"has no {role} (column {table.title(at)}). Fill it in, remove the row, or pass "
                "missing=[''] if a blank means nobody." + table.advice_on_gaps,
            )


def _refuse_several_infectors(
    table: Table, distinct: Cells, infectors: Integers, cases: Integers
) -> None:
    """The cell "3, 7" would become a person, unless cases have such names too."""
    lists = cells.matching(distinct, r".+([,;|&]| or | and ).+")
    if lists.any() and not lists[cases].any():
        row = int(lists[infectors].argmax())
        shown = brief(str(distinct[int(infectors[row])]))
        raise table.refusal(row, f"has several infectors ({shown}). Give each a row of its own.")


def _named_weight(table: Table, weight: Any) -> int | None:
    """The column that `weight` names, unless finding it has to wait until the ends are known."""
    if weight is None or weight is True:
        return None
    if isinstance(weight, str) and not any(same_name(name, weight) for name in table.names or []):
        unnamed = not table.names or are_automatic(table.names)
        if weight == COUNT or (unnamed and is_name(weight)):
            return None
    return table.position(weight, "weight")


def _note_unused_weights(table: Table, ends: Ends, notes: list[str]) -> None:
    for at in _attribute_columns(table, ends):
        if cells.matching(table.column(at), ".*weight.*").any():
            notes.append(UNUSED.format("weight"))
    for at in _likely_weights(table, ends)[:3]:
        notes.append(f"column {table.title(at)} left unused (weight={table.title(at)} uses it)")


def _weights(
    table: Table, ends: Ends, weight: Any, position: int | None, notes: list[str]
) -> Floats:
    if not table.size:
        raise InputError(f"weight: {table.name} holds no edges to weigh.")
    likely, attributes = _likely_weights(table, ends), _attribute_columns(table, ends)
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
    return table.numbers(position, "weight")


def _likely_weights(table: Table, ends: Ends) -> list[int]:
    names = table.names if table.names and not are_automatic(table.names) else None
    others = [at for at in ends.others[:20] if not (names and vocabulary.is_time(names[at]))]
    if names:
        for fits in (vocabulary.is_weight, vocabulary.is_amount):
            if found := [at for at in others if fits(names[at])]:
                return found
    after = [at for at in others if at > max(ends[:2]) and ends.infector is None]
    after = [at for at in after if not (names and vocabulary.is_not_people(names[at]))]
    return [at for at in after if kind_of(table.column(at)) in ("whole", "fraction")]


def _attribute_columns(table: Table, ends: Ends) -> list[int]:
    """NetworkX ends each line with a dictionary."""
    return [at for at in ends.others[:1] if cells.matching(table.column(at)[:100], r"\{.*\}").all()]


def _from_attributes(table: Table, position: int, key: str) -> Floats:
    entry = rf"""['"]{re.escape(key)}['"]: *(?:np\.\w+\()?['"]?([^,)'"}}]*)"""
    column = table.column(position)
    if not (has := cells.matching(column, f".*{entry}.*")).all():
        raise table.refusal(int(has.argmin()), f"has no attribute {brief(key)} for its weight.")
    return to_amounts(cells.replace(column, f"^.*{entry}.*$", r"\1"), "weight", table.refusal)
