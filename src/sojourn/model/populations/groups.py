"""Populations of several classes of people: named groups, or degrees that are correlated."""

import logging
import os
import re
import unicodedata
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from sojourn.model.populations import stubs
from sojourn.model.populations.adjacency import Adjacency, from_edges
from sojourn.model.populations.configuration_model import warn_if_short
from sojourn.model.populations.distributions import FAMILIES, Population, WellMixed
from sojourn.model.populations.immunity import Classes, Immunity
from sojourn.model.populations.layer import Drawn, Interrupt
from sojourn.model.populations.rewiring import rewired
from sojourn.model.populations.spread import MAX_DEGREE, ByClass
from sojourn.support import checks, text
from sojourn.support.arrays import Floats, Integers
from sojourn.support.errors import InputError, brief, suggest
from sojourn.support.labels import plain_labels

MAX_CLASSES = 2000

# A matrix looks transposed if it is this far from reciprocal, and its transpose half as far.
_SUSPECT_MISMATCH = 0.05
# Such as 5, [5,10), 05-09, 5 to 9 years, 75+ and ≥75. The youngest may be <5.
_AGES = re.compile(
    r"(?:ages?[ _]?|y)?(?:(?:<|under)[ _]?\d+|(?:[\[(≥]|>=)? ?(?P<low>\d+)(?:\.0+)?"
    r"(?: ?(?:[-–—_,;~〜]|to) ?(?:\d+(?:\.0+)?|inf) ?[\])]?)?)"
    r" ?(?:y|yrs|years|歳)? ?(?:\+|plus|(?:and|or) (?:over|older)|以上)? ?(?:years)?"
)


class Mixing(Population):
    """Groups whose people have Poisson numbers of partners in each group.

    Attributes:
        matrix: The mean number of partners in the column's group of a person in the row's group,
            made reciprocal.
        sizes: Each group's share of the population.
        names: Each group's name, or else its position from 0.
    """

    kind = "groups"

    def __init__(self, matrix: Floats, sizes: Floats, names: Sequence[Any], form: text.Call):
        super().__init__(form)
        self.matrix, self.sizes, self.names = matrix, sizes, tuple(names)
        matrix.flags.writeable = sizes.flags.writeable = False

    def in_order(self, names: Sequence[Any]) -> "Mixing":
        """With its groups in that order, if those are its groups."""
        own, wanted = ([str(name) for name in some] for some in (self.names, names))
        if own == wanted or sorted(own) != sorted(wanted):
            return self
        order = [own.index(name) for name in wanted]
        return type(self)(self.matrix[np.ix_(order, order)], self.sizes[order], names, self._form)

    def spread(self, initial: float, immunity: Immunity) -> ByClass:
        return ByClass(self.matrix, self.classes(0), initial, immunity)

    def draw(self, size: int, rng: np.random.Generator, interrupt: Interrupt) -> Drawn:
        counts = self.group_counts(size)
        ends = stubs.mixed_edges(self.matrix, counts, rng, interrupt)
        return Drawn(from_edges(size, *ends, checkpoint=interrupt), stubs.numbered(counts))

    def classes(self, size: int) -> Classes:
        return Classes(self.sizes)

    def group_counts(self, size: int) -> Integers:
        """The nearest whole numbers of people that sum to `size`."""
        exact = self.sizes * size
        counts = np.floor(exact).astype(np.int64)
        counts[np.argsort(counts - exact, kind="stable")[: size - counts.sum()]] += 1
        return counts

    def mean_degree(self) -> float:
        return float(self.sizes @ self.matrix.sum(axis=1))


class FleetingMixing(Mixing):
    """Groups whose `matrix` counts the people met in a unit of time, each of them only once."""

    kind, is_fleeting = "well-mixed groups", True

    def draw(self, size: int, rng: np.random.Generator, interrupt: Interrupt) -> Drawn:
        nobody = Adjacency(np.empty(0, np.int64), np.empty(0, np.int32))
        return Drawn(nobody, stubs.numbered(self.group_counts(size)))

    def mean_degree(self) -> float:
        return 0.0


