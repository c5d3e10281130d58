"""`Course`: all that happens to one case, as the laws of its waiting times.

Only this file reads a `Disease`. The equations and the theory see a course through its `Kernel`,
and the simulator through the tables that it draws from.
"""

from dataclasses import dataclass

from sojourn.model.disease import Disease
from sojourn.model.outcomes import Outcomes
from sojourn.support.caching import cached_property
from sojourn.times.earliest import earliest
from sojourn.times.law import Law
from sojourn.times.waiting_time import WaitingTime, law_of


@dataclass(frozen=True, eq=False)
class Course:
    """A wait that the disease does not have is None.

    Attributes:
        transmission: From becoming infectious until a given neighbour would be infected.
        onset: From infection until becoming infectious.
        illness: The time for which a case counts as I.
        isolation: From onset until a case stops meeting anyone.
        avoidance: From onset until a given neighbour breaks off contact.
        immunity: From the end of the illness until susceptible again.
        features: The parts of the disease that were given, which a method must declare.
    """

    transmission: Law
    onset: Law | None
    illness: Law
    isolation: Law | None
    avoidance: Law | None
    immunity: Law | None
    outcomes: Outcomes | None
    features: tuple[str, ...]

    @classmethod
    def of(cls, disease: Disease) -> "Course":
        return cls(
            transmission=law_of(disease.transmission),
            onset=_law(disease.latent),
            illness=law_of(disease.recovery),
            isolation=_law(disease.isolation),
            avoidance=_law(disease.avoidance),
            immunity=_law(disease.waning),
            outcomes=disease.outcomes,
            features=tuple(name for name, one in vars(disease).items() if one is not None),
        )

    @property
    def reinfects(self) -> bool:
        """Whether a person can be infected again, so that the epidemic need not end."""
        return self.immunity is not None

    @property
    def is_curtailed(self) -> bool:
        """Whether behaviour can end transmission before the illness ends."""
        return self.isolation is not None or self.avoidance is not None

    @property
    def onset_chance(self) -> float:
        """The chance that a case ever becomes infectious."""
        return 1.0 if self.onset is None else 1 - self.onset.never

    @property
    def mean_cycle(self) -> float:
        """The mean time from infection until susceptible again, where people are reinfected."""
        return sum(one.mean for one in (self.onset, self.illness, self.immunity) if one is not None)

    @cached_property
    def at_large(self) -> Law:
        """From onset until a case recovers or isolates, which all their edges share."""
        return self.illness if self.isolation is None else earliest(self.illness, self.isolation)

    @cached_property
    def period(self) -> Law:
        """From onset until one edge can transmit no more, for whatever reason."""
        return self.at_large if self.avoidance is None else earliest(self.at_large, self.avoidance)


def _law(wait: WaitingTime | None) -> Law | None:
    return None if wait is None else law_of(wait)
