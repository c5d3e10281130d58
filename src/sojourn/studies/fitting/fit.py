"""`fit` and `log_likelihood`."""

import functools
import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn.model.open_scenario import OpenScenario, by_paths
from sojourn.model.scenario import Scenario, model_of
from sojourn.results.fit import Fit, FitWarning
from sojourn.results.forecast import Forecast
from sojourn.results.solution import Solution
from sojourn.studies.fitting import cautions, sampling
from sojourn.studies.fitting import noise as noises
from sojourn.studies.fitting.joint.arguments import BY_SERIES, dated
from sojourn.studies.fitting.joint.fit import Fitted, fit_jointly
from sojourn.studies.fitting.joint.model import JointModel
from sojourn.studies.fitting.joint.posterior import Noise
from sojourn.studies.fitting.likelihood import FitArguments, Likelihood, LogLikelihood
from sojourn.studies.fitting.parameters import Taking, as_bounds, at_place
from sojourn.studies.fitting.profile import covariance, profiles
from sojourn.studies.fitting.reports import Reports
from sojourn.studies.fitting.search import Point, Surface, maxima, scan
from sojourn.support import checks, days
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError, SignatureError
from sojourn.support.notices import recorded_warnings
from sojourn.support.progress import progress
from sojourn.verbs.solve import solve


