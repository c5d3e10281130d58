"""The parts of a fit to several series and of a forecast: counts beside a mean, and bands."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sojourn.results import plotting
from sojourn.results.base import Result
from sojourn.results.manifest import Columns, Variables
from sojourn.results.plain import label_array
from sojourn.support import days
from sojourn.support.arrays import Floats

_CURVES = ("counts", "expected", "low", "high")
FITTED, FORESEEN = plotting.COLOURS["I"], plotting.COLOURS["S"]


class FittedSeries(Result, stored_as="FittedSeries"):
    """One series of counts, and what the model expects of it.

    Attributes:
        low, high: The band in which 95% of counts should fall.
        weekdays: The factor on each day, from Monday or, with no `start`, from time 0.
    """

    observe: str
    t: Floats
    counts: Floats
    expected: Floats
    low: Floats
    high: Floats
    weekdays: Floats | None = None

    def _between(self, after: float, until: float) -> "FittedSeries":
        is_kept = (after < self.t) & (self.t <= until)
        return self._with(**{name: one[is_kept] for name, one in self._columns().items()})

    def _facts(self) -> dict[str, Any]:
        return {"observe": self.observe, "points": self.t.size}

    def _columns(self) -> Columns:
        return self._named("t", *_CURVES)

    def _draw(
        self, ax: "plotting.Axes", colour: str = FITTED, label: str = "fit", band: str | None = None
    ) -> None:
        # A first count of new cases that is missing may span any length of time.
        shown = slice(int(np.argmin(np.isnan(self.counts))), None)
        t, size = self.t[shown], 4 if self.t.size < 60 else 2.5
        if np.isfinite(self.counts).any():
            ax.plot(t, self.counts[shown], "o", color="#222222", ms=size, zorder=3, label="counts")
        marker = "o" if t.size == 1 else None
        ax.plot(t, self.expected[shown], color=colour, linewidth=1.6, marker=marker, label=label)
        plotting.band(ax, t, self.low[shown], self.high[shown], colour=colour, label=band)


class Band(Result, stored_as="Band"):
    """An `estimate` over time, with its 95% interval.

    Attributes:
        informed_until: The time from which it rests on too little data, or None.
    """

    t: Floats
    estimate: Floats
    low: Floats
    high: Floats
    informed_until: float | None = None

    def _facts(self) -> dict[str, Any]:
        last = {name: getattr(self, name)[-1] for name in ("t", "estimate", "low", "high")}
        return last | {"informed_until": self.informed_until}

    def _columns(self) -> Columns:
        return self._named("t", "estimate", "low", "high")

    def _draw(self, ax: "plotting.Axes") -> None:
        colour, until = plotting.COLOURS["R"], self.informed_until
        cut = self.t.size if until is None else int(np.searchsorted(self.t, until))
        ax.axhline(1, color=plotting.MARK, linewidth=0.8)
        ax.plot(self.t[:cut], self.estimate[:cut], color=colour, linewidth=1.6)
        if cut < self.t.size:
            late = slice(max(cut - 1, 0), None)
            ax.plot(self.t[late], self.estimate[late], ":", color=colour, label="too little data")
        plotting.band(ax, self.t, self.low, self.high, colour=colour)
        ax.set_ylim(0, min(1.05 * self.high.max(), 2 * self.estimate.max()) or 1)


def long_table(series: Mapping[str, FittedSeries], Rt: Band | None, start: str | None) -> Columns:
    """A row for each series and time. Rt comes last, as a series with no counts."""
    tables = {name or "counts": one._columns() for name, one in series.items()}
    if Rt is not None:
        own = dict(zip(_CURVES, (Rt.t * np.nan, Rt.estimate, Rt.low, Rt.high), strict=True))
        tables["Rt" if "Rt" not in tables else "Rt (fitted)"] = {"t": Rt.t, **own}
    names = np.repeat(label_array(list(tables)), [one["t"].size for one in tables.values()])
    table = {
        name: np.concatenate([one[name] for one in tables.values()]) for name in ("t", *_CURVES)
    }
    if start:
        origin = days.as_date("start", start)
        table = {"date": label_array([days.shown(t, origin) for t in table["t"].tolist()]), **table}
    return {"series": names, **table}


def by_row(table: Columns) -> Variables:
    return {name: (("row",), column) for name, column in table.items()}


def compose(
    figure: "plotting.Figure",
    parts: list[Mapping[str, FittedSeries]],
    Rt: Band | None,
    start: str | None,
) -> "plotting.Axes":
    """A panel for each series, and Rt below. The `parts` are the fit, and any forecast."""
    names = list(parts[0])
    count = len(names) + (Rt is not None)
    figure.set_figheight(max(min(1.9 * count + 0.5, 60), figure.get_figheight()))
    axes = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    for ax, name in zip(axes, names, strict=False):
        draw(ax, parts, name)
        if ax is not axes[0] and (legend := ax.get_legend()):
            legend.remove()
    if Rt is not None:
        Rt._draw(axes[-1])
        plotting.finish(axes[-1], "", "Rt")
    axes[-1].set_xlabel("time")
    plotting.show_as(figure, days.as_date("start", start) if start else None, False)
    return axes[0]


def draw(ax: "plotting.Axes", parts: list[Mapping[str, FittedSeries]], name: str) -> None:
    for part, style in zip(parts, ((FITTED, "fit"), (FORESEEN, "forecast")), strict=False):
        if part[name].t.size:
            part[name]._draw(ax, *style)
    highest = max(np.nanmax([*one[name].counts, *one[name].expected, 1.0]) for one in parts)
    ax.set_ylim(0, min(ax.get_ylim()[1], 2.5 * highest))
    ax.margins(x=0.01)
    plotting.finish(ax, "", plotting.literal(name or parts[0][name].observe))


def time_label(start: object) -> str:
    return plotting.literal(f"days since {start}") if isinstance(start, str) else "time"
