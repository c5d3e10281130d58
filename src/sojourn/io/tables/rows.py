"""A file's rows of cells, before anything is known of titles, headers or columns."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sojourn.io.tables import cells
from sojourn.io.tables.cells import Cells
from sojourn.support.arrays import Integers
from sojourn.support.errors import InputError

HEAD_ROWS = 200
_HEAD_CELLS = 50_000


class Block(NamedTuple):
    """Some rows, end to end. `filled` is a row's width without its trailing empty cells."""

    cells: Cells
    widths: Integers
    filled: Integers
    lines: range | Integers

    def starts(self) -> Integers:
        return np.cumsum(self.widths) - self.widths

    def line_numbers(self) -> Integers:
        lines = self.lines
        return np.arange(lines.start, lines.stop) if isinstance(lines, range) else lines

    def part(self, start: int, stop: int) -> "Block":
        first, last = int(self.widths[:start].sum()), int(self.widths[:stop].sum())
        rows = slice(start, stop)
        return Block(self.cells[first:last], self.widths[rows], self.filled[rows], self.lines[rows])


def make_block(text: Cells, widths: Integers, lines: Integers, *, keep_empty: bool = True) -> Block:
    """Rows without a filled cell are left out, and so are empty cells unless they are kept."""
    filled = widths
    if (empty := cells.are_empty(text)).any():
        starts = np.cumsum(widths) - widths
        if keep_empty:
            last = np.maximum.reduceat(np.where(empty, 0, np.arange(1, empty.size + 1)), starts)
            filled = np.maximum(last - starts, 0)
            kept = np.repeat(filled > 0, widths)
        else:
            filled = widths = np.add.reduceat(~empty, starts, dtype=np.int64)
            kept = ~empty
        text = cells.pick(text, np.flatnonzero(kept))
        widths, lines, filled = widths[filled > 0], lines[filled > 0], filled[filled > 0]
    unbroken = lines.size and lines[-1] - lines[0] == lines.size - 1
    numbers = range(lines[0], lines[-1] + 1) if unbroken else lines
    return Block(cells.compact(text), _shrunk(widths), _shrunk(filled), numbers)


def block_from_lists(rows: Sequence[Sequence[str]], lines: Sequence[int]) -> Block:
    text = cells.from_list([cell for row in rows for cell in row])
    widths = np.array([len(row) for row in rows], dtype=np.int64)
    return make_block(text, widths, np.array(lines, dtype=np.int64))


def _shrunk(counts: Integers) -> Integers:
    """Counts that are all the same take no memory."""
    if counts.size and counts.min() == counts.max():
        return np.broadcast_to(np.int32(counts[0]), counts.shape)
    return counts.astype(np.int32)


