"""What `fit` returns for named series, an outcome or a group, weekdays or estimated contact."""

from typing import Any

import numpy as np

from sojourn.results import plotting
from sojourn.results import series as parts
from sojourn.results.fit import Fit
from sojourn.results.manifest import Columns, Variables
from sojourn.results.nodes import pilot_rows
from sojourn.results.plain import cut, readable
from sojourn.results.series import Band, FittedSeries
from sojourn.support import days


class JointFit(Fit, stored_as="JointFit"):
    """With named series, `t`, `counts`, `expected`, `low` and `high` are mappings by name.

    With several series, weekdays or estimated contact, its intervals are from the normal
    approximation, on the log scale where the bounds are positive.

    Attributes:
        series: Each series beside its fit, with any effects of weekdays.
        Rt: With its band, where the model gives it.
        contact: The factor from each time on, if it was estimated.
        smoothing: The usual change in its log from one interval to the next.
        freedom: The effective number of parameters, which `aic` counts.
        solves: How many the fit took.
    """

    series: dict[str, FittedSeries]
    Rt: Band | None
    contact: Band | None
    smoothing: float | None
    freedom: float
    solves: int

    @property
    def aic(self) -> float:
        return 2 * self.freedom - 2 * self.log_likelihood

    def predict(self, times: object = None) -> Any:
        """The expected counts at `times`, by default the data's; by name if the series have names.

        For incidence, each covers the interval since the time before it. The first is from time 0,
        unless it is at the time of the first count.
        """
        if times is not None:
            return self._live("predict").predict(times)
        each = {name: one.expected.copy() for name, one in self.series.items()}
        return each.get("", each)

    def _facts(self) -> dict[str, Any]:
        facts = super()._facts() | self._named("smoothing", "solves")
        facts["weekdays"] = {
            n: one.weekdays for n, one in self.series.items() if one.weekdays is not None
        }
        return facts | {"latest_Rt": self.Rt and self.Rt._facts()}

    def _observations(self) -> int:
        return sum(int(np.isfinite(one.counts).sum()) for one in self.series.values())

    def _rows(self) -> list[tuple[str, str]]:
        rows, start = self._parameter_rows(), self.settings.get("start")
        origin = days.as_date("start", start) if start else None
        for name, one in self.series.items():
            if one.weekdays is not None:
                effects = " ".join(f"{effect:.2f}" for effect in one.weekdays)
                title = f"weekdays, {cut(name)}" if name else "weekdays"
                rows.append((title, f"{effects}, from {'Monday' if start else 'time 0'}"))
        if self.smoothing is not None:
            rows.append(("smoothing", readable(self.smoothing)))
        if (Rt := self.Rt) is not None:
            at = max(int(np.searchsorted(Rt.t, Rt.informed_until or np.inf)) - 1, 0)
            span = f"{Rt.estimate[at]:.3g} (95% interval {Rt.low[at]:.3g} to {Rt.high[at]:.3g})"
            rows.append((f"Rt at {days.shown(Rt.t[at], origin)}", span))
        return [
            *rows,
            ("counts", f"{self._observations():,} in {len(self.series)} series"),
            ("log-likelihood", f"{self.log_likelihood:.4f}"),
            ("AIC", f"{self.aic:.2f}"),
            ("solves", f"{self.solves:,}"),
            *pilot_rows(self.solution.simulated_final_size, self.solution.bias),
        ]

    def _columns(self) -> Columns:
        return parts.long_table(self.series, self.Rt, self.settings.get("start"))

    def _variables(self) -> Variables:
        return parts.by_row(self._columns()) | self._parameter_variables()

    def _compose(self, figure: "plotting.Figure") -> "plotting.Axes":
        return parts.compose(figure, [self.series], self.Rt, self.settings.get("start"))

    def _draw(self, ax: "plotting.Axes") -> None:
        """One axes has room for the first series alone."""
        parts.draw(ax, [self.series], next(iter(self.series)))
        ax.set_xlabel(parts.time_label(self.settings.get("start")))
