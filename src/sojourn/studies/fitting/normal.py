"""The normal approximation about an estimate, on the scale of logs, and its 95% bands.

The smoothing and the dispersions maximise the approximate marginal likelihood: by Wood and
Fasiolo's update (Biometrics 73, 2017), and with Cox and Reid's adjustment (JRSS B 49, 1987).
"""

import math

import numpy as np

from sojourn.results.series import Band, FittedSeries
from sojourn.studies.fitting import noise
from sojourn.studies.fitting.observation import Observation
from sojourn.studies.fitting.search import DROP, Z, penalty, walk
from sojourn.support.arrays import Floats

# With steps smaller than the first, a band would deny changes that the data could not have seen.
_SMOOTHING_RANGE = (0.02, 2.0)
# The precision of a uniform place in the cube, which is all that is known where the data are mute.
_CUBE_PRECISION = 12.0
_DISPERSION_GRID = 300
# Rounds of the update for `smoothing`, which need no solve.
_UPDATES = 30
_DRAWS = 4000
# The data speak for a factor if they halve the variance of a change of this size, or of the walk's.
_NOTABLE_CHANGE = 0.2
# A doubt in a log beyond this means nothing, and would overflow.
_MOST_DOUBT = 5.0


class Normal:
    """About `place`."""

    def __init__(
        self, observation: Observation, place: Floats, smoothing: float, with_Rt: bool = False
    ) -> None:
        self.observation, self.place, self.smoothing = observation, place, smoothing
        slopes, count = (
            observation.log_slopes(place, observation.of_mean, with_Rt),
            observation.when.size,
        )
        self._slopes, self._Rt_slopes = np.split(slopes, [count])
        self.means, self._Rt = np.split(observation.expected(place, with_Rt), [count])
        self._dispersions = observation.dispersions(observation.values(place))
        self._seen = self._slopes[observation.known]
        self._weights = _weights(self.means, self._dispersions)[observation.known]
        self._information = self._seen.T @ (self._weights[:, None] * self._seen)
        self.covariance = self._covariance_at(smoothing)

    @property
    def leverages(self) -> Floats:
        return self._weights * self._doubt(self._seen) ** 2

    def best_smoothing(self) -> float:
        """As if the log of each mean were straight in the place."""
        steps, smoothing = walk(self.observation), self.smoothing
        pull = np.linalg.solve(self.covariance, self.place)
        for _ in range(_UPDATES if steps.size else 0):
            covariance = self._covariance_at(smoothing)
            freedom = len(steps) - np.trace(steps @ covariance @ steps.T) / smoothing**2
            variance = np.square(steps @ covariance @ pull).sum() / max(freedom, 1e-6)
            smoothing = float(np.clip(math.sqrt(variance), *_SMOOTHING_RANGE))
        return smoothing

    def dispersion(self, at: int) -> Floats:
        """The best value of that coordinate, and the ends of its interval."""
        observation = self.observation
        name, bounds = list(observation.bounds.items())[at]
        each = [[one.dispersion == name] * one.times.size for one in observation.series]
        is_own, grid = np.concatenate(each), np.geomspace(*bounds, _DISPERSION_GRID)
        counts, means = (
            one[is_own & observation.known] for one in (observation.counts, self.means)
        )
        leverages = self.leverages[is_own[observation.known]]
        heights = np.array([noise.log_probability(counts, means, one) for one in grid.tolist()])
        heights -= np.log(_weights(means, grid[:, None])) @ leverages / 2
        inside = np.flatnonzero(heights >= heights.max() - DROP)
        return np.array([heights.argmax(), inside[0], inside[-1]]) / (grid.size - 1)

    def count_band(self) -> Floats:
        """Where 95% of counts should fall, given the noise and the doubt about their mean."""
        doubts, rng = self._doubt(self._slopes).clip(max=_MOST_DOUBT), np.random.default_rng(0)
        ends = []
        for at in self.observation.rows:
            # Every time has the same draws, which keeps the band smooth.
            scores, shape = rng.standard_normal(_DRAWS), min(self._dispersions[at.start], 1e12)
            factors = rng.gamma(shape, 1 / shape, _DRAWS)
            for mean, doubt in zip(self.means[at], doubts[at], strict=True):
                counts = rng.poisson(np.minimum(mean * np.exp(doubt * scores) * factors, 1e15))
                ends.append(np.quantile(counts, (0.025, 0.975), method="nearest"))
        return np.array(ends, float).T.copy()

    def Rt(self) -> Band | None:
        if not self._Rt.size:
            return None
        return self._curve(self.observation.times, self._Rt, self._Rt_slopes)

    def contact(self) -> Band | None:
        if not (observation := self.observation).interval:
            return None
        slopes = np.eye(self.place.size)[observation.of_contact]
        slopes = np.concatenate((np.zeros((1, self.place.size)), slopes))
        factors = observation.unknowns(self.place).factors
        return self._curve(np.append(0.0, observation.changes), factors, slopes)

    def informed_until(self) -> float | None:
        """The time from which the data say too little of contact, if there is one."""
        steps, size = walk(self.observation), max(self.smoothing, _NOTABLE_CHANGE)
        left = np.diag(steps @ self._covariance_at(size) @ steps.T) / size**2
        first = max(np.flatnonzero(left < 0.5), default=-1) + 1
        return float(self.observation.changes[first]) if first < len(steps) else None

    def _curve(self, t: Floats, values: Floats, slopes: Floats) -> Band:
        ratios, until = np.exp(Z * self._doubt(slopes).clip(max=_MOST_DOUBT)), self.informed_until()
        return Band(
            t=t, estimate=values, low=values / ratios, high=values * ratios, informed_until=until
        )

    def _covariance_at(self, smoothing: float) -> Floats:
        rows, cube = penalty(self.observation, smoothing), np.arange(len(self.observation.bounds))
        precision = self._information + rows.T @ rows
        precision[cube, cube] += _CUBE_PRECISION
        return np.linalg.inv(precision)

    def _doubt(self, slopes: Floats) -> Floats:
        """The standard deviation of what has those slopes."""
        return np.sqrt(((slopes @ self.covariance) * slopes).sum(axis=1).clip(min=0.0))


def fitted_series(
    observation: Observation, place: Floats, means: Floats, band: Floats
) -> dict[str, FittedSeries]:
    weekdays = observation.unknowns(place).weekdays
    return {
        one.name: FittedSeries(
            observe=one.observe,
            t=one.times,
            counts=one.counts,
            expected=means[at],
            low=band[0, at],
            high=band[1, at],
            weekdays=weekdays.get(one.name),
        )
        for one, at in zip(observation.series, observation.rows, strict=True)
    }


def _weights(means: Floats, dispersions: Floats) -> Floats:
    """Fisher's information about the log of each mean."""
    return 1 / (1 / means + 1 / dispersions)
