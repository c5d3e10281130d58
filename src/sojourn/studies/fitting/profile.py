"""The estimate from one series and a few parameters, whose likelihood can be explored in full.

Its intervals hold the values at which the best fit is within 1.92 of the maximum.
"""

import math

import numpy as np
from scipy import optimize

from sojourn.studies.fitting import noise
from sojourn.studies.fitting.observation import Observation
from sojourn.studies.fitting.search import (
    DROP,
    STARTS_APART,
    Deviance,
    Estimate,
    Trial,
    Z,
    best_first,
    highest,
    is_apart,
)
from sojourn.support.arrays import Floats

# Log-likelihoods closer than this are the same.
_TIE = 1e-3
_SCAN_FOR_A_PARAMETER = 48
_ROUNDS = 30
# A maximum from few runs is dropped if it is this near a better one, or this far below the best.
_SAME_PLACE, _RIVAL_DROP = 0.05, 5 * DROP
# Steps stay short enough to follow a curved ridge.
_FIRST_STEP, _LONGEST_STEP = 0.03, 0.15
_RESTARTS = 8


class _Higher(Exception):
    """A profile led above the supposed maximum, to the trial that is the argument."""


class _Surface:
    """The full log-likelihood, which unlike the deviance can compare dispersions."""

    def __init__(self, observation: Observation) -> None:
        self.observation, self._deviance = observation, Deviance(observation)

    def at(self, place: Floats) -> Trial:
        if (means := self.observation.possible(place)) is None:
            return Trial(place, -math.inf)
        return Trial(place, self.observation.log_likelihood(means, self.observation.values(place)))

    def climb(self, start: Floats, held: int | None = None, precision: float = 1e-6) -> Trial:
        """The nearest maximum, with the coordinate `held` kept as it is.

        The mean takes turns with the dispersion, which needs no solve and is nearly independent.
        """
        if (trial := self.at(start)).height == -math.inf:
            return trial
        steps = 60 + 20 * self.observation.of_mean.size
        dispersion = next((at for at in self.observation.of_dispersions if at != held), None)
        for _ in range(_ROUNDS):
            found = self._deviance.descend(trial.place, steps, precision / 20, held, is_fine=True)
            trial = before = self.at(found.place)
            if dispersion is not None:
                trial = self._best_dispersion(before, dispersion)
            if trial.height - before.height < precision:
                break
        return trial

    def _best_dispersion(self, start: Trial, at: int) -> Trial:
        observation, means = self.observation, self.observation.expected(start.place)

        def moved(x: float) -> Trial:
            place = start.place.copy()
            place[at] = x
            return Trial(place, observation.log_likelihood(means, observation.values(place)))

        found = optimize.minimize_scalar(
            lambda x: -moved(x).height, bounds=(0, 1), options={"xatol": 1e-6}
        )
        return highest(start, moved(found.x))


def estimate(rough: Observation, starts: int) -> Estimate:
    surface, found = _search(rough, starts)
    best = _settle(surface, found[0])
    for _ in range(_RESTARTS):
        try:
            return _around(surface, best, found, _TIE)
        except _Higher as higher:
            best = _settle(surface, higher.args[0])
    return _around(surface, best, found, math.inf)


def refit(observation: Observation, start: Floats) -> Floats:
    """The nearest estimate, for counts or runs a little unlike those that gave `start`."""
    return _Surface(observation).climb(start, precision=1e-3).place


def scan(observation: Observation, starts: int) -> list[Floats]:
    """The possible places of a scan, the best first."""
    places = observation.scanned(
        max(_SCAN_FOR_A_PARAMETER * observation.of_constants.size, 8 * starts)
    )
    places[:, observation.of_dispersions] = 0.5
    trials = best_first([*map(_Surface(observation).at, places)])
    if trials[0].height == -math.inf:
        raise observation.no_curve()
    return [place for place, height in trials if height > -math.inf]


def covariance(observation: Observation, place: Floats) -> tuple[Floats, Floats]:
    """The inverse of Fisher's information about the place, and the mean's slopes there.

    A direction that the data say nothing of gets a variance as wide as the cube.
    """
    means, known = observation.expected(place), observation.known
    slopes = means[:, None] * observation.log_slopes(place, observation.of_mean)
    dispersions = observation.dispersions(observation.values(place))
    spread = noise.variance(np.maximum(means, 1e-3), dispersions)[known]
    sizes, axes = np.linalg.eigh(slopes[known].T @ (slopes[known] / spread[:, None]))
    return (axes / np.maximum(sizes, 1.0)) @ axes.T, slopes


def count_band(observation: Observation, place: Floats, spread: Floats, slopes: Floats) -> Floats:
    """Where 95% of counts should fall. Doubt about the mean is added to the noise's variance."""
    means, dispersions = (
        observation.expected(place),
        observation.dispersions(observation.values(place)),
    )
    doubt = ((slopes @ spread) * slopes).sum(axis=1) / np.maximum(means, 1e-3) ** 2
    dispersions = 1 / np.maximum(1 / dispersions + np.minimum(doubt, 1), 1e-300)
    return np.array([noise.quantile(share, means, dispersions) for share in (0.025, 0.975)])


