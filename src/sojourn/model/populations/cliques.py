"""Households, classes and other groups in which everyone meets everyone."""

import os
from typing import Any

import numpy as np

from sojourn.model.populations import stubs
from sojourn.model.populations.adjacency import MAX_PEOPLE, from_edges
from sojourn.model.populations.configuration_model import degree_shares
from sojourn.model.populations.degree_laws import DegreeLaw, Regular
from sojourn.model.populations.distributions import (
    FAMILIES,
    DegreeDistribution,
    Population,
    degree_law_of,
)
from sojourn.model.populations.immunity import Immunity
from sojourn.model.populations.layer import Drawn, Interrupt
from sojourn.model.populations.spread import ByDegree
from sojourn.model.populations.wiring import shuffled
from sojourn.support import checks, text
from sojourn.support.arrays import Floats, Integers
from sojourn.support.errors import InputError, brief

MAX_CLIQUE = 100
_ROUNDING = 0.0101  # how far from 1 a table's rounded shares may sum


class Cliques(Population):
    """Each person is in a number of cliques that follows `per_person`.

    Attributes:
        shares: The share of the cliques that have each size, from 0.
    """

    kind, is_shuffled = "cliques", True

    def __init__(self, shares: Floats, per_person: DegreeLaw, form: text.Call) -> None:
        super().__init__(form)
        self.shares, self.per_person = shares, per_person

    @property
    def others(self) -> Floats:
        """The chance that a person's clique has each number of other members, from 0."""
        members = self.shares[1:] * np.arange(1, self.shares.size)
        return members / members.sum()

    def spread(self, initial: float, immunity: Immunity) -> ByDegree:
        """Its u is the chance that any other member of one clique has transmitted to a person."""
        return ByDegree(self.per_person, initial, immunity)

    def draw(self, size: int, rng: np.random.Generator, interrupt: Interrupt) -> Drawn:
        """Two people who share several cliques, as few do, have one edge."""
        each = stubs.numbered(
            stubs.rounded_at_random(size * degree_shares(self.per_person, MAX_PEOPLE), rng, size)
        )
        members = shuffled(stubs.numbered(shuffled(each, rng)), rng)
        ends = stubs.clique_edges(members, self._sizes(members.size, rng), interrupt)
        return Drawn(from_edges(size, *ends, checkpoint=interrupt))

    def _sizes(self, places: int, rng: np.random.Generator) -> Integers:
        """About the expected number of each size. The last is cut short to fit the places."""
        expected = self.shares * places / (self.shares @ np.arange(self.shares.size))
        sizes = shuffled(stubs.numbered(stubs.rounded_at_random(expected, rng)), rng)
        while sizes.sum() < places:
            sizes = np.append(sizes, rng.choice(self.shares.size, p=self.shares))
        return np.diff(np.minimum(sizes.cumsum(), places), prepend=0)

    def mean_degree(self) -> float:
        return self.per_person.mean * float(self.others @ np.arange(self.others.size))


@FAMILIES.register
def households(*, sizes: object) -> Cliques:
    """Everyone lives in one household, and meets all its members.

    Args:
        sizes: The share or number of the households, not of the people, that have each size: a
            mapping such as {1: 0.3, 2: 0.4, 4: 0.3}, or a two-column file. A size is at most 100.
    """
    shares, shown = _shares(sizes)
    return Cliques(shares, Regular(1), text.Call("households", [], {"sizes": shown}))


@FAMILIES.register
def cliques(*, sizes: object, per_person: object = "regular(k=1)") -> Cliques:
    """Groups, such as classes, in which everyone meets everyone.

    Args:
        sizes: As in `households`.
        per_person: The distribution of the number of cliques that a person is in, or one number.
    """
    if isinstance(per_person, str):
        per_person = FAMILIES.build(per_person)
    elif not isinstance(per_person, Population):
        per_person = FAMILIES.build(f"regular(k={checks.whole('per_person', per_person)})")
    if not isinstance(per_person, DegreeDistribution):
        raise InputError(
            f"per_person must be a distribution such as poisson(mean=2), not {brief(per_person)}."
        )
    shares, shown = _shares(sizes)
    form = text.Call("cliques", [], {"sizes": shown, "per_person": per_person})
    return Cliques(shares, degree_law_of(per_person), form)


def _shares(sizes: Any) -> tuple[Floats, dict[int, float]]:
    if isinstance(sizes, (str, os.PathLike)):
        from sojourn.io.frequencies import read_clique_sizes

        sizes = read_clique_sizes(sizes)
    if not hasattr(sizes, "items"):
        raise InputError(
            f"sizes must map each size to its share, as {{1: 0.3, 4: 0.7}} does, or be a file, not "
            f"{brief(sizes)}."
        )
    pairs = list(sizes.items())
    members = [checks.whole("a size", size, least=1) for size, _ in pairs]
    given = checks.non_negatives("the shares in sizes", [share for _, share in pairs])
    if abs(given.sum() - 1) < _ROUNDING:
        scaled = given / given.sum()
    else:
        scaled = checks.shares("the shares in sizes", given)
    if max(members) > MAX_CLIQUE:
        raise InputError(
            f"sizes has a clique of {max(members):,}; the limit is {MAX_CLIQUE}. In a larger "
            "group few people meet everyone, so give it as degrees or as well_mixed()."
        )
    shares = np.bincount(members, scaled)
    return shares[: np.flatnonzero(shares)[-1] + 1].astype(float), dict(
        zip(members, given.tolist(), strict=True)
    )
