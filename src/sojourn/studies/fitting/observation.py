"""`Observation`: from a model's curves to the likelihood of counts.

Searches, intervals, the bootstrap and samplers all see it as a function of one vector, a place.
That holds the parameters in the unit cube of `at_place`, then the log of each contact factor after
the first, then seven log effects for each series with weekdays.
"""

import copy
import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sojourn.model.fields import MONTE_CARLO
from sojourn.model.open_scenario import OpenScenario
from sojourn.model.scenario import model_of
from sojourn.results.ensemble import Ensemble
from sojourn.results.solution import Solution
from sojourn.studies.fitting import noise
from sojourn.studies.fitting.epidemic import (
    Changes,
    OpenEpidemic,
    Schedule,
    Source,
    as_interval,
    names_taken,
)
from sojourn.studies.fitting.parameters import (
    Values,
    WrongModel,
    as_bounds,
    at_place,
    scanned_places,
    value_of,
)
from sojourn.studies.fitting.sampling import ROUGH_RUNS, SPACING, Sampling, cells_between
from sojourn.studies.fitting.series import Observing, Series, series_of
from sojourn.support import checks
from sojourn.support.arrays import Floats, Integers
from sojourn.support.errors import InputError
from sojourn.verbs.repeating import repeating

MOST_FACTORS = 400
#: A difference quotient's step, which is well above the solver's usual relative noise.
STEP = 1e-5
# The widest that the logs of a contact factor and of a weekday's effect may range.
_CONTACT_RANGE, _WEEKDAY_RANGE = (-7.0, 4.0), (-10.0, 10.0)
# How many places are tried, for each parameter, to find one at which the model can be solved.
_PROBES = 48
_UNCHANGED = np.ones(1)


class Unknowns(NamedTuple):
    """What a place stands for.

    Attributes:
        factors: On contact, from time 0 and from each of the observation's `changes`.
        weekdays: By series, from Monday or, with no start, from time 0. Their mean is 1.
    """

    values: Values
    factors: Floats
    weekdays: dict[str, Floats]


