"""The likelihood of case counts under a model."""

import copy
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from sojourn.io.cases import OBSERVED, as_choice
from sojourn.model.fields import MONTE_CARLO
from sojourn.results.solution import Solution
from sojourn.studies.fitting import noise as noises
from sojourn.studies.fitting.parameters import as_bounds, as_range, taken_by
from sojourn.studies.fitting.reports import Reports
from sojourn.support import checks
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError, brief, suggest
from sojourn.times.law import Law
from sojourn.times.parametric import fixed
from sojourn.times.waiting_time import WaitingTime, as_waiting_time, law_of
from sojourn.verbs.repeating import repeating

Values = Mapping[str, float]

NOISES = ("poisson", "negative-binomial")
DISPERSION_BOUNDS = (0.01, 1e5)


class LogLikelihood:
    """A function of the parameters. It pickles, so a sampler can send it to other processes."""

    def __init__(self, likelihood: "Likelihood") -> None:
        self._likelihood = likelihood

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters, in the order that an array gives them."""
        return self._likelihood.names

    def __call__(self, values: Any = None, /, **named: float) -> float:
        names = self.names
        if values is not None and not isinstance(values, Mapping):
            if (values := np.ravel(values)).size != len(names):
                raise InputError(f"Give one value for each of {names}, not {values.size}.")
            values = dict(zip(names, values.tolist(), strict=True))
        if (given := {**(values or {}), **named}).keys() != set(names):
            raise InputError(f"Give a value for each of {names}, not for {tuple(given)}.")
        return self._likelihood.at(given)

    def __repr__(self) -> str:
        return f"log_likelihood({', '.join(self.names)})"


class FitArguments(NamedTuple):
    """What `fit` and `log_likelihood` are both given, not yet checked."""

    model: Callable[..., Solution]
    times: Any
    counts: Any
    bounds: Any
    size: Any
    observe: Any
    noise: Any
    reporting: Any
    delay: Any
    dispersion: Any

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "FitArguments":
        return cls._make(arguments[name] for name in cls._fields)


@dataclass(frozen=True)
class Sampling:
    """The runs that a monte-carlo model makes for any parameters, on a graph of so many `people`.

    `lattice` keeps what has been solved with them.
    """

    runs: int
    people: int
    replicate: int
    lattice: dict[bytes, Floats | None] = field(default_factory=dict)


class Likelihood:
    """`reporting` and `dispersion` are each a number, or the name of a parameter."""

    sampling: Sampling | None = None

    def __init__(self, given: FitArguments) -> None:
        model, delay = given.model, given.delay
        if not callable(model):
            raise InputError(
                "model must be a function, model(times, **parameters), that returns the result "
                f"of sojourn.solve, not {brief(model)}."
            )
        self.model, self.bounds = model, as_bounds(given.bounds)
        self.size = checks.positive("size", given.size)
        self.observe = as_choice("observe", given.observe, OBSERVED)
        self.noise = as_choice("noise", given.noise, NOISES)
        self.times = _as_times(given.times)
        self.counts = as_counts(given.counts, self.times)
        self.known = ~np.isnan(self.counts)
        self.reports = Reports(self.times, self.observe)
        self._check_counts()

        is_function = callable(delay) and not hasattr(delay, "cdf")
        self.delay = delay if is_function or delay is None else as_delay(delay)
        self._for_delay = taken_by("delay", delay, self.bounds, (), 0) if is_function else []
        others = {"reporting", *self._for_delay}
        others |= {one for one in (given.reporting, given.dispersion) if isinstance(one, str)}
        others |= {"dispersion"} if self.noise != "poisson" and given.dispersion is None else set()
        self._for_model = taken_by("model", model, self.bounds, others, 1)
        self.reporting = self._reporting(given.reporting)
        self.dispersion = self._dispersion(given.dispersion)
        used = {*self._for_model, *self._for_delay, self.reporting, self.dispersion}
        for name in self.bounds:
            if name not in used:
                raise InputError(f"bounds has {name!r}, which the model does not take. Remove it.")
        if not self.bounds:
            raise InputError("bounds is empty. Give (low, high) for each parameter to estimate.")

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.bounds)

    def sampled(self, runs: int, people: int, replicate: int = 0) -> "Likelihood":
        other = copy.copy(self)
        other.sampling = Sampling(runs, people, replicate)
        return other

    def at(self, values: Values) -> float:
        if not all(low <= values[name] <= high for name, (low, high) in self.bounds.items()):
            return -math.inf
        return self.of_means(self.means(values), values)

    def of_means(self, means: Floats, values: Values) -> float:
        known = self.known
        return noises.log_probability(self.counts[known], means[known], self.dispersion_at(values))

    def means(self, values: Values, reports: Reports | None = None) -> Floats:
        """The expected counts, at the data's times or at those of `reports`."""
        reports, delay = reports or self.reports, self.delay_at(values)
        fractions = reports.fractions(self.solve(values, reports.needs(delay)), delay)
        return np.maximum(self.scale_at(values) * fractions, self.least_mean(values))

    def least_mean(self, values: Values) -> float:
        """What no run showed is not impossible: it counts as half a case in all of them."""
        if self.sampling is None:
            return 0.0
        return self.scale_at(values) * 0.5 / (self.sampling.runs * self.sampling.people)

    def solve(self, values: Values, times: Floats) -> Solution:
        """With no pilot, and by monte-carlo with the same runs every time."""
        sampling = self.sampling
        runs, replicate = (sampling.runs, sampling.replicate) if sampling else (None, 0)
        with repeating(pilot=False, runs=runs, replicate=replicate):
            solution = self.as_written(values, times)
        if (solution.model == MONTE_CARLO) != (sampling is not None):
            raise WrongModel("model must use monte-carlo for all parameters, or for none.")
        return solution

    def as_written(self, values: Values, times: Floats) -> Solution:
        return solution_at(self.model, times, {name: values[name] for name in self._for_model})

    def scale_at(self, values: Values) -> float:
        share = values[self.reporting] if isinstance(self.reporting, str) else self.reporting
        return self.size * share

    def dispersion_at(self, values: Values) -> float:
        return values[self.dispersion] if isinstance(self.dispersion, str) else self.dispersion

    def delay_at(self, values: Values) -> Law | None:
        delay = self.delay
        if callable(delay):
            delay = as_delay(delay(**{name: values[name] for name in self._for_delay}))
        return None if delay is None else law_of(delay)

    def _reporting(self, given: Any) -> float | str:
        reporting = self._number_or_parameter("reporting", given, 1.0)
        ends = self.bounds[reporting] if isinstance(reporting, str) else (reporting,)
        if not max(checks.probability("reporting", end) for end in ends):
            raise InputError("reporting is the fraction of cases reported, so it must be above 0.")
        return reporting

    def _dispersion(self, given: Any) -> float | str:
        if self.noise == "poisson":
            if given is not None:
                raise InputError("dispersion needs noise='negative-binomial'.")
            return math.inf
        dispersion = self._number_or_parameter("dispersion", given, DISPERSION_BOUNDS)
        if not isinstance(dispersion, str):
            return checks.positive("dispersion", dispersion)
        checks.positive("the lower bound of dispersion", self.bounds[dispersion][0])
        if dispersion in (*self._for_model, *self._for_delay, self.reporting):
            raise InputError(f"dispersion needs a parameter of its own, not {dispersion!r}.")
        return dispersion

    def _number_or_parameter(self, name: str, given: Any, default: Any) -> float | str:
        if given is None:
            is_offered = name in self.bounds and name not in self._for_model
            given = name if is_offered else default
        if isinstance(given, str):
            if given not in self.bounds:
                raise InputError(
                    f"{name} names {brief(given)}, which is not in bounds. "
                    f"{suggest(given, self.bounds)}"
                )
            return given
        if np.ndim(given) == 0:
            return checks.number(name, given)
        own = f"count_{name}" if name in self.bounds else name
        self.bounds[own] = as_range(name, given)
        return own

    def _check_counts(self) -> None:
        if self.observe == "incidence" and self.times[0] == 0 and self.counts[0] > 0:
            raise InputError(
                f"counts has {self.counts[0]:g} new cases at time 0, but each count covers the "
                "interval that ends at its time, and the first starts at 0. Number the times from "
                "1, or make that count NaN if it is the cases that `initial` stands for."
            )
        if self.noise != "poisson":  # other noise can be this large, so it only gets a warning
            return
        if (largest := np.nanmax(self.counts)) > self.size:
            raise InputError(
                f"counts reach {largest:,g}, but size, the number of people, is {self.size:,g}."
            )
        if excess := self.too_many_cases():
            raise InputError(excess)

    def too_many_cases(self) -> str | None:
        """A complaint, if new cases outnumber the people by more than Poisson noise allows."""
        total = np.nansum(self.counts)
        if self.observe != "incidence" or total <= self.size + 5 * math.sqrt(self.size):
            return None
        return (
            f"counts add up to {total:,.0f} new cases, but size is {self.size:,.0f} people, and "
            "each is infected once. For current cases, set observe to 'prevalence'; for running "
            "totals, fit their rises."
        )


