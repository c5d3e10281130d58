"""The laws that have a formula. They call `scipy.special`, as `scipy.stats` is slow to build."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from sojourn.support.arrays import Floats
from sojourn.times.law import Law, log

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_EXPONENTIAL_LANDMARKS = np.array([2.0, 5.0, 9.0, 15.0, 24.0, 37.0])
# The chances of a gamma wait shorter than each early landmark, and longer than each late one. They
# are near enough that a table at the default `tol` seldom needs a second round.
_EARLY_CHANCES = np.array([1e-16, 1e-9, 1e-5, 3e-3, 0.025, 0.1, 0.28])
_LATE_CHANCES = np.exp(-np.array([0.7, 1.4, 2.3, 3.7, 5.5, 8, 11, 15, 20, 27, 37]))


@dataclass(eq=False)
class Exponential(Law):
    rate: float

    @property
    def mean(self) -> float:
        return 1 / self.rate

    @property
    def tail_rate(self) -> float:
        return self.rate

    def cumulative_hazard(self, ages: Floats) -> Floats:
        return self.rate * ages

    def log_pdf(self, ages: Floats) -> Floats:
        return math.log(self.rate) - self.rate * ages

    def sf(self, ages: Floats) -> Floats:
        return np.exp(-self.rate * ages)

    def hazard(self, ages: Floats) -> Floats:
        return np.full(ages.shape, self.rate)

    def age_at(self, hazards: Floats) -> Floats:
        return hazards / self.rate

    def landmarks(self) -> Floats:
        return _EXPONENTIAL_LANDMARKS / self.rate


@dataclass(eq=False)
class Gamma(Law):
    shape: float
    scale: float

    @property
    def mean(self) -> float:
        return self.shape * self.scale

    @property
    def tail_rate(self) -> float:
        return 1 / self.scale

    def log_pdf(self, ages: Floats) -> Floats:
        shape, x = self.shape, ages / self.scale
        if shape < 500:
            return special.xlogy(shape - 1, x) - x - (math.lgamma(shape) + math.log(self.scale))
        # About the mean, with Stirling's series: the terms above cancel for a narrow spike.
        offset = x / shape - 1
        constant = _LOG_ROOT_TWO_PI + math.log(math.sqrt(shape) * self.scale)
        constant += 1 / (12 * shape) - 1 / (360 * shape**3)
        return special.xlog1py(shape - 1, offset) - shape * offset - constant

    def sf(self, ages: Floats) -> Floats:
        return special.gammaincc(self.shape, ages / self.scale)

    def cdf(self, ages: Floats) -> Floats:
        return special.gammainc(self.shape, ages / self.scale)

    def cumulative_hazard(self, ages: Floats) -> Floats:
        waiting = self.sf(ages)
        hazards = -log(waiting)
        early, late = waiting > 0.9, waiting < 1e-200
        hazards[early] = -np.log1p(-self.cdf(ages[early]))
        if late.any():
            hazards[late] = np.log(self._late_hazard(ages[late])) - self.log_pdf(ages[late])
        return hazards

    def hazard(self, ages: Floats) -> Floats:
        waiting = self.sf(ages)
        hazards = self.pdf(ages) / np.maximum(waiting, 1e-200)
        if (late := waiting < 1e-200).any():
            hazards[late] = self._late_hazard(ages[late])
        return hazards

    def _late_hazard(self, ages: Floats) -> Floats:
        """Legendre's continued fraction, for ages where the survival function underflows."""
        x = ages / self.scale
        fraction = x
        for term in range(20, 0, -1):
            fraction = x + 2 * term - 1 - self.shape + term * (self.shape - term) / fraction
        return fraction / ages

    def age_at(self, hazards: Floats) -> Floats:
        ages = np.empty(hazards.shape)
        early = hazards < 0.5
        ages[early] = special.gammaincinv(self.shape, -np.expm1(-hazards[early]))
        ages[~early] = special.gammainccinv(self.shape, np.exp(-hazards[~early]))
        ages *= self.scale
        if (late := hazards > 600).any():
            ages[late] = super().age_at(hazards[late])
        return ages

    def landmarks(self) -> Floats:
        early = special.gammaincinv(self.shape, _EARLY_CHANCES)
        return np.concatenate((early, special.gammainccinv(self.shape, _LATE_CHANCES))) * self.scale

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.gamma(self.shape, self.scale, size)


