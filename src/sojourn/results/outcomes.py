"""What follows infection: how many have begun each outcome, and how many are in it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sojourn.results import plotting
from sojourn.results.manifest import Columns, Variables
from sojourn.results.plain import cut, label_array, readable
from sojourn.results.timed import TimedPart
from sojourn.support.arrays import Floats

CURVES = ("incidence", "cumulative", "occupancy")
_LAZY = ("cumulative", "occupancy", "peak", "peak_time", "group_cumulative", "group_occupancy")


class OutcomeCases(TimedPart, stored_as="OutcomeCases", deferrable=_LAZY):
    """One outcome, as fractions of the population. From a simulation, arrays are first by run.

    Attributes:
        cumulative: Those in whom it has begun by each of the times `t`.
        occupancy: Those in whom it has begun and not yet ended.
        peak: The largest occupancy up to the last time. From runs, that of their mean.
        peak_time: When it is reached.
        group_cumulative, group_occupancy: As fractions of each group, by group and time.
    """

    _FRACTIONS = ("cumulative", "occupancy", "peak")
    _GROUP_FRACTIONS = ("group_cumulative", "group_occupancy")

    t: Floats
    cumulative: Floats
    occupancy: Floats
    peak: float
    peak_time: float
    group_cumulative: Floats | None = None
    group_occupancy: Floats | None = None

    @property
    def incidence(self) -> Floats:
        """Those in whom it begins in the interval that ends at each time, the first from 0 on."""
        return np.diff(self.cumulative, prepend=0.0)

    @property
    def group_incidence(self) -> Floats | None:
        by_group = self.group_cumulative
        return None if by_group is None else np.diff(by_group, prepend=0.0)

    @property
    def total(self) -> float:
        """Those in whom it has begun by the last time. From runs, their mean."""
        return float(self.cumulative[..., -1].mean())

    def _facts(self) -> dict[str, Any]:
        return self._named("total", "peak", "peak_time") | {"t_max": self.t[-1]}

    def _columns(self) -> Columns:
        curves = {name: getattr(self, name).ravel() for name in CURVES}
        return {"t": np.resize(self.t, self.cumulative.size), **curves}

    def _variables(self) -> Variables:
        axes = ("run", "t")[-self.cumulative.ndim :]
        return {"t": (("t",), self.t), **{name: (axes, getattr(self, name)) for name in CURVES}}

    def _draw(self, ax: "plotting.Axes") -> None:
        draw_outcomes(ax, {"this outcome": self})


ByName = Mapping[str, OutcomeCases] | None


def outcome_facts(outcomes: ByName) -> dict[str, Any]:
    return {
        f"outcome_{fact}": {name: getattr(one, fact) for name, one in outcomes.items()}
        for fact in ("total", "peak", "peak_time")
        if outcomes
    }


def outcome_rows(outcomes: ByName) -> list[tuple[str, str]]:
    rows = []
    for name, one in (outcomes or {}).items():
        shown = f"{readable(one.total)} by {one._at(one.t[-1])}"
        if not np.array_equal(one.occupancy, one.cumulative):
            shown += f", at most {readable(one.peak)} at once ({one._at(one.peak_time)})"
        rows.append((cut(name), shown))
    return rows


def outcome_columns(outcomes: ByName) -> Columns:
    return {
        f"{name}_{curve}": getattr(one, curve).ravel()
        for name, one in (outcomes or {}).items()
        for curve in CURVES
    }


def outcome_variables(outcomes: ByName) -> Variables:
    if not outcomes:
        return {}
    each = list(outcomes.values())
    axes = ("outcome", *("run", "t")[-each[0].cumulative.ndim :])
    variables: Variables = {"outcome": (("outcome",), label_array(outcomes))}
    for curve in CURVES:
        variables[f"outcome_{curve}"] = (axes, np.array([getattr(one, curve) for one in each]))
        if each[0].group_cumulative is not None:
            by_group = np.array([getattr(one, f"group_{curve}") for one in each])
            variables[f"outcome_group_{curve}"] = ((*axes[:-1], "group", "t"), by_group)
    return variables


def draw_outcomes(
    ax: "plotting.Axes",
    outcomes: Mapping[str, OutcomeCases],
    shown: int | None = None,
) -> None:
    """Each one's occupancy. Of runs, their mean, within the 5th to 95th percentile."""
    for at, (name, one) in enumerate(outcomes.items()):
        t, runs = one.t[:shown], np.atleast_2d(one.occupancy)[:, :shown]
        label = plotting.literal(name)
        ax.plot(t, runs.mean(axis=0), color=f"C{at}", label=label)
        if len(runs) > 1:
            plotting.band(ax, t, *np.quantile(runs, (0.05, 0.95), axis=0), colour=f"C{at}")
    plotting.finish_in_time(ax, ylabel="fraction in each outcome")
