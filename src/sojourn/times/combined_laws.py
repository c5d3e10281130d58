"""Laws made from other laws: one delayed, one hastened, a profile, one checked, and a mixture."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy import special

from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError
from sojourn.times.law import Law, log, not_a_number
from sojourn.times.parametric_laws import Exponential


class Delayed(Law):
    def __init__(self, law: Law, delay: float) -> None:
        self.law, self.delay, self.end = law, delay, law.end + delay
        self.atoms = (law.atoms[0] + delay, law.atoms[1])
        if law.has_density:
            self.breaks = np.unique(np.append(law.breaks + delay, delay))
        self.has_density, self.opaque, self.never = law.has_density, law.opaque, law.never

    @property
    def mean(self) -> float:
        return self.law.mean + self.delay

    @property
    def tail_rate(self) -> float:
        return self.law.tail_rate

    def _after(self, function: Callable[[Floats], Floats], ages: Floats, before: float) -> Floats:
        since = np.maximum(ages - self.delay, 0.0)
        if self.atoms[0].size:
            # (atom + delay) − delay need not round back to the atom, and the tie rule needs it to.
            passed = np.searchsorted(self.atoms[0], ages, side="right")
            fences = np.concatenate(([0.0], self.law.atoms[0], [np.inf]))
            since = np.clip(since, fences[passed], np.nextafter(fences[passed + 1], 0))
        return np.where(ages >= self.delay, function(since), before)

    def cumulative_hazard(self, ages: Floats) -> Floats:
        return self._after(self.law.cumulative_hazard, ages, 0.0)

    def log_pdf(self, ages: Floats) -> Floats:
        return self._after(self.law.log_pdf, ages, -np.inf)

    def hazard(self, ages: Floats) -> Floats:
        return self._after(self.law.hazard, ages, 0.0)

    def density_integral(self, ages: Floats) -> Floats:
        return self._after(self.law.density_integral, ages, 0.0)

    def age_at(self, hazards: Floats) -> Floats:
        return self.law.age_at(hazards) + self.delay

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return self.law.sample(rng, size) + self.delay

    def landmarks(self) -> Floats:
        return np.append(self.law.landmarks() + self.delay, self.delay)


class Hastened(Law):
    """A law without atoms, with its hazard multiplied by `factor`, which is above 0."""

    def __init__(self, law: Law, factor: float) -> None:
        self.law, self.factor, self.end = law, factor, law.end
        self.breaks, self.has_density, self.opaque = law.breaks, law.has_density, law.opaque
        self.never = law.never**factor

    @property
    def tail_rate(self) -> float:
        return self.law.tail_rate * (1.0 if self.law.never else self.factor)

    def cumulative_hazard(self, ages: Floats) -> Floats:
        return self.factor * self.law.cumulative_hazard(ages)

    def hazard(self, ages: Floats) -> Floats:
        return self.factor * self.law.hazard(ages)

    def log_pdf(self, ages: Floats) -> Floats:
        spent = self.cumulative_hazard(ages)
        return log(np.where(spent < np.inf, self.hazard(ages), 0.0)) - spent

    def age_at(self, hazards: Floats) -> Floats:
        return self.law.age_at(hazards / self.factor)

    def landmarks(self) -> Floats:
        return np.concatenate((self.law.landmarks(), super().landmarks()))


class ScaledDensity(Law):
    """Its hazard is `total` times the density of `shape`, which has no atoms."""

    def __init__(self, shape: Law, total: float) -> None:
        self.shape, self.total, self.breaks, self.opaque = shape, total, shape.breaks, shape.opaque
        # It stays above 0, which tells solvers that the hazard dies away.
        self.never = max(float(np.exp(-total * (1 - shape.never))), 1e-300)

    @property
    def tail_rate(self) -> float:
        return self.shape.tail_rate

    def cumulative_hazard(self, ages: Floats) -> Floats:
        return self.total * self.shape.cdf(ages)

    def hazard(self, ages: Floats) -> Floats:
        return self.total * self.shape.pdf(ages)

    def log_pdf(self, ages: Floats) -> Floats:
        return np.log(self.total) + self.shape.log_pdf(ages) - self.cumulative_hazard(ages)

    def age_at(self, hazards: Floats) -> Floats:
        shares, ages = hazards / self.total, np.full(hazards.shape, np.inf)
        ages[shares < 1] = self.shape.age_at(-np.log1p(-shares[shares < 1]))
        return ages

    def landmarks(self) -> Floats:
        own = super().landmarks()
        return np.concatenate((self.shape.landmarks(), own[own < np.inf]))


def hastened(law: Law, factor: float) -> Law:
    """An exponential law stays one, since solvers have short cuts for it."""
    if isinstance(law, Exponential):
        return Exponential(law.rate * factor)
    if isinstance(law, Delayed):
        return Delayed(hastened(law.law, factor), law.delay)
    if isinstance(law, ScaledDensity):
        return ScaledDensity(law.shape, law.total * factor)
    if isinstance(law, Hastened):
        return hastened(law.law, law.factor * factor)
    return law if factor == 1 else Hastened(law, factor)


class Checked(Law):
    """A law written elsewhere. Solvers clip and compare values, which would hide its NaNs."""

    def __init__(self, law: Law, name: str) -> None:
        self.law, self.name, self.end, self.never = law, name, law.end, law.never
        self.atoms, self.breaks = law.atoms, law.breaks
        self.has_density, self.opaque = law.has_density, law.opaque

    @property
    def mean(self) -> float:
        if np.isnan(mean := self.law.mean):
            return super().mean
        return mean

    @property
    def tail_rate(self) -> float:
        return self.law.tail_rate

    @cached_property
    def _spent(self) -> float:
        """An age by which the law is known to have no mass left, so that overflow is harmless."""
        ages = self.landmarks()
        ages = ages[ages < np.inf]
        return float(ages.min(where=self.law.sf(ages) < 1e-15, initial=self.end))

    def _checked(self, method: str, values: Floats, when_spent: float = np.nan) -> Floats:
        found: Floats = getattr(self.law, method)(values)
        if np.isnan(found).any():
            found = np.where(np.isnan(found) & (values >= self._spent), when_spent, found)
        if (unknown := np.isnan(found)).any():
            raise not_a_number(self.name, method, values[unknown][0])
        return found

    def cumulative_hazard(self, ages: Floats) -> Floats:
        return self._checked("cumulative_hazard", ages, np.inf)

    def log_pdf(self, ages: Floats) -> Floats:
        return self._checked("log_pdf", ages, -np.inf)

    def pdf(self, ages: Floats) -> Floats:
        return self._checked("pdf", ages, 0.0)

    def sf(self, ages: Floats) -> Floats:
        return self._checked("sf", ages, 0.0)

    def cdf(self, ages: Floats) -> Floats:
        return self._checked("cdf", ages, 1.0)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        waits = self.law.sample(rng, size)
        if np.isnan(waits).any():
            raise InputError(f"{self.name} drew a wait that is NaN. Check its parameters.")
        return waits

    def hazard(self, ages: Floats) -> Floats:
        return self._checked("hazard", ages)

    def density_integral(self, ages: Floats) -> Floats:
        return self._checked("density_integral", ages, 1 - self.never - self.atoms[1].sum())

    def age_at(self, hazards: Floats) -> Floats:
        return self._checked("age_at", hazards)

    def landmarks(self) -> Floats:
        ages = self.law.landmarks()
        return ages[~np.isnan(ages)]


class Mixture(Law):
    def __init__(self, laws: Sequence[Law], weights: Floats) -> None:
        self.parts = [
            (law, float(weight)) for law, weight in zip(laws, weights, strict=True) if weight
        ]
        ages, which = np.unique(
            np.concatenate([law.atoms[0] for law, _ in self.parts]), return_inverse=True
        )
        masses = np.concatenate([weight * law.atoms[1] for law, weight in self.parts])
        self.atoms = (ages, np.bincount(which, masses).astype(np.float64))
        self.breaks = np.unique(np.concatenate([law.breaks for law, _ in self.parts]))
        self.has_density = any(law.has_density for law, _ in self.parts)
        self.opaque = any(law.opaque for law, _ in self.parts)
        self.never = sum(weight * law.never for law, weight in self.parts)
        self.end = max(law.end for law, _ in self.parts)

    @property
    def mean(self) -> float:
        return sum(weight * law.mean for law, weight in self.parts)

    @property
    def tail_rate(self) -> float:
        return min(law.tail_rate for law, _ in self.parts)

    def _average(self, of: Callable[[Law], Floats]) -> Floats:
        return np.sum([weight * of(law) for law, weight in self.parts], axis=0)

    def _log_average(self, log_of: Callable[[Law], Floats]) -> Floats:
        return np.logaddexp.reduce([np.log(weight) + log_of(law) for law, weight in self.parts])

    def pdf(self, ages: Floats) -> Floats:
        return self._average(lambda law: law.pdf(ages))

    def sf(self, ages: Floats) -> Floats:
        return self._average(lambda law: law.sf(ages))

    def cdf(self, ages: Floats) -> Floats:
        return self._average(lambda law: law.cdf(ages))

    def density_integral(self, ages: Floats) -> Floats:
        return self._average(lambda law: law.density_integral(ages))

    def log_pdf(self, ages: Floats) -> Floats:
        return self._log_average(lambda law: law.log_pdf(ages))

    def cumulative_hazard(self, ages: Floats) -> Floats:
        over = self.cdf(ages)
        late = -self._log_average(lambda law: -law.cumulative_hazard(ages))
        return np.where(over < 0.5, -np.log1p(-np.minimum(over, 0.5)), late)

    def hazard(self, ages: Floats) -> Floats:
        waiting = np.array(
            [np.log(weight) - law.cumulative_hazard(ages) for law, weight in self.parts]
        )
        shares = special.softmax(np.maximum(waiting, -1e300), axis=0)
        hazards = np.array([law.hazard(ages) for law, _ in self.parts])
        return np.sum(shares * np.where(shares > 0, hazards, 0.0), axis=0)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        choices = rng.choice(len(self.parts), size, p=[weight for _, weight in self.parts])
        waits = np.empty(size)
        for index, (law, _) in enumerate(self.parts):
            chosen = choices == index
            waits[chosen] = law.sample(rng, int(chosen.sum()))
        return waits

    def landmarks(self) -> Floats:
        return np.concatenate([law.landmarks() for law, _ in self.parts])