class CorrelatedDegrees(Population):
    """A large random network with a graph's degrees, joined to one another as in that graph.

    Attributes:
        degrees: The degrees that occur, in order.
        sizes: The share of people with each.
        neighbours: The chance that a neighbour of someone with the row's degree has the column's.
    """

    kind, has_degrees = "correlated degrees", True

    def __init__(self, degrees: Integers, people: Floats, ends: Floats) -> None:
        """`ends[a, b]` counts the edges that lead from the degree in place a to that in place b."""
        rows, columns = np.nonzero(np.triu(ends))
        counts = ends[rows, columns] / (1 + (rows == columns))
        edges = np.column_stack((degrees[rows], degrees[columns], counts))
        isolated = {"isolated": people[0]} if degrees[0] == 0 else {}
        super().__init__(text.Call("correlated", [], {"edges": edges, **isolated}))
        self.degrees, self.sizes = degrees, people / people.sum()
        self.neighbours = ends / np.maximum(ends.sum(axis=1, keepdims=True), 1e-300)

    @classmethod
    def of(cls, adjacency: Adjacency) -> "CorrelatedDegrees":
        each = np.diff(adjacency.offsets)
        degrees, classes, people = np.unique(each, return_inverse=True, return_counts=True)
        _few_enough("distinct degrees", count := degrees.size)
        pairs = np.repeat(classes * count, each) + classes[adjacency.neighbours]
        ends = np.bincount(pairs, minlength=count * count).reshape(count, count)
        return cls(degrees, people.astype(np.float64), ends.astype(np.float64))

    def spread(self, initial: float, immunity: Immunity) -> ByClass:
        return ByClass(self.neighbours, self.classes(0), initial, immunity)

    def draw(self, size: int, rng: np.random.Generator, interrupt: Interrupt) -> Drawn:
        counts = stubs.rounded_at_random(self.sizes * size, rng, total=size)
        ends = stubs.correlated_edges(self.degrees, self.neighbours, counts, rng, interrupt)
        graph, degrees = from_edges(size, *ends, checkpoint=interrupt), self.degrees.repeat(counts)
        del ends
        graph = rewired(graph, degrees, rng, interrupt)
        warn_if_short(degrees.sum(), graph.neighbours.size, size)
        return Drawn(graph, stubs.numbered(counts))

    def classes(self, size: int) -> Classes:
        return Classes(self.sizes, self.degrees)

    def mean_degree(self) -> float:
        return float(self.sizes @ self.degrees)


@FAMILIES.register
def correlated(*, edges: Any, isolated: float = 0) -> CorrelatedDegrees:
    """The text form of `graph.degrees(correlated=True)`.

    Args:
        edges: Rows of two degrees and the number of edges that join them.
        isolated: The number of people with no edges.
    """
    rows = _rows("edges", edges) if isolated == 0 or len(edges) else np.empty((0, 3))
    pairs = rows[:, :2]
    if rows.shape[1] != 3 or (pairs != np.floor(pairs.clip(1, MAX_DEGREE))).any():
        raise InputError("edges must be rows of [degree, degree, count], with degrees from 1 up.")
    rows, isolated = rows[rows[:, 2] > 0], checks.non_negative("isolated", isolated)
    degrees = np.union1d(rows[:, :2], [0] * (isolated > 0)).astype(np.int64)
    if not degrees.size:
        raise InputError("there is no one in the population: every count is 0.")
    _few_enough("distinct degrees", degrees.size)
    ends = np.zeros((degrees.size, degrees.size))
    np.add.at(ends, tuple(np.searchsorted(degrees, rows[:, :2]).T), rows[:, 2])
    ends = ends + ends.T
    people = np.where(degrees > 0, ends.sum(axis=1) / np.maximum(degrees, 1), isolated)
    return CorrelatedDegrees(degrees, people, ends)