@dataclass
class Rows:
    """The rows that hold something. `delimiter` is " " for any spaces and "" for a sheet's cells.

    `comments` are those above the first row, and `notes` say what was guessed or passed over.
    `top_comments` are all those near the top, even under a title, by their lines.
    """

    name: str
    blocks: list[Block]
    delimiter: str = ""
    unit: str = "line"
    comments: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    top_comments: dict[int, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return sum(block.widths.size for block in self.blocks)

    @property
    def widths(self) -> Integers:
        return cells.join([block.widths for block in self.blocks])

    @property
    def filled(self) -> Integers:
        return cells.join([block.filled for block in self.blocks])

    @property
    def lines(self) -> Integers:
        return cells.join([block.line_numbers() for block in self.blocks])

    def line(self, row: int) -> int:
        return int(self.part(row, row + 1).blocks[0].lines[0])

    def comment_above(self, row: int) -> str:
        """The last one before this row."""
        above = [text for line, text in self.top_comments.items() if line < self.line(row)]
        return "".join((above if row else self.comments)[-1:])

    def refusal(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.name}: {self.unit} {self.line(row)} {problem}")

    def part(self, start: int, stop: int | None = None) -> "Rows":
        blocks, stop = [], len(self) if stop is None else stop
        for block in self.blocks:
            if max(start, 0) < min(stop, block.widths.size):
                blocks.append(block.part(max(start, 0), stop))
            start, stop = start - block.widths.size, stop - block.widths.size
        return replace(self, blocks=blocks, notes=list(self.notes))

    def head(self, count: int = HEAD_ROWS) -> list[list[str]]:
        """The first rows without their trailing empty cells; fewer of them if they are long."""
        rows: list[list[str]] = []
        room = _HEAD_CELLS
        for block in self.part(0, count).blocks:
            for start, filled in zip(block.starts().tolist(), block.filled.tolist(), strict=True):
                rows.append(cells.to_list(block.cells[start : start + filled]))
                if (room := room - filled) < 0 and len(rows) > 5:
                    return rows
        return rows

    def count(self, word: str) -> int:
        """How many cells hold `word`, which is not a number."""
        return sum(int(cells.equal_to(block.cells, word).sum()) for block in self.blocks)

    def without_copies_of(self, header: list[str]) -> "Rows":
        """Files that were joined end to end repeat their header."""
        word = next((name for name in header if name and not name.isdecimal()), None)
        blocks, copies = [], 0
        for block in self.blocks:
            found = np.flatnonzero(cells.equal_to(block.cells, word)) if word else ()
            if len(found):
                starts, kept = block.starts(), np.ones(block.widths.size, dtype=bool)
                for row in np.searchsorted(starts, found, side="right") - 1:
                    typed = block.cells[starts[row] : starts[row] + block.filled[row]]
                    kept[row] = cells.to_list(typed) != header
                copies += int((~kept).sum())
                text = cells.pick(block.cells, np.flatnonzero(np.repeat(kept, block.widths)))
                block = make_block(text, block.widths[kept], block.line_numbers()[kept])
            blocks += [block] if block.widths.size else []
        notes = [f"{counted(copies, 'repeated header')} skipped"] if copies else []
        return replace(self, blocks=blocks, notes=self.notes + notes)

    def flat(self) -> Cells:
        return cells.join([block.cells for block in self.blocks])

    def columns(self, first: int, count: int = 1) -> Cells:
        """The cells of `count` columns, row by row. Every row must reach that far."""
        parts = []
        for block in self.blocks:
            if cells.are_whole(block.cells) and block.widths.strides == (0,):
                grid = block.cells.reshape(block.widths.size, -1)
                parts.append(grid[:, first : first + count].reshape(-1))
            else:
                positions = block.starts()[:, None] + np.arange(first, first + count)
                part = cells.pick(block.cells, positions.ravel())
                parts.append(part if cells.are_whole(part) else cells.compact(part))
        return cells.join(parts)

    def padded(self, least: int, width: int) -> "Rows":
        """Rows of `least` cells or more get empty ones, up to `width`."""
        blocks = []
        for block in self.blocks:
            lacking = np.where(block.widths < least, 0, np.maximum(width - block.widths, 0))
            if lacking.any():
                size = len(block.cells)
                gaps = np.repeat(np.cumsum(block.widths), lacking)
                text = cells.join([block.cells, cells.from_list([""])])
                text = cells.unbroken(cells.pick(text, np.insert(np.arange(size), gaps, size)))
                block = block._replace(cells=text, widths=block.widths + lacking)
            blocks.append(block)
        return replace(self, blocks=blocks)

    def require_width(self, width: int, advice: str = "") -> None:
        """Refuse the first row that is short of `width` cells or fills more."""
        before = 0
        for block in self.blocks:
            if (broken := (block.widths < width) | (block.filled > width)).any():
                row = before + int(broken.argmax())
                found = self.part(row).head(1)[0]
                shown = ", ".join(repr(cell[:30]) for cell in found[:6])
                raise self.refusal(
                    row,
                    f"has {counted(len(found), 'cell')} ({shown}) where {width} "
                    f"{'is' if width == 1 else 'are'} expected. Mend it or remove it.{advice}",
                )
            before += block.widths.size


def report(name: str, *facts: str) -> str:
    """Log what was read from `name` and how, and return that notice."""
    notice = f"Read {name}: {'; '.join(facts)}."
    logging.getLogger("sojourn").info("%s", notice)
    return notice


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"
