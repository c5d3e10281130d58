"""Who is immune at time 0, as a chance for each class of people."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sojourn.support import checks
from sojourn.support.arrays import Floats, Integers


class Classes(NamedTuple):
    """The people, as finely as a layer tells them apart: by group, by degree or one by one."""

    shares: Floats
    degrees: Integers | None = None


@dataclass(frozen=True)
class Immunity:
    """At most one of the last three fields is set.

    `fraction` of the people are immune at random, whatever those say.
    Where a chance of being immune leaves less than `initial`, the chance of being infected at
    time 0 is all that it leaves.
    """

    fraction: float = 0.0
    by_degree: Mapping[int, float] | Callable[[int], float] | None = None
    by_group: Floats | None = None
    people: Integers | None = None

    @property
    def is_uniform(self) -> bool:
        return self.by_degree is None and self.by_group is None and self.people is None

    @property
    def features(self) -> tuple[str, ...]:
        if self.people is not None:
            return ("immune", "a list of immune people")
        return ("immune",) if self.fraction or not self.is_uniform else ()

    def of_classes(self, classes: Classes) -> Floats:
        """The chance that a person in each class is immune."""
        chances = np.zeros(classes.shares.size) if self.by_group is None else self.by_group
        if (rule := self.by_degree) is not None and classes.degrees is not None:
            occurs = classes.shares > 0
            degrees, which = np.unique(classes.degrees[occurs], return_inverse=True)
            given = [
                as_chance(f"immune at degree {k}", rule(k) if callable(rule) else rule.get(k, 0))
                for k in degrees.tolist()
            ]
            chances[occurs] = np.array(given)[which]
        chances = self.fraction + chances * (1 - self.fraction)
        if self.people is not None:
            chances[self.people] = 1.0
        return chances

    def of_people(self, graph: Any) -> Floats:
        return self.of_classes(graph.classes(len(graph.labels)))

    def widened(self, fraction: float) -> "Immunity":
        """With that fraction of everyone immunised at random as well."""
        return replace(self, fraction=fraction + self.fraction * (1 - fraction))


def as_chance(name: str, value: object) -> float:
    """A rule such as `lambda k: k >= 20` says yes or no."""
    return float(value) if isinstance(value, (bool, np.bool_)) else checks.probability(name, value)
