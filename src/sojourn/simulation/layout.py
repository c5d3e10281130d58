"""The arrays that the compiled loops work on."""

from typing import NamedTuple

import numpy as np

from sojourn.support.arrays import Floats, Integers

#: The top bits of a draw pick a cell of a `WaitTable`.
CELL_BITS = 11


class WaitTable(NamedTuple):
    """A waiting time, ready to be drawn.

    Attributes:
        knots: Rows of ages, cumulative hazards and bends. A fraction x of the way from one age to
            the next, the cumulative hazard has made x + bend · x (1 − x) of its rise.
        cells: For each equal slice of probability, the coefficients of a cubic for the wait, or
            NaN where only the knots will do.
    """

    knots: Floats
    cells: Floats


class Process(NamedTuple):
    """`contact` has rows of starts and factors, and ends with a start of infinity.

    If `is_keyed`, a person's draws depend on the run and on them alone, and not on the order of
    events. Runs with the same seed then stay alike when a parameter moves.
    """

    transmission: WaitTable
    recovery: WaitTable
    latent: WaitTable
    has_latent: bool
    contact: Floats
    is_keyed: bool = False


class Edges(NamedTuple):
    """As an `Adjacency`, but absent `weights` are empty, so that one compiled loop serves all."""

    offsets: Integers
    neighbours: Integers
    weights: Floats


class Log(NamedTuple):
    """The cases in order of infection. `infectors` goes by person, and is empty if not wanted."""

    people: Integers
    infected: Floats
    infectious: Floats
    recovered: Floats
    infectors: Integers

    @classmethod
    def empty(cls, size: int, *, has_latent: bool, has_infectors: bool) -> "Log":
        infected = np.empty(size)
        infectious = np.empty(size) if has_latent else infected
        infectors = np.empty(size if has_infectors else 0, np.int32)
        return cls(np.empty(size, np.int32), infected, infectious, np.empty(size), infectors)

    def first(self, count: int) -> "Log":
        people, infected, infectious, recovered, infectors = self
        return Log(
            people[:count], infected[:count], infectious[:count], recovered[:count], infectors
        )
