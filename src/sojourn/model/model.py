"""`Model`: what a Scenario becomes once it is checked. Every method takes one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sojourn.model.conditions import Contact
from sojourn.model.course import Course
from sojourn.model.outcomes import Link
from sojourn.model.people import NamedCases
from sojourn.model.populations.immunity import Immunity
from sojourn.model.populations.layer import Layer
from sojourn.model.route import CLOSED, Route
from sojourn.model.vaccination import Vaccination
from sojourn.support.arrays import Floats, Integers
from sojourn.support.caching import cached_property

# Those that a method must declare whenever they are given. The others list their own features.
_CONDITIONS = ("initial", "index_cases", "vaccination", "stays_open", "by_node")
_FACTORS = ("susceptibility", "infectiousness")


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """Each field is the scenario's of that name as its check left it, or None if not given.

    Times are numbers, people are positions in the network's labels, and values by group are
    arrays in the order of its groups.
    """

    network: Layer
    course: Course
    outcomes: dict[str, Link] | None = None
    R0: float | None = None
    doubling_time: float | None = None

    initial: float | None = None
    index_cases: int | None = None
    infected: NamedCases | None = None
    immune: Immunity
    contact: Contact
    vaccination: Vaccination | None = None
    susceptibility: Floats | None = None
    infectiousness: Floats | None = None
    stays_open: frozenset[str] | None = None

    size: int | None = None
    start: datetime | None = None
    t_max: float | None = None
    points: int | None = None
    times: Floats | None = None
    tol: float | None = None
    by_node: bool | None = None
    runs: int | None = None
    align: float | None = None
    rng: int | np.random.Generator | None = None

    @property
    def people(self) -> int | None:
        """How many there are, if that is known."""
        return len(self.network.labels) or self.size

    @property
    def is_unseeded(self) -> bool:
        """Whether the first cases were not given in any of their forms."""
        return self.initial is None and self.infected is None and self.index_cases is None

    @property
    def first_people(self) -> Integers | None:
        """Those in `infected`, whenever they are."""
        return None if self.infected is None else self.infected.people

    @property
    def has_no_equations(self) -> bool:
        """Whether its people are known, and only runs can give their mean."""
        network = self.network
        return network.has_no_equations or (self.course.reinfects and bool(network.labels))

    @cached_property
    def factors(self) -> Floats | None:
        """On the hazard towards the row's group from the column's, unless all are 1."""
        sides = self.susceptibility, self.infectiousness
        if all(side is None or (side == 1).all() for side in sides):
            return None
        alike = np.ones(len(self.network.names))
        return np.outer(*(alike if side is None else side for side in sides))

    @cached_property
    def routes(self) -> Sequence[Route]:
        """One for each layer, in their order."""
        return [
            Route(
                name,
                layer,
                weight,
                self.contact.of(name) if weight else CLOSED,
                self.factors,
                name in (self.stays_open or ()),
            )
            for name, layer, weight in self.network.parts
        ]

    @cached_property
    def features(self) -> Sequence[str]:
        """What a method must have declared, to be given this model."""
        conditions = _CONDITIONS if self.factors is None else _CONDITIONS + _FACTORS
        return [
            *self.network.features,
            *self.course.features,
            *(self.infected.features if self.infected else ()),
            *self.immune.features,
            *self.contact.features,
            *(name for name in conditions if vars(self).get(name) is not None),
        ]


class Options(NamedTuple):
    """What one call asks of a method, beside the model.

    Attributes:
        settings: What the result keeps of the scenario.
        ages: Those at which to keep the edge-based model's densities, or True to choose them.
        run_out: Whether to go on past the last time, where only that gives the final size.
        workers: The number of threads for runs.
        executor: A `concurrent.futures` executor or a Dask client, to do the runs instead.
        runs: For monte-carlo, a number of runs in place of the rule for stopping.
        replicate: Each value gives monte-carlo other random numbers.
        at_least_until: The least last time of a simulation that chooses its own times.
        is_subcritical: Whether R0 is known to be at most 1.
    """

    settings: Mapping[str, object] = MappingProxyType({})
    ages: ArrayLike | bool | None = None
    run_out: bool = True
    workers: int | None = None
    executor: Any = None
    runs: int | None = None
    replicate: int = 0
    at_least_until: float = 0.0
    is_subcritical: bool = False

    @property
    def asked(self) -> list[str]:
        """Those that a user gave, which a method must declare as it does features."""
        return [name for name in ("ages", "workers", "executor") if getattr(self, name) is not None]
