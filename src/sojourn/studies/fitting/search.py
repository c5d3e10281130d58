"""Climbing the likelihood of an `Observation`, by least squares on its deviance residuals.

The log of estimated contact is held smooth as a random walk, whose steps have the standard
deviation `smoothing`. That adds a penalty, as further residuals.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from sojourn.studies.fitting.observation import Observation
from sojourn.support.arrays import Floats

#: The 97.5th percentile of the standard normal, and the fall in log-likelihood that matches it.
Z = 1.959963984540054
DROP = Z**2 / 2
#: How far apart in the cube climbs start.
STARTS_APART = 0.15
#: Until more is known, counts are taken to stray by a third.
FIRST_DISPERSION = 10.0

# The standard deviation of a weekday's log effect before the data, which only fixes their level.
_WEEKDAY_SPREAD = 2.0
_IMPOSSIBLE = 1e8


class Trial(NamedTuple):
    """A place, and its log-likelihood, up to a constant. That is minus infinity if impossible."""

    place: Floats
    height: float


class Estimate(NamedTuple):
    """The best `place` for an `observation`, which has the runs and the step that were chosen.

    Attributes:
        ends: For each parameter, its coordinate at the two ends of its 95% interval.
        others: The places of separate maxima that fit about as well.
        profiled: For each parameter and end, the best place there, if profiles were walked.
        is_settled: Whether the estimates of the noise came to rest.
    """

    observation: Observation
    place: Floats
    ends: Floats
    others: list[Floats]
    smoothing: float = 1.0
    profiled: Floats | None = None
    is_settled: bool = True


def highest(*trials: Trial) -> Trial:
    return max(trials, key=lambda trial: trial.height)


def best_first(trials: list[Trial]) -> list[Trial]:
    return sorted(trials, key=lambda trial: -trial.height)


def is_apart(place: Floats, others: list[Floats], distance: float) -> bool:
    return all(np.abs(place - other).max(initial=0) > distance for other in others)


def walk(observation: Observation) -> Floats:
    """From a place to the steps of log contact."""
    count = observation.changes.size
    steps = np.zeros((count, observation.limits.shape[1]))
    steps[:, observation.of_contact] = np.eye(count) - np.eye(count, k=-1)
    return steps


def penalty(observation: Observation, smoothing: float) -> Floats:
    """From a place to residuals."""
    weekdays = np.eye(observation.limits.shape[1])[observation.of_contact.stop :]
    return np.concatenate((walk(observation) / smoothing, weekdays / _WEEKDAY_SPREAD))


class Deviance:
    """Of the counts up to `end`. A rough one takes logs, which far from the data are straighter."""

    def __init__(
        self,
        observation: Observation,
        smoothing: float = 1.0,
        end: float = math.inf,
        is_rough: bool = False,
    ) -> None:
        self.observation, self.is_rough = observation, is_rough
        self.used = observation.known & (observation.when <= end)
        self.penalty = penalty(observation, smoothing)
        self.later = np.flatnonzero(observation.changes >= end)
        self.free = np.setdiff1d(observation.of_mean, observation.of_contact.start + self.later)

    def at(self, place: Floats) -> Trial:
        found = self._residuals(place)
        return Trial(place, -math.inf if found[0] == _IMPOSSIBLE else -float(found @ found) / 2)

    def descend(
        self, start: Floats, steps: int, gain: float, held: int | None = None, is_fine: bool = False
    ) -> Trial:
        """Gauss–Newton steps, until one gains less log-likelihood than `gain`.

        The dispersions, and the coordinate `held`, stay as they are.
        """
        free = self.free[self.free != held]
        if (first := self.at(start)).height == -math.inf or not free.size:
            return first
        # The solver's first step is relative to the coordinates. A fine climb may start from a
        # bound of the cube, so there these run from 1 to 2.
        origin, observation = float(is_fine), self.observation

        def placed(coordinates: Floats) -> Floats:
            place = start.copy()
            place[free] = coordinates - origin
            if self.later.size and self.later[0]:  # contact after the end stays as it last was
                factors = place[observation.of_contact]
                factors[self.later] = factors[self.later[0] - 1]
            return place

        def jacobian(coordinates: Floats) -> Floats:
            if (means := observation.possible(place := placed(coordinates))) is None:
                return np.zeros((self.used.sum() + len(self.penalty), free.size))
            slopes = self._slopes(means, place)[:, None] * observation.log_slopes(place, free)
            rows = self.penalty.copy()
            rows[self.later] = 0.0
            return np.concatenate((slopes[self.used], rows))[:, free]

        with np.errstate(divide="ignore", invalid="ignore"):  # on a plateau
            found = optimize.least_squares(
                lambda coordinates: self._residuals(placed(coordinates)),
                start[free] + origin,
                jacobian,
                tuple(observation.limits[:, free] + origin),
                ftol=gain / max(self.used.sum() / 2, 1),
                xtol=observation.step / (100 if is_fine else 1000),
                gtol=1e-10,
                max_nfev=steps,
            )
        return highest(first, Trial(placed(found.x), -float(found.cost)))

    def _residuals(self, place: Floats) -> Floats:
        observation = self.observation
        if (means := observation.possible(place)) is None:
            found = np.full(self.used.size, _IMPOSSIBLE)
        elif self.is_rough:
            found = self._rough_weights(means) * np.log((observation.counts + 0.5) / means)
        else:
            found = observation.residuals(means, observation.values(place))
        return np.concatenate((found[self.used], self.penalty @ place))

    def _slopes(self, means: Floats, place: Floats) -> Floats:
        """Those of the counts' residuals, in the log of the means."""
        if self.is_rough:
            return -self._rough_weights(means)
        observation, values = self.observation, self.observation.values(place)
        found = observation.residuals(means, values)
        ratios = 1 + means / observation.dispersions(values)
        slopes = (means - observation.counts) / (ratios * found)
        return np.where(np.abs(found) > 1e-4, slopes, -np.sqrt(means / ratios))

    def _rough_weights(self, means: Floats) -> Floats:
        """In logs, a count of 0 says only that the mean is small."""
        counts = self.observation.counts
        weights = 1 / np.sqrt(1 / (counts + 1) + 1 / FIRST_DISPERSION)
        return np.where((counts == 0) & (means < 0.5), 0.0, weights)
