"""UCINET's DL: a header of keywords, then matrices, their halves, or lists of edges or nodes."""

import re
from collections.abc import Iterator, Sequence

from sojourn.io.networks.labels import Labels
from sojourn.io.networks.records import NetworkOptions, Records, require_declarable
from sojourn.io.networks.ties import INDEX, Tie, filled_lines, from_ties, is_zero
from sojourn.io.source import Source
from sojourn.io.tables.numbers import is_number
from sojourn.support.errors import InputError, brief

# Each needs a made-up label, which takes far more memory than a number does.
MAX_UNNAMED = 1_000_000

_WORD = re.compile(r'"([^"]*)"|([^\s,]+)')
_DATA = re.compile(r"(?:^|[\s,])data\s*(?::|$)", re.IGNORECASE)
_KEYWORD = re.compile(
    r'"[^"]*"|(?<![^\s,:])(?:'
    r"(?:(?P<side>row|col|column|matrix|level)\s+)?labels\s*(?P<how>:?\s*embedded\b\s*:?|:)"
    r"|(?P<size>n[rcm]?)(?:\s*=\s*|[ ,]+)(?P<count>[0-9]{1,18})\b"
    r"|(?P<option>format|diagonal)[\s=:]+(?P<choice>\w+))",
    re.IGNORECASE,
)
_MATRICES = ("fullmatrix", "upperhalf", "lowerhalf")
_LAYOUTS = (*_MATRICES, "edgelist1", "edgelist2", "nodelist1", "nodelist2")
_SHORT_NAMES = {
    **dict(zip(("fm", "uh", "lh", "el1", "el2", "nl1", "nl2"), _LAYOUTS, strict=True)),
    **{"full": "fullmatrix", "edgelist": "edgelist1", "nodelist": "nodelist1"},
}

Line = tuple[int, list[str]]
Entry = tuple[int, int, str, int, int]  # row, column, value, line, matrix


def _words(text: str) -> list[str]:
    return [quoted or plain for quoted, plain in _WORD.findall(text)]


class _Side:
    """The people down the rows, or along the columns."""

    def __init__(self, name: str, size: int, listed: list[str], embedded: bool) -> None:
        if listed and not len(listed) == len({*listed}) == size:
            raise InputError(
                f"{name} declares {size:,} people but lists {len({*listed}):,} different labels. "
                "A label with spaces needs quotes."
            )
        self.name, self.size, self.labels, self.embedded = name, size, list(listed), embedded
        self.exact = {label: at for at, label in enumerate(listed)}
        # UCINET takes no notice of case.
        self.folded = {label.casefold(): at for at, label in enumerate(listed)}

    def person(self, word: str, line: int) -> int:
        if not self.embedded and INDEX.fullmatch(word) and 1 <= int(word) <= self.size:
            return int(word) - 1
        if (at := self.exact.get(word, self.folded.get(word.casefold()))) is not None:
            return at
        if not self.embedded or len(self.labels) == self.size:
            advice = "" if self.embedded else " Names need 'labels embedded' in the header."
            raise InputError(
                f"{self.name}: line {line} has {brief(word)}, who is not among the "
                f"{self.size:,} people declared.{advice}"
            )
        self.folded[word.casefold()] = len(self.labels)
        self.labels.append(word)
        return len(self.labels) - 1

    def all_labels(self, notes: list[str]) -> list[str]:
        unnamed = range(len(self.labels) + 1, self.size + 1)
        if len(unnamed) > MAX_UNNAMED:
            raise InputError(
                f"{self.name} leaves {len(unnamed):,} people unnamed; the limit is {MAX_UNNAMED:,}."
            )
        notes += [f"{len(unnamed):,} declared but never named, and so numbered"] * bool(unnamed)
        return self.labels + [f"unnamed {at}" for at in unnamed]


class _Header:
    def __init__(self, name: str, text: str) -> None:
        self.name, self.sizes, self.embedded = name, dict[str, int](), set[str]()
        self.listed: dict[str, list[str]] = {}
        options = self.read(text)
        layout = options.get("format", "fullmatrix")
        self.layout = _SHORT_NAMES.get(layout, layout)
        if self.layout not in _LAYOUTS:
            raise InputError(
                f"{name} has the DL format {brief(layout)}. Export it as {', '.join(_LAYOUTS)}."
            )
        self.diagonal = options.get("diagonal") not in ("absent", "no")
        self.matrices = self.sizes.get("nm", 1)
        self.rows, self.columns = self.side("row", "nr"), self.side("col", "nc")
        if self.layout != "fullmatrix" and not self.layout.endswith("2"):
            if self.rows.size != self.columns.size:
                raise InputError(f"{name} has the format {layout}, so NR and NC must be equal.")
            self.rows = self.columns = self.rows if self.rows.labels else self.columns
        require_declarable(name, max(self.rows.size, self.columns.size))

    def read(self, text: str) -> dict[str, str]:
        keywords = [found for found in _KEYWORD.finditer(text) if found.lastgroup]
        starts, options = [*(found.start() for found in keywords), len(text)], {}
        if [word.lower().rstrip(":") for word in _words(text[: starts[0]])] != ["dl"]:
            raise InputError(f"{self.name} must start with 'DL' and a size, such as 'DL n=5'.")
        for found, stop in zip(keywords, starts[1:], strict=True):
            words, side = _words(text[found.end() : stop]), (found["side"] or "").lower()[:3]
            if found["how"] and "embedded" in found["how"].lower():
                self.embedded.add(side)
            if found["how"] and words:
                self.listed[side.replace("lev", "mat")] = words
            elif words:
                raise InputError(f"{self.name} has {brief(words[0])}, an unknown DL keyword.")
            elif found["size"]:
                self.sizes[found["size"].lower()] = int(found["count"])
            elif found["option"]:
                options[found["option"].lower()] = found["choice"].lower()
        return options

    def side(self, side: str, size: str) -> _Side:
        if not (count := self.sizes.get(size, self.sizes.get("n"))):
            raise InputError(f"{self.name} must give its size, as 'n=5' or 'nr=5 nc=3'.")
        listed = self.listed.get(side, self.listed.get("", []))
        return _Side(self.name, count, listed, bool(self.embedded & {side, ""}))

    def relation(self, matrix: int) -> str:
        names = self.listed.get("mat", [])
        return names[matrix] if len(names) == self.matrices > matrix else str(matrix + 1)


