"""Edge lists and contact logs: a row for each record, with two columns of people."""

import re
from collections.abc import Hashable, Sequence

import numpy as np

from sojourn.io.networks import vocabulary
from sojourn.io.networks.cautions import Caution
from sojourn.io.networks.ends import Ends, could_list_neighbours, find_ends, kind_of
from sojourn.io.networks.first_row import knows_header, refuse_doubtful_first_row
from sojourn.io.networks.konect import Konect, heed_header
from sojourn.io.networks.labels import Labels
from sojourn.io.networks.merging import layers_from_column
from sojourn.io.networks.nobody import Missing, find_nobody
from sojourn.io.networks.people import encode_people, number_people, to_labels
from sojourn.io.networks.records import COUNT, UNUSED, NetworkOptions, Order, Records, Weight
from sojourn.io.tables import cells
from sojourn.io.tables.cells import Cells
from sojourn.io.tables.numbers import is_number, to_amounts
from sojourn.io.tables.reading import to_table
from sojourn.io.tables.rows import Rows, counted
from sojourn.io.tables.table import Table, is_name, knows_names, same_name
from sojourn.support.arrays import Flags, Floats, Integers
from sojourn.support.errors import InputError, brief

_SNAP_DIRECTED = re.compile(r"#\s*Directed\b")
_BRACKETS = (r"[(\[][^)\]]*", r"[^(\[]*[)\]],?")
_DECLARED_PEOPLE = re.compile(r"\bNodes:\s*([0-9]{1,12})\b", re.IGNORECASE)

# In a row that may stop short, as NCOL's do: two people, a weight and a time.
_MOST_CELLS = 4


def from_rows(rows: Rows, options: NetworkOptions) -> Records:
    columns, layer = options.columns, options.layer
    advice = " If each line lists a person and then their neighbours, pass format='adjlist'."
    advice *= columns is None and could_list_neighbours(rows.head())
    knows = knows_names((), layer) if is_name(layer) else knows_header(columns, rows)
    table = to_table(rows, knows, advice, _optional_cells)
    konect = heed_header(rows, table)
    if columns is None and table.names is None and table.size > 1:
        refuse_doubtful_first_row(rows, table)
    if columns is None and table.names is None and (table.is_padded or _is_ncol(rows)):
        options = options._replace(columns=(0, 1))
    records = from_table(table, options, konect)
    records.declares_directions |= konect.is_directed or any(
        map(_SNAP_DIRECTED.match, rows.comments[:5])
    )
    if konect.is_directed and records.order == "unknown":
        records.order = "directed"
    above = "".join(rows.comments[-1:])
    like_row = re.match(r"[#%]\w", above) and len(above.split(rows.delimiter)) == table.width
    if like_row and table.names is None:
        records.notes.append(f"{brief(above)} taken as a comment")
    declared = _DECLARED_PEOPLE.search(" ".join(rows.comments[:20]))
    if declared and int(declared[1]) != len(records.labels):
        records.notes.append(f"its comments say {int(declared[1]):,} people")
    return records


def from_table(table: Table, options: NetworkOptions, konect: Konect | None = None) -> Records:
    konect = konect or Konect()
    if not table.size:
        raise InputError(f"{table.name} holds no edges.")
    columns, weight, _, missing, layer = options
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
    pair, is_dynamic = konect.sides(pair, notes), konect.removals(table) is not None
    # Gephi's tables of edges say so in a column.
    has_arcs = any(
        cells.matching(table.column(at), "(?i:directed)").any() for at in table.named({"type"})
    )
    if unweighted := position is None and weight in (None, COUNT):
        _note_unused_weights(table, ends, notes)
    if unweighted and layer is None and not is_dynamic:
        table.release()  # before numbering the people, when most memory is in use
    labels, (sources, targets), linked = linked_people(table, ends, pair, missing, notes)
    if is_dynamic and (removes := konect.removals(linked)) is not None:
        kept = np.flatnonzero(np.isinf(konect.closings(linked, [sources, targets], removes)))
        sources, targets, linked = sources[kept], targets[kept], linked.only(kept)
        notes.append(
            Caution(
                f"{counted(int(removes.sum()), 'row')} of weight -1 taken to remove an edge, so "
                "this is the network as it stands at the end (read_contacts keeps its history)"
            )
        )
    weights = None if unweighted else _weights(linked, ends, weight, position, notes)
    layering = None if layer_at is None else layers_from_column(linked, layer_at)
    table.release()
    order: Order = "unordered" if ends.is_log else "unknown"
    notes += table.notes
    return Records(
        table.name,
        labels,
        sources,
        targets,
        weights,
        order,
        notes,
        ends[:2],
        layering=layering,
        declares_directions=has_arcs,
    )


