"""What a joint fit is given, checked and put in one form: a `Series` for each set of counts."""

import datetime as dt
import math
import re
from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from sojourn.io.cases import Cases, as_choice
from sojourn.model.names import Form
from sojourn.results.solution import Solution
from sojourn.studies.fitting import likelihood as single
from sojourn.studies.fitting.parameters import Bounds, as_range, taken_by
from sojourn.studies.fitting.reports import Reports
from sojourn.support import checks, days, text
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError, brief, suggest
from sojourn.times.law import Law
from sojourn.times.waiting_time import law_of

MOST_SERIES = 200
#: What may differ between series, with each one's default.
BY_SERIES = {"observe": "incidence", "noise": "poisson", "weekdays": False}
BY_SERIES |= dict.fromkeys(("reporting", "delay", "dispersion"))

_OBSERVABLE = re.compile(r"(?:(.+)\.)?(incidence|prevalence|occupancy|cumulative)(?:\[(.+)\])?")


class Observable(NamedTuple):
    """As in "incidence", "hospital.occupancy" or "prevalence[65+]"."""

    outcome: str | None
    curve: str
    group: str | None

    def of(self, solution: Solution) -> Floats:
        """As a fraction of everyone, and for incidence as a running total. Time 0 comes first."""
        groups, row = solution.groups, 0
        if self.group is not None:
            names = [] if groups is None else list(map(str, groups.names))
            row = names.index(_among("group", self.group, names))
        if self.outcome is not None:
            cases = (found := solution.outcomes or {})[_among("outcome", self.outcome, found)]
            name = "occupancy" if self.curve == "occupancy" else "cumulative"
            curve = getattr(cases, name if self.group is None else f"group_{name}")
        elif self.curve == "prevalence":
            curve = solution.I if self.group is None else groups.I  # type: ignore[union-attr]
        elif groups is None or self.group is None:
            curve = np.cumsum(solution.incidence)
        else:
            curve = groups.S[:, :1] - groups.S if groups._infections is None else groups._infections
        return curve if groups is None or self.group is None else curve[row] * groups.sizes[row]


def _among(kind: str, name: str, names: Any) -> str:
    if name not in names:
        hint = suggest(name, names) if names else f"The model has no {kind}s."
        raise single.WrongModel(f"observe names the {kind} {brief(name)}, which is not one. {hint}")
    return name


class Series:
    """One set of counts, and how it is observed.

    Its `reporting` and `dispersion` are numbers or names. It adds new names to `bounds`.
    """

    def __init__(
        self, name: str, times: Floats, counts: Floats, how: Mapping[str, Any], bounds: Bounds
    ) -> None:
        self.name, self.observe, self.noise = name, how["observe"], how["noise"]
        found = _OBSERVABLE.fullmatch(self.observe) if isinstance(self.observe, str) else None
        if not found or found[2] == ("occupancy" if found[1] is None else "prevalence"):
            raise InputError(
                f"observe cannot be {brief(self.observe)}. Give 'incidence' or 'prevalence', or a "
                "curve of an outcome such as 'hospital.occupancy'. Add [group] for one group."
            )
        self.observable = Observable(*found.groups())
        self.is_flow = found[2] == "incidence"
        self.times, self.counts = self._bounded(times, counts)
        self.known = ~np.isnan(self.counts)
        self.reports = Reports(self.times, "incidence" if self.is_flow else "prevalence")
        self.has_weekdays = bool(how["weekdays"])
        self.reporting = self._free("reporting", how["reporting"], 1.0, bounds)
        ends = bounds[self.reporting] if isinstance(self.reporting, str) else (self.reporting,)
        if not max(checks.probability("reporting", end) for end in ends):
            raise InputError("reporting is the fraction of cases reported, so it must be above 0.")
        self.dispersion: float | str = math.inf
        if as_choice("noise", self.noise, single.NOISES) != "poisson":
            given = how["dispersion"]
            self.dispersion = self._free("dispersion", given, single.DISPERSION_BOUNDS, bounds)
            least = (
                bounds[self.dispersion][0] if isinstance(self.dispersion, str) else self.dispersion
            )
            checks.positive("dispersion", least)
        elif how["dispersion"] not in (None, math.inf):
            raise InputError("dispersion needs noise='negative-binomial'.")
        self.delay, self.delay_names = how["delay"], list[str]()
        self._delay_at = self._read_delay(how["delay"], bounds)

    @property
    def step(self) -> float:
        """The usual time between counts."""
        gaps = np.diff(self.times)
        return float(np.median(gaps)) if gaps.size else float(self.times[0]) or 1.0

    @property
    def how(self) -> dict[str, Any]:
        """The arguments that give it again."""
        given = {name: getattr(self, name) for name in BY_SERIES if name != "weekdays"}
        return given | {"weekdays": self.has_weekdays}

    def delay_at(self, values: Mapping[str, float]) -> Law | None:
        if not self.delay_names:
            return self._delay_at
        own = {name: values[name] for name in self.delay_names}
        if isinstance(self._delay_at, Form):
            return law_of(single.as_delay(self._delay_at.at("delay", own, set())))
        return law_of(single.as_delay(self._delay_at(**own)))

    def fractions(self, solution: Solution, delay: Law | None) -> Floats:
        curve = self.observable.of(solution)[np.searchsorted(solution.t, self.reports.needs(delay))]
        seen = SimpleNamespace(I=curve, incidence=np.diff(curve, prepend=0.0))
        return self.reports.fractions(seen, delay)

    def _bounded(self, times: Floats, counts: Floats) -> tuple[Floats, Floats]:
        """A first count of new cases covers one usual step, and not all the time before it."""
        if not self.is_flow or np.isnan(counts[0]) or not (times[0] or counts[0]):
            return times, counts
        if not times[0]:
            raise InputError(
                f"{self.name or 'counts'} has new cases at time 0, but each count covers the "
                "interval that ends at its time. Put time 0 earlier, or make that count NaN."
            )
        if times.size < 2 or (before := times[0] - np.median(np.diff(times))) <= 0:
            return times, counts
        return np.append(before, times), np.append(np.nan, counts)

    def _free(self, what: str, given: Any, default: Any, bounds: Bounds) -> float | str:
        own = f"{what}_{self.name}" if self.name else what
        given = (own if own in bounds else default) if given is None else given
        if isinstance(given, str):
            if given not in bounds:
                hint = suggest(given, bounds)
                raise InputError(f"{what} names {brief(given)}, which is not in bounds. {hint}")
            return given
        if np.ndim(given) == 0:
            return checks.number(what, given)
        if own in bounds:
            raise InputError(f"{own} has a range both in bounds and in {what}; keep one.")
        bounds[own] = as_range(what, given)
        return own

    def _read_delay(self, delay: Any, bounds: Bounds) -> Any:
        if callable(delay) and not hasattr(delay, "cdf"):
            self.delay_names = taken_by("delay", delay, bounds, (), 0)
            return delay if self.delay_names else law_of(single.as_delay(delay()))
        if isinstance(delay, str):
            used: set[str] = set()
            (form := Form(text.parse(delay), None)).at("delay", dict.fromkeys(bounds, 1), used)
            if names := [name for name in bounds if name in used]:
                self.delay_names = names
                return form
        return None if delay is None else law_of(single.as_delay(delay))