@FAMILIES.register
def mixing(*, matrix: object, sizes: object = None, names: Sequence[Any] | None = None) -> Mixing:
    """Groups, such as ages, with lasting partners. For a survey of contacts, use `well_mixed`.

    Args:
        matrix: `matrix[a][b]` is the mean number of partners in group b of a person in group a.
            Nested lists, an array, a DataFrame, or a CSV or Excel file, which may have a row for
            each pair of groups. If the two directions of a pair disagree, both are set to their
            mean, with a notice.
        sizes: The number or share of people in each group: a list, a mapping from name to size,
            or a file. It may be left out if the matrix's file has a column of sizes.
        names: The groups' names, if the matrix has no labels.
    """
    return _grouped(Mixing, "mixing", matrix, sizes, names)


@FAMILIES.register
def well_mixed(
    *, matrix: object = None, sizes: object = None, names: Sequence[Any] | None = None
) -> Population:
    """No network: every contact is with someone new.

    Without a `matrix`, the transmission hazard is a person's total rate of infectious contact.
    With one, `matrix[a][b]` is how many people of group b a member of group a meets in a unit of
    time, as a diary survey counts them, and the hazard is that of one such contact. The arguments
    are given as in `mixing`.
    """
    if matrix is not None:
        return _grouped(FleetingMixing, "well_mixed", matrix, sizes, names)
    if sizes is not None or names is not None:
        raise InputError("groups need matrix=, the contacts between them in a unit of time.")
    return WellMixed(text.Call("well_mixed", [], {}))


def _grouped(
    kind: type[Mixing], family: str, matrix: object, sizes: object, names: object
) -> Mixing:
    labels, given, listed_sizes = _labelled_matrix(matrix)
    if given.shape[0] != given.shape[1]:
        raise InputError(f"matrix must be square, not {given.shape[0]} by {given.shape[1]}.")
    _few_enough("groups", len(given))
    if sizes is None and (sizes := listed_sizes) is None:
        raise InputError("give sizes=, the number or share of people in each group.")
    if names is not None:
        labels = _names(names, len(given))
    labels, people = _sizes(sizes, labels, len(given))
    named = {} if labels is None else {"names": _names(labels, len(given))}
    form = text.Call(family, [], {"matrix": given, "sizes": people, **named})
    shares = people / people.sum()
    return kind(_reciprocal(given, shares), shares, named.get("names", range(len(given))), form)


def _few_enough(what: str, count: int) -> None:
    if count > MAX_CLASSES:
        raise InputError(f"there are {count:,} {what}; the limit is {MAX_CLASSES:,}.")


def _rows(name: str, values: object) -> Floats:
    if isinstance(values, np.ndarray):
        values = values.tolist()
    if not isinstance(values, (list, tuple)) or not values:
        raise InputError(f"{name} must be a list of rows, not {brief(values)}.")
    rows = [checks.non_negatives(f"row {at} of {name}", row) for at, row in enumerate(values)]
    for at, row in enumerate(rows):
        if row.size != rows[0].size:
            raise InputError(
                f"row {at} of {name} has {row.size} items, but row 0 has {rows[0].size}."
            )
    return np.array(rows)


def _labelled_matrix(matrix: Any) -> tuple[list[Any] | None, Floats, Any]:
    if isinstance(matrix, (str, os.PathLike)):
        from sojourn.io.groups import read_matrix

        labels, values, sizes = read_matrix(matrix)
        return labels, _rows("matrix", values), sizes
    if not hasattr(matrix, "columns"):
        return None, _rows("matrix", matrix), None
    rows, columns = list(matrix.index), list(matrix.columns)
    positions = list(range(len(rows)))
    if positions in (rows, columns) and sorted(map(str, rows)) != sorted(map(str, columns)):
        return columns if rows == positions else rows, _rows("matrix", matrix.to_numpy()), None
    order = _order("the columns of matrix", columns, _names(rows, len(rows)))
    return rows, _rows("matrix", matrix.to_numpy()[:, order]), None


