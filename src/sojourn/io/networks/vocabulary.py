"""What the names in an edge list's header say about its columns."""

import itertools
import re

from sojourn.io.tables.header import COUNT_NAMES, DEGREE_NAMES, PERCENT_NAMES, SHARE_NAMES, words
from sojourn.io.tables.table import plain_name


def _words(text: str) -> set[str]:
    return set(text.split())


def _pairs(text: str) -> list[tuple[str, ...]]:
    return [tuple(pair.split("/")) for pair in text.split()]


# Words that tell the two ends apart: alone, or beside the same stem, as in from_id and to_id.
_ROLES = _pairs(
    "source/target from/to src/dst src/dest src/tgt src/trg source/destination source/dest "
    "source/sink origin/destination ego/alter sender/receiver sender/recipient caller/callee "
    "tail/head infector/infectee parent/child follower/followee participant/contact "
    "respondent/contact case/contact index/contact person/contact node/neighbor node/neighbour "
    "von/nach von/zu quelle/ziel source/cible origen/destino origem/destino van/naar"
)
_MARKS = _pairs("i/j u/v a/b x/y 1/2 0/1 one/two first/second left/right start/end")
_JOINED = re.compile(r"(?:from|source)(node|nodeid|id) (?:to|target)\1")
_PEOPLE = _words(
    "id ids node nodes vertex person persona personne people individual ind name label user actor "
    "agent student pupil patient participant member author animal employee contact friend "
    "partner character protein gene tag pid uid no nr number numeric"
)
_TIMES = _words(
    "t time times timestamp ts date datetime day week month year hour step timestep frame zeit "
    "datum"
)
_WEIGHTS = _words("weight weights w wt gewicht poids peso")
_AMOUNTS = _WEIGHTS | _words(
    "value values strength duration count counts frequency freq minutes seconds hours distance "
    "intensity score rating probability prob rate"
)
_TRAITS = _words("age sex gender group class degree role status type cases size population")
_MOST_NAMES = 500
# The columns of a line list, without words such as "id", and the surest first.
_INFECTORS = _words(
    "infector infectors infectedby infectedfrom infectorcase sourcecase sourcepatient transmitter "
    "sourceofinfection infectionsource exposedby acquiredfrom contractedfrom whoinfected"
)
_PERHAPS_INFECTORS = _words(
    "source parent parentcase ancestor index indexcase primary primarycase donor linkedto"
)
_CASES = (
    _words("infectee infecteecase secondary secondarycase offspring recipient"),
    _words("case patient person individual subject participant node child"),
    {""},
    _words("name label infected"),
)
_FILLERS = _words("id ids no nr num number code identifier uid likely probable suspected putative")
_IDENTIFIERS = _FILLERS | _words("name names label")


def find_pair(names: list[str]) -> tuple[int, int] | None:
    """The two columns whose names mark them as the ends, if just one pair stands out."""
    return (
        _line_list(names, _INFECTORS)
        or _marked_pair(names)
        or _line_list(names, _PERHAPS_INFECTORS)
    )


def infector_among(names: list[str], pair: tuple[int, int]) -> int | None:
    """Which of the two columns, 0 or 1, says who infected the other."""
    stems = [_stem(names[at]) for at in pair]
    for side, (stem, other) in enumerate((stems, stems[::-1])):
        if stem in _INFECTORS or (stem in _PERHAPS_INFECTORS and other in set().union(*_CASES)):
            return side
    return None


def is_only_perhaps_a_pair(names: list[str]) -> bool:
    """A column such as source, beside id, may also say where a record came from."""
    return not (_line_list(names, _INFECTORS) or _marked_pair(names))


def case_columns(names: list[str]) -> list[int]:
    """The columns that could name a line list's cases, the likeliest first."""
    stems = [_stem(name) for name in names[:_MOST_NAMES]]
    found = [[at for at, stem in enumerate(stems) if stem in kind] for kind in _CASES]
    return found[0] or [at for columns in found for at in columns]


