"""Columns of a log that say when: numbers, or timestamps as seconds."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

import numpy as np
import pyarrow as pa

from sojourn.io import cells, dates
from sojourn.io.cells import Cells
from sojourn.io.distinct import encode
from sojourn.io.numbers import Refusal, to_numbers
from sojourn.io.table import Table
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError

_OFFSET = re.compile(r":\d\d(?:\.\d+)? ?(?:[ap]m ?)?([-+]\d\d:?\d*)$", re.IGNORECASE)
_ADVICE_ON_DATES = re.compile(r"Give --dates .*, or write")


def read_moments(table: Table, positions: Sequence[int]) -> tuple[Floats, bool]:
    """A row of times for each column, and whether they were timestamps."""
    columns = [table.column(at) for at in positions]
    if not dates.is_dated(str(columns[0][0])) or (
        cells.are_whole(columns[0]) and not _are_compact_dates(columns[0])
    ):
        return np.array(
            [to_numbers(one, "time", table.refusal, delimiter=table.delimiter) for one in columns]
        ), False
    distinct, codes = encode(*columns)
    rows = np.array(codes)

    def refusal(at: int, problem: str) -> InputError:
        row = int((rows == at).any(axis=0).argmax())
        return table.refusal(row, _ADVICE_ON_DATES.sub("Write", problem))

    return _seconds(cells.as_text(distinct), refusal)[rows], True


def _are_compact_dates(column: Cells) -> bool:
    return all(map(dates.is_compact_date, cells.to_list(encode(column)[0])))


def _seconds(stamps: Cells, refusal: Refusal) -> Floats:
    """From the earliest. Time zones count, since an hour matters to the order of contacts."""
    for zone in (None, "UTC"):
        with suppress(pa.ArrowException):
            ticks = cells.to_numpy(stamps.cast(pa.timestamp("ns", zone)).cast(pa.int64()))
            if int(ticks.max()) - int(ticks.min()) < 2**63:
                return (ticks - ticks.min()) / 1e9
    typed = cells.to_list(stamps)
    read, _ = dates.to_dates(typed, None, refusal)
    offsets = [found and found[1] for found in map(_OFFSET.search, typed)]
    for at, offset in enumerate(offsets):
        if offset != offsets[0]:
            raise refusal(at, "differs in its time zone. Write all as 2020-03-14T09:30:00+01:00.")
    zero: datetime = min(read)
    return np.array([(one - zero).total_seconds() for one in read])