@dataclass(eq=False)
class Weibull(Law):
    shape: float
    scale: float

    @property
    def mean(self) -> float:
        return self.scale * float(special.gamma(1 + 1 / self.shape))

    @property
    def tail_rate(self) -> float:
        return 0.0 if self.shape < 1 else 1 / self.scale if self.shape == 1 else math.inf

    def _log_hazard(self, ages: Floats) -> Floats:
        return math.log(self.shape / self.scale) + special.xlogy(self.shape - 1, ages / self.scale)

    def cumulative_hazard(self, ages: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return (ages / self.scale) ** self.shape

    def log_pdf(self, ages: Floats) -> Floats:
        return self._log_hazard(ages) - self.cumulative_hazard(ages)

    def hazard(self, ages: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(self._log_hazard(ages))

    def age_at(self, hazards: Floats) -> Floats:
        return self.scale * hazards ** (1 / self.shape)


@dataclass(eq=False)
class Lognormal(Law):
    mu: float
    sigma: float
    tail_rate = 0.0

    @property
    def mean(self) -> float:
        return math.exp(self.mu + self.sigma**2 / 2)

    def _score(self, ages: Floats) -> Floats:
        return (log(ages) - self.mu) / self.sigma

    def sf(self, ages: Floats) -> Floats:
        return special.ndtr(-self._score(ages))

    def cumulative_hazard(self, ages: Floats) -> Floats:
        return -special.log_ndtr(-self._score(ages))

    def log_pdf(self, ages: Floats) -> Floats:
        score = self._score(ages)
        constant = self.mu + math.log(self.sigma) + _LOG_ROOT_TWO_PI
        return -score * (score / 2 + self.sigma) - constant

    def age_at(self, hazards: Floats) -> Floats:
        return np.exp(self.mu - self.sigma * special.ndtri_exp(-hazards))

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.lognormal(self.mu, self.sigma, size)


class TruncatedNormal(Law):
    def __init__(self, centre: float, spread: float) -> None:
        self.centre, self.spread = centre, spread
        self.log_kept = float(special.log_ndtr(centre / spread))

    @property
    def mean(self) -> float:
        return self.centre + self.spread**2 * float(self.pdf(np.zeros(1))[0])

    def cumulative_hazard(self, ages: Floats) -> Floats:
        return self.log_kept - special.log_ndtr((self.centre - ages) / self.spread)

    def log_pdf(self, ages: Floats) -> Floats:
        constant = math.log(self.spread) + _LOG_ROOT_TWO_PI + self.log_kept
        return -0.5 * ((ages - self.centre) / self.spread) ** 2 - constant

    def sf(self, ages: Floats) -> Floats:
        kept = special.ndtr(self.centre / self.spread)
        return special.ndtr((self.centre - ages) / self.spread) / kept

    def hazard(self, ages: Floats) -> Floats:
        scaled = (ages - self.centre) / (self.spread * math.sqrt(2))
        return math.sqrt(2 / math.pi) / self.spread / special.erfcx(scaled)

    def age_at(self, hazards: Floats) -> Floats:
        ages = self.centre - self.spread * special.ndtri_exp(self.log_kept - hazards)
        return np.maximum(ages, 0.0)

    def landmarks(self) -> Floats:
        ages = self.centre + self.spread * _NORMAL_LANDMARKS
        return ages[ages > 0]


# Near enough that a table at the default `tol` seldom needs a second round.
_NORMAL_LANDMARKS = np.array([0.0, 0.75, 1.5, 2.3, 3.2, 4.1, 5.2, 6.5, 8.4])
_NORMAL_LANDMARKS = np.concatenate((-_NORMAL_LANDMARKS[:0:-1], _NORMAL_LANDMARKS))


def rate_of(law: Law) -> float | None:
    """The rate of a time that is exponential, under whatever name."""
    if isinstance(law, (Gamma, Weibull)) and law.shape == 1:
        return 1 / law.scale
    return law.rate if isinstance(law, Exponential) else None