def _search(rough: Observation, starts: int) -> tuple[_Surface, list[Trial]]:
    """The surface and its maxima. By monte-carlo, few runs find them and all then climb them."""
    scanned = scan(rough, starts)
    if rough.sampling is None:
        tol = rough.solve(rough.unknowns(scanned[0]), rough.times).settings["tol"]
        rough.step = 0.01 * math.sqrt(max(tol, 1e-6))  # well above the solver's noise
        return (surface := _Surface(rough)), _maxima(surface, scanned, starts)
    surface, constants = _Surface(rough.fully_sampled(scanned[0])), rough.of_constants
    distinct: list[Floats] = []
    for place, _ in _maxima(_Surface(rough.sampled(rough.sampling)), scanned, starts):
        if is_apart(place[constants], [other[constants] for other in distinct], _SAME_PLACE):
            distinct.append(place)
    trials = best_first([*map(surface.at, distinct)])
    if (top := trials[0].height) == -math.inf:
        raise surface.observation.no_curve()
    found = [surface.climb(place) for place, height in trials if height > top - _RIVAL_DROP]
    return surface, best_first(found)


def _maxima(surface: _Surface, scanned: list[Floats], starts: int) -> list[Trial]:
    """Climbs from the best places that lie apart: twice as many, if only one finds the top."""
    began: list[Floats] = []
    found: list[Trial] = []
    for place in scanned:
        if is_apart(place, began, STARTS_APART):
            began.append(place)
            found = best_first([*found, surface.climb(place)])
            is_confirmed = starts == 1 or (
                len(found) > 1 and found[1].height > found[0].height - 0.01
            )
            if len(found) >= (starts if is_confirmed else 2 * starts):
                break
    return found


def _settle(surface: _Surface, trial: Trial) -> Trial:
    """Finish a climb, and put on its bound any parameter that was only creeping towards it."""
    trial = surface.climb(trial.place, precision=1e-9)
    for at, x in enumerate(trial.place):
        if min(x, 1 - x) < 0.05:
            place = trial.place.copy()
            place[at] = round(x)
            if (bounded := surface.climb(place, at, 1e-9)).height > trial.height - 1e-7:
                trial = bounded
    return trial


def _around(surface: _Surface, best: Trial, found: list[Trial], slack: float) -> Estimate:
    """The intervals are widened to hold any other maximum that is nearly as high."""
    spread = covariance(surface.observation, best.place)[0]
    size, others = best.place.size, []

    def end(start: Trial, at: int, side: int) -> Floats:
        return _end(surface, best.height, start, at, side, spread[at], slack).place

    places = np.array([[end(best, at, side) for side in (-1, 1)] for at in range(size)])
    for trial in found:
        outside = [
            (at, side)
            for at in range(size)
            for side in (-1, 1)
            if side * (trial.place[at] - places[at, int(side > 0), at]) > 1e-3
        ]
        if outside and trial.height > best.height - DROP:
            others.append(trial.place)
            for at, side in outside:
                places[at, int(side > 0)] = end(trial, at, side)
    ends = places[range(size), :, range(size)]
    return Estimate(surface.observation, best.place, ends, others, profiled=places)


def _end(
    surface: _Surface, top: float, start: Trial, at: int, side: int, spread: Floats, slack: float
) -> Trial:
    """Walk from `start` until the profile of the coordinate `at` has dropped, or to its bound."""
    origin, room = start.place[at], start.place[at] if side < 0 else 1 - start.place[at]
    walked = {0.0: start}
    # The last point inside the interval, and the way that the ridge runs there.
    inside, heading = start, spread / spread[at]

    def excess(distance: float) -> float:
        """The root of the deviance, less Z, which is nearly straight in the distance."""
        nonlocal inside, heading
        if distance not in walked:
            x = float(side > 0) if distance >= room else origin + side * distance
            guesses = np.clip([inside.place, inside.place + (x - inside.place[at]) * heading], 0, 1)
            guesses[:, at] = x
            guess = highest(*map(surface.at, guesses))
            point = walked[distance] = surface.climb(guess.place, at, 1e-5)
            if point.height > top + slack:
                raise _Higher(point)
            if point.height > top - DROP and abs(moved := x - inside.place[at]) > 1e-9:
                inside, heading = point, (point.place - inside.place) / moved
        return math.sqrt(2 * min(max(top - walked[distance].height, 0), 1e4)) - Z

    near, far = 0.0, min(Z * math.sqrt(spread[at]), _FIRST_STEP, room)
    while (gap := excess(far)) < 0:
        if far >= room:
            return walked[far]
        growth = min(max(1.02 * Z / max(gap + Z, 1e-9), 1.05), 3)
        near, far = far, min(far * growth, far + _LONGEST_STEP, room)
    root = optimize.brentq(excess, near, far, xtol=1e-12, rtol=2e-5, disp=False)
    excess(root)
    return walked[root] if walked[root].height > -math.inf else inside
