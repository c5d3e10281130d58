"""`read_contacts`: a table of who met whom and when, as a `ContactLog`."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from sojourn.io.header import words
from sojourn.io.moments import read_moments
from sojourn.io.networks import vocabulary
from sojourn.io.networks.edge_list import linked_people
from sojourn.io.networks.ends import Ends
from sojourn.io.networks.first_row import knows_header, knows_sheet
from sojourn.io.networks.log_columns import as_keys, find_columns, names_a_time
from sojourn.io.networks.objects import table_in_memory
from sojourn.io.rows import counted, report
from sojourn.io.source import load
from sojourn.io.table import (
    Table,
    is_name,
    is_parquet,
    knows_names,
    read_parquet,
    read_rows,
    to_table,
)
from sojourn.model.populations.contact_log import ContactLog, from_records
from sojourn.support import checks, memory, text
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError

MAX_RECORDS = 100_000_000
_BYTES_A_RECORD = 200  # at the height of sorting and merging
_LARGEST = 1e100  # weight or span, so that their products are finite
_SECONDS_A_DAY = 86_400
_ROUNDING = 1e-9  # relative, by which a period may fall short of the span


def read_contacts(
    path: Any,
    *,
    duration: float | str | None = None,
    unit: float | None = None,
    period: float | None = None,
    columns: Any = None,
    weight: Any = None,
) -> ContactLog:
    """Read a timed log of contacts, for `simulate` and `solve`. `log.notice` says what was read.

    A record opens its pair's edge from its time for `duration`, or from its start to its end.
    Time 0 is the first record. Records of one pair that overlap merge, at the greater weight.

    Args:
        path: A table of at most 100 million records: a file, which may be compressed, "-" for
            standard input, or a DataFrame. Times are numbers or timestamps.
        duration: How long each record lasts, in the log's own units, which for timestamps are
            seconds. Or the name of a column that says so. A log with ends needs none.
        unit: How many of the log's units make one of the model's, such as 86400 for a log in
            seconds and a model in days. For timestamps, and a column called day, the default
            is a model in days.
        period: The log repeats after this long, in the model's units. Without it, nobody meets
            after its end.
        columns: (time, person, person), (start, end, person, person) or just the two people, by
            name or 0-based position. Without it, the header or the content decides.
        weight: The column whose values multiply the hazard while their record lasts.
    """
    options: dict[str, Any] = {"duration": duration, "unit": unit, "period": period}
    options |= {"columns": (keys := as_keys(columns)) or None, "weight": weight}
    for name in ("unit", "period", *([] if isinstance(duration, str) else ["duration"])):
        if options[name] is not None:
            options[name] = checks.positive(name, options[name])
    table, types = _table(path, keys)
    if not 0 < table.size <= MAX_RECORDS:
        raise InputError(
            f"{table.name} holds {table.size:,} records; a log has from 1 to {MAX_RECORDS:,}."
        )
    memory.require(_BYTES_A_RECORD * table.size, f"A log of {table.size:,} records", "Split it.")
    named = {"weight": weight, "duration": duration if isinstance(duration, str) else None}
    taken = {name: table.position(key, name) for name, key in named.items() if key is not None}
    pair, clock = find_columns(table, keys, taken.values(), duration is not None)
    notes = [f"people from columns {table.title(pair[0])} and {table.title(pair[1])}"]
    ends = Ends(pair[0], pair[1], [], True, None)
    labels: Any
    labels, people, linked = linked_people(table, ends, [*map(table.column, pair)], None, notes)
    if types and all(types[at].startswith(("int", "uint")) for at in pair):
        labels = [int(label) for label in labels]
    if not linked.size:
        raise InputError(f"{table.name} holds no contacts between two people.")

    times = _intervals(linked, clock, taken.get("duration"), options, notes)
    span, period = float(times.max()), options["period"]
    notes.append(_repetition(table.name, span, period))
    times = times.clip(max=period or span)
    weights = _weights(linked, taken.get("weight"), notes)
    kept = np.ones(linked.size, np.bool_)
    for is_dropped, why in (
        (people[0] == people[1], "of someone with themselves"),
        (times[0] == times[1], "of no length"),
        (weights == 0, "of weight 0"),
    ):
        if count := int(np.count_nonzero(is_dropped & kept)):
            notes.append(f"{counted(count, 'record')} {why} dropped")
            kept &= ~is_dropped
    if not kept.any():
        raise InputError(f"{table.name} holds no contacts: {notes[-1]}.")
    partners, pairs, intervals = from_records(
        labels, [end[kept] for end in people], [end[kept] for end in times], weights[kept]
    )
    found = (
        f"{counted(len(labels), 'person', 'people')}, {counted(partners.n_edges, 'pair')}; "
        f"{counted(table.size, 'record')} in {counted(intervals.starts.size, 'interval')}"
    )
    notice, form = report(table.name, found, *notes, *table.notes), None
    if isinstance(path, (str, os.PathLike)) and path != "-":
        given = {name: one for name, one in options.items() if one is not None}
        form = text.Call("read_contacts", [Path(path).expanduser().absolute()], given)
    return ContactLog(partners, pairs, intervals, span, period, notice, form)


def _table(path: Any, keys: list[Any]) -> tuple[Table, list[str]]:
    """With its columns' types, if it came from memory."""
    if not isinstance(path, (str, os.PathLike)) and not hasattr(path, "read"):
        return table_in_memory(path)
    if is_parquet(source := load(path)):
        return read_parquet(source), []
    if any(map(is_name, keys)):
        knows = knows_names((), *keys)
        return to_table(read_rows(source, knows), knows), []
    rows = read_rows(source, knows_sheet(None))
    of_edges = knows_header(None, rows)

    def is_header(row: list[str], others: list[list[str]]) -> bool:
        fits = len(row) > 2 and (not others or len(row) == len(others[-1]))
        is_wordy = fits and not any(cell[:1].isdecimal() for cell in row)
        return of_edges(row, others) or (is_wordy and any(map(names_a_time, row)))

    return to_table(rows, is_header), []


