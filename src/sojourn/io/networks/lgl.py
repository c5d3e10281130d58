"""LGL: a line "# person", then a line for each of their neighbours, with or without a weight."""

import re

from sojourn.io.networks.records import NetworkOptions, Records
from sojourn.io.networks.ties import Tie, filled_lines, from_ties
from sojourn.io.source import Source
from sojourn.io.tables.numbers import is_number
from sojourn.support.errors import InputError

_FIRST_PERSON = re.compile(r"\s*#[ \t]*\S+[ \t]*\n")


def is_lgl(name: str, start: str) -> bool:
    """Whether the opening of a file proves it. An edge list's comments start with # too."""
    if not _FIRST_PERSON.match(start):
        return False
    lines = [line.strip() for line in start.split("\n")]
    heads = [line[1:].split() for line in lines if line.startswith("#")]
    rows = [line.split() for line in lines if line and not line.startswith("#")]
    if len(heads) < 2 or not rows or any(len(head) != 1 for head in heads):
        return False
    if any(len(row) > 2 or re.search("[,;|]", row[0]) for row in rows):
        return False
    values = [row[1] for row in rows if len(row) == 2]
    if not all(map(is_number, values)):
        return False
    if not values or not all(float(value).is_integer() for value in values if _is_plain(value)):
        return True
    numbered = all(is_number(row[0]) for row in rows)
    if {head[0] for head in heads}.isdisjoint(row[0] for row in rows):
        if numbered or all(line.startswith("#") for line in lines[: len(heads)]):
            return False
    elif len(values) < len(rows) or not numbered:
        return True
    raise InputError(
        f"{name} may be LGL, where '# {heads[0][0]}' starts a person's neighbours, or an edge list "
        "with comments. Pass format='lgl' or format='edgelist'."
    )


def _is_plain(value: str) -> bool:
    return re.fullmatch(r"[0-9]*\.?[0-9]+([eE][-+]?[0-9]+)?", value) is not None


def from_lgl(source: Source, options: NetworkOptions) -> Records:
    name, people, ties, person = source.name, dict[str, int](), list[Tie](), None
    for line, text in filled_lines(source):
        heading, words = text.startswith("#"), text.removeprefix("#").split()
        if not 1 <= len(words) <= 2 - heading or (person is None and not heading):
            raise InputError(
                f"{name}: line {line} is not LGL, which has '# name' and then a neighbour on each "
                "line, with or without a weight. Names have no spaces."
            )
        named = people.setdefault(words[0], len(people))
        if heading or person is None:
            person = named
        else:
            ties.append(Tie(person, named, words[1] if words[1:] else None, line))
    records = from_ties(name, list(people), ties, options, ["LGL"])
    records.order = "unknown"  # LGL has no parallel edges, but some list an edge under both ends
    return records