def fit(
    model: Callable[..., Solution] | Scenario,
    times: Any,
    counts: Any,
    *,
    bounds: Mapping[str, tuple[float, float]],
    size: float | None = None,
    observe: str | Mapping[str, str] = "incidence",
    noise: str | Mapping[str, str] = "poisson",
    reporting: Any = None,
    delay: Any = None,
    dispersion: Any = None,
    starts: int = 5,
    weekdays: bool | Mapping[str, bool] = False,
    contact: Any = None,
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
        observe: "incidence" for new cases in the interval that ends at each time, the first from
            time 0, or "prevalence" for the people who are infectious at each time. Or a curve of
            an outcome, such as "hospital.occupancy". Add "[name]" for one group.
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
    given = dict(locals())
    source = _opened(given)
    if _is_joint(given):
        return fit_jointly(source, given)
    if workers is not None:
        raise InputError(
            "workers needs several series, weekdays or contact. bootstrap takes it too."
        )
    likelihood = _single(source, given)
    starts = checks.whole("starts", starts, least=1)
    if (known := int(likelihood.known.sum())) < len(likelihood.bounds):
        raise InputError(
            f"There are {len(likelihood.bounds)} parameters, and only {known} of the counts to "
            "estimate them from. Fix some at known values."
        )
    # The search passes through extremes, whose warnings do not bear on the answer.
    with recorded_warnings(), progress("Fitting", None) as advance:
        surface, tops = _search(likelihood, starts, advance)
        likelihood, found, notes = surface.likelihood, profiles(surface, tops), []
        if likelihood.sampling:
            found, note = sampling.allowing_for_noise(surface, found)
            notes.append(note)
        low, high = _band(surface, found.best.place)
    parameters = surface.values(found.best.place)
    means = likelihood.means(parameters)
    warned = [
        *cautions.about_data(likelihood, means, parameters),
        *cautions.about_parameters(surface, found),
    ]
    for message in warned:
        warnings.warn(message, FitWarning, stacklevel=2)
    fitted = FittedModel(likelihood, found.best.place, surface.step, source)
    return Fit(
        parameters=parameters,
        intervals={
            name: (surface.values(lower.place)[name], surface.values(upper.place)[name])
            for name, (lower, upper) in zip(parameters, found.ends, strict=True)
        },
        log_likelihood=likelihood.of_means(means, parameters),
        t=likelihood.times,
        counts=likelihood.counts,
        expected=means,
        low=low,
        high=high,
        solution=likelihood.as_written(parameters, likelihood.times),
        settings=_settings(likelihood) | _dated(source),
        warnings=tuple(warned),
        notes=(*notes, *cautions.about_noise(surface, means)),
        _model=fitted,
        _recipe=fitted.joint().recipe() if isinstance(source, OpenScenario) else None,
    )


def log_likelihood(
    model: Callable[..., Solution],
    times: ArrayLike,
    counts: ArrayLike,
    *,
    bounds: Mapping[str, tuple[float, float]],
    size: float,
    observe: str = "incidence",
    noise: str = "poisson",
    reporting: Any = None,
    delay: Any = None,
    dispersion: Any = None,
) -> LogLikelihood:
    """The function that `fit` maximises, for a sampler such as emcee. The arguments are `fit`'s.

    The function takes the parameters by name, as a mapping, or as one array in the order of its
    `names`, which is that of `Fit.parameters`. It is minus infinity outside the bounds.
    """
    given = dict(locals(), weekdays=False, contact=None, smoothing=None)
    source = _opened(given)
    if _is_joint(given):
        raise InputError("log_likelihood takes one series, of incidence or of prevalence.")
    likelihood = _single(source, given)
    with recorded_warnings():
        if rough := sampling.roughly_sampled(likelihood):
            surface = Surface(rough, rough.counts[rough.known])
            likelihood = sampling.fully_sampled(surface, scan(surface, 1)[0].place)
    return LogLikelihood(likelihood)


def _opened(given: dict[str, Any]) -> Any:
    """The model, with a Scenario's numbers open under the names in bounds. It settles `size`."""
    if isinstance(model := given["model"], Scenario):
        bounds = as_bounds(given["bounds"])
        if given["size"] is not None and (model.index_cases or "index_cases" in bounds):
            model = model.replace(size=given["size"])
        model = by_paths(model, bounds)
    if given["size"] is None and isinstance(model, OpenScenario):
        given["size"] = model.base.size or len(model.base.network.labels) or None
    if given["size"] is None:
        raise SignatureError("size is missing. Give the number of people in the population.")
    return model


def _is_joint(given: dict[str, Any]) -> bool:
    is_many = hasattr(given["counts"], "columns")
    is_many |= any(isinstance(given[name], Mapping) for name in ("times", "counts", *BY_SERIES))
    is_richer = given["weekdays"] or given["contact"] is not None or given["smoothing"] is not None
    return bool(is_many or is_richer or {".", "["} & set(str(given["observe"])))


def _single(source: Any, given: dict[str, Any]) -> Likelihood:
    start = model_of(source.base).start if isinstance(source, OpenScenario) else None
    if start or given["times"] is None:
        given["times"], given["counts"] = dated(given["times"], given["counts"], start)
    if isinstance(source, OpenScenario):
        given["model"] = Taking(functools.partial(_solved, source), source.names)
    return Likelihood(FitArguments.among(given))


def _solved(source: OpenScenario, times: Floats, /, **values: float) -> Solution:
    return solve(source.at(values), times=times)


def _dated(source: Any) -> dict[str, str]:
    start = model_of(source.base).start if isinstance(source, OpenScenario) else None
    return {"start": days.written(start)} if start else {}


def _search(
    likelihood: Likelihood, starts: int, advance: sampling.Advance
) -> tuple[Surface, list[Point]]:
    if rough := sampling.roughly_sampled(likelihood):
        return sampling.search(rough, starts, advance)
    surface = Surface(likelihood, likelihood.counts[likelihood.known], advance=advance)
    scanned = scan(surface, starts)
    tol = likelihood.solve(surface.values(scanned[0].place), likelihood.times).settings["tol"]
    surface.step = 0.01 * math.sqrt(max(tol, 1e-6))
    return surface, maxima(surface, scanned, starts)


@dataclass(frozen=True)
class FittedModel:
    """What a `Fit` needs of the user's model to predict and to bootstrap."""

    likelihood: Likelihood
    place: Floats
    step: float
    source: Any

    def joint(self) -> Fitted:
        """The same estimates, in the form that forecasts and that can be stored."""
        one, values = self.likelihood, at_place(self.likelihood.bounds, self.place)
        names = ("times", "counts", "size", "observe", "noise", "reporting", "delay", "dispersion")
        given = {name: getattr(one, name) for name in (*names, "bounds")}
        model = JointModel(self.source, given | {"weekdays": False, "contact": None})
        place = self.place[[name in model.constants for name in one.bounds]]
        return Fitted(model, place, Noise({name: values[name] for name in model.dispersions}, 1.0))

    def forecast(self, ahead: Any, contact: Any) -> Forecast:
        return self.joint().forecast(ahead, contact)

    def predict(self, times: Floats) -> Floats:
        values = at_place(self.likelihood.bounds, self.place)
        return self.likelihood.means(values, Reports(times, self.likelihood.observe))

    def bootstrap(self, **arguments: Any) -> Any:
        from sojourn.studies.fitting.bootstrap import bootstrap

        return bootstrap(self, **arguments)


def _band(surface: Surface, place: Floats) -> tuple[Floats, Floats]:
    """Where 95% of counts should fall. Doubt about the mean is added to the noise's variance."""
    spread, slopes = covariance(surface, place)
    means = surface.means(place)
    assert means is not None
    doubt = ((slopes @ spread) * slopes).sum(axis=1) / np.maximum(means, 1e-3) ** 2
    dispersions = 1 / np.maximum(1 / surface.dispersion(place) + np.minimum(doubt, 1), 1e-300)
    return noises.quantile(0.025, means, dispersions), noises.quantile(0.975, means, dispersions)


def _settings(likelihood: Likelihood) -> dict[str, Any]:
    reporting, dispersion = likelihood.reporting, likelihood.dispersion
    return {
        "size": likelihood.size,
        "observe": likelihood.observe,
        "noise": likelihood.noise,
        "reporting": None if reporting in (1, "reporting") else reporting,
        "delay": likelihood.delay,
        "dispersion": None if dispersion in (math.inf, "dispersion") else dispersion,
        "bounds": likelihood.bounds,
    } | ({"runs": likelihood.sampling.runs} if likelihood.sampling else {})