def from_ucinet(source: Source, options: NetworkOptions) -> Records:
    name, lines, above = source.name, filled_lines(source), []
    for line, text in lines:
        before, *after = _DATA.split(text, maxsplit=1)
        above.append(before)
        if after:
            body = [(at, words) for at, row in [(line, after[0]), *lines] if (words := _words(row))]
            break
    else:
        raise InputError(f"{name} has no 'data:', which must follow a DL file's header.")
    header = _Header(name, "\n".join(above))
    entries = list((_in_matrices if header.layout in _MATRICES else _in_lists)(header, body))
    notes = [f"UCINET DL, {header.layout}"]
    labels, places = _people(header, notes)
    directed = len(labels) == header.rows.size and not header.layout.endswith("half")
    ties = [
        Tie(row, places[column], value, line, directed, header.relation(matrix))
        for row, column, value, line, matrix in entries
        if not is_zero(value)
    ]
    return from_ties(name, labels, ties, options, notes)


def _people(header: _Header, notes: list[str]) -> tuple[Sequence[str], Sequence[int]]:
    """Everyone's labels, and the place of each column among them."""
    rows, columns = header.rows, header.columns
    if rows is not columns and not header.layout.endswith("2") and rows.size == columns.size:
        if rows.labels and rows.folded.keys() == columns.folded.keys():
            return rows.labels, [rows.person(label, 0) for label in columns.labels]
        if "n" in header.sizes and not (rows.labels and columns.labels):
            rows = columns = rows if rows.labels else columns
    size, places = rows.size, range(rows.size)
    if rows is not columns:
        size, places = size + columns.size, range(size, size + columns.size)
        notes.append(f"two modes, of {rows.size:,} and {columns.size:,}, both taken for people")
    if not rows.labels and not columns.labels:
        notes.append("people numbered from 1")
        return Labels.from_one(size), places
    if rows is columns:
        return rows.all_labels(notes), places
    down, across = rows.all_labels(notes), columns.all_labels(notes)
    if not {*down}.isdisjoint(across):
        notes.append("'row' or 'column' put before each label, as the modes share some")
        down, across = [f"row {one}" for one in down], [f"column {one}" for one in across]
    return down + across, places


def _in_matrices(header: _Header, body: list[Line]) -> Iterator[Entry]:
    """Line breaks mean nothing in a matrix, so only the count of its entries shows damage."""
    words = ((word, line) for line, row in body for word in row if word != "!")
    rows, columns = header.rows, header.columns

    def take() -> tuple[str, int]:
        if (found := next(words, None)) is None:
            raise InputError(f"{header.name} has fewer entries than its header declares.")
        return found

    for matrix in range(header.matrices):
        across: Sequence[int] = range(columns.size)
        if columns.embedded:
            across = [columns.person(*take()) for _ in across]
        for at in range(rows.size):
            row = rows.person(*take()) if rows.embedded else at
            first = at if header.layout == "upperhalf" else 0
            for column in range(first, at + 1 if header.layout == "lowerhalf" else columns.size):
                if column != at or header.diagonal:
                    value, line = take()
                    if not is_zero(_value(header, value, line)):
                        yield row, across[column], value, line, matrix
    if extra := next(words, None):
        raise InputError(f"{header.name}: line {extra[1]} is past the entries declared above it.")


def _in_lists(header: _Header, body: list[Line]) -> Iterator[Entry]:
    matrix = 0
    for line, (first, *others) in body:
        if first in ("!", "|") and not others:
            matrix += 1
            continue
        row, value = header.rows.person(first, line), "1"
        if header.layout.startswith("edgelist") and others[1:]:
            if others[2:]:
                raise InputError(
                    f"{header.name}: line {line} holds more than two people and a value. A label "
                    "with spaces needs quotes."
                )
            value = _value(header, others.pop(), line)
        for other in others:
            yield row, header.columns.person(other, line), value, line, matrix


def _value(header: _Header, word: str, line: int) -> str:
    if word != "0" and not is_number(word):
        raise InputError(
            f"{header.name}: line {line} has {brief(word)} where a number belongs. Write 0 for no "
            "tie, and put a label with spaces in quotes."
        )
    return word
