"""Fitting a monte-carlo model, whose mean is a staircase in the parameters, and a little noisy.

Every solve has the same runs and random numbers. The search sees the mean only through a lattice
of solves, between which it is interpolated, so slopes span many stairs and most steps cost nothing.
"""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import special

from sojourn.model.fields import MONTE_CARLO
from sojourn.studies.fitting import noise
from sojourn.studies.fitting.likelihood import Likelihood, WrongModel
from sojourn.studies.fitting.parameters import at_place
from sojourn.studies.fitting.profile import DROP, Profiles
from sojourn.studies.fitting.search import Point, Surface, maxima, scan, scanned_places
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError
from sojourn.verbs.repeating import repeating

#: Fits with other random numbers, whose spread is the noise in the estimates.
REPLICATES = 8

# Enough to tell the promising parts of the bounds from the rest.
_ROUGH_RUNS = 256
# Neighbours on the lattice differ by this much in a positive parameter's logarithm. Closer ones
# would give noisier slopes, and at this distance interpolation moves an estimate by about 0.1%.
_SPACING = 0.1
_FEWEST_CELLS, _CELLS_WITHOUT_LOGARITHM = 2, 48
# How many places are tried, for each parameter, to find one at which the model can be solved.
_PROBES = 48
# A rough maximum is dropped if it is this near a better one, or this far below the best.
_SAME_PLACE = 0.05
_RIVAL_DROP = 5 * DROP

Advance = Callable[[float], None]


class Interpolated(Surface):
    """The logarithm of the mean is linear on each simplex of the lattice."""

    def _solved(self, place: Floats) -> Floats | None:
        bounds = list(self.likelihood.bounds.values())
        cells = np.array([_cells(*bounds[at]) for at in self.of_mean])
        position = place[self.of_mean] * cells
        corner = np.minimum(position.astype(int), cells - 1)
        # The simplex's corners are reached by a step along each axis, the farthest gone first.
        axes = np.argsort(corner - position)
        weights = -np.diff(np.concatenate([[1], (position - corner)[axes], [0]]))
        logs = np.zeros(self.likelihood.times.size)
        for steps, weight in enumerate(weights):
            if weight > 0:
                node = place.copy()
                node[self.of_mean] = (corner + np.isin(range(cells.size), axes[:steps])) / cells
                if (at_node := self._logs_at(node)) is None:
                    return super()._solved(place)
                logs += weight * at_node
        return np.exp(logs)

    def _logs_at(self, node: Floats) -> Floats | None:
        assert self.likelihood.sampling is not None
        kept, key = self.likelihood.sampling.lattice, node[self.of_mean].tobytes()
        if key not in kept:
            means = super()._solved(node)
            kept[key] = None if means is None else np.log(np.maximum(means, noise.LEAST_MEAN))
        return kept[key]


def _cells(low: float, high: float) -> int:
    if low <= 0:
        return _CELLS_WITHOUT_LOGARITHM
    return max(math.ceil(math.log(high / low) / _SPACING), _FEWEST_CELLS)


def surface_of(
    likelihood: Likelihood, counts: Floats, step: float, advance: Advance = lambda amount: None
) -> Surface:
    return (Interpolated if likelihood.sampling else Surface)(likelihood, counts, step, advance)


def roughly_sampled(likelihood: Likelihood) -> Likelihood | None:
    """The likelihood from few runs, if its model is by monte-carlo."""
    for place in scanned_places(size := len(likelihood.bounds), _PROBES * size):
        # Whatever is wrong with the model is raised when it is used in earnest.
        with suppress(Exception), repeating(pilot=False, runs=_ROUGH_RUNS):
            solution = likelihood.as_written(at_place(likelihood.bounds, place), likelihood.times)
            if solution.model != MONTE_CARLO or solution.nodes is None:
                return None
            return likelihood.sampled(_ROUGH_RUNS, solution.nodes.risk.size)
    return None


def fully_sampled(rough: Surface, place: Floats) -> Likelihood:
    """The likelihood from as many runs as the model's `tol` needs at that place."""
    likelihood, values = rough.likelihood, rough.values(place)
    once, again = (likelihood.solve(values, likelihood.times) for _ in range(2))
    if not all(np.array_equal(getattr(once, name), getattr(again, name)) for name in "SI"):
        raise WrongModel(
            "model gave two different answers for the same parameters, so they cannot be "
            "compared. Inside it, give rng as a fixed whole number or leave it out, and draw any "
            "random graph once, outside."
        )
    with repeating(pilot=False, runs=None):
        runs = likelihood.as_written(values, likelihood.times).runs
    assert runs is not None and likelihood.sampling is not None
    return likelihood.sampled(runs, likelihood.sampling.people)


def search(rough: Likelihood, starts: int, advance: Advance) -> tuple[Surface, list[Point]]:
    """The surface and its maxima. They are found with few runs, and then climbed with all."""
    counts = rough.counts[rough.known]
    scanned = scan(direct := Surface(rough, counts, advance=advance), starts)
    surface = Interpolated(fully_sampled(direct, scanned[0].place), counts, advance=advance)
    distinct: list[Floats] = []
    for place, _ in maxima(Interpolated(rough, counts, advance=advance), scanned, starts):
        if all(np.abs(place - other)[surface.of_mean].max() > _SAME_PLACE for other in distinct):
            distinct.append(place)
    points = sorted(map(surface.at, distinct), key=lambda point: -point.height)
    if points[0].height == -math.inf:
        raise surface.refusal or InputError("The model gives no finite curve within the bounds.")
    found = [
        surface.climb(one.place) for one in points if one.height > points[0].height - _RIVAL_DROP
    ]
    return surface, sorted(found, key=lambda point: -point.height)


def allowing_for_noise(surface: Surface, found: Profiles) -> tuple[Profiles, str]:
    """Wider intervals, and a note that says so. The two kinds of error add in squares."""
    likelihood, best = surface.likelihood, found.best.place
    sampling = likelihood.sampling
    assert sampling is not None
    places = [best]
    for replicate in range(1, REPLICATES + 1):
        other = likelihood.sampled(sampling.runs, sampling.people, replicate)
        refit = Interpolated(other, surface.counts, surface.step, surface.advance)
        places.append(refit.climb(best, precision=1e-3).place)
    margins = special.stdtrit(REPLICATES, 0.975) * np.std(places, axis=0, ddof=1)

    def widened(end: Point, at: int, side: int) -> Point:
        place = end.place.copy()
        reach = math.hypot(place[at] - best[at], margins[at])
        place[at] = np.clip(best[at] + side * reach, 0, 1)
        return end._replace(place=place)

    ends = [
        (widened(low, at, -1), widened(high, at, 1)) for at, (low, high) in enumerate(found.ends)
    ]
    before, after = (
        np.array([high.place[at] - low.place[at] for at, (low, high) in enumerate(one)])
        for one in (found.ends, ends)
    )
    growth = (after / np.maximum(before, 1e-12)).max() - 1
    note = (
        f"The model is the mean of {sampling.runs:,} runs. The intervals allow for its noise, from "
        f"{REPLICATES} more fits with other random numbers, which widened them by up to "
        f"{growth:.0%}. A smaller tol takes more runs."
    )
    return found._replace(ends=ends), note
