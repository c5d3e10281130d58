"""A layer: one way of meeting people. Engines ask it questions, and never its type."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from sojourn.model.populations.immunity import Classes, Immunity
from sojourn.support import checks
from sojourn.support.arrays import Floats, Integers
from sojourn.support.errors import InputError, brief

# These load Numba, which reading a network does not need.
if TYPE_CHECKING:
    from sojourn.model.populations.adjacency import Adjacency
    from sojourn.model.populations.spread import Spread

#: Called between pieces of long work, so that a thread, which gets no Ctrl-C, can be stopped.
Interrupt = Callable[[], None]


class Drawn(NamedTuple):
    """The lasting edges of one run, and each person's place among the layer's `classes`.

    Without `classes`, everyone is alike or each person is a class.
    """

    adjacency: "Adjacency"
    classes: Integers | None = None


class Part(NamedTuple):
    """One of a population's layers. Its `weight` multiplies its hazard."""

    name: str
    layer: "Layer"
    weight: float = 1.0


class Layer:
    """A subclass answers only what the engines that declare its `kind` ask."""

    #: What engines declare, and what a refusal calls it.
    kind: ClassVar[str]
    #: Whether each contact is with someone new, so that the hazard is a rate of contact.
    is_fleeting: ClassVar[bool] = False
    #: Whether the numbers that `draw` gives people say nothing of their contacts.
    is_shuffled: ClassVar[bool] = False
    #: Whether its edges open and close at known times.
    is_timed: ClassVar[bool] = False
    has_degrees: ClassVar[bool] = False
    #: The rate at which each partnership ends.
    turnover: float = 0.0
    #: The names of its groups, if it has any.
    names: Sequence[Any] = ()
    #: The `read_network` arguments that would give it again, if it came from a file.
    source: dict[str, Any] | None = None
    #: Sentences on how it differs from what the user gave, which every result on it repeats.
    cautions: tuple[str, ...] = ()

    @property
    def parts(self) -> tuple[Part, ...]:
        """A layer by itself is its own only part, with no name."""
        return (Part("", self),)

    @property
    def kinds(self) -> set[str]:
        """Its own and its parts'. An engine must declare them all."""
        return {self.kind}

    @property
    def labels(self) -> Sequence[Any]:
        """Those of its people, if they are known one by one."""
        return ()

    @property
    def has_no_equations(self) -> bool:
        """Whether only Monte Carlo can solve it: graphs as layers, or a timed log."""
        return bool(self.labels and (self.parts[0].name or self.is_timed))

    @property
    def weights(self) -> Floats | None:
        """The factor on the hazard of each directed edge, if there are any."""
        return None

    @property
    def features(self) -> tuple[str, ...]:
        """What an engine must declare, beside the kind."""
        return () if self.weights is None else ("a graph with weights",)

    @property
    def form(self) -> Any:
        """What stands for it inside another's text form."""
        return self

    def averaged(self) -> "Layer":
        """As the equations for a large population see it."""
        return self

    def dated(self, start: datetime | None) -> "Layer":
        """As a model whose time 0 is `start` meets it."""
        return self

    def anonymous(self) -> "Layer":
        """Without its labels, which may be large and may not pickle."""
        return self

    def spread(self, initial: float, immunity: Immunity) -> "Spread":
        """Its generating functions, with that state at time 0."""
        raise NotImplementedError

    def draw(self, size: int, rng: np.random.Generator, interrupt: Interrupt) -> Drawn:
        raise NotImplementedError

    def sample_graph(self, size: int, rng: np.random.Generator) -> "Adjacency":
        """For a user to keep."""
        return self.draw(size, rng, lambda: None).adjacency

    def classes(self, size: int) -> Classes:
        return Classes(np.ones(1))

    def group_counts(self, size: int) -> Integers:
        """The people in each named group. Without groups, there is one of everybody."""
        return np.array([size])

    def mean_degree(self) -> float:
        return 0.0

    def bytes_to_draw(self, size: int) -> float:
        """The most memory that `draw` holds at once."""
        return size * (32 + 12 * self.mean_degree())

    def checked_size(self, size: object) -> int:
        """The number of people in a run."""
        if size is None:
            raise InputError(
                f"size is missing. Say how many people to draw from {brief(self)}, "
                "such as size=10000."
            )
        people = checks.whole("size", size, least=1)
        if not (counts := self.group_counts(people)).all():
            raise InputError(
                f"size = {people:,} leaves nobody in the group "
                f"{brief(self.names[int(counts.argmin())])}. Give a larger size."
            )
        if self.mean_degree() > people - 1:
            raise InputError(
                f"size = {people:,} is too few people for a mean degree of "
                f"{self.mean_degree():.4g}. Give a larger size, or use well_mixed()."
            )
        return people
