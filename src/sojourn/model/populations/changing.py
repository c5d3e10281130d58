"""Partners who are replaced, while everyone keeps their degree."""

import numpy as np

from sojourn.model.populations import configuration_model
from sojourn.model.populations.adjacency import Adjacency
from sojourn.model.populations.distributions import (
    FAMILIES,
    DegreeDistribution,
    Population,
    degree_law_of,
)
from sojourn.model.populations.immunity import Classes, Immunity
from sojourn.model.populations.layer import Drawn, Interrupt
from sojourn.model.populations.spread import ByDegree
from sojourn.model.populations.wiring import shuffled
from sojourn.support import checks, text
from sojourn.support.arrays import Integers
from sojourn.support.errors import InputError, brief

# Beyond these, contacts are fleeting or lasting to within rounding, in any usual unit of time.
_SHORTEST, _LONGEST = 1e-12, 1e15
# Bytes in a simulated run, with its queue.
_BYTES_A_PERSON, _BYTES_A_STUB = 50, 90


class Changing(Population):
    kind, has_degrees = "changing partners", True

    def __init__(self, degrees: DegreeDistribution, duration: float) -> None:
        super().__init__(text.Call("changing", [degrees], {"duration": duration}))
        self.degrees, self.duration, self.turnover = degrees, duration, 1 / duration

    def spread(self, initial: float, immunity: Immunity) -> ByDegree:
        """Its u is the chance that a stub has transmitted, from whichever partner."""
        return self.degrees.spread(initial, immunity)

    def draw(self, size: int, rng: np.random.Generator, interrupt: Interrupt) -> Drawn:
        """The partnerships at one moment."""
        return self.degrees.draw(size, rng, interrupt)

    def sample_graph(self, size: int, rng: np.random.Generator) -> Adjacency:
        return self.degrees.sample_graph(size, rng)

    def dealt_degrees(self, size: int, rng: np.random.Generator) -> Integers:
        """Everyone's, in random order."""
        law = degree_law_of(self.degrees)
        return shuffled(configuration_model.dealt_degrees(law, size, rng), rng)

    def bytes_to_draw(self, size: int) -> float:
        return size * (_BYTES_A_PERSON + _BYTES_A_STUB * self.mean_degree())

    def classes(self, size: int) -> Classes:
        return self.degrees.classes(size)

    def mean_degree(self) -> float:
        return self.degrees.mean_degree()


@FAMILIES.register
def changing(degrees: object, *, duration: float) -> Changing:
    """Each partnership ends at a constant rate, and both people at once find another partner.

    Args:
        degrees: The distribution of the number of partners that a person has at any one time.
        duration: The mean length of a partnership.
    """
    if isinstance(degrees, str):
        degrees = FAMILIES.build(degrees)
    if not isinstance(degrees, DegreeDistribution):
        raise InputError(
            f"degrees must be a distribution such as poisson(mean=2), not {brief(degrees)}."
        )
    if not _SHORTEST <= (duration := checks.positive("duration", duration)) <= _LONGEST:
        raise InputError(
            f"duration must be from {_SHORTEST:g} to {_LONGEST:g}, not {duration:g}. For fleeting "
            "contacts use well_mixed(), and for lasting ones the degrees alone."
        )
    return Changing(degrees, duration)
