"""What `side_by_side` returns."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sojourn.results import plotting
from sojourn.results.base import Result
from sojourn.results.manifest import Columns, Variables
from sojourn.results.outcomes import OutcomeCases
from sojourn.results.plain import cut, label_array, readable
from sojourn.results.solution import Solution
from sojourn.support.arrays import Floats
from sojourn.support.notebook import html_table

_COLOURS = 10  # in Matplotlib's cycle; further scenarios are dashed
_PANEL_HEIGHT = 0.6  # of the figure's, for each panel after the first


class SideBySide(Result, stored_as="SideBySide"):
    """Named scenarios, solved. Its table has a row for each, and `result[name]` is its `Solution`.

    The columns are `peak`, `peak_time`, `final_size` or with waning `infections_per_person`, and
    for each outcome `NAME_peak`, `NAME_peak_time` and `NAME_total`. With `start`, each time has
    its date beside it. A figure that a scenario does not have is NaN.

    Attributes:
        names: The scenarios' names, in the order given.
        solutions: Their solutions, in that order.
    """

    names: tuple[str, ...]
    solutions: tuple[Solution, ...]

    def __getitem__(self, name: str) -> Solution:
        return dict(zip(self.names, self.solutions, strict=True))[name]

    def __iter__(self) -> Any:
        return iter(self.names)

    def in_people(self, size: int | None = None) -> "SideBySide":
        """The same with numbers of people for fractions. `size` is as in `Solution.in_people`."""
        return self._with(solutions=tuple(one.in_people(size) for one in self.solutions))

    def __repr__(self) -> str:
        return f"SideBySide({', '.join(map(cut, self.names))})"

    def __str__(self) -> str:
        lines = [["", *map(cut, self.names)], *self._lines()]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        table = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
        return "\n\n".join(["\n".join(table), *self._notes()])

    def _repr_html_(self) -> str:
        header = ["", *map(cut, self.names)]
        return html_table(self._unit(), self._lines(), header=header, notes=self._notes())

    def _lines(self) -> list[list[str]]:
        """For reading, a line for each figure: there are usually more of them than scenarios."""
        figures = self._figures()
        for name in [name.removesuffix("_total") for name in figures if name.endswith("_total")]:
            if np.array_equal(figures[f"{name}_peak"], figures[f"{name}_total"], equal_nan=True):
                for figure in ("peak", "peak_time", "peak_date"):  # as with deaths, none has ended
                    figures.pop(f"{name}_{figure}", None)
        return [
            [cut(name.replace("_", " ")), *map(_cell, column.tolist())]
            for name, column in figures.items()
        ]

    def _figures(self) -> Columns:
        rows = [_figures_of(one) for one in self.solutions]
        own = ("peak", "peak_time", "peak_date", "final_size", "infections_per_person")
        found = dict.fromkeys(name for row in rows for name in row)
        return {
            name: label_array(row.get(name) or "" for row in rows)
            if name.endswith("peak_date")
            else np.array([row.get(name, np.nan) for row in rows], dtype=float)
            for name in dict.fromkeys([*(name for name in own if name in found), *found])
        }

    def _facts(self) -> dict[str, Any]:
        return {
            name: dict(zip(self.names, column.tolist(), strict=True))
            for name, column in self._figures().items()
        }

    def _notes(self) -> tuple[str, ...]:
        return tuple(
            f"{cut(name)}: {note}"
            for name, one in zip(self.names, self.solutions, strict=True)
            for note in one._notes()
        )

    def _settings(self) -> dict[str, Any]:
        first, *others = (one._shown_by() for one in self.solutions)
        return {key: one for key, one in first.items() if all(o[key] == one for o in others)}

    def _unit(self) -> str:
        return "people" if self.solutions[0]._counts_people() else "fraction of the population"

    def _columns(self) -> Columns:
        return {"scenario": label_array(self.names)} | self._figures()

    def _variables(self) -> Variables:
        return {name: (("scenario",), column) for name, column in self._columns().items()}

    def _compose(self, figure: "plotting.Figure") -> "plotting.Axes":
        outcomes = list(
            dict.fromkeys(name for one in self.solutions for name in one.outcomes or ())
        )
        figure.set_figheight((1 + _PANEL_HEIGHT * len(outcomes)) * figure.get_figheight())
        axes = figure.subplots(1 + len(outcomes), sharex=True, squeeze=False)[:, 0]
        self._draw(axes[0])
        for ax, name in zip(axes[1:], outcomes, strict=True):
            self._draw_outcome(ax, name)
        for ax in axes[:-1]:
            ax.set_xlabel("")
        return axes[0]

    def _draw(self, ax: "plotting.Axes") -> None:
        self._draw_each(ax, "infectious", lambda one: one.I)

    def _draw_outcome(self, ax: "plotting.Axes", name: str) -> None:
        def occupancy(solution: Solution) -> Floats | None:
            outcome = (solution.outcomes or {}).get(name)
            return None if outcome is None else outcome.occupancy

        self._draw_each(ax, name, occupancy)
        ax.get_legend().remove()  # type: ignore[union-attr]

    def _draw_each(
        self, ax: "plotting.Axes", title: str, curve_of: Callable[[Solution], Floats | None]
    ) -> None:
        starts = [start for one in self.solutions if (start := one._start_date())]
        first = min(starts, default=None)
        with plotting.shown_as(ax, first, self.solutions[0]._counts_people()):
            for at, (name, one) in enumerate(zip(self.names, self.solutions, strict=True)):
                if (curve := curve_of(one)) is None:
                    continue
                t = one.t + ((starts[at] - first).total_seconds() / 86_400 if first else 0)
                shown = plotting.active_count(t, curve) if one._chose_times else t.size
                (line,) = ax.plot(
                    t[:shown],
                    curve[:shown],
                    color=f"C{at % _COLOURS}",
                    linestyle="-" if at < _COLOURS else "--",
                    linewidth=2,
                    marker="o" if t.size == 1 else None,
                    label=plotting.literal(name),
                )
                line.set_data(t, curve)  # the flat tail does not widen the axes
            ax.set_title(plotting.literal(title), loc="left", fontsize="medium")
            plotting.finish_in_time(ax)


def _figures_of(solution: Solution) -> dict[str, Any]:
    size = "final_size" if solution.infections_per_person is None else "infections_per_person"
    figures = _peak_of(solution) | solution._named(size)
    for name, outcome in (solution.outcomes or {}).items():
        own = _peak_of(outcome) | {"total": outcome.total}
        figures |= {f"{name}_{figure}": value for figure, value in own.items()}
    return figures


def _peak_of(curves: Solution | OutcomeCases) -> dict[str, Any]:
    peak = curves._named("peak", "peak_time")
    return peak | curves._dated_facts(peak)


def _cell(value: object) -> str:
    return "none" if value != value or value == "" else readable(value)
