"""Series of counts, checked, and what each is a count of."""

import copy
import datetime as dt
import functools
import math
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from sojourn.io.cases import OBSERVED, Cases, as_choice
from sojourn.model.names import Form
from sojourn.results.ensemble import Ensemble
from sojourn.results.solution import Solution
from sojourn.studies.fitting.parameters import Bounds, Values, WrongModel, as_range, taken_by
from sojourn.studies.fitting.reports import Reports
from sojourn.support import checks, days, text
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError, brief, suggest
from sojourn.times.law import Law
from sojourn.times.parametric import fixed
from sojourn.times.waiting_time import WaitingTime, as_waiting_time, law_of

MOST_SERIES = 200
NOISES = ("poisson", "negative-binomial")
DISPERSION_BOUNDS = (0.01, 1e5)
#: A gap between counts is unusual if it is over this many times the median gap.
LONG_GAP = 1.5

_OBSERVABLE = re.compile(r"(?:(.+)\.)?(incidence|prevalence|occupancy|cumulative)(?:\[(.+)\])?")


class Observing(NamedTuple):
    """The arguments of `fit` that may differ between series, not yet checked."""

    observe: object = "incidence"
    noise: object = "poisson"
    weekdays: object = False
    reporting: object = None
    delay: object = None
    dispersion: object = None


class Observable(NamedTuple):
    """As in "incidence", "hospital.occupancy" or "prevalence[65+]"."""

    outcome: str | None
    curve: str
    group: str | None

    @classmethod
    def named(cls, observe: object) -> "Observable":
        found = _OBSERVABLE.fullmatch(observe) if isinstance(observe, str) else None
        if not found or found[2] == ("occupancy" if found[1] is None else "prevalence"):
            raise InputError(
                f"observe cannot be {brief(observe)}. {suggest(observe, OBSERVED)} It may also be "
                "a curve of an outcome, such as 'hospital.occupancy'. Add [group] for one group."
            )
        return cls(*found.groups())

    def of(self, result: Solution | Ensemble) -> Floats:
        """In a solution or one run, as a fraction of everyone; for incidence, a running total.

        A group's incidence needs the result to begin at time 0.
        """
        cases = None
        if self.outcome is not None:
            cases = (found := result.outcomes or {})[_among("outcome", self.outcome, found)]
        name = "occupancy" if self.curve == "occupancy" else "cumulative"
        if self.group is None:
            if cases is not None:
                return np.ravel(getattr(cases, name))
            return np.ravel(result.I) if self.curve == "prevalence" else np.cumsum(result.incidence)
        names = [] if (groups := result.groups) is None else list(map(str, groups.names))
        row = names.index(_among("group", self.group, names))
        assert groups is not None
        if cases is not None:
            curves = getattr(cases, f"group_{name}").reshape(len(names), -1)
        elif self.curve == "prevalence":
            curves = groups.I
        else:
            curves = (
                groups.S[:, :1] - groups.S if groups._infections is None else groups._infections
            )
        return curves[row] * groups.sizes[row]


def _among(kind: str, name: str, names: Collection[str]) -> str:
    if name not in names:
        hint = suggest(name, names) if names else f"The model has no {kind}s."
        raise WrongModel(f"observe names the {kind} {brief(name)}, which is not one. {hint}")
    return name


