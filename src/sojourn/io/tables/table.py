"""The one table reader: text, workbooks, Parquet and DataFrames, as named columns."""

import functools
import io
import numbers
import sys
from collections.abc import Callable, Collection, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.io.source import Source, load, past_limit, unpacked_limit
from sojourn.io.tables import cells
from sojourn.io.tables.cells import Cells
from sojourn.io.tables.delimited import read_delimited
from sojourn.io.tables.distinct import encode
from sojourn.io.tables.header import (
    MAX_TITLE_ROWS,
    Knows,
    are_automatic,
    find_layout,
    is_summary,
    words,
)
from sojourn.io.tables.numbers import to_amounts
from sojourn.io.tables.rows import Rows, counted, report
from sojourn.io.tables.workbooks import is_workbook, read_sheet
from sojourn.support.arrays import Floats, Integers
from sojourn.support.errors import InputError, brief, suggest

if TYPE_CHECKING:
    import pandas as pd

_INDEX_NAMES = {"", "unnamed0", "index", "indexlevel0", "x", "1", "row"}
_TICKS_A_DAY = {unit: 86_400 * 1000**at for at, unit in enumerate(("s", "ms", "us", "ns"))}

#: A column as a user gives it: by name or by 0-based position.
Key = str | int | np.integer
#: The fewest and the most cells that a row may have, given the rows and the header's names.
Widths = Callable[[Rows, list[str] | None], tuple[int, int] | None]


@dataclass
class Table:
    """`names` is None without a header. `column(j)` gives cells as typed, trimmed of padding."""

    name: str
    names: list[str] | None
    width: int
    size: int
    column: Callable[[int], Cells]
    find_lines: Callable[[], Integers]
    unit: str = "line"
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)
    advice_on_gaps: str = ""
    is_padded: bool = False
    #: The columns that came from memory as integers, and not as text that spells them.
    integer_columns: Collection[int] = ()
    #: Frees the cells. After it, only `refusal` and the names can be used.
    release: Callable[[], None] = lambda: None

    def place(self, row: int) -> str:
        return f"{self.unit} {self.find_lines()[row]}"

    def refusal(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.name}: {self.place(row)} {problem}")

    def report(self, *facts: str) -> str:
        return report(self.name, *facts, *self.notes)

    def require_distinct(self, keys: Sequence[Hashable], what: str) -> None:
        """`keys` has one for each row."""
        first: dict[Hashable, int] = {}
        for row, key in enumerate(keys):
            if first.setdefault(key, row) != row:
                raise self.refusal(
                    row, f"repeats the {what} {brief(key)} of {self.place(first[key])}. Keep one."
                )

    def only(self, rows: Integers) -> "Table":
        return replace(
            self,
            size=rows.size,
            column=lambda position: cells.pick(self.column(position), rows),
            find_lines=lambda: self.find_lines()[rows],
        )

    def title(self, position: int) -> str:
        """A column as messages show it."""
        named = self.names is not None and self.names[position]
        return brief(named) if named else str(position)

    def titles(self, positions: list[int]) -> str:
        return ", ".join(map(self.title, positions[:10])) + (", …" if len(positions) > 10 else "")

    def text(self, position: int) -> list[str]:
        return cells.to_list(self.column(position))

    def numbers(
        self, position: int, what: str, *, missing: float | None = None, whole: bool = False
    ) -> Floats:
        """A column as numbers, 0 or more. The options are those of `to_numbers`."""
        column, mark = self.column(position), self.delimiter
        return to_amounts(column, what, self.refusal, delimiter=mark, missing=missing, whole=whole)

    @property
    def given_names(self) -> list[str] | None:
        """The names, unless a program made them up."""
        return self.names if self.names and not are_automatic(self.names) else None

    def words(self, position: int) -> set[str]:
        return set(words(self.names[position])) if self.names else set()

    def called(self, vocabulary: Collection[str], among: list[int]) -> list[int]:
        """Those of the columns that have a word of `vocabulary` in their name."""
        return [at for at in among if not self.words(at).isdisjoint(vocabulary)]

    def named(self, vocabulary: Collection[str]) -> list[int]:
        """The columns whose name, in lower case and without punctuation, is in `vocabulary`."""
        return [at for at, name in enumerate(self.names or []) if plain_name(name) in vocabulary]

    def position(self, key: object, argument: str) -> int:
        """The column that a user's name or 0-based position means."""
        names = self.names or []
        if isinstance(key, str):
            found = [at for at, name in enumerate(names) if name == key.strip()]
            found = found or [at for at, name in enumerate(names) if same_name(name, key)]
            if len(found) > 1:
                raise InputError(
                    f"{argument}: {self.name} has {len(found)} columns called {key!r}. "
                    f"Give a position: {' or '.join(map(str, found))}."
                )
            if found:
                return found[0]
            if not (key.strip().isdecimal() and len(key) < 10):
                hint = "It has no header; give a 0-based position."
                hint = suggest(key, filter(None, names)) if names else hint
                raise InputError(f"{argument}: {self.name} has no column {brief(key)}. {hint}")
            key = int(key)
        if isinstance(key, bool) or not isinstance(key, numbers.Integral):
            raise InputError(f"{argument} takes names or 0-based positions, not {brief(key)}.")
        if not 0 <= int(key) < self.width:
            raise InputError(
                f"{argument}: {self.name} has {counted(self.width, 'column')}, counted from 0, "
                f"so there is no column {key}."
            )
        return int(key)

    def data_columns(self, least: int) -> list[int]:
        """Those that are neither empty nor, if `least` others remain, an index left by a tool."""
        used = [
            at
            for at in range(self.width)
            if (self.names and self.names[at]) or at > 50 or not self._is_empty(at)
        ]
        while self.names and len(used) > least and self._is_index(used[0]):
            used.pop(0)
        return used

    def _is_empty(self, position: int) -> bool:
        return bool(cells.are_empty(self.column(position)).all())

    def _is_index(self, position: int) -> bool:
        assert self.names is not None
        name = self.names[position]
        if plain_name(name) not in _INDEX_NAMES or name in ("x", "1"):
            return False
        column = self.column(position)
        return cells.are_whole(column) and (not name or len(encode(column)[0]) == self.size)


