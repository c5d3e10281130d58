"""`fit` and `log_likelihood`."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn.io.cases import Cases
from sojourn.model.open_scenario import OpenScenario
from sojourn.model.scenario import Scenario
from sojourn.parallel.batches import check_workers
from sojourn.results.fit import Fit, FitWarning
from sojourn.results.joint_fit import JointFit
from sojourn.results.solution import Solution
from sojourn.studies.fitting import cautions, penalised, profile
from sojourn.studies.fitting.epidemic import Source
from sojourn.studies.fitting.fitted import Fitted
from sojourn.studies.fitting.normal import Normal, fitted_series
from sojourn.studies.fitting.observation import Observation
from sojourn.studies.fitting.parameters import as_bounds, at_place
from sojourn.studies.fitting.sampling import REPLICATES
from sojourn.studies.fitting.search import Estimate
from sojourn.studies.fitting.series import Observing, as_delay
from sojourn.support import checks, days
from sojourn.support.errors import InputError, SignatureError
from sojourn.support.notices import recorded_warnings, warn
from sojourn.support.progress import progress
from sojourn.times.waiting_time import WaitingTime

Times = ArrayLike | Mapping[str, ArrayLike] | None
CountsBySeries = ArrayLike | Cases | Mapping[str, ArrayLike | Cases]
#: A number, its (low, high), or a name in `bounds`.
Estimable = float | tuple[float, float] | str | None
Delay = float | str | WaitingTime | Callable[..., float | str | WaitingTime] | None
Interval = float | str | Mapping[str, float | str] | None

_COLUMNS = ("t", "counts", "expected", "low", "high")


def fit(
    model: Callable[..., Solution] | Scenario,
    times: Times,
    counts: CountsBySeries,
    *,
    bounds: Mapping[str, tuple[float, float]],
    size: float | None = None,
    observe: str | Mapping[str, str] = "incidence",
    noise: str | Mapping[str, str] = "poisson",
    reporting: Estimable | Mapping[str, Estimable] = None,
    delay: Delay | Mapping[str, Delay] = None,
    dispersion: Estimable | Mapping[str, Estimable] = None,
    starts: int = 5,
    weekdays: bool | Mapping[str, bool] = False,
    contact: Interval = None,
    smoothing: float | None = None,
    workers: int | None = None,
) -> Fit:
    """Estimate a model's parameters from case counts, by maximum likelihood.

    Args:
        model: A function, `model(times, **parameters)`, that returns `solve(…, times=times)`.
            Parameters for which it raises `InputError` are taken as impossible. With
            `model="monte-carlo"` in it, every solve has the same runs and random numbers.
            Or a `Scenario`, whose numbers `bounds` names, as "R0" or "recovery.mean" do.
        times: When the counts were made, on the model's clock or, if the scenario has a `start`,
            as dates. None takes them from what `read_cases` or a pandas index gives.
        counts: Numbers of people. NaN or None is a missing count. For several series, a mapping
            by name; `times`, `observe`, `noise`, `reporting`, `delay`, `dispersion` and `weekdays`
            may then be mappings too.
        bounds: Each parameter's (low, high).
        size: The number of people in the population. By default, the scenario's.
        observe: "incidence" for new cases in the interval that ends at each time, or "prevalence"
            for the people who are infectious at each time. Or a curve of an outcome, such as
            "hospital.occupancy". Add "[name]" for one group. A first count of new cases covers one
            usual step, or the time since 0 if that is no longer.
        noise: "poisson", or "negative-binomial", whose variance is mean + mean²/dispersion.
        reporting: The fraction of cases that are reported, by default all. (low, high), or a name
            in `bounds`, has it estimated.
        delay: The time from infection to its report: a number, a waiting time or its text form,
            or a function of some of the parameters that returns one.
        dispersion: That of negative-binomial noise, given as `reporting` is. By default it is
            estimated.
        starts: How many places the search climbs from.
        weekdays: Estimate an effect for each day of the week, in the daily series of new cases.
        contact: Estimate a contact factor for each interval: "weekly" or a number of days, or a
            mapping from some layers to that. The first factor is 1.
        smoothing: The usual change in the log of contact from one interval to the next. By
            default it is chosen from the data.
        workers: The number of processes for a fit of several series, weekdays or contact.

    Warns:
        FitWarning: If a parameter sits on a bound, or the data cannot identify it.
        ModelWarning: If the default model on a graph is measurably wrong at the estimates.
    """
    how = Observing(observe, noise, weekdays, reporting, delay, dispersion)
    observation = _observation(model, times, counts, how, bounds, size, contact)
    if smoothing is not None and not observation.interval:
        raise InputError("smoothing needs contact to be estimated, as with contact='weekly'.")
    smoothing = None if smoothing is None else checks.positive("smoothing", smoothing)
    starts, workers = checks.whole("starts", starts, least=1), check_workers(workers, None)
    if (known := int(observation.known.sum())) < len(observation.bounds):
        raise InputError(
            f"There are {len(observation.bounds)} parameters, and only {known} of the counts to "
            "estimate them from. Fix some at known values."
        )
    # The search passes through extremes, whose warnings do not bear on the answer.
    with recorded_warnings(), progress("Fitting", None) as observation.advance:
        rough = observation.roughly_sampled()
        if observation.is_simple:
            found = profile.estimate(rough, starts)
        else:
            found = penalised.estimate(rough, starts, smoothing, workers)
        found, notes = _allowing_for_runs(found)
    result = _result(found, notes, workers)
    for message in result.warnings:
        warnings.warn(message, FitWarning, stacklevel=2)
    return result


class LogLikelihood:
    """A function of the parameters. It pickles, so a sampler can send it to other processes."""

    def __init__(self, observation: Observation) -> None:
        self._observation, self._bounds = observation, dict(observation.bounds)
        more = [f"contact_{number + 1}" for number in range(observation.changes.size)]
        for name in observation.of_weekdays:
            more += [f"weekday_{name}_{day}" if name else f"weekday_{day}" for day in range(7)]
        limits = np.exp(observation.limits[:, len(self._bounds) :]).T.tolist()
        for name, (low, high) in zip(more, limits, strict=True):
            if self._bounds.setdefault(name, ends := (low, high)) is not ends:
                raise InputError(f"bounds has {name!r}, which names a factor too. Rename it.")

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters, in the order that an array gives them."""
        return tuple(self._bounds)

    def __call__(
        self, values: ArrayLike | Mapping[str, float] | None = None, /, **named: float
    ) -> float:
        names, observation = self.names, self._observation
        if values is not None and not isinstance(values, Mapping):
            if (listed := np.ravel(values)).size != len(names):
                raise InputError(f"Give one value for each of {names}, not {listed.size}.")
            values = dict(zip(names, listed.tolist(), strict=True))
        if (given := {**(values or {}), **named}).keys() != set(names):
            raise InputError(f"Give a value for each of {names}, not for {tuple(given)}.")
        if not all(low <= given[name] <= high for name, (low, high) in self._bounds.items()):
            return -math.inf
        place = np.zeros(len(names))
        place[len(observation.bounds) :] = np.log(
            [given[n] for n in names[len(observation.bounds) :]]
        )
        unknowns = observation.unknowns(place)._replace(values=given)
        return observation.log_likelihood(observation.means(unknowns), given)

    def __repr__(self) -> str:
        return f"log_likelihood({', '.join(self.names)})"


