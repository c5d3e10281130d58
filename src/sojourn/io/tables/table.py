"""A table: columns of cells, found by name or position, whose rows keep their line numbers."""

import numbers
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sojourn.io.tables import cells
from sojourn.io.tables.cells import Cells
from sojourn.io.tables.distinct import encode
from sojourn.io.tables.header import Knows, are_automatic, words
from sojourn.io.tables.numbers import to_amounts
from sojourn.io.tables.rows import counted, report
from sojourn.support.arrays import Floats, Integers
from sojourn.support.errors import InputError, brief, suggest

_INDEX_NAMES = {"", "unnamed0", "index", "indexlevel0", "x", "1", "row"}

#: A column as a user gives it: by name or by 0-based position.
Key = str | int | np.integer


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


def filled(table: Table, what: str) -> Table:
    if not table.size:
        raise InputError(f"{table.name} holds no {what}.")
    return table
