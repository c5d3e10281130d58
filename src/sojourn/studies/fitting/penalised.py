"""The estimate from several series, or with weekdays or contact: many coordinates, and a penalty.

With contact free, a curve that turns down can be put down to immunity or to behaviour. So each
climb follows the data forward in time, and only then takes them all together. Profiles would take
too long, so the intervals are from the normal approximation.
"""

import math
from collections.abc import Sequence

import numpy as np

from sojourn.parallel.batches import map_batches
from sojourn.studies.fitting.normal import Normal
from sojourn.studies.fitting.observation import Observation
from sojourn.studies.fitting.parameters import place_of
from sojourn.studies.fitting.search import (
    DROP,
    FIRST_DISPERSION,
    STARTS_APART,
    Deviance,
    Estimate,
    Trial,
    Z,
    best_first,
    is_apart,
)
from sojourn.support.arrays import Floats
from sojourn.support.notices import recorded_warnings

# A climb starts as if contact moved by a quarter in each interval.
_FIRST_SMOOTHING = 0.25
# The shares of the data's span that it takes in turn, but no fewer intervals than this at first.
_WINDOWS, _FIRST_INTERVALS = (0.2, 0.45, 0.7, 1.0), 3
_SCAN_FOR_A_CONSTANT = 24
# The most steps in a window and in a last climb, and the gains in log-likelihood that end them.
_ROUGH_STEPS, _STEPS, _ROUGH_GAIN, _GAIN = 8, 60, 0.3, 1e-3
# The noise and the mean take turns, until the noise moves by less than this share.
_ROUNDS, _SETTLED = 10, 0.05
# Climbs that end this near in the cube have found the same top.
_SAME_TOP = 0.05


def estimate(
    rough: Observation, starts: int, smoothing: float | None, workers: int | None
) -> Estimate:
    first = smoothing or _FIRST_SMOOTHING
    began = _starts(rough, first, starts)
    tops: dict[int, Trial] = {}

    def collect(batch: Sequence[int], found: list[tuple[Trial, int]]) -> None:
        for number, (top, solves) in zip(batch, found, strict=True):
            tops[number] = top
            rough.solves += solves
            rough.advance(solves)

    shared = rough.sampled(rough.sampling).copy(), first, began
    map_batches(_climbs, shared, range(len(began)), collect, workers=workers)
    best, *rivals = best_first([tops[number] for number in sorted(tops)])
    observation = rough.fully_sampled(best.place)
    place, chosen, is_settled = _settled(observation, best.place, first, smoothing is None)

    normal, count = Normal(observation, place, chosen), len(observation.bounds)
    doubts = Z * np.sqrt(np.diag(normal.covariance))
    ends = (place[:count, None] + np.outer(doubts[:count], (-1, 1))).clip(0, 1)
    for at in observation.of_dispersions:
        ends[at] = normal.dispersion(at)[1:]
    others = [
        one.place
        for one in rivals
        if one.height > best.height - DROP
        and (abs(one.place - best.place)[observation.of_constants] > _SAME_TOP).any()
        and (abs(one.place - place) > 2 * doubts)[observation.of_constants].any()
    ]
    return Estimate(observation, place, ends, others, chosen, is_settled=is_settled)


def refit(observation: Observation, start: Floats, smoothing: float) -> Floats:
    """The nearest estimate, for counts or runs a little unlike those that gave `start`."""
    place = Deviance(observation, smoothing).descend(start, _STEPS, _GAIN).place
    if not observation.of_dispersions:
        return place
    return _settled(observation, place, smoothing, False)[0]


def _settled(
    observation: Observation, place: Floats, smoothing: float, chooses_smoothing: bool
) -> tuple[Floats, float, bool]:
    """The place and the smoothing once the noise suits them, and whether it came to."""
    for _ in range(_ROUNDS):
        normal, place = Normal(observation, place, smoothing), place.copy()
        for at in observation.of_dispersions:
            place[at] = normal.dispersion(at)[0]
        smoothing = normal.best_smoothing() if chooses_smoothing else smoothing
        place = Deviance(observation, smoothing).descend(place, _STEPS, _GAIN).place
        before, after = (
            1 + normal.means / observation.dispersions(observation.values(one))
            for one in (normal.place, place)
        )
        if np.abs(np.log(np.append(after / before, smoothing / normal.smoothing))).max() < _SETTLED:
            return place, smoothing, True
    return place, smoothing, False


def _window_ends(observation: Observation) -> list[float]:
    first, last = np.sort(observation.when[observation.known])[[0, -1]]
    if not observation.changes.size:
        return [last]
    least = first + _FIRST_INTERVALS * observation.interval
    return sorted({min(max(first + share * (last - first), least), last) for share in _WINDOWS})


def _starts(observation: Observation, smoothing: float, count: int) -> list[Floats]:
    """The best places of a scan that lie apart."""
    constants, bounds = observation.of_constants, list(observation.bounds.values())
    places = observation.scanned(max(_SCAN_FOR_A_CONSTANT * constants.size, 1), constants)
    for at in observation.of_dispersions:
        places[:, at] = place_of(FIRST_DISPERSION, *bounds[at])
    deviance = Deviance(observation, smoothing, _window_ends(observation)[0], is_rough=True)
    began: list[Floats] = []
    for place, height in best_first([*map(deviance.at, places)]):
        if len(began) < count and height > -math.inf and is_apart(place, began, STARTS_APART):
            began.append(place)
    if not began:
        raise observation.no_curve()
    return began


def _climbs(
    shared: tuple[Observation, float, list[Floats]], numbers: Sequence[int]
) -> list[tuple[Trial, int]]:
    """Each with the solves that it took."""
    found = []
    for number in numbers:
        observation, smoothing, place = shared[0].copy(), shared[1], shared[2][number]
        with recorded_warnings():
            for end in _window_ends(observation):
                window = Deviance(observation, smoothing, end, is_rough=True)
                place = window.descend(place, _ROUGH_STEPS, _ROUGH_GAIN).place
            top = Deviance(observation, smoothing).descend(place, _STEPS, _ROUGH_GAIN / 10)
        found.append((top, observation.solves))
    return found