def _intervals(
    table: Table, clock: list[int], lengths_at: int | None, options: Any, notes: list[str]
) -> Floats:
    """The rows of starts and of ends, in the model's units."""
    times, are_stamps = read_moments(table, clock)
    times, duration, unit = times - times[0].min(), options["duration"], options["unit"]
    steps = np.diff(np.unique(times))
    resolution = float(steps.min()) if steps.size else None
    own = " seconds" if are_stamps else ""
    seen = f"times from {' and '.join(f'column {table.title(at)}' for at in clock)}"
    seen += f", over {times.max():,.10g}{own}"
    seen += f" at a resolution of {resolution:,.6g}" if resolution else ""
    if len(clock) == 2 and duration is not None:
        raise InputError(
            f"duration is given, but {table.name} has ends in column {table.title(clock[1])}. "
            "Leave it out, or give columns=(time, person, person)."
        )
    if len(clock) == 1 and duration is None and not are_stamps:
        lengths_at = next(iter(table.named({"duration"})), None)
    if unit is None and are_stamps:
        unit = _SECONDS_A_DAY
    elif unit is None and table.names and {"day", "days"} & {*words(table.names[clock[0]])}:
        unit = 1
    questions = []
    if len(clock) == 1 and duration is None and lengths_at is None:
        questions.append(
            f"Give duration, how long each record lasts in {own.strip() or 'those units'}, such "
            f"as duration={resolution or 1:g}, or the name of a column that says so."
        )
    if unit is None:
        questions.append(
            "Give unit, how many of the log's units make one of the model's: unit=86400 for "
            "seconds and a model in days, or unit=1 if they are the same."
        )
    if questions:
        raise InputError(f"{table.name} has {seen}. {' '.join(questions)}")
    notes.append(seen)
    if lengths_at is not None:
        duration = table.numbers(lengths_at, "duration")
        notes.append(f"durations from column {table.title(lengths_at)}")
    if len(clock) == 1:
        times = np.array([times[0], times[0] + duration])
    elif (backwards := times[1] < times[0]).any():
        raise table.refusal(int(backwards.argmax()), "ends before it starts. Correct it.")
    if not float(times.max()) / unit <= _LARGEST:
        raise InputError(f"With unit={unit:g}, the log's span is past the limit of {_LARGEST:g}.")
    notes.append(f"{unit:,.10g}{own} to a unit of the model's time")
    return times / unit


def _repetition(name: str, span: float, period: float | None) -> str:
    if period is None:
        return f"a span of {span:.6g}, after which nobody meets (period= repeats it)"
    if period < span * (1 - _ROUNDING):
        raise InputError(
            f"period is {period:g}, but {name} spans {span:.10g} of the model's units. Give a "
            "period at least that long, or check unit."
        )
    return f"a span of {span:.6g}, repeated every {period:g}"


def _weights(table: Table, position: int | None, notes: list[str]) -> Floats:
    if position is None:
        unused = [
            table.title(at)
            for at, name in enumerate(table.names or [])
            if vocabulary.is_weight(name)
        ]
        notes += [f"column {title} left unused (weight={title} uses it)" for title in unused[:1]]
        return np.ones(table.size)
    weights = table.numbers(position, "weight")
    if weights.max() > _LARGEST:
        raise table.refusal(int(weights.argmax()), f"has a weight past the limit of {_LARGEST:g}.")
    notes.append(f"weights from column {table.title(position)}")
    return weights