def _names(names: Any, count: int) -> list[Any]:
    if isinstance(names, str) or not hasattr(names, "__len__") or len(names) != count:
        raise InputError(f"names must list the {count} groups, not {brief(names)}.")
    clean = [int(one) if isinstance(one, (int, np.integer)) else str(one) for one in names]
    if len(set(map(str, clean))) < count:
        raise InputError(f"two groups have the same name, in {brief(clean)}.")
    return clean


def _order(what: str, keys: Sequence[Any], names: Sequence[Any]) -> list[int]:
    """Where each of the names is among the keys."""
    places, known = {str(key): at for at, key in enumerate(keys)}, [str(name) for name in names]
    if places.keys() != set(known):
        places = dict(zip(plain_labels(list(places)), places.values(), strict=True))
        known = plain_labels(known)
    if places.keys() != set(known):
        limits, wanted = list(map(_lowest_age, places)), list(map(_lowest_age, known))
        are_distinct = len(set(limits) - {None}) == len(keys) == len(names)
        if are_distinct and set(limits) == set(wanted):
            return [limits.index(limit) for limit in wanted]
    for key in places:
        if key not in known:
            raise InputError(f"{key!r}, in {what}, is not a group. {suggest(key, known)}")
    for name in known:
        if name not in places:
            raise InputError(f"the group {name!r} is missing from {what}.")
    return [places[name] for name in known]


def _lowest_age(label: str) -> int | None:
    band = _AGES.fullmatch(unicodedata.normalize("NFKC", label).casefold())
    return int(band["low"] or 0) if band else None


def _sizes(sizes: Any, labels: list[Any] | None, count: int) -> tuple[list[Any] | None, Floats]:
    if isinstance(sizes, (str, os.PathLike)):
        from sojourn.io.groups import read_sizes

        keys, sizes = read_sizes(sizes)
        sizes = dict(zip(_names(keys, len(keys)), sizes, strict=True)) if keys else sizes
    if hasattr(sizes, "items"):
        keys, sizes = [key for key, _ in sizes.items()], [size for _, size in sizes.items()]
        if labels is None:
            labels = keys
        elif keys != list(range(count)) or set(labels) == set(keys):
            sizes = [sizes[at] for at in _order("sizes", keys, labels)]
    people = checks.non_negatives("sizes", sizes)
    if people.size != count:
        raise InputError(f"sizes has {people.size} items, but matrix has {count} groups.")
    if not people.all():
        raise InputError(f"item {people.argmin()} of sizes is 0; leave that group out.")
    return labels, people


def _mismatch(matrix: Floats, sizes: Floats) -> float:
    """The share of all contacts that the other side does not report."""
    contacts = sizes[:, None] * matrix
    return float(np.abs(contacts - contacts.T).sum() / (2 * contacts.sum() or 1.0))


def _reciprocal(matrix: Floats, sizes: Floats) -> Floats:
    mismatch, transposed = _mismatch(matrix, sizes), _mismatch(matrix.T, sizes)
    if mismatch < 1e-12:
        return matrix.copy()
    logging.getLogger("sojourn").warning(
        "The contact matrix is not reciprocal: %.3g%% of contacts are unmatched. "
        "Each pair of groups was given the mean of its two totals.",
        100 * mismatch,
    )
    if mismatch > _SUSPECT_MISMATCH and transposed < mismatch / 2:
        warnings.warn(
            f"The contact matrix may be transposed: {mismatch:.0%} of its contacts are unmatched, "
            f"against {transposed:.0%} for its transpose. Row a should hold the partners that one "
            "person in group a has.",
            stacklevel=6,
        )
    contacts = sizes[:, None] * matrix
    return (contacts + contacts.T) / (2 * sizes[:, None])