def log_likelihood(
    model: Callable[..., Solution] | Scenario,
    times: Times,
    counts: CountsBySeries,
    *,
    bounds: Mapping[str, tuple[float, float]],
    size: float | None = None,
    observe: str | Mapping[str, str] = "incidence",
    noise: str | Mapping[str, str] = "poisson",
    reporting: Estimable | Mapping[str, Estimable] = None,
    delay: Delay | Mapping[str, Delay] = None,
    dispersion: Estimable | Mapping[str, Estimable] = None,
    weekdays: bool | Mapping[str, bool] = False,
    contact: Interval = None,
) -> LogLikelihood:
    """The likelihood that `fit` maximises, for a sampler such as emcee. The arguments are `fit`'s.

    The function takes the parameters by name, as a mapping, or as one array in the order of its
    `names`: those of `Fit.parameters`, then any contact factors after the first, then any effects
    of weekdays. It is minus infinity outside the bounds. It has no penalty on the factors.
    """
    how = Observing(observe, noise, weekdays, reporting, delay, dispersion)
    observation = _observation(model, times, counts, how, bounds, size, contact)
    with recorded_warnings():
        if (rough := observation.roughly_sampled()).sampling:
            observation = rough.fully_sampled(profile.scan(rough, 1)[0])
    return LogLikelihood(observation.copy())


def _observation(
    model: Source | Scenario,
    times: object,
    counts: object,
    how: Observing,
    bounds: object,
    size: float | None,
    contact: object,
) -> Observation:
    """A Scenario has its numbers opened under the names in `bounds`, and may know its `size`."""
    if isinstance(model, Scenario):
        names = as_bounds(bounds)
        _warn_of_two_calendars(model, counts)
        if size is not None and (model.index_cases or "index_cases" in names):
            model = model.replace(size=size)
        model = OpenScenario(model, {}, names, "bounds")
    if size is None and isinstance(model, OpenScenario):
        size = model.base.size or len(model.base.network.labels) or None
    if size is None:
        raise SignatureError("size is missing. Give the number of people in the population.")
    observation = Observation(model, times, counts, how, bounds=bounds, size=size, contact=contact)
    observation.require_enough_people()
    return observation


