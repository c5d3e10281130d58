"""Pajek's networks and projects. NetworkX passes over broken rows and sections in silence."""

import re
from collections.abc import Iterator, Sequence

from sojourn.io.networks.labels import Labels
from sojourn.io.networks.records import NetworkOptions, Records, require_declarable
from sojourn.io.networks.ties import INDEX, Tie, filled_lines, from_ties, is_zero
from sojourn.io.source import Source
from sojourn.io.tables.numbers import is_number
from sojourn.support.errors import InputError, brief

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_RELATION = re.compile(r'\*\w+\s*:\s*([0-9]+)\s*(?:"([^"]*)"|(\S+))?')
_IN_RELATION = re.compile(r"([0-9]+)\s*:")
# What may stand where an edge's value is left out: how to draw it, or when it exists.
_NO_VALUE = re.compile(r"[wcpsal]|ap|l[prca]|lphi|fos|font|[hak][12]|\[.*", re.IGNORECASE)
_EDGE_SECTIONS = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
# A project also describes the people, which says nothing of the edges.
_OTHER_SECTIONS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


class _Network:
    def __init__(self, name: str) -> None:
        self.name, self.line = name, 0
        self.size: int | None = None
        self.first_mode = 0
        self.section, self.relation, self.describing = "", "", False
        self.row, self.shape = 0, (0, 0)
        self.names: dict[int, str] = {}
        self.relations: dict[str, str] = {}
        self.ties: list[Tie] = []

    def refusal(self, problem: str) -> InputError:
        return InputError(f"{self.name}: line {self.line} {problem}")

    def start(self, text: str) -> None:
        words = text.replace(":", " ").split()
        section = words[0].lower()
        self.require_whole_matrix()
        describing, self.describing = self.describing, section in _OTHER_SECTIONS
        if section == "*vertices" and describing:
            return
        if section == "*vertices":
            self.declare(words[1:])
        elif section not in ("*network", *_EDGE_SECTIONS, *_OTHER_SECTIONS):
            raise self.refusal(f"starts the unknown section {brief(words[0])}.")
        self.section, self.row, self.relation = section, 0, ""
        if found := _RELATION.match(text):
            self.relation = found[1]
            if title := found[2] or found[3]:
                self.relations[found[1]] = title

    def declare(self, sizes: list[str]) -> None:
        if self.size is not None:
            raise self.refusal("starts a second network. Keep one in the file.")
        if not sizes or not INDEX.fullmatch(sizes[0]):
            raise self.refusal("must give the number of vertices.")
        self.size = int(sizes[0])
        require_declarable(self.name, self.size)
        if sizes[1:] and INDEX.fullmatch(sizes[1]):
            self.first_mode = int(sizes[1])
            if self.first_mode > self.size:
                raise self.refusal("has more vertices in its first mode than in all.")

    def require_whole_matrix(self) -> None:
        needed = self.shape[0] if self.row else self.first_mode or self.size or 0
        if self.section == "*matrix" and self.row != needed:
            raise self.refusal(f"ends a matrix of {self.row:,} rows; it needs {needed:,}.")

    def person(self, word: str) -> int:
        if not INDEX.fullmatch(word) or not 1 <= int(word) <= (self.size or 0):
            raise self.refusal(f"has {brief(word)}, not a vertex from 1 to {self.size or 0:,}.")
        return int(word) - 1

    def add(self, text: str) -> None:
        relation = self.relation
        if self.section in _EDGE_SECTIONS and (found := _IN_RELATION.match(text)):
            relation, text = found[1], text[found.end() :]
        words = [quoted or plain for quoted, plain in _WORD.findall(text)] or [""]
        if self.section == "*vertices":
            self.names[self.person(words[0])] = words[min(1, len(words) - 1)]
        elif self.section in _EDGE_SECTIONS:
            edges = list(self.edges_in(words))
            # A matrix from one mode to the other has no place for the way back.
            joins_modes = self.section == "*matrix" and self.shape[0] != self.size
            directed = not self.section.startswith("*edges") and not joins_modes
            title = self.relations.get(relation, relation)
            self.ties += [Tie(*edge, self.line, directed, title) for edge in edges]
        elif self.section not in _OTHER_SECTIONS:
            raise self.refusal("comes before '*Vertices', with which a Pajek file starts.")

    def edges_in(self, words: list[str]) -> Iterator[tuple[int, int, str]]:
        if self.section == "*matrix":
            yield from self.edges_in_matrix(words)
        elif self.section.endswith("list"):
            yield from ((self.person(words[0]), self.person(word), "1") for word in words[1:])
        elif len(words) < 2:
            raise self.refusal("has no target. Fill it in, or remove the row.")
        else:
            value = words[2] if len(words) > 2 and not _NO_VALUE.fullmatch(words[2]) else "1"
            yield self.person(words[0]), self.person(words[1]), value

    def edges_in_matrix(self, words: list[str]) -> Iterator[tuple[int, int, str]]:
        """With two modes, the rows are the first and the columns the second, or both are all."""
        size, first = self.size or 0, self.first_mode
        if not self.row:
            self.shape = (first, size - first) if first and len(words) != size else (size, size)
        self.row += 1
        if len(words) != self.shape[1] or not all(map(is_number, words)):
            raise self.refusal(f"must hold {self.shape[1]:,} numbers, as a row of the matrix.")
        source, columns = self.person(str(self.row)), enumerate(words, size - len(words))
        yield from ((source, at, word) for at, word in columns if not is_zero(word))


def from_pajek(source: Source, options: NetworkOptions) -> Records:
    network, notes = _Network(source.name), ["Pajek"]
    for network.line, text in filled_lines(source):
        if not text.startswith(("%", "#")):
            (network.start if text.startswith("*") else network.add)(text)
    network.require_whole_matrix()
    if first := network.first_mode:
        second = (network.size or 0) - first
        notes.append(f"two modes, of {first:,} and {second:,}, both taken for people")
    return from_ties(source.name, _labels(network, notes), network.ties, options, notes)


def _labels(network: _Network, notes: list[str]) -> Sequence[str]:
    size, names = network.size or 0, network.names
    if len(names) == size == len({*names.values()}):
        return [names[at] for at in range(size)]
    if names:
        notes.append("people numbered from 1, as their names repeat or are missing")
    return Labels.from_one(size)