def _stem(name: str) -> str | None:
    if not (parts := words(name)):
        return None
    return "".join(word for word in parts if word not in _FILLERS).removesuffix("id")


def _line_list(names: list[str], infectors: set[str]) -> tuple[int, int] | None:
    found = [at for at, name in enumerate(names[:_MOST_NAMES]) if _stem(name) in infectors]
    cases = case_columns(names) if len(found) == 1 else []
    return (found[0], cases[0]) if cases else None


def _marked_pair(names: list[str]) -> tuple[int, int] | None:
    ranked: dict[int, list[tuple[int, int]]] = {}
    parts = [(at, words(name)) for at, name in enumerate(names[:60])]
    for (first, one), (second, other) in itertools.permutations(parts, 2):
        if (rank := _rank(one, other)) is not None:
            ranked.setdefault(rank, []).append((first, second))
    best = ranked[min(ranked)] if ranked else []
    return best[0] if len(best) == 1 else None


def _rank(one: list[str], other: list[str]) -> int | None:
    """Lower is surer: source and target beat source_id and target_id, which beat id1 and id2."""
    if len(one) == len(other) == 1 and (*one, *other) in (*_ROLES, ("i", "j"), ("u", "v")):
        return 0
    marks, bare = (
        tuple("".join(word for word in name if word not in stems) for name in (one, other))
        for stems in (_PEOPLE, {"id"})
    )
    joined = _JOINED.fullmatch(f"{''.join(one)} {''.join(other)}")
    if marks in _ROLES or bare in _ROLES or joined:
        return 1 if "id" in one else 2
    if marks in _MARKS and len(one) > 1 and len(other) > 1:
        return 3 if "id" in one else 4
    return None


def is_sure_header(row: list[str]) -> bool:
    """Nobody is called source and target, though people may be called u and v, or node1."""
    pair = find_pair(row)
    return pair is not None and all(len(row[at]) > 1 and row[at][-1].isalpha() for at in pair)


def could_be_header(row: list[str]) -> bool:
    filled = [name for name in row if name]
    vocabulary = _INFECTORS | _PEOPLE | _TIMES | _AMOUNTS | _TRAITS
    known = [name for name in filled if len(name) > 1 and vocabulary.intersection(words(name))]
    starts_with_ids = bool(filled) and filled[0].casefold() in ("id", "name", "node")
    return len(filled) > 1 and (
        starts_with_ids or find_pair(row) is not None or len(known) > 1 or is_degree_table(row)
    )


def is_degree_table(names: list[str]) -> bool:
    degrees = [name for name in names[:10] if plain_name(name) in DEGREE_NAMES]
    shares = COUNT_NAMES | SHARE_NAMES | PERCENT_NAMES | {"num", "respondents", "participants"}
    counts = [name for name in names[:10] if name not in degrees and shares & {*words(name)}]
    return bool(degrees and counts) and find_pair(names) is None


def is_identifier(name: str) -> bool:
    return bool(parts := words(name)) and (_PEOPLE | _IDENTIFIERS | {"case"}).issuperset(parts)


def is_other_person(name: str, identifier: str) -> bool:
    """As friend or id2 is beside id, and label is not."""
    parts = {*words(name)} - {*words(identifier)} - _IDENTIFIERS
    return any(word in _PEOPLE | _INFECTORS or word.isdecimal() for word in parts)


def is_time(name: str) -> bool:
    return _is_one_of(name, _TIMES)


def is_weight(name: str) -> bool:
    return _is_one_of(name, _WEIGHTS)


def is_amount(name: str) -> bool:
    return _is_one_of(name, _AMOUNTS)


def is_not_people(name: str) -> bool:
    return _is_one_of(name, _TIMES | _AMOUNTS | _TRAITS)


def _is_one_of(name: str, vocabulary: set[str]) -> bool:
    parts = words(name)
    return "id" not in parts and any(
        word in vocabulary and (len(word) > 1 or len(parts) == 1) for word in parts
    )
