"""A contact matrix in long form: a row for each pair of groups."""

from collections import Counter
from itertools import combinations

import numpy as np

from sojourn.io.header import words
from sojourn.io.numbers import is_number
from sojourn.io.square import SIZE_NAMES
from sojourn.io.table import Table
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError, brief
from sojourn.support.labels import plain_label

_PERSON_WORDS = {"person", "participant", "part", "respondent", "contactor", "contacter", "ego"}
_PERSON_WORDS |= {"from", "source", "row", "individual"}
_PARTNER_WORDS = {"contact", "contacts", "contactee", "contacted", "cnt", "partner", "alter"}
_PARTNER_WORDS |= {"to", "target", "col", "column"}
_VALUE_WORDS = {"contacts", "value", "mean", "rate"}
MOST_COLUMNS = 12
_MOST_GROUPS = 2000


def find_pair(table: Table) -> tuple[int, int] | None:
    """The columns of the person's group and the partner's: two that repeat the same labels."""
    used = table.data_columns(least=3)
    if len(used) < 3:
        return None
    labels = {at: set(group_labels(table, at)) for at in used}
    pairs = [
        (one, two)
        for one, two in combinations(used, 2)
        if 1 < len(labels[one] | labels[two]) < table.size
        and (labels[one] == labels[two] or _side(table, one) * _side(table, two) < 0)
        and 2 * len(labels[one] & labels[two]) >= len(labels[one])
    ]
    if not pairs:
        return None
    one, two = max(pairs, key=lambda pair: labels[pair[0]] == labels[pair[1]])
    return (two, one) if _side(table, one) > _side(table, two) else (one, two)


def group_labels(table: Table, position: int) -> list[str]:
    typed = table.text(position)
    plain = {label: plain_label(label) for label in set(typed)}
    return [plain[label] for label in typed]


def read_long(table: Table, person: int, partner: int) -> tuple[list[str], Floats, Floats | None]:
    """The groups in the order they first appear, the matrix, and the sizes if they are listed."""
    down, across = group_labels(table, person), group_labels(table, partner)
    place = {name: at for at, name in enumerate(dict.fromkeys(down))}
    if len(place) > _MOST_GROUPS:
        raise InputError(f"{table.name} has {len(place):,} groups; the limit is {_MOST_GROUPS:,}.")
    if lone := set(down) ^ set(across) or {""} & set(down):
        row = next(row for row in range(table.size) if {down[row], across[row]} & lone)
        label = brief(min({down[row], across[row]} & lone))
        raise table.refusal(row, f"has the group {label}; each needs one name in both columns.")
    others = [at for at in table.data_columns(least=3) if at not in (person, partner)]
    _require_one_matrix(table, list(zip(down, across, strict=True)), others)
    sized = [at for at in others if at in table.named(SIZE_NAMES)]
    position = _value_column(table, [at for at in others if at not in sized])
    rows, columns = (np.array([place[name] for name in side]) for side in (down, across))
    matrix = np.full((len(place), len(place)), np.nan)
    matrix[rows, columns] = table.numbers(position, "entry")
    absent = np.isnan(matrix)
    if (one_way := absent & ~absent.T & (matrix.T > 0)).any():
        one, two = (brief(list(place)[at]) for at in np.argwhere(one_way)[0])
        raise InputError(
            f"{table.name} has a row for {two} with {one}, but none for {one} with {two}. "
            "List both directions, with 0 if there are no contacts."
        )
    table.notes.append(
        f"in long form, with the person's group in column {table.title(person)}, the partner's "
        f"in {table.title(partner)} and the contacts in {table.title(position)}"
    )
    table.notes.append(f"groups in the order {brief(list(place))}")
    if absent.any():
        table.notes.append(f"0 for the pairs that are not listed ({absent.sum():,})")
    sizes = _sizes(table, sized[0], down) if sized else None
    return list(place), np.nan_to_num(matrix), sizes


def _side(table: Table, position: int) -> int:
    """-1 if the column is named for the person, 1 if for the partner, and otherwise 0."""
    name = set(words(table.names[position])) if table.names else set()
    return -1 if name & _PERSON_WORDS else int(bool(name & _PARTNER_WORDS))


def _require_one_matrix(table: Table, pairs: list[tuple[str, str]], others: list[int]) -> None:
    pair, count = Counter(pairs).most_common(1)[0]
    if count > 1:
        first = pairs.index(pair)
        second = pairs.index(pair, first + 1)
        differing = [at for at in others if table.text(at)[first] != table.text(at)[second]]
        raise table.refusal(
            second,
            f"repeats the pair {brief(pair)} of {table.place(first)}"
            + (f", with another {table.titles(differing)}" if differing else "")
            + ". Keep the rows of one matrix, or add the matrices up.",
        )


def _value_column(table: Table, others: list[int]) -> int:
    numeric = [at for at in others if any(map(is_number, table.text(at)))]
    named = [at for at in numeric if table.names and _VALUE_WORDS & set(words(table.names[at]))]
    varying = [at for at in numeric if len(set(table.text(at))) > 1]
    for found in (numeric, named, varying):
        if len(found) == 1:
            return found[0]
    raise InputError(
        f"{table.name} lists pairs of groups, with numbers in "
        f"{table.titles(numeric) or 'no other column'}. Keep one such column, headed 'contacts'."
    )


def _sizes(table: Table, position: int, groups: list[str]) -> Floats:
    sizes: dict[str, float] = {}
    for row, size in enumerate(table.numbers(position, "size", whole=True)):
        if sizes.setdefault(groups[row], size) != size:
            raise table.refusal(row, f"gives a second size for the group {brief(groups[row])}.")
    return np.array(list(sizes.values()))
