"""Tables from columns that have names and types already: Parquet, pandas and Arrow."""

import functools
import io
import json
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.io.source import Source, past_limit, unpacked_limit
from sojourn.io.tables import cells
from sojourn.io.tables.cells import Cells
from sojourn.io.tables.table import Table
from sojourn.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_TICKS_A_DAY = {unit: 86_400 * 1000**at for at, unit in enumerate(("s", "ms", "us", "ns"))}


def is_parquet(source: Source) -> bool:
    return source.content.startswith((b"PAR1\x15", b"PAR1\x19"))


def read_parquet(source: Source) -> Table:
    import pyarrow.parquet as pq

    limit, in_words = unpacked_limit(len(source.content))
    try:
        file = pq.ParquetFile(io.BytesIO(source.take()))
        groups = [file.metadata.row_group(at) for at in range(file.num_row_groups)]
        size = sum(max(g.total_byte_size, 4 * g.num_rows * g.num_columns) for g in groups)
        stored = file.read(use_threads=False) if size <= limit else None
        if stored is not None:
            stored.validate(full=True)
            stored = _with_range_index(stored)
            names = [name.strip() for name in stored.column_names]
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{source.name} is a damaged Parquet file ({error}).") from None
    if stored is None:
        raise past_limit(source.name, in_words)
    # pandas puts its index last; in front, it is where every other format has it.
    order = sorted(range(len(names)), key=lambda at: not names[at].startswith("__index_level_"))
    names = [names[at] for at in order]
    return _typed_table(source.name, names, stored.num_rows, _columns(stored.select(order)))


def _with_range_index(stored: pa.Table) -> pa.Table:
    """pandas keeps an evenly spaced index as a note. An unnamed 0, 1, … only counts the rows."""
    # The note may be another program's, or left from before rows were dropped.
    with suppress(LookupError, TypeError, ValueError, OverflowError):
        (index,) = stored.schema.pandas_metadata["index_columns"]
        values = range(index["start"], index["stop"], index["step"])
        is_data = index["name"] is not None or values != range(stored.num_rows)
        if is_data and len(values) == stored.num_rows and index["name"] not in stored.column_names:
            name = "__index_level_0__" if index["name"] is None else str(index["name"])
            column = np.arange(values.start, values.stop, values.step, dtype=np.int64)
            return stored.append_column(name, cells.to_arrow(column))
    return stored


def _columns(stored: pa.Table) -> Callable[[int], pa.Array]:
    """pandas stores a Period as a count of periods since 1970, with a note of their length."""

    def column(position: int) -> pa.Array:
        field, values = stored.field(position), stored.column(position)
        noted = field.metadata or {}
        is_period = getattr(field.type, "extension_name", "") == "pandas.period"
        if not is_period and noted.get(b"ARROW:extension:name") != b"pandas.period":
            return values
        try:
            import pandas as pd

            note = noted.get(b"ARROW:extension:metadata", b"")
            length = field.type.freq if is_period else json.loads(note)["freq"]
            counts = values.cast(pa.int64()).to_pylist()
            spans = [
                None if n is None else as_typed(pd.Period(ordinal=n, freq=length)) for n in counts
            ]
        except (ImportError, LookupError, TypeError, ValueError) as error:
            raise InputError(
                f"The column {field.name!r} holds pandas periods, which cannot be read ({error}). "
                "Save them as dates."
            ) from None
        return pa.array(spans, pa.large_string())

    return column


def as_typed(value: object) -> str:
    """A value as a cell. A pandas Period of several days is its first and last."""
    if is_a(value, "pandas", "Period"):
        first, last = (cast("pd.Period", value).asfreq("D", end) for end in ("start", "end"))
        if first != last:
            return f"{first}/{last}"
    return str(value).strip()


def is_a(value: object, module: str, kind: str) -> bool:
    """Without importing the library, which is loaded if it made `value`."""
    return isinstance(value, getattr(sys.modules.get(module), kind, ()))


def is_frame(value: object) -> bool:
    """A pandas DataFrame, or a table that Arrow can take."""
    is_for_arrow = hasattr(value, "__arrow_c_stream__") and hasattr(value, "columns")
    return is_for_arrow or is_a(value, "pandas", "DataFrame")


def frame_table(frame: "pd.DataFrame | pa.Table", name: str = "the DataFrame") -> Table:
    def arrow(position: int) -> pa.Array:
        column = frame.iloc[:, position]
        if column.dtype.kind in "iufbm":
            return pa.array(column)
        is_period = is_a(column.dtype, "pandas", "PeriodDtype")
        text = (column.map(as_typed) if is_period else column.astype(str)).to_numpy(dtype=object)
        return pa.array(text, pa.large_string(), mask=column.isna().to_numpy())

    if is_a(frame, "pandas", "DataFrame"):
        table = _typed_table(name, list(map(as_typed, frame.columns)), len(frame), arrow)
        table.find_lines, types = lambda: frame.index, frame.dtypes
        table.advice_on_gaps = " If someone is called NA, read the file with read_network itself."
    else:
        stored = pa.table(frame)
        table = _typed_table("the table", stored.column_names, stored.num_rows, _columns(stored))
        types = stored.schema.types
    table.integer_columns = {
        at for at, kind in enumerate(types) if str(kind).lower().startswith(("int", "uint"))
    }
    return table


def _typed_table(name: str, names: list[str], size: int, arrow: Callable[[int], pa.Array]) -> Table:
    """From columns that have types. `arrow(j)` gives one as an Arrow array."""
    notes: list[str] = []

    @functools.lru_cache(maxsize=4)
    def column(position: int) -> Cells:
        try:
            values = arrow(position)
            if pa.types.is_duration(values.type):
                ticks = values.cast(pa.int64()).cast(pa.float64(), safe=False)
                values = pc.divide(ticks, float(_TICKS_A_DAY[values.type.unit]))
                note = f"durations in column {names[position]!r} read as days"
                notes.extend({note} - {*notes})
            text = values.cast(pa.large_string()).fill_null("")
        except pa.ArrowException:
            raise InputError(
                f"{name}: column {names[position]!r} holds neither text nor numbers."
            ) from None
        return cells.compact(cells.trim(text))

    shape = names, len(names), size
    return Table(name, *shape, column, lambda: np.arange(1, size + 1), "row", notes=notes)
