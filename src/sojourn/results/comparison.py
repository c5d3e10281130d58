"""What `compare` returns."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sojourn.results import plotting
from sojourn.results.base import joined, scale_facts, scale_rows, variables_of
from sojourn.results.ensemble import BAND, Ensemble
from sojourn.results.groups import Groups
from sojourn.results.layers import LayerCases
from sojourn.results.manifest import Columns, Variables
from sojourn.results.nodes import ComparedNodes
from sojourn.results.outcomes import CURVES, OutcomeCases
from sojourn.results.plain import cut, readable
from sojourn.results.solution import Solution
from sojourn.results.timed import Timed
from sojourn.support.arrays import Floats

#: Passing the level of `align` by this share of it, all at once, is a jump.
JUMP = 0.05

_MARKERS = 36


class Comparison(Timed, stored_as="Comparison"):
    """A model's `solution` and an `ensemble` of simulated runs, at the same times.

    Its table has the model's curves, the simulated means and the band of simulated prevalence.
    """

    solution: Solution
    ensemble: Ensemble

    @property
    def t(self) -> Floats:
        return self.solution.t

    @property
    def scale(self) -> float | None:
        """The factor on every hazard, if `R0` or `doubling_time` was given."""
        return self.solution.scale

    @property
    def gap(self) -> float:
        """The largest distance between the model's prevalence and the mean simulated one."""
        return float(self._distances().max())

    @property
    def nodes(self) -> ComparedNodes | None:
        """With the per-edge model, each person's `risk` beside their `simulated_risk`."""
        predicted, simulated = self.solution.nodes, self.ensemble.nodes
        if predicted is None or simulated is None:
            return None
        return ComparedNodes(predicted.labels, predicted.risk, simulated_risk=simulated.risk)

    def in_people(self) -> "Comparison":
        """The same with numbers of people for fractions, in arrays, tables and plots."""
        ensemble = self.ensemble.in_people()
        return Comparison(solution=self.solution.in_people(ensemble.size), ensemble=ensemble)

    def __repr__(self) -> str:
        extent = self.ensemble._extent()
        return f"Comparison({self.solution.model} against {extent}, gap {readable(self.gap)})"

    def _distances(self) -> Floats:
        return np.abs(self.solution.I - self.ensemble.I.mean(axis=0))

    def _settings(self) -> dict[str, Any]:
        return self.ensemble.settings

    def _notes(self) -> tuple[str, ...]:
        # The model's note on loops points to compare, whose gap this is.
        notes = [note for note in self.solution._notes() if "compare" not in note]
        if self.solution.clustering:
            notes.append("The model takes the graph for a tree, so loops make it overestimate.")
        level = self.ensemble.settings.get("align")
        whole = self.ensemble.size if self._counts_people() else 1
        if level and self.t[0] == 0 and self.solution.I[0] > (1 + JUMP) * level * whole:
            notes.append(
                "Prevalence jumps past the level, by a different amount in the model and in each "
                "run, so align cannot line them up. Compare from initial instead."
            )
        return tuple(dict.fromkeys((*notes, *self.ensemble._notes())))

    def _facts(self) -> dict[str, Any]:
        solution, runs, simulated = self.solution, self.ensemble.I, self.ensemble._facts()
        noise = runs.std(axis=0, ddof=1).max() / len(runs) ** 0.5 if len(runs) > 1 else None
        facts = {
            "gap": self.gap,
            "gap_time": solution.t[self._distances().argmax()],
            "standard_error": noise,
            "model": solution.model,
            **{name: simulated[name] for name in ("method", "runs", "size", "dropped")},
        }
        modelled = solution._facts()
        parts = ("group_final_size", "layer_cases", "outcome_total", "outcome_peak")
        for name in ("peak", "peak_time", self.ensemble._measure, *parts):
            if name in modelled and name in simulated:
                facts |= {name: modelled[name], f"simulated_{name}": simulated[name]}
        if solution.clustering is not None:
            facts["clustering"] = solution.clustering
        if (nodes := self.nodes) is not None:
            facts["mean_risk_gap"] = np.abs(nodes.risk - nodes.simulated_risk).mean()
        return facts | scale_facts(self.scale)

    def _rows(self) -> list[tuple[str, str]]:
        facts = self.summary()
        shown = {name: readable(value) for name, value in facts.items()}

        def both(modelled: float, simulated: float) -> str:
            return f"{readable(modelled)} in the model, {readable(simulated)} simulated"

        rows = [("model", shown["model"]), *scale_rows(self.scale)]
        rows += [row for row in self.ensemble._rows() if row[0] in ("simulated", "dropped")]
        if "clustering" in facts:
            rows.append(("clustering", shown["clustering"]))
        rows.append(("gap in prevalence", f"{shown['gap']} at {self._at(facts['gap_time'])}"))
        if facts["standard_error"] is not None:
            rows.append(("standard error", f"up to {facts['standard_error']:.2g} in the mean"))
        for name in ("peak", "peak_time", self.ensemble._measure):
            rows.append((name.replace("_", " "), both(facts[name], facts[f"simulated_{name}"])))
        if "peak_date" in facts:
            rows.insert(-1, ("peak date", both(facts["peak_date"], facts["simulated_peak_date"])))
        for group, size in facts.get("group_final_size", {}).items():
            simulated = facts["simulated_group_final_size"][group]
            rows.append((f"final size, {cut(group)}", both(size, simulated)))
        for layer, cases in facts.get("layer_cases", {}).items():
            simulated = facts["simulated_layer_cases"][layer]
            rows.append((f"infected through {cut(layer)}", both(cases, simulated)))
        for fact in ("total", "peak"):
            for name, modelled in facts.get(f"outcome_{fact}", {}).items():
                simulated = facts[f"simulated_outcome_{fact}"][name]
                rows.append((f"{cut(name)}, {fact}", both(modelled, simulated)))
        if "mean_risk_gap" in facts:
            rows.append(("gap in risk", f"{shown['mean_risk_gap']} for the average person"))
        return rows

    def _columns(self) -> Columns:
        low, high = np.quantile(self.ensemble.I, BAND, axis=0)
        columns = {
            **self.solution._named("t", *"SEIR"),
            **{f"simulated_{name}": getattr(self.ensemble, name).mean(axis=0) for name in "SEIR"},
            "simulated_I_low": low,
            "simulated_I_high": high,
        }
        for name, (modelled, simulated) in self._layers().items():
            both = {
                f"incidence_{name}": modelled.incidence,
                f"simulated_incidence_{name}": simulated.incidence.mean(axis=0),
            }
            columns = joined(columns, layer=both)
        for name, (solved, drawn) in self._outcomes().items():
            for curve in CURVES:
                both = {
                    f"{name}_{curve}": getattr(solved, curve),
                    f"simulated_{name}_{curve}": getattr(drawn, curve).mean(axis=0),
                }
                columns = joined(columns, outcome=both)
        return columns

    def _noting(self, *notes: str) -> "Comparison":
        return self._with(
            solution=self.solution._noting(*notes), ensemble=self.ensemble._noting(*notes)
        )

    def _outcomes(self) -> dict[str, tuple[OutcomeCases, OutcomeCases]]:
        modelled, simulated = self.solution.outcomes or {}, self.ensemble.outcomes or {}
        return {name: (modelled[name], simulated[name]) for name in modelled}

    def _layers(self) -> dict[str, tuple[LayerCases, LayerCases]]:
        """Each layer's cases in the model and in the runs."""
        modelled, simulated = self.solution.layers or {}, self.ensemble.layers or {}
        return {name: (modelled[name], simulated[name]) for name in modelled}

    def _variables(self) -> Variables:
        variables = super()._variables() | variables_of(self.nodes, self.solution.groups)
        if self.ensemble.groups is not None:
            simulated = self.ensemble.groups._variables()
            for name in (*"SEIR", "final_size"):
                if f"group_{name}" in simulated:
                    variables[f"simulated_group_{name}"] = simulated[f"group_{name}"]
        return variables

    def _shown(self) -> slice:
        if not self.ensemble._chose_times:
            return slice(None)
        upper = np.quantile(self.ensemble.I, BAND[1], axis=0)
        return slice(plotting.active_count(self.solution.t, self.solution.I, upper))

    def _draw(self, ax: "plotting.Axes") -> None:
        shown, columns = self._shown(), self._columns()
        t, low, high = (
            columns[name][shown] for name in ("t", "simulated_I_low", "simulated_I_high")
        )
        earlier = sum(str(line.get_label()).endswith(" model") for line in ax.lines)
        colour = plotting.COLOURS["ISRE"[earlier % 4]]
        ax.plot(
            t,
            columns["I"][shown],
            color=colour,
            linewidth=2,
            marker="_" if t.size == 1 else None,
            label=f"{self.solution.model} model",
        )
        runs = self.ensemble.runs
        label = f"mean of {runs:,} runs" if runs > 1 else "one run"
        _markers(ax, t, columns["simulated_I"][shown], colour, label)
        plotting.band(ax, t, low, high, colour=colour, label="5th to 95th percentile")
        plotting.mark_contact(ax, self.ensemble.settings.get("contact"), t[-1])
        plotting.finish_in_time(ax, self.ensemble._time_label(), "fraction infectious")
        if not earlier:
            ax.get_legend().set_title(f"gap {float(f'{self.gap:.2g}'):,g}")  # type: ignore[union-attr]

    def _draw_groups(self, ax: "plotting.Axes", modelled: Groups, simulated: Groups) -> None:
        modelled._draw(ax)
        for line, means in zip(list(ax.lines), simulated.I, strict=False):
            shown = slice(np.size(line.get_xdata()))
            _markers(ax, self.t[shown], means[shown], line.get_color(), None)
        ax.set_xlabel(self.ensemble._time_label())

    def _draw_layers(self, ax: "plotting.Axes") -> None:
        shown = self._shown()
        for name, (modelled, simulated) in self._layers().items():
            (line,) = ax.plot(
                self.t[shown], modelled.cumulative[shown], label=plotting.literal(name)
            )
            _markers(ax, self.t[shown], simulated._mean()[shown], line.get_color(), None)
        plotting.finish_in_time(ax, self.ensemble._time_label(), "fraction infected through it")

    def _draw_outcomes(self, ax: "plotting.Axes") -> None:
        for at, (name, (modelled, simulated)) in enumerate(self._outcomes().items()):
            ax.plot(self.t, modelled.occupancy, color=f"C{at}", label=plotting.literal(name))
            _markers(ax, self.t, simulated.occupancy.mean(axis=0), f"C{at}", None)
        plotting.finish_in_time(ax, self.ensemble._time_label(), "fraction in each outcome")

    def _compose(self, figure: "plotting.Figure") -> "plotting.Axes":
        nodes, modelled, simulated = self.nodes, self.solution.groups, self.ensemble.groups
        panels: list[Callable[[Any], None]] = []
        if nodes is not None:
            panels.append(nodes._draw)
        elif modelled is not None and simulated is not None:
            panels.append(lambda ax: self._draw_groups(ax, modelled, simulated))
        if self._layers():
            panels.append(self._draw_layers)
        if self._outcomes():
            panels.append(self._draw_outcomes)
        if not panels:
            return super()._compose(figure)
        figure.set_figwidth((1 + 0.5 * len(panels)) * figure.get_figwidth())
        widths = [1 if nodes is None else 1.5, *[1] * len(panels)]
        ax, *beside = figure.subplots(1, len(widths), width_ratios=widths)
        self._draw(ax)
        for draw, other in zip(panels, beside, strict=True):
            draw(other)
        return ax


def _markers(
    ax: "plotting.Axes", t: Floats, means: Floats, colour: object, label: str | None
) -> None:
    ax.plot(
        t,
        means,
        linestyle="none",
        marker="o",
        markersize=4,
        markevery=max(t.size // _MARKERS, 1),
        markerfacecolor="white",
        markeredgecolor=colour,
        label=label,
    )