class Observation:
    """Every series of counts, end to end, and what a model expects of them.

    The arguments are those of `fit`, not yet checked.

    Attributes:
        when, counts, known: For each count, its time, its value and whether it has one.
        rows: Where each series is among those.
        changes: The times at which estimated contact changes.
        limits: The least and the greatest of each coordinate of a place.
        of_constants, of_dispersions, of_contact, of_weekdays: Where those are in a place.
        of_mean: The coordinates that move the expected counts: all but the dispersions.
        sampling: The runs, if the model is monte-carlo.
        refusal: The first complaint of the model about its parameters, which are then impossible.
    """

    def __init__(
        self,
        source: Source,
        times: object,
        counts: object,
        how: Observing,
        *,
        bounds: object,
        size: object,
        contact: object,
    ) -> None:
        self.bounds, self.size = as_bounds(bounds), checks.positive("size", size)
        self.contact, self.plan = contact, dict[str, Schedule]()
        self._held: Floats = _UNCHANGED  # the factors from which a plan's drift is measured
        self.interval, self.layers = (0.0, []) if contact is None else as_interval(contact)
        known = model_of(source.base) if isinstance(source, OpenScenario) else None
        self.start = known.start if known else None
        self._reinfects = known is not None and known.course.reinfects
        offered, gets_contact = list(self.bounds), contact is not None
        claimed = names_taken(source, offered, offered, gets_contact)
        self.series = series_of(times, counts, how, self.bounds, claimed, self.start)

        dispersions = _names(one.dispersion for one in self.series)
        shares = _names(one.reporting for one in self.series)
        delays = _names(name for one in self.series for name in one.delay_names)
        taken = names_taken(source, offered, dispersions | shares | delays, gets_contact)
        self.epidemic, solved = OpenEpidemic(source, taken), {*taken, *delays}
        for name in self.bounds.keys() - solved - shares - dispersions:
            raise InputError(f"bounds has {name!r}, which the model does not take. Remove it.")
        for name in (solved | shares) & dispersions:
            raise InputError(f"dispersion needs a parameter of its own, not {name!r}.")
        self.of_dispersions = [at for at, name in enumerate(self.bounds) if name in dispersions]
        self.of_constants = np.setdiff1d(np.arange(len(self.bounds)), self.of_dispersions)
        self._is_solved = [name in solved for name in self.bounds]

        self.step, self.solves = STEP, 0
        self.advance: Callable[[float], None] = _no_progress
        self.refusal: InputError | None = None
        self.sampling: Sampling | None = None
        self._is_interpolated = False
        self._lay_out()
        if not self.limits.size:
            raise InputError("bounds is empty. Give (low, high) for each parameter to estimate.")

    def _lay_out(self) -> None:
        self.when = np.concatenate([one.times for one in self.series])
        self.counts = np.concatenate([one.counts for one in self.series])
        self.times, self.known = np.unique(self.when), ~np.isnan(self.counts)
        ends = np.cumsum([0, *(one.times.size for one in self.series)]).tolist()
        self.rows = list(map(slice, ends, ends[1:]))
        self.changes = np.empty(0)
        if self.interval:
            first = self.when[self.known].min()
            if (count := math.ceil((self.times[-1] - first) / self.interval)) > MOST_FACTORS:
                raise InputError(
                    f"contact would have {count:,} factors; the limit is {MOST_FACTORS}. Give a "
                    "longer interval."
                )
            self.changes = first + self.interval * np.arange(1, count)
        self.of_contact = slice(at := len(self.bounds), at + self.changes.size)
        at, self.of_weekdays = self.of_contact.stop, {}
        for one in (one for one in self.series if one.has_weekdays):
            self.of_weekdays[one.name], at = slice(at, at + 7), at + 7
        ranges = [(0.0, 1.0)] * len(self.bounds) + [_CONTACT_RANGE] * self.changes.size
        self.limits = np.reshape(ranges + [_WEEKDAY_RANGE] * 7 * len(self.of_weekdays), (-1, 2)).T
        self.of_mean = np.setdiff1d(np.arange(at), self.of_dispersions)
        # Only a move along these takes a solve.
        self._of_solve = np.flatnonzero(self._is_solved + [True] * self.changes.size)
        self._kept = self._last = b"-", np.empty(0)

    def require_enough_people(self) -> None:
        """Other noise can be this large, and other series may explain it: those get a warning."""
        if not self.is_simple or (one := self.series[0]).noise != "poisson":
            return
        if (largest := np.nanmax(one.counts)) > self.size and not self._reinfects:
            raise InputError(
                f"counts reach {largest:,g}, but size, the number of people, is {self.size:,g}."
            )
        if excess := self.too_many_cases(one):
            raise InputError(excess)

    def too_many_cases(self, one: Series) -> str | None:
        """A complaint, if new cases outnumber the people by more than Poisson noise allows."""
        total = np.nansum(one.counts)
        if not one.is_flow or self._reinfects or total <= self.size + 5 * math.sqrt(self.size):
            return None
        return (
            f"counts add up to {total:,.0f} new cases, but size is {self.size:,.0f} people, and "
            "each is infected once. For current cases, set observe to 'prevalence'; for running "
            "totals, fit their rises."
        )

    @property
    def is_simple(self) -> bool:
        """Whether it is one series, and only the parameters in `bounds` are estimated."""
        return len(self.series) == 1 and not self.interval and not self.of_weekdays

    def copy(self) -> "Observation":
        """With no progress bar and no solves counted, as a worker or a result needs it."""
        other = copy.copy(self)
        other.solves, other.advance, other.refusal = 0, _no_progress, None
        return other

    def of_counts(self, counts: Floats) -> "Observation":
        """The same with other counts at the same times."""
        other = self.copy()
        other.counts = counts
        return other

    def extended(
        self, times: Mapping[str, Floats], place: Floats, plan: Mapping[str, Schedule]
    ) -> tuple["Observation", Floats]:
        """The same with later `times` for each series, and `place` with its last contact held."""
        other = self.copy()
        other.plan, other.series = dict(plan), []
        other.sampling = self.sampling and replace(self.sampling)  # with a lattice of its own
        for one in self.series:
            later = times[one.name]
            both = np.append(one.times, later), np.append(one.counts, later * np.nan)
            other.series.append(one.at(*both))
        other._lay_out()
        end, more = self.of_contact.stop, other.changes.size - self.changes.size
        place = np.insert(place, end, [np.log(self.unknowns(place).factors[-1])] * more)
        other._held = other.unknowns(place).factors
        return other, place

    def sampled(self, sampling: Sampling | None, *, interpolated: bool = True) -> "Observation":
        """The same from those runs. If `interpolated`, `expected` is read from their lattice."""
        other = copy.copy(self)
        other.sampling, other._is_interpolated = sampling, interpolated
        other._kept = other._last = b"-", np.empty(0)
        return other

    def roughly_sampled(self) -> "Observation":
        """From few runs, if the model is monte-carlo."""
        for place in self.scanned(_PROBES * len(self.bounds) or 1):
            # Whatever is wrong with the model is raised when it is used in earnest.
            with suppress(Exception), repeating(pilot=False, runs=ROUGH_RUNS):
                solution = self.as_written(self.unknowns(place), self.times)
                if solution.model != MONTE_CARLO:
                    break
                people = solution.nodes.risk.size if solution.nodes else solution._size
                sampling = Sampling(ROUGH_RUNS, people or math.ceil(self.size))
                return self.sampled(sampling, interpolated=False)
        return self

    def fully_sampled(self, place: Floats) -> "Observation":
        """From as many runs as the model's `tol` needs at that place, if it is monte-carlo."""
        if self.sampling is None:
            return self
        unknowns = self.unknowns(place)
        once, again = (self.solve(unknowns, self.times) for _ in range(2))
        if not all(np.array_equal(getattr(once, name), getattr(again, name)) for name in "SI"):
            raise WrongModel(
                "model gave two different answers for the same parameters, so they cannot be "
                "compared. Inside it, give rng as a fixed whole number or leave it out, and draw "
                "any random graph once, outside."
            )
        with repeating(pilot=False, runs=None):
            runs = self.as_written(unknowns, self.times).runs
        assert runs is not None
        return self.sampled(Sampling(runs, self.sampling.people))

    def scanned(self, count: int, along: Integers | None = None) -> Floats:
        """Places all over the cube, or `along` some of its sides. They are the same every time."""
        along = np.arange(len(self.bounds)) if along is None else along
        places = np.zeros((count, self.limits.shape[1]))
        if along.size:
            places[:, along] = scanned_places(along.size, count)
        return places

    def values(self, place: Floats) -> dict[str, float]:
        return at_place(self.bounds, place[: len(self.bounds)])

    def unknowns(self, place: Floats) -> Unknowns:
        if not self.interval and not self.of_weekdays:  # the usual case, in half the time
            return Unknowns(self.values(place), _UNCHANGED, {})
        effects = {name: np.exp(place[at]) for name, at in self.of_weekdays.items()}
        return Unknowns(
            self.values(place),
            np.exp(np.append(0.0, place[self.of_contact])),
            {name: one / one.mean() for name, one in effects.items()},
        )

    def as_written(self, unknowns: Unknowns, times: Floats) -> Solution:
        estimated = (np.append(0.0, self.changes), unknowns.factors) if self.interval else None
        drift = (estimated[0], estimated[1] / self._held) if estimated and self.plan else None
        changes = Changes(estimated, self.layers, self.plan, drift)
        return self.epidemic.solve(unknowns.values, times, changes)

    def solve(self, unknowns: Unknowns, times: Floats) -> Solution:
        """With no pilot, and by monte-carlo with the same runs every time."""
        self.solves += 1
        self.advance(1)
        sampling = self.sampling
        runs, replicate = (sampling.runs, sampling.replicate) if sampling else (None, 0)
        with repeating(pilot=False, runs=runs, replicate=replicate):
            solution = self.as_written(unknowns, times)
        if (solution.model == MONTE_CARLO) != (sampling is not None):
            raise WrongModel("model must use monte-carlo for all parameters, or for none.")
        return solution

    def needs(self, values: Values) -> Floats:
        """The times at which curves are needed."""
        return np.unique(np.concatenate([one.needs(one.delay_at(values)) for one in self.series]))

    def means_in(self, result: Solution | Ensemble, unknowns: Unknowns) -> Floats:
        """The expected counts, had the epidemic been that solution or run, at the times needed."""
        each = [one.fractions(result, one.delay_at(unknowns.values)) for one in self.series]
        return self._reported(np.concatenate(each), unknowns, self.series)

    def means(self, unknowns: Unknowns, series: list[Series] | None = None) -> Floats:
        """The expected counts, from a solve of their own. Other `series` may stand in."""
        series = series or self.series
        return self._reported(self._solved(unknowns, series, False), unknowns, series)

    def least_mean(self, one: Series, values: Values) -> float:
        least = self.sampling.least_fraction if self.sampling else 0.0
        return max(self.size * value_of(one.reporting, values) * least, noise.LEAST_MEAN)

    def dispersions(self, values: Values) -> Floats:
        """That of each count."""
        each = [value_of(one.dispersion, values) for one in self.series]
        return np.repeat(each, [one.times.size for one in self.series])

    def residuals(self, means: Floats, values: Values) -> Floats:
        """Deviance residuals, which are NaN where a count is missing."""
        return np.concatenate(
            [
                noise.residuals(self.counts[at], means[at], value_of(one.dispersion, values))
                for one, at in zip(self.series, self.rows, strict=True)
            ]
        )

    def log_likelihood(self, means: Floats, values: Values) -> float:
        return sum(
            noise.log_probability(
                self.counts[at][one.known], means[at][one.known], value_of(one.dispersion, values)
            )
            for one, at in zip(self.series, self.rows, strict=True)
        )

    def expected(self, place: Floats, with_Rt: bool = False) -> Floats:
        """The means as a search sees them, and then, if asked and known, Rt at the `times`.

        Raises `InputError` where the model refuses these values.
        """
        if (whole := place.tobytes() + bytes([with_Rt])) == self._last[0]:
            return self._last[1]
        unknowns, key = self.unknowns(place), place[self._of_solve].tobytes() + bytes([with_Rt])
        if key != self._kept[0]:
            found = self._interpolated(place)
            self._kept = (
                key,
                self._solved(unknowns, self.series, with_Rt) if found is None else found,
            )
        fractions, Rt = self._kept[1][: self.when.size], self._kept[1][self.when.size :]
        means = np.maximum(self._reported(fractions, unknowns, self.series), noise.LEAST_MEAN)
        self._last = whole, np.append(means, Rt) if Rt.size else means
        return self._last[1]

    def possible(self, place: Floats, with_Rt: bool = False) -> Floats | None:
        """What is `expected`, or None where the model refuses the values."""
        return self._unless_refused(lambda: self.expected(place, with_Rt))

    def log_slopes(self, place: Floats, free: Integers, with_Rt: bool = False) -> Floats:
        """Those of what is `expected`, along the `free` coordinates. Along others they are 0."""
        middle = np.log(np.maximum(self.expected(place, with_Rt), noise.LEAST_MEAN))
        slopes, kept = np.zeros((middle.size, place.size)), (self._kept, self._last)
        is_low = 2 * place < self.limits[0] + self.limits[1]
        is_solved = set(self._of_solve.tolist()).__contains__
        for at in sorted(free.tolist(), key=is_solved):  # first those that take no solve
            moved = place.copy()
            step = self.step if is_low[at] else -self.step
            moved[at] += step
            if (found := self.possible(moved, with_Rt)) is not None:
                slopes[:, at] = (np.log(np.maximum(found, noise.LEAST_MEAN)) - middle) / step
        self._kept, self._last = kept
        return slopes

    def no_curve(self) -> InputError:
        return self.refusal or InputError("The model gives no finite curve within the bounds.")

    def _solved(self, unknowns: Unknowns, series: list[Series], with_Rt: bool) -> Floats:
        """The fraction of everyone in each count, and then any Rt."""
        delays = [one.delay_at(unknowns.values) for one in series]
        needs = [*map(Series.needs, series, delays), *[self.times] * with_Rt]
        times = np.unique(np.concatenate(needs)) if len(needs) > 1 else needs[0]
        solution = self.solve(unknowns, times)
        found = [one.fractions(solution, delay) for one, delay in zip(series, delays, strict=True)]
        if self.sampling is not None:
            return np.maximum(np.concatenate(found), self.sampling.least_fraction)
        if with_Rt and solution.Rt is not None:
            found.append(solution.Rt[np.searchsorted(solution.t, self.times)])
        return np.concatenate(found)

    def _interpolated(self, place: Floats) -> Floats | None:
        if self.sampling is None or not self._is_interpolated:
            return None
        cells = [cells_between(*ends) for ends in self.bounds.values()]
        per_unit = np.array(cells + [1 / SPACING] * self.changes.size)[at := self._of_solve]

        def solved(position: Floats) -> Floats | None:
            node = place.copy()
            node[at] = position / per_unit
            unknowns = self.unknowns(node)
            return self._unless_refused(lambda: self._solved(unknowns, self.series, False))

        return self.sampling.interpolated(
            place[at] * per_unit, self.limits[1, at] * per_unit, solved
        )

    def _reported(self, fractions: Floats, unknowns: Unknowns, series: list[Series]) -> Floats:
        means, end = np.empty(fractions.size), 0
        for one in series:
            at = slice(end, end := end + one.times.size)
            means[at] = self.size * value_of(one.reporting, unknowns.values) * fractions[at]
            if one.has_weekdays:
                first = self.start.weekday() if self.start else 0
                weekdays = (first + np.floor(one.times + 1e-9).astype(int)) % 7
                means[at] *= unknowns.weekdays[one.name][weekdays]
        return means

    def _unless_refused(self, compute: Callable[[], Floats]) -> Floats | None:
        try:
            found = compute()
        except WrongModel:
            raise
        except InputError as error:
            self.refusal = self.refusal or error
            return None
        return found if np.isfinite(found).all() else None


def _names(given: Iterable[object]) -> set[str]:
    return {one for one in given if isinstance(one, str)}


def _no_progress(amount: float) -> None:
    pass