class WrongModel(InputError):
    """A fault in the user's function that no choice of parameters will mend."""


def solution_at(model: Callable[..., Any], times: Floats, values: Mapping[str, Any]) -> Solution:
    solution = model(times.copy(), **values)
    if not isinstance(solution, Solution):
        raise WrongModel(f"model must return the result of sojourn.solve, not {brief(solution)}.")
    if solution._counts_people():
        raise WrongModel("model must return fractions: leave out in_people().")
    if solution.t.size != times.size or solution._chose_times:
        raise WrongModel(
            "model must solve at the times that it is given: pass times=times to sojourn.solve."
        )
    return solution


def as_delay(delay: Any) -> WaitingTime:
    if isinstance(delay, (int, float, np.number)):
        return fixed(checks.non_negative("delay", delay))
    return as_waiting_time("delay", delay)


def _as_times(times: Any) -> Floats:
    if getattr(getattr(times, "dtype", None), "kind", "") in ("M", "m"):
        raise InputError(
            "times must be numbers, not dates. Give the days since the epidemic began, such as "
            "(dates - start).days, or read the file with sojourn.read_cases."
        )
    return checks.output_times(times)


def as_counts(counts: Any, times: Floats) -> Floats:
    """Missing counts, which may be NaN, None, pandas' NA or masked, become NaN."""
    try:
        if hasattr(counts, "isna"):
            counts = counts.to_numpy(np.float64, na_value=np.nan)
        array = np.ma.array(counts, np.float64).filled(np.nan).copy()
    except (TypeError, ValueError):
        raise InputError(f"counts must be a list of numbers, not {brief(counts)}.") from None
    if array.shape != times.shape:
        raise InputError(
            f"counts must have one number for each of the {times.size} times, not the shape "
            f"{array.shape}. Write NaN for a missing count."
        )
    if np.isnan(array).all():
        raise InputError("counts are all missing.")
    checks.non_negatives("counts", np.where(np.isnan(array), 0, array))
    if 0 < np.nanmax(array) < 1:
        raise InputError("counts must be numbers of people, not fractions. Multiply them by size.")
    return array