def linked_people(
    table: Table, ends: Ends, pair: list[Cells], missing: Missing, notes: list[str]
) -> tuple[Sequence[Hashable], list[Integers], Table]:
    """The labels, and the ends and rows of the edges. A row with nobody at one end is no edge."""
    distinct, codes = encode_people(pair, notes)
    nobody = find_nobody(distinct, codes, ends.infector, missing, notes)
    _refuse_gaps(table, ends, codes, cells.are_empty(distinct) & ~nobody)
    if ends.infector is not None:
        _refuse_several_infectors(table, distinct, codes[ends.infector], codes[1 - ends.infector])
    if not nobody.any():
        labels = to_labels(distinct, codes, [table.refusal] * 2, notes)
        return _as_given(labels, table, ends), codes, table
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
    return _as_given(labels, table, ends), codes, table.only(np.flatnonzero(linked))


def _as_given(labels: Labels, table: Table, ends: Ends) -> Sequence[Hashable]:
    """People who came as integers keep them as their labels."""
    are_integers = all(at in table.integer_columns for at in ends[:2])
    return [int(label) for label in labels] if are_integers else labels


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


def _named_weight(table: Table, weight: Weight) -> int | None:
    """The column that `weight` names, unless finding it has to wait until the ends are known."""
    if weight is None or weight is True:
        return None
    is_known = any(same_name(name, str(weight)) for name in table.names or [])
    if not is_known and (weight == COUNT or (is_name(weight) and not table.given_names)):
        return None
    return table.position(weight, "weight")


def _note_unused_weights(table: Table, ends: Ends, notes: list[str]) -> None:
    for at in _attribute_columns(table, ends):
        if cells.matching(table.column(at), ".*weight.*").any():
            notes.append(UNUSED.format("weight"))
    for at in _likely_weights(table, ends)[:3]:
        notes.append(f"column {table.title(at)} left unused (weight={table.title(at)} uses it)")


def _weights(
    table: Table, ends: Ends, weight: Weight, position: int | None, notes: list[str]
) -> Floats:
    if not table.size:
        raise InputError(f"weight: {table.name} holds no edges to weigh.")
    likely, attributes = _likely_weights(table, ends), _attribute_columns(table, ends)
    if position is None and attributes:
        key = "weight" if weight is True else str(weight)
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
    names = table.given_names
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


def _is_ncol(rows: Rows) -> bool:
    return re.search(r"\.ncol(\.\w+|\))?$", rows.name, re.IGNORECASE) is not None


def _optional_cells(body: Rows, names: list[str] | None) -> tuple[int, int] | None:
    """The fewest and the most cells of a row, if the file shows that the last ones are optional."""
    spaced = body.delimiter == " "
    if names:
        pair = vocabulary.find_pair(names)
        if pair is None or (spaced and max(pair) > 1):  # spaces do not show which cell is absent
            return None
        ends_in_infector = vocabulary.infector_among(names, pair) == pair.index(max(pair))
        return max(pair) + (not ends_in_infector), len(names)
    widths = body.filled
    most = int(widths.max())
    if not 2 < most <= (_MOST_CELLS if spaced else 3) or widths.min() < 2:
        return None
    first_long = int((widths > 2).argmax())
    long = [row for row in body.part(first_long).head() if len(row) > 2]
    if not all(is_number(cell) for row in long for cell in row[2:]):
        return None
    # Whole numbers after numbered people could be more people, and a long first row a title.
    named = not any(is_number(cell) for row in long for cell in row[:2])
    weighed = any(not row[2].isdecimal() for row in long)
    is_shown = (named or weighed) and (widths[1:] > 2).any()
    return (2, most) if is_shown or _is_ncol(body) else None