class Series:
    """One set of counts, and how it is observed.

    It adds to `bounds` the parameters that it needs, apart from those `taken` by the model.

    Attributes:
        reporting, dispersion: Each a number, or the name of a parameter.
        opens: When the interval of the first count begins.
    """

    def __init__(
        self,
        name: str,
        times: Floats,
        counts: Floats,
        how: Observing,
        bounds: Bounds,
        taken: Collection[str],
    ) -> None:
        self.name, self.has_weekdays = name, bool(how.weekdays)
        self.observable, self.observe = Observable.named(how.observe), str(how.observe)
        self.noise = as_choice("noise", how.noise, NOISES)
        self.is_flow = self.observable.curve == "incidence"
        self._hold(times, counts, _opening(times, counts) if self.is_flow else 0.0)

        self.reporting = self._free("reporting", how.reporting, 1.0, bounds, taken)
        if not max(checks.probability("reporting", end) for end in _ends(self.reporting, bounds)):
            raise InputError("reporting is the fraction of cases reported, so it must be above 0.")
        self.dispersion: float | str = math.inf
        if self.noise != "poisson":
            given = how.dispersion
            self.dispersion = self._free("dispersion", given, DISPERSION_BOUNDS, bounds, taken)
            checks.positive("dispersion", _ends(self.dispersion, bounds)[0])
        elif how.dispersion not in (None, math.inf):
            raise InputError("dispersion needs noise='negative-binomial'.")
        self.delay, self.delay_names = how.delay, list[str]()
        self._delay = self._read_delay(how.delay, bounds)

    def _hold(self, times: Floats, counts: Floats, opens: float) -> None:
        self.times, self.counts, self.known, self.opens = times, counts, ~np.isnan(counts), opens
        self._reports = Reports(np.append(opens, times) if opens else times)

    def at(self, times: Floats, counts: Floats) -> "Series":
        """Observed in the same way. Unless it begins as this does, it opens at time 0."""
        other = copy.copy(self)
        other._hold(times, counts, self.opens if times[0] == self.times[0] else 0.0)
        return other

    @property
    def step(self) -> float:
        """The usual time between counts."""
        gaps = np.diff(self.times)
        return float(np.median(gaps)) if gaps.size else float(self.times[0]) or 1.0

    @property
    def how(self) -> Observing:
        """The arguments that give it again."""
        return Observing(
            self.observe, self.noise, self.has_weekdays, self.reporting, self.delay, self.dispersion
        )

    def delay_at(self, values: Values) -> Law | None:
        if not callable(self._delay):
            return self._delay
        return law_of(as_delay(self._delay(**{name: values[name] for name in self.delay_names})))

    def needs(self, delay: Law | None) -> Floats:
        """The times at which it needs the epidemic's curves."""
        times = self._reports.needs(delay)
        return times if self.observable.group is None else np.union1d(0.0, times)

    def fractions(self, result: Solution | Ensemble, delay: Law | None) -> Floats:
        """The share of everyone in each count, if all were reported."""
        curve, times = self.observable.of(result), self._reports.needs(delay)
        if times.size < curve.size:  # it has those of other series too
            curve = curve[np.searchsorted(result.t, times)]
        seen = self._reports.seen(curve, delay)
        if self.is_flow:
            seen = np.concatenate((seen[:1], seen[1:] - seen[:-1]))
        return np.maximum(seen[-self.times.size :], 0)

    def _free(
        self, what: str, given: object, default: object, bounds: Bounds, taken: Collection[str]
    ) -> float | str:
        own = f"{what}_{self.name}" if self.name else what
        own = f"count_{own}" if own in taken else own
        given = (own if own in bounds else default) if given is None else given
        if isinstance(given, str):
            if given not in bounds:
                hint = suggest(given, bounds)
                raise InputError(f"{what} names {brief(given)}, which is not in bounds. {hint}")
            return given
        if not isinstance(given, (list, tuple)) and not getattr(given, "ndim", 0):
            return checks.number(what, given)
        if own in bounds:
            raise InputError(f"{own} has a range both in bounds and in {what}; keep one.")
        bounds[own] = as_range(what, given)
        return own

    def _read_delay(self, delay: object, bounds: Bounds) -> Law | Callable[..., object] | None:
        """A law or, if the delay has parameters, a function of those."""
        if callable(delay) and not hasattr(delay, "cdf"):
            self.delay_names = taken_by("delay", delay, bounds, (), 0)
            return delay if self.delay_names else law_of(as_delay(delay()))
        if isinstance(delay, str):
            form = Form(text.parse(delay), None)
            if names := [name for name in bounds if name in form.names("delay", bounds)]:
                self.delay_names = names
                return functools.partial(_filled, form)
        return None if delay is None else law_of(as_delay(delay))


def _filled(delay: Form, /, **values: float) -> object:
    return delay.at("delay", values, set())


def _ends(given: float | str, bounds: Bounds) -> tuple[float, float]:
    return bounds[given] if isinstance(given, str) else (given, given)


def _opening(times: Floats, counts: Floats) -> float:
    """A first count of new cases covers one usual step, and not all the time before it."""
    if not times[0] and counts[0] > 0:
        raise InputError(
            f"counts has {counts[0]:g} new cases at time 0, but each count covers the interval "
            "that ends at its time. Put time 0 earlier, as by numbering the times from 1, or make "
            "that count NaN if it is the cases that `initial` stands for."
        )
    if np.isnan(counts[0]) or times.size < 2:
        return 0.0
    step = np.median(gaps := np.diff(times))
    longest = gaps[gaps <= LONG_GAP * step].max()  # months differ a little
    return float(times[0] - step) if times[0] > longest * (1 + 1e-9) else 0.0


