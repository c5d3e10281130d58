"""A table of who met whom and when."""

from collections.abc import Hashable, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from sojourn.io.networks import vocabulary
from sojourn.io.networks.archives import load_edges
from sojourn.io.networks.cautions import Caution, cautions_among, one_way
from sojourn.io.networks.edge_list import linked_people
from sojourn.io.networks.ends import Ends, as_keys
from sojourn.io.networks.first_row import knows_header, knows_sheet
from sojourn.io.networks.konect import Konect, heed_header
from sojourn.io.networks.log_columns import LOG_FORMS, find_columns, names_a_time, read_moments
from sojourn.io.networks.nobody import Missing, as_missing
from sojourn.io.source import is_file
from sojourn.io.tables.reading import read_rows, to_table
from sojourn.io.tables.rows import counted, report
from sojourn.io.tables.table import Key, Table, is_name, knows_names
from sojourn.io.tables.typed import frame_table, is_frame
from sojourn.support import checks, days, memory
from sojourn.support.arrays import Floats, Integers
from sojourn.support.errors import InputError, brief

MAX_RECORDS = 100_000_000
_BYTES_A_RECORD = 200  # at the height of sorting and merging
_LARGEST = 1e100  # weight or span, so that their products are finite
_SECONDS_A_DAY = 86_400
_FEW = 0.05  # the share of rows that may end before they start, as slips
_ROUNDING = 1e-9  # relative, by which a period may fall short of the span


class LogOptions(NamedTuple):
    """Those of `read_contacts`, checked."""

    duration: float | str | None
    unit: float | None
    period: float | None
    columns: list[Key] | None
    weight: object
    missing: Missing


class Clock(NamedTuple):
    """The date of a log's time 0, if it has one, and how many of its units make the model's."""

    first_date: datetime | None
    unit: float


class TimedRecords(NamedTuple):
    """Each has two different `people`, a start and a later end in `times`, and a positive weight.

    Times are in the model's units. `size` counts the rows, with those that were dropped.
    """

    name: str
    size: int
    labels: Sequence[Hashable]
    people: list[Integers]
    times: list[Floats]
    weights: Floats
    span: float
    clock: Clock
    notes: list[str]

    @property
    def cautions(self) -> tuple[str, ...]:
        return cautions_among(self.name, self.notes)

    def report(self, pairs: int, intervals: int) -> str:
        """The notice, given what the records came to once they were merged."""
        found = (
            f"{counted(len(self.labels), 'person', 'people')}, {counted(pairs, 'pair')}; "
            f"{counted(self.size, 'record')} in {counted(intervals, 'interval')}"
        )
        return report(self.name, found, *self.notes)


def log_options(
    duration: object, unit: object, period: object, columns: object, weight: object, missing: object
) -> LogOptions:
    def positive(name: str, value: object) -> float | None:
        return None if value is None else checks.positive(name, value)

    keys = as_keys(columns, 4, f"{LOG_FORMS}, by name or 0-based position, or just the two people")
    length = duration if isinstance(duration, str) else positive("duration", duration)
    return LogOptions(
        length,
        positive("unit", unit),
        positive("period", period),
        keys or None,
        weight,
        as_missing(missing),
    )


