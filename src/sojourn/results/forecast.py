"""What `Fit.forecast` returns."""

import pkgutil
from datetime import datetime
from typing import Any

import numpy as np

from sojourn.results import plotting
from sojourn.results import series as parts
from sojourn.results.base import Result
from sojourn.results.manifest import Columns, Variables
from sojourn.results.plain import cut
from sojourn.results.series import Band, FittedSeries
from sojourn.support import days
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError, brief, suggest

_WEEK = 7.0
# The interval score's weight on a miss, for a 95% band (Gneiting and Raftery, JASA 102, 2007).
_MISS = 2 / 0.05


class Forecast(Result, stored_as="Forecast"):
    """The counts to come. With one series, `t`, `expected`, `low` and `high` are its own.

    Attributes:
        series: By name, after the last count. A single series has the name "".
        past: The same up to the last count.
        Rt: Over both.
    """

    series: dict[str, FittedSeries]
    past: dict[str, FittedSeries]
    Rt: Band | None
    settings: dict[str, Any]

    def __getattr__(self, name: str) -> Any:
        if name not in ("t", "expected", "low", "high"):
            raise AttributeError(f"A Forecast has no {name!r}.")
        each = {key: getattr(one, name) for key, one in self.series.items()}
        return each.get("", each)

    def score(self, times: object, counts: object) -> dict[str, Any]:
        """How it did on the counts that fall on its times. They are given as `fit` takes them.

        Returns, by series if they have names, the number of `counts`, the mean absolute `error`,
        the share that the band `covered`, the mean `interval_score`, and the `baseline_error` of
        carrying the last week's growth forward. Lower errors and scores are better.
        """
        read = pkgutil.resolve_name("sojourn.studies.fitting.fitted:held_out")
        scores = {}
        for name, (when, seen) in read(times, counts, self._start_date()).items():
            if name not in self.series:
                hint = suggest(name, self.series) if name else "Give them as a mapping by name."
                raise InputError(f"The forecast has no series {brief(name)} to score. {hint}")
            one = self.series[name]
            is_same = np.isclose(one.t[:, None], when, rtol=0, atol=1e-6) & np.isfinite(seen)
            at, theirs = np.nonzero(is_same)
            if not at.size:
                raise InputError(f"No count of {name or 'counts'} falls on the forecast's times.")
            seen, low, high = seen[theirs], one.low[at], one.high[at]
            missed = np.maximum(low - seen, 0) + np.maximum(seen - high, 0)
            scores[name] = {
                "counts": at.size,
                "error": float(np.abs(one.expected[at] - seen).mean()),
                "covered": float((missed == 0).mean()),
                "interval_score": float((high - low + _MISS * missed).mean()),
                "baseline_error": float(np.abs(_carried(self.past[name], one.t[at]) - seen).mean()),
            }
        return scores.get("", scores)

    def _start_date(self) -> datetime | None:
        return days.as_date("start", given) if (given := self.settings.get("start")) else None

    def _facts(self) -> dict[str, Any]:
        ends = ("t", "expected", "low", "high")
        return {
            "last": {
                name or "counts": {end: getattr(one, end)[-1] for end in ends}
                for name, one in self.series.items()
                if one.t.size
            }
        }

    def _rows(self) -> list[tuple[str, str]]:
        start = self._start_date()
        rows = [
            (
                f"{cut(name)} at {days.shown(one['t'], start)}",
                f"{one['expected']:,.0f} (95% band {one['low']:,.0f} to {one['high']:,.0f})",
            )
            for name, one in self._facts()["last"].items()
        ]
        empty = (name or "counts" for name, one in self.series.items() if not one.t.size)
        return rows + [(cut(name), "none is due in this time") for name in empty]

    def _columns(self) -> Columns:
        table = parts.long_table(self.series, None, self.settings.get("start"))
        return {name: column for name, column in table.items() if name != "counts"}

    def _variables(self) -> Variables:
        return parts.by_row(self._columns())

    def _compose(self, figure: "plotting.Figure") -> "plotting.Axes":
        return parts.compose(figure, [self.past, self.series], self.Rt, self.settings.get("start"))

    def _draw(self, ax: "plotting.Axes") -> None:
        """One axes has room for the first series alone."""
        parts.draw(ax, [self.past, self.series], next(iter(self.series)))
        ax.set_xlabel(parts.time_label(self.settings.get("start")))


def _carried(past: FittedSeries, times: Floats) -> Floats:
    """Each time's count of a week before, times the growth over the last week. A level, such as
    occupancy, goes on from its last count. NaN if there is too little to go on."""
    t, counts = past.t[np.isfinite(past.counts)], past.counts[np.isfinite(past.counts)] + 0.5
    week = max(_WEEK, float(np.median(np.diff(t)))) if t.size > 1 else _WEEK
    if "incidence" not in past.observe:
        growth = counts[-1] / np.interp(t[-1] - week, t, counts, left=np.nan)
        return counts[-1] * growth ** ((times - t[-1]) / week) - 0.5
    latest, before = t > t[-1] - week, (t <= t[-1] - week) & (t > t[-1] - 2 * week)
    growth = counts[latest].mean() / counts[before].mean() if before.any() else np.nan
    weeks = np.ceil((times - t[-1]) / week - 1e-9)
    return np.interp(times - week * weeks, t, counts) * growth**weeks - 0.5
