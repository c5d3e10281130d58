"""What every model of a population is given, and what it gives back to be solved."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

from sojourn.model.conditions import Contact
from sojourn.model.kernel import Kernel
from sojourn.model.populations.layer import Layer
from sojourn.model.populations.spread import Spread
from sojourn.numerics.path import Path, Rows
from sojourn.support.arrays import Floats


class Problem(NamedTuple):
    """`kernels` has one for each layer. Only message passing takes more than one."""

    population: Layer
    spread: Spread
    kernels: Sequence[Kernel]
    contact: Contact

    @property
    def kernel(self) -> Kernel:
        """The first layer's, whose onset and illness are those of all."""
        return self.kernels[0]

    @property
    def seed(self) -> float:
        """The size of the epidemic at the start, against which early errors are judged."""
        return float(self.spread.initial @ self.spread.shares)

    def first_step(self, factor: float = 1.0) -> float:
        """A time in which a case infects at most two others, at that factor of contact."""
        share = factor * len(self.kernels)
        return min(
            kernel.transmissions.time_scale(2 / (layer.branching_bound * share or 1))
            for kernel, layer in zip(self.kernels, self.spread.layers, strict=True)
        )


class Equations(Protocol):
    def march(self, tolerance: float) -> Any:
        """A new `March`, or what acts as one, with about that relative error in each step."""

    def memory_span(self) -> float:
        """How long after the last change in contact an earlier case can still transmit."""


class Formulation(NamedTuple):
    """Equations, and which of their sources hold what, with a row for each group.

    Attributes:
        infected: The fraction that has ever been infected.
        onset: The fraction that has ever been infectious. It follows `infected`, or is the same.
        variables: The model's own quantities at some times.
        recovered: The fraction that has recovered, if the equations have it. It follows `onset`.
        table_error: The error in the model's tables of the waiting times.
        susceptible: S at some times, if vaccination or waning moves it too. With waning the other
            rows count infections, and so may pass 1.
        by_layer: The infections that each layer has caused by some times, by group and layer.
        received: For each route, by group and class and then by time, the chance that a link in
            has transmitted. Without it, `variables` give each layer's θ by the class that sends.
        spreading: Where no fixed point gives the final size, rates at which the epidemic spreads.
            By default they are all the sources before `infected`.
    """

    equations: Equations
    infected: Rows
    onset: Rows
    variables: Callable[[Path, Floats], dict[str, Floats]] = lambda path, times: {}
    recovered: Rows | None = None
    table_error: float = 0.0
    susceptible: Callable[[Path, Floats], Floats] | None = None
    spreading: Rows | None = None
    by_layer: Callable[[Path, Floats], Floats] | None = None
    received: Callable[[Path, Floats], list[Floats]] | None = None


def by_class(rows: Floats) -> Floats:
    """A variable as users get it: flat if there is only one class."""
    return rows[0] if len(rows) == 1 else rows
