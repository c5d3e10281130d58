"""A disease: its waiting times put together."""

from dataclasses import dataclass

from sojourn.model.outcomes import Outcomes, as_outcomes
from sojourn.support.errors import InputError, brief
from sojourn.times.waiting_time import WaitingTime, as_waiting_time


@dataclass(frozen=True, init=False, repr=False)
class Disease:
    """The waiting times of an infection. Each may be given as text or as a SciPy distribution.

    Args:
        transmission: The time from becoming infectious until a given neighbour would be infected.
        recovery: The length of the infectious period.
        latent: The time from infection to becoming infectious, if there is any.
        isolation: The time from becoming infectious until a case stops meeting anyone. A mixture
            with `never()` lets some escape it.
        avoidance: The time from then until a given neighbour breaks off contact with the case.
        waning: The time from recovery until susceptible again. `fixed(0)` gives SIS.
        outcomes: What follows infection, as a mapping from names to `outcome(…)` or its text.
    """

    transmission: WaitingTime
    recovery: WaitingTime
    latent: WaitingTime | None
    isolation: WaitingTime | None
    avoidance: WaitingTime | None
    waning: WaitingTime | None
    outcomes: Outcomes | None

    def __init__(
        self,
        transmission: object,
        recovery: object,
        latent: object = None,
        *,
        isolation: object = None,
        avoidance: object = None,
        waning: object = None,
        outcomes: object = None,
    ) -> None:
        vars(self).update(
            transmission=as_waiting_time("transmission", transmission),
            recovery=as_waiting_time("recovery", recovery),
        )
        for name, wait in {
            "latent": latent,
            "isolation": isolation,
            "avoidance": avoidance,
            "waning": waning,
        }.items():
            vars(self)[name] = None if wait is None else as_waiting_time(name, wait)
        vars(self)["outcomes"] = as_outcomes(outcomes)

    def __repr__(self) -> str:
        shown = (f"{name}={one}" for name, one in vars(self).items() if one is not None)
        return f"Disease({', '.join(shown)})"


def as_disease(value: object) -> Disease:
    if not isinstance(value, Disease):
        raise InputError(
            f"disease must be a Disease(transmission=…, recovery=…), not {brief(value)}."
        )
    return value
