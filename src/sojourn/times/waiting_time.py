"""The waiting time that users hold, and the ways to ask for one."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn.support import checks, text
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError, brief
from sojourn.times.combined_laws import Checked, Delayed
from sojourn.times.law import Law


class WaitingTime:
    """A distribution of waiting times. Its repr is its text form."""

    __slots__ = ("_form", "_law")

    def __init__(self, law: Law, form: text.Call | str) -> None:
        self._form = form
        self._law = _checked(law, form)

    def __repr__(self) -> str:
        return self._form if isinstance(self._form, str) else text.write(self._form)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, WaitingTime):
            return NotImplemented
        return self._law is other._law or (not self._law.opaque and repr(self) == repr(other))

    def __hash__(self) -> int:
        return hash(repr(self))

    def mean(self) -> float:
        """The mean wait, which is infinite if the wait may never end."""
        return self._law.mean

    def pdf(self, ages: ArrayLike) -> Any:
        """The density, without any atoms."""
        return _at(ages, self._law.pdf, before=0.0, at_infinity=0.0)

    def cdf(self, ages: ArrayLike) -> Any:
        """The chance that the wait is over by each age."""
        return _at(ages, self._law.cdf, before=0.0, at_infinity=1 - self._law.never)

    def sf(self, ages: ArrayLike) -> Any:
        """The chance that the wait lasts beyond each age."""
        return _at(ages, self._law.sf, before=1.0, at_infinity=self._law.never)

    def sample(self, size: int, *, rng: int | np.random.Generator | None = None) -> Floats:
        """Random waits. One that never ends is `inf`."""
        return self._law.sample(checks.generator(rng), checks.whole("size", size))


FAMILIES = text.Families[WaitingTime]("waiting time", "gamma(mean=5, sd=2) or fixed(5)")


def law_of(waiting_time: WaitingTime) -> Law:
    return waiting_time._law


def named(
    name: str, law: Law, delay: float, /, *arguments: object, **keywords: object
) -> WaitingTime:
    """`law` put off by `delay`, written as a call of `name` with the keywords that were given."""
    keywords = {key: value for key, value in keywords.items() if value is not None}
    if delay := checks.non_negative("delay", delay):
        law, keywords["delay"] = Delayed(_checked(law, name), delay), delay
    return WaitingTime(law, text.Call(name, list(arguments), keywords))


def as_waiting_time(name: str, value: object) -> WaitingTime:
    """A waiting time from itself, its text form or a SciPy distribution."""
    if isinstance(value, WaitingTime):
        return value
    try:
        if isinstance(value, str):
            return FAMILIES.build(value)
        if hasattr(value, "cdf") and hasattr(value, "support"):
            from sojourn.times.from_scipy import adapt

            return WaitingTime(*adapt(value))
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None
    if isinstance(value, (int, float)):
        raise InputError(
            f"{name} must be a waiting time, not the bare number {value}. Did you mean "
            f"'exponential(rate={value})', 'exponential(mean={value})' or 'fixed({value})'?"
        )
    raise InputError(
        f"{name} must be a waiting time from sojourn.times, its text form or a SciPy "
        f"distribution, not {brief(value)}."
    )


def _checked(law: Law, form: text.Call | str) -> Law:
    if type(law).__module__.startswith("sojourn."):
        return law
    return Checked(law, form if isinstance(form, str) else text.write(form))


def _at(
    ages: ArrayLike, function: Callable[[Floats], Floats], before: float, at_infinity: float
) -> Any:
    ages = np.asarray(ages, dtype=np.float64)
    values = np.select([ages < 0, ages == np.inf], [before, at_infinity], np.nan)
    inside = (ages >= 0) & (ages < np.inf)
    values[inside] = function(ages[inside])
    return values[()]
