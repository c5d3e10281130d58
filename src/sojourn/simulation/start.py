"""Who is infected and who is immune when a run begins."""

from dataclasses import dataclass, replace

import numpy as np

from sojourn.model.model import Model
from sojourn.model.populations.layer import Layer
from sojourn.support.arrays import Flags, Floats, Integers
from sojourn.support.errors import InputError


@dataclass(frozen=True)
class Start:
    """One of `initial`, `index_cases` and `infected` is set.

    `immune` is everyone's chance, or has one for each class of a population or person of a graph.
    """

    initial: float | None
    index_cases: int | None
    infected: Integers | None
    immune: float | Floats
    #: When each of `infected` is, if any comes after time 0.
    times: Floats | None = None

    def chances_of_immunity(self, classes: Integers | None) -> float | Floats:
        if isinstance(self.immune, float) or classes is None:
            return self.immune
        return self.immune[classes]

    def share_at_risk(self, network: Layer, size: int) -> float:
        """The share of the people from among whom index cases are picked."""
        if isinstance(self.immune, float):
            return 1.0
        return float(np.average(self.immune < 1, weights=network.classes(size).shares))

    def draw(
        self, size: int, classes: Integers | None, rng: np.random.Generator
    ) -> tuple[Integers, Flags | None]:
        """The first cases, and a flag for each person if any may be immune."""
        chances = self.chances_of_immunity(classes)
        if isinstance(chances, float) and not chances:
            if self.infected is not None:
                return self.infected, None
            count = self.index_cases if self.initial is None else rng.binomial(size, self.initial)
            return rng.choice(size, count, replace=False, shuffle=False), None
        lots = rng.random(size)
        if self.initial is not None:
            immune = lots < chances
            return np.flatnonzero(~immune & (lots < chances + self.initial)), immune
        if self.infected is not None:
            first = self.infected
        else:
            count = self.index_cases or 0
            people = eligible(chances, size, count)
            first = rng.choice(people, count, replace=False, shuffle=False)
            # The others' chances rise a little, so that the share who are immune is as asked.
            lots *= 1 - count / max(people.size, 1)
        immune = lots < chances
        immune[first] = False
        return first, immune


def eligible(chances: float | Floats, size: int, count: int) -> Integers:
    """Those who may not be immune, from among whom `count` index cases are to be picked."""
    people = np.flatnonzero(np.broadcast_to(chances, size) < 1)
    if count > people.size:
        raise InputError(
            f"index_cases is {count:,}, but immune leaves only {people.size:,} people."
        )
    return people


def start_of(model: Model, size: int) -> Start:
    """With none of the three ways to start given, it is one index case."""
    index_cases, immunity = model.index_cases, model.immune
    if model.initial is None and model.infected is None:
        index_cases = 1 if index_cases is None else index_cases
        if index_cases > size * (1 - immunity.fraction) + 1e-9:
            who = f", and immune is {immunity.fraction:g}" if immunity.fraction else ""
            raise InputError(f"index_cases is {index_cases:,}, but there are {size:,} people{who}.")
    # As plain numbers, since a user's function may not travel to another process.
    immune: float | Floats = immunity.fraction
    if not immunity.is_uniform:
        immune = immunity.of_classes(model.network.classes(size))
    times = model.infected.times if model.infected and model.infected.times.any() else None
    return Start(model.initial, index_cases, model.first_people, immune, times)


def with_first_case(model: Model) -> tuple[Model, tuple[str, ...]]:
    """For `analyze`, whose vanishing seed a run cannot have. It gives a note of any change."""
    if model.initial or model.infected is not None or model.index_cases is not None:
        return model, ()
    note = "No first cases were given, so each run starts from one person picked at random."
    return replace(model, initial=None, index_cases=1), (note,)
