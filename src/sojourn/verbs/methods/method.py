"""A method says why it cannot take a Model, or runs it. What it has not declared, it refuses."""

import functools
import pkgutil
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

from sojourn.model.model import Model, Options
from sojourn.support.errors import TooHard

if TYPE_CHECKING:
    from sojourn.results.solution import Solution

Result = TypeVar("Result")

#: What any method honours.
BASICS = frozenset({"transmission", "recovery", "initial", "immune", "outcomes"})
#: What a method that knows each person of a graph can.
BY_PERSON = frozenset({"infected", "a list of immune people", "a graph with weights"})
#: The waits that only the paper's special cases do not take.
COURSE = frozenset({"latent", "isolation", "avoidance", "stays_open"})
FACTORS = frozenset({"susceptibility", "infectiousness"})

BY_DEGREE = ("a degree distribution", "a graph")
#: The kinds of layer whose edges are independent, and last for ever or for an instant.
SIMPLE = (
    *BY_DEGREE,
    "a well-mixed population",
    "groups",
    "well-mixed groups",
    "correlated degrees",
)

_resolved = functools.cache(pkgutil.resolve_name)


class Assumption(NamedTuple):
    """`text` follows the word "assumes" in a refusal."""

    text: str
    holds: Callable[[Model], object]


class Need(NamedTuple):
    """A keyword that the user can add, without changing what the epidemic is."""

    keyword: str
    is_missing: Callable[[Model], object]
    message: str


@dataclass(frozen=True)
class Method(Generic[Result]):
    """One way of computing. Several may share a name, if they solve the same equations.

    Attributes:
        name: What `model=` or `method=` asks for, and what the result says.
        home: The function that takes a Model and Options. It loads when it is first needed.
        layers: The kinds of layer that it runs.
        features: The fields and options that it honours, and any special forms of them.
        is_default: Whether it may be picked for a model when no name is given.
        is_tentative: Whether the next method gets its turn if this one misses the tolerance.
        stands_in_for: The name of equivalent equations, which it solves where they cannot.
    """

    name: str
    home: str
    layers: Collection[str]
    features: Collection[str]
    assumptions: Sequence[Assumption] = ()
    needs: Sequence[Need] = ()
    is_default: Callable[[Model], object] = lambda model: True
    is_tentative: bool = False
    stands_in_for: str | None = None

    def run(self, model: Model, options: Options) -> Result:
        return _resolved(f"sojourn.{self.home}")(model, options)

    def takes(self, model: Model, asked: Collection[str] = ()) -> bool:
        # Most methods are passed over for the kind of network, which needs no words.
        return model.network.kind in self.layers and not self.broken_assumption(model, asked)

    def undeclared(self, model: Model, asked: Collection[str] = ()) -> str | None:
        for feature in (*model.features, *asked):
            if feature not in self.features:
                return feature
        return None

    def broken_assumption(self, model: Model, asked: Collection[str] = ()) -> str | None:
        """`asked` are the names of the options that were given."""
        if unknown := model.network.kinds.difference(self.layers):
            return f"{' or '.join(self.layers)}, not {min(unknown)}"
        if feature := self.undeclared(model, asked):
            return f"that {feature} is not given"
        for text, holds in self.assumptions:
            if not holds(model):
                return text
        return None

    def missing(self, model: Model) -> list[Need]:
        return [need for need in self.needs if need.is_missing(model)]


def first_within_tol(
    methods: Iterable["Method[Solution]"], run: Callable[["Method[Solution]"], "Solution"]
) -> "Solution":
    """The first solution, but that a tentative method gives way where it falls short."""
    for method in methods:
        try:
            solution = run(method)
        except TooHard:
            if not method.is_tentative:
                raise
        else:
            if not method.is_tentative or solution.error <= solution.settings["tol"]:
                break
    return solution


FIRST_CASES = Need(
    "initial",
    lambda model: model.is_unseeded,
    "Give either initial, the fraction infected at time 0, such as 0.001, or on a graph infected, "
    "a list of labels.",
)
LAST_TIME = Need(
    "times",
    lambda model: model.course.reinfects and model.times is None and model.t_max is None,
    "With waning an epidemic need not end, so give times, or t_max.",
)