def _warn_of_two_calendars(scenario: Scenario, counts: object) -> None:
    each = counts.values() if isinstance(counts, Mapping) else [counts]
    is_dated = any(getattr(part.layer, "first_date", None) for part in scenario.network.parts)
    if is_dated and scenario.start is None and any(getattr(one, "date", None) for one in each):
        warn(
            "The log and the counts both have dates, but each was taken to begin at time 0. Give "
            "the scenario a start, so that they share a calendar.",
            FitWarning,
        )


def _allowing_for_runs(found: Estimate) -> tuple[Estimate, list[str]]:
    """By monte-carlo, with wider intervals and a note that says so."""
    if (sampling := found.observation.sampling) is None:
        return found, []
    fitted, refits = Fitted(found.observation, found.place, found.smoothing), []
    for replicate in range(1, REPLICATES + 1):
        other = found.observation.sampled(replace(sampling, replicate=replicate))
        refits.append(fitted.refit(other))
        found.observation.solves = other.solves
    ends, note = sampling.widened(found.place, found.ends, refits)
    return found._replace(ends=ends), [note]


def _result(found: Estimate, notes: list[str], workers: int | None) -> Fit:
    observation, place, first = found.observation.copy(), found.place, found.observation.series[0]
    unknowns, seen = observation.unknowns(place), first.observable
    # A Fit has room only for one nameless count of everyone's infections.
    is_bare = observation.is_simple and not (first.name or seen.outcome or seen.group)
    with recorded_warnings():
        normal = None if is_bare else Normal(observation, place, found.smoothing, with_Rt=True)
        if normal is None or observation.is_simple:
            covariance, slopes = profile.covariance(observation, place)
            band = profile.count_band(observation, place, covariance, slopes)
        else:
            covariance, band = normal.covariance, normal.count_band()
    means = observation.means(unknowns)
    series = fitted_series(observation, place, means, band)
    fitted = Fitted(observation.copy(), place, found.smoothing)
    low, high = (at_place(observation.bounds, ends) for ends in found.ends.T)
    order = list(observation.bounds)
    if not observation.is_simple:  # a long list reads better with the dispersions last
        order = [order[at] for at in (*observation.of_constants, *observation.of_dispersions)]
    times = observation.times if is_bare else np.union1d(0.0, observation.times)
    shared: dict[str, Any] = {
        "parameters": {name: unknowns.values[name] for name in order},
        "intervals": {name: (low[name], high[name]) for name in order},
        "log_likelihood": observation.log_likelihood(means, unknowns.values),
        "solution": observation.as_written(unknowns, times),
        "warnings": (
            *cautions.about_data(observation, means, unknowns.values),
            *cautions.about_parameters(found, covariance),
            *cautions.about_workers(observation, workers),
        ),
        "notes": (*notes, *cautions.notes(observation, means, unknowns.values, normal)),
        "_model": fitted,
        "_recipe": fitted.recipe(),
    }
    for column in _COLUMNS:
        each = {name: getattr(one, column) for name, one in series.items()}
        shared[column] = each.get("", each)
    if normal is None:
        return Fit(**shared, settings=_bare_settings(observation))
    freedom = normal.leverages.sum() + len(observation.of_dispersions)
    return JointFit(
        **shared,
        settings=_settings(observation),
        series=series,
        Rt=normal.Rt(),
        contact=normal.contact(),
        smoothing=found.smoothing if observation.interval else None,
        freedom=float(len(order) if observation.is_simple else freedom),
        solves=found.observation.solves + observation.solves + 1,
    )


def _settings(observation: Observation) -> dict[str, object]:
    settings: dict[str, object] = {"start": observation.start and days.written(observation.start)}
    for what, default in Observing()._asdict().items():
        each = {
            one.name: given
            for one in observation.series
            if (given := getattr(one.how, what)) not in (default, 1.0, math.inf)
            or given is True
            or (what in ("observe", "delay") and given is not None)
        }
        settings[what] = each.get("", each or None)
    settings |= {"size": observation.size, "estimated_contact": observation.contact}
    return settings | _of_search(observation)


def _bare_settings(observation: Observation) -> dict[str, object]:
    one, start = observation.series[0], observation.start
    is_open = (
        one.delay is None
        or one.delay_names
        or (callable(one.delay) and not hasattr(one.delay, "cdf"))
    )
    settings = {
        "size": observation.size,
        "observe": one.observe,
        "noise": one.noise,
        "reporting": None if one.reporting in (1, "reporting") else one.reporting,
        "delay": one.delay if is_open else as_delay(one.delay),
        "dispersion": None if one.dispersion in (math.inf, "dispersion") else one.dispersion,
    }
    return settings | _of_search(observation) | ({"start": days.written(start)} if start else {})


def _of_search(observation: Observation) -> dict[str, object]:
    sampling = observation.sampling
    return {"bounds": observation.bounds, **({"runs": sampling.runs} if sampling else {})}
