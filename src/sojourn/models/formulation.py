"""What every model of a population is given, and what it gives back to be solved."""

from collections.abc import Callable
from typing import NamedTuple

from sojourn.arrays import Floats
from sojourn.conditions import Contact
from sojourn.kernel import Kernel
from sojourn.networks.distributions import Population
from sojourn.numerics.path import Path, Rows
from sojourn.numerics.volterra import System
from sojourn.theory.spread import Spread


class Problem(NamedTuple):
    population: Population
    spread: Spread
    kernel: Kernel
    contact: Contact

    @property
    def seed(self) -> float:
        """The size of the epidemic at the start, against which early errors are judged."""
        return float(self.spread.initial @ self.spread.shares)


class Formulation(NamedTuple):
    """A system, and which of its sources hold what, with a row for each group.

    Attributes:
        infected: The fraction that has ever been infected.
        onset: The fraction that has ever been infectious. It follows `infected`, or is the same.
        recovered: The fraction that has recovered, if the system has it. It follows `onset`.
        variables: The model's own quantities at some times.
        table_error: The error in the model's tables of the waiting times.
    """

    system: System
    infected: Rows
    onset: Rows
    variables: Callable[[Path, Floats], dict[str, Floats]]
    recovered: Rows | None = None
    table_error: float = 0.0


def by_class(rows: Floats) -> Floats:
    """A variable as users get it: flat if there is only one class."""
    return rows[0] if len(rows) == 1 else rows