def as_delay(delay: object) -> WaitingTime:
    if isinstance(delay, (int, float, np.number)):
        return fixed(checks.non_negative("delay", delay))
    return as_waiting_time("delay", delay)


def series_of(
    times: object,
    counts: object,
    how: Observing,
    bounds: Bounds,
    taken: Collection[str],
    start: dt.datetime | None,
) -> list[Series]:
    """`times`, and each part of `how`, is given once for all or as a mapping by series."""
    named = by_series(counts)
    if not 0 < len(named) <= MOST_SERIES:
        raise InputError(f"counts has {len(named):,} series. Give from 1 to {MOST_SERIES}.")
    parts = [
        _for_each(what, given, named, default)
        for what, given, default in zip(how._fields, how, Observing(), strict=True)
    ]
    each = {name: Observing(*(part[name] for part in parts)) for name in named}
    # One dispersion for all goes to those whose noise has one.
    is_shared = not isinstance(how.dispersion, Mapping)
    is_shared &= any(one.noise != "poisson" for one in each.values())
    found, when = [], _for_each("times", times, named, None)
    for name, own in each.items():
        own = own._replace(dispersion=None) if is_shared and own.noise == "poisson" else own
        try:
            found.append(Series(name, *dated(when[name], named[name], start), own, bounds, taken))
        except InputError as error:
            raise InputError(f"In the series {brief(name)}: {error}" if name else error) from None
    _check_weekdays(found, isinstance(how.weekdays, Mapping))
    return found


def by_series(counts: object) -> dict[str, object]:
    """From a mapping, or a table with a column for each. One without a name is called ""."""
    if isinstance(counts, Mapping) or (hasattr(counts, "columns") and hasattr(counts, "items")):
        return {str(name): one for name, one in counts.items()}
    return {"": counts}


def _for_each(what: str, given: object, names: Collection[str], usual: object) -> dict[str, object]:
    if not isinstance(given, Mapping):
        return dict.fromkeys(names, given)
    by_name = by_series(given)
    for name in by_name.keys() - set(names):
        hint = "Give counts as a mapping too." if "" in names else suggest(name, names)
        raise InputError(f"{brief(name)}, in {what}, is not a series of counts. {hint}")
    return dict.fromkeys(names, usual) | by_name


def _check_weekdays(series: list[Series], is_by_name: bool) -> None:
    """One `True` for all means the daily series of new cases, or if there are none, the daily."""
    asked = [one for one in series if one.has_weekdays]
    daily = [one for one in asked if one.step == 1]
    if asked and (not daily or (is_by_name and daily != asked)):
        raise InputError("weekdays needs daily counts, whose times are 1 apart.")
    chosen = daily if is_by_name else [one for one in daily if one.is_flow] or daily
    for one in asked:
        one.has_weekdays = one in chosen


def dated(times: object, counts: object, start: dt.datetime | None) -> tuple[Floats, Floats]:
    """Times on the model's clock, and counts. Those from `read_cases` or pandas have their own."""
    if isinstance(counts, Cases):
        own = counts.times
        if start is not None and counts.date is not None:  # whatever the hour of the reports
            own = own + (counts.date.date() - start.date()).days
        if (own[~np.isnan(counts.counts)] < 0).any():
            raise InputError("The counts begin before start. Put start earlier, or give first=.")
        is_kept = own >= 0
        times, counts = own[is_kept] if times is None else times, counts.counts[is_kept]
    if (times is None and (times := getattr(counts, "index", None)) is None) or callable(times):
        raise InputError("times is missing. Give one for each count.")
    clock = as_times(times, start)
    return clock, _as_counts(counts, clock)


def as_times(times: Any, start: dt.datetime | None) -> Floats:
    has_dates = np.ndim(times) == 1 and len(times) and days.is_date(first := next(iter(times)))
    if (has_dates and not start) or getattr(getattr(times, "dtype", None), "kind", "") == "m":
        raise InputError(
            "times must be numbers, not dates, unless the model is a Scenario with a start. Give "
            "the days since the epidemic began, such as (dates - start).days, or read the file "
            "with sojourn.read_cases."
        )
    if has_dates:
        times = [days.day_of("times", one, start) for one in times]
        if times[0] < 0:
            raise InputError(f"The counts begin on {first}, before start. Put start earlier.")
    return checks.output_times(times)


def _as_counts(counts: Any, times: Floats) -> Floats:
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
