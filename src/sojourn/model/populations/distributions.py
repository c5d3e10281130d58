"""Populations that are described by their degrees alone."""

import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn.model.populations import configuration_model
from sojourn.model.populations.adjacency import Adjacency
from sojourn.model.populations.degree_laws import DegreeLaw, NegativeBinomial, Regular, Tabulated
from sojourn.model.populations.immunity import Classes, Immunity
from sojourn.model.populations.layer import Drawn, Interrupt, Layer
from sojourn.model.populations.spread import MAX_DEGREE, ByDegree
from sojourn.support import checks, text
from sojourn.support.arrays import Floats, Integers
from sojourn.support.errors import InputError, brief


class Population(Layer):
    """A population without named people. Its repr is its text form."""

    def __init__(self, form: text.Call) -> None:
        self._form = form

    def __repr__(self) -> str:
        return text.write(self._form)

    def __copy__(self) -> "Population":
        twin = object.__new__(type(self))  # several times as quick as the general way
        vars(twin).update(vars(self))
        return twin

    def __eq__(self, other: object) -> bool:
        return repr(self) == repr(other) if isinstance(other, Population) else NotImplemented

    def __hash__(self) -> int:
        return hash(repr(self))


class WellMixed(Population):
    """Everyone can meet everyone."""

    kind, is_fleeting = "a well-mixed population", True

    def spread(self, initial: float, immunity: Immunity) -> ByDegree:
        """G0(1 − u) = G1(1 − u) = exp(−u), as for Poisson degrees with mean 1, for any u."""
        return ByDegree(NegativeBinomial(1.0, math.inf), initial, immunity, math.inf)

    def draw(self, size: int, rng: np.random.Generator, interrupt: Interrupt) -> Drawn:
        return Drawn(Adjacency(np.empty(0, np.int64), np.empty(0, np.int32)))


class DegreeDistribution(Population):
    """A large random network in which each person's degree is drawn from this distribution."""

    kind, has_degrees = "a degree distribution", True

    def __init__(self, law: DegreeLaw, form: text.Call) -> None:
        super().__init__(form)
        self._law = law

    def mean(self) -> float:
        """The mean degree."""
        return self._law.mean

    def mean_excess(self) -> float:
        """The mean number of other edges of the person at the end of an edge."""
        return self._law.excess.mean

    def pmf(self, degrees: ArrayLike) -> Any:
        """The chance of each degree."""
        asked = np.asarray(degrees)
        possible = (asked >= 0) & (asked < 2**62) & (asked == np.floor(asked))
        return (self._law.pmf(np.where(possible, asked, 0).astype(np.int64)) * possible)[()]

    def sample(self, size: int, *, rng: int | np.random.Generator | None = None) -> Integers:
        """Random degrees."""
        return self._law.sample(checks.generator(rng), checks.whole("size", size))

    def spread(self, initial: float, immunity: Immunity) -> ByDegree:
        return ByDegree(self._law, initial, immunity)

    def draw(self, size: int, rng: np.random.Generator, interrupt: Interrupt) -> Drawn:
        degrees = configuration_model.dealt_degrees(self._law, size, rng)
        return Drawn(configuration_model.with_degrees(degrees, rng, interrupt), degrees)

    def sample_graph(self, size: int, rng: np.random.Generator) -> Adjacency:
        """Shuffled, so that a label says nothing of a degree."""
        degrees = rng.permutation(configuration_model.dealt_degrees(self._law, size, rng))
        return configuration_model.with_degrees(degrees, rng)

    def classes(self, size: int) -> Classes:
        shares = configuration_model.degree_shares(self._law, size)
        return Classes(shares, np.arange(shares.size))

    def mean_degree(self) -> float:
        return self._law.mean

    def bytes_to_draw(self, size: int) -> float:
        return size * (32 + 8 * self._law.mean)


FAMILIES = text.Families[Population]("population", "poisson(mean=6)")


def degree_law_of(population: DegreeDistribution) -> DegreeLaw:
    return population._law


@FAMILIES.register
def poisson(*, mean: float) -> DegreeDistribution:
    """Poisson degrees, as in an Erdős–Rényi graph."""
    mean = _mean_degree(mean)
    return _named("poisson", NegativeBinomial(mean, math.inf), mean=mean)