def series_of(given: Mapping[str, Any], bounds: Bounds, start: dt.datetime | None) -> list[Series]:
    """`given` has `times`, `counts` and what `BY_SERIES` names, each once or as a mapping."""
    counts = given["counts"]
    if hasattr(counts, "columns"):  # a table with a column for each series
        counts = dict(counts.items())
    named = (
        {str(k): one for k, one in counts.items()} if isinstance(counts, Mapping) else {"": counts}
    )
    if not 0 < len(named) <= MOST_SERIES:
        raise InputError(f"counts has {len(named):,} series. Give from 1 to {MOST_SERIES}.")
    each = {what: _by_name(what, given[what], named) for what in ("times", *BY_SERIES)}
    found = []
    for name, one in named.items():
        how = {what: each[what](name, default) for what, default in BY_SERIES.items()}
        if not isinstance(given["dispersion"], Mapping) and how["noise"] == "poisson":
            how["dispersion"] = how["dispersion"] if len(set(_noises(each, named))) == 1 else None
        try:
            found.append(Series(name, *dated(each["times"](name, None), one, start), how, bounds))
        except InputError as error:
            raise InputError(f"In the series {brief(name)}: {error}" if name else error) from None
    _check_weekdays(found, isinstance(given["weekdays"], Mapping))
    return found


def _noises(each: Mapping[str, Callable[..., Any]], names: Any) -> list[str]:
    return [str(each["noise"](name, "poisson")) for name in names]


def _by_name(what: str, given: Any, names: Any) -> Callable[[str, Any], Any]:
    if not isinstance(given, Mapping):
        return lambda name, default: given
    by_name = {str(name): one for name, one in given.items()}
    for name in by_name.keys() - names.keys():
        hint = "Give counts as a mapping too." if "" in names else suggest(name, names)
        raise InputError(f"{brief(name)}, in {what}, is not a series of counts. {hint}")
    return by_name.get


def _check_weekdays(series: list[Series], is_by_name: bool) -> None:
    """One `True` for all means the daily series of new cases, or if there are none, the daily."""
    asked = [one for one in series if one.has_weekdays]
    daily = [one for one in asked if one.step == 1]
    if asked and (not daily or (is_by_name and daily != asked)):
        raise InputError("weekdays needs daily counts, whose times are 1 apart.")
    chosen = daily if is_by_name else [one for one in daily if one.is_flow] or daily
    for one in asked:
        one.has_weekdays = one in chosen


def dated(times: Any, counts: Any, start: dt.datetime | None) -> tuple[Floats, Floats]:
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
    if np.ndim(times) == 1 and len(times) and days.is_date(first := next(iter(times))):
        times = [days.day_of("times", one, start) for one in times]
        if times[0] < 0:
            raise InputError(f"The counts begin on {first}, before start. Put start earlier.")
    times = checks.output_times(times)
    return times, single.as_counts(counts, times)