def read_log(path: object, options: LogOptions) -> TimedRecords:
    duration, _, period, keys, weight, missing = options
    table, konect = _table(path, keys or [])
    if not 0 < table.size <= MAX_RECORDS:
        raise InputError(
            f"{table.name} holds {table.size:,} records; a log has from 1 to {MAX_RECORDS:,}."
        )
    memory.require(_BYTES_A_RECORD * table.size, f"A log of {table.size:,} records", "Split it.")
    named = {"weight": weight, "duration": duration if isinstance(duration, str) else None}
    taken = {name: table.position(key, name) for name, key in named.items() if key is not None}
    pair, timed = find_columns(table, keys or [], taken.values(), duration is not None)
    notes = [f"people from columns {table.title(pair[0])} and {table.title(pair[1])}"]
    ends = Ends(pair[0], pair[1], [], True, None)
    sides = konect.sides([*map(table.column, pair)], notes)
    labels, people, linked = linked_people(table, ends, sides, missing, notes)
    if not linked.size:
        raise InputError(f"{table.name} holds no contacts between two people.")

    if (removes := konect.removals(linked)) is not None:
        added = np.flatnonzero(~removes)
        if not added.size:
            raise InputError(f"{table.name} holds no contacts: every row removes an edge.")
        notes.append(f"{counted(int(removes.sum()), 'row')} of weight -1 taken to remove an edge")
        if duration is None:
            linked, timed = konect.with_ends(linked, people, removes), [*timed, linked.width]
        linked, people = linked.only(added), [end[added] for end in people]
    if konect.is_directed:
        forth, back = (one.astype(np.int64) << 32 | other for one, other in (people, people[::-1]))
        lone = np.setdiff1d(forth, back).size
        notes += [one_way(lone, "pair")] if lone else []

    times, clock = _intervals(linked, timed, taken.get("duration"), options, notes)
    span = float(times.max())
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
    people, bounds = [end[kept] for end in people], [end[kept] for end in times]
    notes += table.notes
    return TimedRecords(
        table.name, table.size, labels, people, bounds, weights[kept], span, clock, notes
    )


def _table(path: object, keys: list[Key]) -> tuple[Table, Konect]:
    if not is_file(path):
        if not is_frame(path):
            raise InputError(f"path must be a file's path or a DataFrame, not {brief(path)}.")
        return frame_table(path), Konect()
    by_name = knows_names((), *keys) if any(map(is_name, keys)) else None
    if isinstance(rows := read_rows(load_edges(path), by_name or knows_sheet(None)), Table):
        return rows, Konect()
    of_edges = knows_header(None, rows)

    def is_header(row: list[str], others: list[list[str]]) -> bool:
        fits = len(row) > 2 and (not others or len(row) == len(others[-1]))
        is_wordy = fits and not any(cell[:1].isdecimal() for cell in row)
        return of_edges(row, others) or (is_wordy and any(map(names_a_time, row)))

    table = to_table(rows, by_name or is_header)
    return table, heed_header(rows, table)


def _intervals(
    table: Table, clock: list[int], lengths_at: int | None, options: LogOptions, notes: list[str]
) -> tuple[Floats, Clock]:
    """The rows of starts and of ends, in the model's units."""
    times, are_stamps, zero = read_moments(table, clock)
    first_date = zero and zero + timedelta(seconds=times[0].min())
    times, duration, unit = times - times[0].min(), options.duration, options.unit
    steps = np.diff(np.unique(times))
    resolution = float(steps.min()) if steps.size else None
    own = " seconds" if are_stamps else ""
    seen = f"times from {' and '.join(f'column {table.title(at)}' for at in clock)}"
    seen += f", over {times.max():,.10g}{own}"
    seen += f" from {days.written(first_date)}" if first_date else ""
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
    elif unit is None and table.called({"day", "days"}, clock[:1]):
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
    if questions or unit is None:
        raise InputError(f"{table.name} has {seen}. {' '.join(questions)}")
    notes.append(seen)
    if lengths_at is not None:
        notes.append(f"durations from column {table.title(lengths_at)}")
    if len(clock) == 1:
        lengths = duration if lengths_at is None else table.numbers(lengths_at, "duration")
        times = np.array([times[0], times[0] + np.asarray(lengths)])
    elif (backwards := times[1] < times[0]).any():
        first = int(backwards.argmax())
        if backwards.mean() > _FEW:
            raise table.refusal(first, "ends before it starts. Correct it.")
        skipped = counted(int(backwards.sum()), "record")
        notes.append(
            Caution(
                f"{skipped} with the end before the start skipped, first on {table.place(first)}"
            )
        )
        times[1] = times.max(axis=0)
    if not float(times.max()) / unit <= _LARGEST:
        raise InputError(f"With unit={unit:g}, the log's span is past the limit of {_LARGEST:g}.")
    notes.append(f"{unit:,.10g}{own} to a unit of the model's time")
    return times / unit, Clock(first_date, unit)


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