@FAMILIES.register
def regular(k: int) -> DegreeDistribution:
    """Everyone has `k` neighbours."""
    k = _degree("k", k)
    return _named("regular", Regular(k), k=k)


@FAMILIES.register
def power_law(*, exponent: float, k_min: int, k_max: int) -> DegreeDistribution:
    """P(k) in proportion to k^−exponent, from `k_min` to `k_max` inclusive."""
    exponent = checks.non_negative("exponent", exponent)
    k_min = _degree("k_min", k_min, least=1)
    k_max = _degree("k_max", k_max, least=k_min)
    weights = np.zeros(k_max + 1)
    weights[k_min:] = (k_min / np.arange(k_min, k_max + 1)) ** exponent
    law = Tabulated(weights / weights.sum())
    return _named("power_law", law, exponent=exponent, k_min=k_min, k_max=k_max)


@FAMILIES.register
def negative_binomial(*, mean: float, dispersion: float) -> DegreeDistribution:
    """Degrees with variance mean + mean² / dispersion."""
    mean, dispersion = _mean_degree(mean), checks.positive("dispersion", dispersion)
    law = NegativeBinomial(mean, dispersion)
    return _named("negative_binomial", law, mean=mean, dispersion=dispersion)


@FAMILIES.register
def geometric(*, mean: float) -> DegreeDistribution:
    """Geometric degrees on 0, 1, 2, …"""
    mean = _mean_degree(mean)
    return _named("geometric", NegativeBinomial(mean, 1.0), mean=mean)


@FAMILIES.register
def table(probabilities: Mapping[int, float] | str | os.PathLike[str]) -> DegreeDistribution:
    """Each degree's probability or whole-number count, as a mapping or a two-column file."""
    shown: Any = probabilities
    if isinstance(probabilities, (str, os.PathLike)):
        from sojourn.io.frequencies import read_degree_table

        probabilities = read_degree_table(probabilities)
    if (items := getattr(probabilities, "items", None)) is None:
        raise InputError(
            f"give a mapping such as {{1: 0.25, 4: 0.75}} or a file, not {brief(probabilities)}. "
            "For a list of each person's degree, use sequence."
        )
    pairs = list(items())
    degrees = _degrees([degree for degree, _ in pairs])
    given = checks.non_negatives("probabilities", [share for _, share in pairs])
    if not isinstance(shown, (str, os.PathLike)):
        shown = dict(zip(degrees.tolist(), given.tolist(), strict=True))
    weights = np.bincount(degrees, checks.shares("probabilities", given))
    return _named("table", _tabulated(weights), shown)


@FAMILIES.register
def sequence(degrees: ArrayLike) -> DegreeDistribution:
    """The distribution of these `degrees`, one for each person. It prints as a table of counts."""
    counts = np.bincount(_degrees(degrees))
    present = np.flatnonzero(counts)
    shown = dict(zip(present.tolist(), counts[present].tolist(), strict=True))
    return _named("table", _tabulated(counts / counts.sum()), shown)


def _named(name: str, law: DegreeLaw, *arguments: object, **keywords: object) -> DegreeDistribution:
    return DegreeDistribution(law, text.Call(name, list(arguments), keywords))


def _tabulated(probabilities: Any) -> DegreeLaw:
    present = np.flatnonzero(probabilities)
    if present.size == 1:
        return Regular(int(present[0]))
    return Tabulated(probabilities[: present[-1] + 1])


def _within_limit(name: str, degree: float) -> None:
    if degree > MAX_DEGREE:
        raise InputError(f"{name} is {degree:,.0f}; the limit on a degree is {MAX_DEGREE:,}.")


def _mean_degree(value: float) -> float:
    _within_limit("mean", mean := checks.non_negative("mean", value))
    return mean


def _degree(name: str, value: int, least: int = 0) -> int:
    _within_limit(name, degree := checks.whole(name, value, least=least))
    return degree


def _degrees(values: Any) -> Integers:
    degrees: Floats = checks.non_negatives("degrees", values)
    _within_limit("the largest degree", degrees.max())
    if (broken := degrees[degrees != np.floor(degrees)]).size:
        raise InputError(f"degrees must be whole numbers, not {broken[0]:g}.")
    return degrees.astype(np.int64)
