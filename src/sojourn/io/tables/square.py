"""Square tables of numbers, with or without labels along the top and the side."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from sojourn.io.tables import cells
from sojourn.io.tables.header import MAX_TITLE_ROWS, SIZE_NAMES, are_automatic, is_summary
from sojourn.io.tables.numbers import is_missing, is_number, to_amounts
from sojourn.io.tables.rows import Rows, block_from_lists, counted
from sojourn.io.tables.table import Table, plain_name
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError, brief
from sojourn.support.labels import plain_label, plain_labels


@dataclass
class Square:
    """The numbers stand in `body`, in the columns listed in `positions`."""

    body: Rows
    positions: list[int]
    across: list[str] | None
    down: list[str] | None
    size_column: int | None

    @property
    def is_square(self) -> bool:
        return len(self.positions) == len(self.body) > 0

    def read(self, *, blank: float | None = None) -> tuple[list[str] | None, Floats]:
        """The labels, and the numbers with their columns in the order of the rows."""
        for labels in filter(None, (self.across, self.down)):
            if is_summary(labels[-1]):
                raise InputError(f"{self.body.name} ends with {labels[-1]!r}. Remove the totals.")
        if not self.is_square:
            raise InputError(
                f"{self.body.name} has {counted(len(self.body), 'row')} and "
                f"{counted(len(self.positions), 'column')} of numbers, but a matrix must be square."
            )
        names, order = self._labels()
        first, count = self.positions[0], self.positions[-1] - self.positions[0] + 1
        self.body.require_width(max(first + count, (self.size_column or 0) + 1))
        values = self._numbers(first, count, "entry", blank)
        wanted = np.array(self.positions)[order] - first
        return names, values if np.array_equal(wanted, np.arange(count)) else values[:, wanted]

    def sizes(self) -> Floats | None:
        if self.size_column is None:
            return None
        return self._numbers(self.size_column, 1, "size", None)[:, 0]

    def _numbers(self, first: int, count: int, what: str, blank: float | None) -> Floats:
        def refusal(at: int, problem: str) -> InputError:
            return self.body.refusal(at // count, f"(column {first + at % count}) {problem}")

        text, delimiter = self.body.columns(first, count), self.body.delimiter
        if cells.matching(text[:1], "(?i:true|false)").any():
            text = cells.replace(cells.replace(text, "(?i)^true$", "1"), "(?i)^false$", "0")
        values = to_amounts(text, what, refusal, delimiter=delimiter, missing=blank)
        return values.reshape(-1, count)

    def _labels(self) -> tuple[list[str] | None, list[int]]:
        across, down, order = self.across, self.down, list(range(len(self.body)))
        for labels in filter(None, (across, down)):
            label, count = Counter(labels).most_common(1)[0]
            if count > 1 or "" in labels:
                problem = "an empty label" if "" in labels else f"the label {brief(label)} twice"
                raise InputError(f"{self.body.name} has {problem}; each needs its own.")
        if across is None or down is None:
            return across or down, order
        for written in (str, str.casefold, plain_label):
            place = {written(label): at for at, label in enumerate(across)}
            if len(place) == len(down) and {*place} == {*map(written, down)}:
                names = plain_labels(down) if written is plain_label else down
                return names, [place[written(label)] for label in down]
        as_in_r = [list(map(_as_r_name, labels)) for labels in (down, plain_labels(down))]
        if are_automatic(across) or across in as_in_r:
            return down, order
        if are_automatic(plain_labels(down)):
            return across, order
        raise InputError(
            f"{self.body.name}: the rows and columns have different labels. "
            f"{brief(min(set(down) - set(across)))} labels only a row, and "
            f"{brief(min(set(across) - set(down)))} only a column."
        )


def is_entry(cell: str) -> bool:
    return is_number(cell) or cell.casefold() in ("true", "false")


def find_square(rows: Rows) -> Square:
    """Where the labels and numbers would stand if `rows`, which is not empty, is a matrix."""
    head = rows.head(MAX_TITLE_ROWS + 5)
    titles = _count_titles(head)
    rows, head = rows.part(titles), head[titles:]
    if titles:
        rows.notes.append("title skipped")
    margin = min(next(at for at, cell in enumerate(row) if cell) for row in head)
    width, top = int(rows.filled.max()), head[0]
    is_short = len(head) > 1 and rows.widths[0] == width - 1
    if is_short and (len(rows) == width or not all(map(is_number, top[1:] or top))):
        top = ["", *top]  # R's write.table leaves the corner out
    top = top + [""] * (width - len(top))
    positions = list(range(margin, width))
    headed = _is_header(top[margin:], [row[margin:] for row in head[1:]], len(rows))
    body = rows.part(int(headed))
    sized = [at for at in positions[1:] if headed and plain_name(top[at]) in SIZE_NAMES]
    positions = [at for at in positions if at not in sized[:1]]
    down = None
    labelled = any(not is_entry(row[margin]) for row in head[headed:] if len(row) > margin)
    if (labelled or not top[margin] or len(positions) == len(body) + 1) and len(positions) > 1:
        if len(body) and body.widths.min() > margin:
            down = cells.to_list(body.columns(margin))
        positions.pop(0)
    if not headed and not labelled and down is not None and not are_automatic(plain_labels(down)):
        positions, down = [margin, *positions], None  # numbers, and one column too many
    across = [top[at] for at in positions] if headed else None
    return Square(body, positions, across, down, sized[0] if sized else None)


def as_rows(table: Table) -> Rows:
    """A table that came with named columns, with its header as the first row."""
    names = ["" if name.startswith("__index_level_") else name for name in table.names or []]
    body = zip(*map(table.text, range(table.width)), strict=True)
    block = block_from_lists([names, *body], range(table.size + 1))
    return Rows(table.name, [block], unit=table.unit)


def _count_titles(head: list[list[str]]) -> int:
    widest = max(map(len, head[-5:]))
    for at, row in enumerate(head[:-1]):
        filled = [cell for cell in row if cell]
        if is_entry(filled[0]) or widest - 1 <= len(row) <= widest + 1:
            lone = len(filled) == 1 and not is_number(filled[0]) and len(head) - at > 2
            wordy = not any(map(is_entry, [*filled, *head[at + 1]])) and len(head) - at > 2
            if not lone and not (wordy and len(head[at + 1]) >= widest - 1):
                return at
        elif len(row) > widest and not row[0]:
            return at  # a header above rows whose last cells are blank
    return len(head) - 1


def _is_header(top: list[str], below: list[list[str]], height: int) -> bool:
    if {cell.casefold() for cell in top} <= {"true", "false"}:
        return False
    if not top[0] or any(not is_number(cell) and not is_missing(cell) for cell in top[1:]):
        return True
    if not is_number(top[0]):
        side = {row[0] for row in below if row}
        return all(map(is_number, side))
    if len(top) > 3 and top[0] == "0" and are_automatic(top[1:]):
        # A spreadsheet's numbered margins, with 0 in the corner.
        margin = all(row[:1] == [label] for row, label in zip(below, top[1:], strict=False))
        if margin and {cell for row in below for cell in row[1:]} <= {"0", "1"}:
            return True
    return height == len(top) + 1 and len(set(top)) == len(top)


def _as_r_name(label: str) -> str:
    """What R's read.csv makes of a column's name: 0-4 becomes X0.4."""
    return re.sub(r"[^\w.]", ".", label if label[0].isalpha() else f"X{label}")