def plain_name(name: str) -> str:
    return "".join(words(name))


def same_name(name: str, key: str) -> bool:
    return name.casefold().split() == key.casefold().split()


def is_name(key: object) -> bool:
    """Whether a user's key for a column is its name, and not its position."""
    return isinstance(key, str) and not key.strip().isdecimal()


def knows_names(vocabulary: Collection[str], *keys: Key | None) -> Knows:
    """Takes as the header a row with all the names in `keys`, or else one from `vocabulary`."""
    names = [str(key) for key in keys if is_name(key)]

    def knows(row: list[str], others: list[list[str]]) -> bool:
        if names:
            return all(any(same_name(cell, name) for cell in row) for name in names)
        fits = not others or abs(len(others[-1]) - len(row)) <= 1
        return fits and len(row) > 1 and any(plain_name(cell) in vocabulary for cell in row)

    return knows


def read_table(path: object, knows: Knows, *, one_column: bool = False) -> Table:
    """With `one_column`, "3,5" under a one-word header is a number and not two cells."""
    rows = read_rows(load(path), knows, one_column=one_column)
    return rows if isinstance(rows, Table) else to_table(rows, knows)


def filled(table: Table, what: str) -> Table:
    if not table.size:
        raise InputError(f"{table.name} holds no {what}.")
    return table


def read_rows(source: Source, knows: Knows, *, one_column: bool = False) -> Rows | Table:
    """Parquet names its own columns, and so gives a table straight away."""
    if is_parquet(source):
        return _read_parquet(source)
    if is_workbook(source):
        return read_sheet(source, lambda rows: any(knows(r, []) for r in rows.head(MAX_TITLE_ROWS)))
    return read_delimited(source, one_column=one_column)


def to_table(rows: Rows, knows: Knows, advice: str = "", optional: Widths | None = None) -> Table:
    """`advice` ends the message about a row of the wrong width. `optional` may allow short ones."""
    layout = find_layout(rows, knows)
    body = rows.part(layout.start)
    if layout.start > layout.titles:
        body = body.without_copies_of(rows.head(layout.start)[-1])
    uneven = any(
        block.widths.min() < layout.width or block.filled.max() > layout.width
        for block in body.blocks
    )
    if widths := optional(body, layout.names) if optional and uneven else None:
        body, layout = body.padded(*widths), layout._replace(width=widths[1])
        body.notes.append("cells absent from the ends of rows taken as blank")
    body.require_width(layout.width, advice)
    if layout.titles:
        body.notes.append(f"title down to {rows.unit} {rows.line(layout.titles - 1)} skipped")
    _refuse_summary_row(body)
    column = functools.lru_cache(maxsize=4)(body.columns)

    def release() -> None:
        column.cache_clear()
        rows.blocks.clear()
        body.blocks = [block._replace(cells=None) for block in body.blocks]
        cells.return_freed_memory()

    shape = layout.names, layout.width, len(body)
    table = Table(rows.name, *shape, column, lambda: body.lines, rows.unit, rows.delimiter)
    table.notes, table.release, table.is_padded = body.notes, release, bool(widths)
    return table


def _refuse_summary_row(body: Rows) -> None:
    start = max(len(body) - 3, 1)
    for at, row in enumerate(body.part(start).head(), start):
        if is_summary(word := next(filter(None, row))) and body.count(word) == 1:
            advice = "Remove it, or move it to the top if it is data."
            raise body.refusal(at, f"starts with {word!r}, as if it sums up the others. {advice}")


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


def is_parquet(source: Source) -> bool:
    return source.content.startswith((b"PAR1\x15", b"PAR1\x19"))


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


def _read_parquet(source: Source) -> Table:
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
    return _typed_table(source.name, names, stored.num_rows, stored.select(order).column)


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
        text = column.astype(str).to_numpy(dtype=object)
        return pa.array(text, pa.large_string(), mask=column.isna().to_numpy())

    if is_a(frame, "pandas", "DataFrame"):
        table = _typed_table(name, [str(key).strip() for key in frame.columns], len(frame), arrow)
        table.find_lines, types = lambda: frame.index, frame.dtypes
        table.advice_on_gaps = " If someone is called NA, read the file with read_network itself."
    else:
        stored = pa.table(frame)
        table = _typed_table("the table", stored.column_names, stored.num_rows, stored.column)
        types = stored.schema.types
    table.integer_columns = {
        at for at, kind in enumerate(types) if str(kind).lower().startswith(("int", "uint"))
    }
    return table
