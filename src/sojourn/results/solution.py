"""What `solve` returns."""

from collections.abc import Callable
from dataclasses import field
from typing import Any

import numpy as np

from sojourn.results import layers as by_layer
from sojourn.results import outcomes as by_outcome
from sojourn.results import plotting
from sojourn.results.ages import AgeDensities
from sojourn.results.base import CURVES, joined, scale_facts, scale_rows, variables_of
from sojourn.results.groups import Groups
from sojourn.results.layers import LayerCases
from sojourn.results.manifest import Columns, Variables, stored_as
from sojourn.results.nodes import Nodes, WithNodes, pilot_rows
from sojourn.results.outcomes import OutcomeCases
from sojourn.results.plain import readable
from sojourn.results.timed import IN_PEOPLE, Timed
from sojourn.support import checks
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError

_DASHES = ("-", "--", ":", "-.")


class Solution(
    Timed, WithNodes, stored_as="Solution", deferrable=("final_size", "peak", "peak_time", "Rt")
):
    """An epidemic's curves, as fractions of the population at the times `t`.

    Attributes:
        peak: The largest prevalence I from time 0 to the last time, between output times too.
        peak_time: When it is reached.
        final_size: The fraction ever infected, first cases included, once the epidemic is over,
            whether or not `t` goes on that long. Where contact changes, it is computed when
            first read. With waning it is None.
        infections_per_person: With waning, those by the last time, first cases included.
        error: An estimate of the largest error in S, E, I and R. By monte-carlo, a bound that
            holds with 99% confidence.
        variables: The model's own quantities at the times `t`, by name.
        settings: What was solved, under the names of the arguments.
        notes: What a reader of the summary should know.
        nodes: Each person's risk and curves, on a graph.
        groups: Each group's curves, in a population of named groups.
        layers: The infections that each layer causes, by name.
        outcomes: The curves of each of the disease's outcomes, by name.
        ages: The edge-based model's age densities, if they were asked for.
        clustering: The graph's clustering coefficient, if the network was a graph.
        runs: How many the monte-carlo model took.
        simulated_final_size: That of the pilot runs, where they checked the default on a graph.
        bias: The model's final size minus the simulated one.
        Rt: R0 with susceptibility and contact frozen as they are at each time. It is computed when
            first read, for populations by degree, group or layer.
        scale: The factor on every hazard, if `R0` or `doubling_time` was given.
    """

    _FRACTIONS = (
        *(*"SEIR", "peak", "final_size", "error", "simulated_final_size", "bias"),
        *("_infections", "_first_susceptible"),
    )

    t: Floats
    S: Floats
    E: Floats
    I: Floats
    R: Floats
    peak_time: float
    peak: float
    final_size: Any
    error: float
    model: str
    variables: dict[str, Floats]
    settings: dict[str, Any]
    notes: tuple[str, ...] = ()
    nodes: Nodes | None = None
    groups: Groups | None = None
    ages: AgeDensities | None = None
    clustering: float | None = None
    layers: dict[str, LayerCases] | None = None
    outcomes: dict[str, OutcomeCases] | None = None
    runs: int | None = None
    simulated_final_size: float | None = None
    bias: float | None = None
    Rt: Floats | None = None
    scale: float | None = None
    infections_per_person: float | None = None
    _infections: Floats | None = field(default=None, metadata=stored_as("_infections"))
    _first_susceptible: float = field(default=1.0, metadata=stored_as("_first_susceptible"))
    _chose_times: bool = field(default=False, metadata=stored_as("_chose_times"))
    _size: int | None = field(default=None, metadata=stored_as("_size"))

    def __post_init__(self) -> None:
        if self.nodes is not None and self.nodes.S is not None and self.nodes.t is None:
            vars(self)["nodes"] = self.nodes._with(t=self.t)
        if self.groups is not None:
            vars(self)["groups"] = self.groups._with(_contact=self.settings.get("contact"))
        self._hand_down()

    def in_people(self, size: int | None = None) -> "Solution":
        """The same result with numbers of people for fractions, in arrays, tables and plots.

        Args:
            size: The number of people. By default, the graph's or the `size` that was solved for.
        """
        if self._counts_people():
            if size not in (None, self._size):
                raise InputError(f"size is {size}, but this already counts {self._size:,} people.")
            return self
        if size is None and self._size is None:
            raise InputError("size is missing. Give the number of people: in_people(100_000).")
        size = checks.whole("size", self._size if size is None else size, least=1)
        shares = None if self.groups is None else self.groups.sizes
        groups = None if self.groups is None else self.groups._multiplied(size, shares)
        settings = self.settings | {"size": size} | IN_PEOPLE
        return self._multiplied(size, shares, groups=groups, settings=settings, _size=size)

    @property
    def incidence(self) -> Floats:
        """The fraction infected in the interval that ends at each time, the first from time 0.

        The cases present at time 0 are not counted.
        """
        if self._infections is not None:  # S also moves by vaccination or waning
            return np.diff(self._infections, prepend=0.0)
        return -np.diff(self.S, prepend=self._first_susceptible) + 0.0

    def plot(
        self, ax: "plotting.Axes | None" = None, *, label: str | None = None
    ) -> "plotting.Axes":
        """Draw on `ax`, or on a new figure, and return the axes.

        Each further solution on the same axes takes another dash, which `label` names in the
        legend. On a new figure, groups, layers and outcomes get panels of their own.
        """
        ax = super().plot(ax)
        if label is not None:
            dash = _DASHES[(_solutions_on(ax) - 1) % len(_DASHES)]
            ax.plot([], [], color=plotting.MARK, linestyle=dash, label=plotting.literal(label))
            plotting.finish(ax, ax.get_xlabel(), ax.get_ylabel())
        return ax

    def plot_Rt(self, ax: "plotting.Axes | None" = None) -> "plotting.Axes":
        """Draw `Rt` and the threshold of 1 on `ax`, or on a new figure, and return the axes."""
        if self.Rt is None:
            raise InputError(
                f"This {self.model} solution has no Rt, which needs a population by degree, group "
                "or layer. For a graph, solve with model='message-passing'."
            )
        ax = plotting.new_figure().add_subplot() if ax is None else plotting.given_axes(ax)
        shown = self._shown()
        ax.plot(self.t[:shown], self.Rt[:shown], lw=2)
        ax.axhline(1, color=plotting.MARK, linestyle="--", linewidth=1)
        plotting.mark_contact(ax, self.settings.get("contact"), self.t[shown - 1])
        plotting.finish_in_time(ax, ylabel="Rt")
        return ax

    def __repr__(self) -> str:
        return (
            f"Solution({self.model}, {self._span()}, peak {readable(self.peak)} at "
            f"{self._at(self.peak_time)}, {' '.join(self._size_row())})"
        )

    def _size_row(self) -> tuple[str, str]:
        if self.infections_per_person is None:
            return "final size", readable(self.final_size)
        return "infections per person", readable(self.infections_per_person)

    def _span(self) -> str:
        first, last = (self._day(one) or readable(float(one)) for one in self.t[[0, -1]])
        return (
            f"{self.t.size:,} times from {first} to {last}"
            if self.t.size > 1
            else self._at(self.t[0])
        )

    def _facts(self) -> dict[str, Any]:
        facts = self._named("model", "peak", "peak_time", "final_size", "error")
        facts |= {"t_max": self.t[-1], "points": self.t.size}
        on_graph = self._named(
            "clustering", "runs", "simulated_final_size", "bias", "infections_per_person"
        )
        facts |= {name: value for name, value in on_graph.items() if value is not None}
        if self.groups is not None:
            facts["group_final_size"] = self.groups._facts()["final_size"]
        facts |= scale_facts(self.scale)
        return facts | by_layer.layer_facts(self.layers) | by_outcome.outcome_facts(self.outcomes)

    def _rows(self) -> list[tuple[str, str]]:
        return [
            ("model", self.model),
            *([] if self.clustering is None else [("clustering", readable(self.clustering))]),
            *scale_rows(self.scale),
            ("solved at", self._span()),
            ("peak prevalence", readable(self.peak)),
            ("peak time", self._when(self.peak_time)),
            self._size_row(),
            *pilot_rows(self.simulated_final_size, self.bias),
            *([] if self.groups is None else self.groups._rows()),
            *by_layer.layer_rows(self.layers),
            *by_outcome.outcome_rows(self.outcomes),
            self._error_row(),
        ]

    def _error_row(self) -> tuple[str, str]:
        if self.runs is None:
            return "numerical error", f"about {self.error:.0e}" if self.error else "0"
        return (
            "sampling error",
            f"below {self.error:.2g} with 99% confidence, from {self.runs:,} runs",
        )

    def _notes(self) -> tuple[str, ...]:
        is_rising = self.t[-1] > 0 and self.peak_time >= self.t[-1] * (1 - 1e-9)
        if self._chose_times or not is_rising or self.infections_per_person is not None:
            return self.notes
        return (
            "Prevalence is still rising at the last time, so the true peak is later and higher. "
            "The final size is that of the whole epidemic.",
            *self.notes,
        )

    def _curves(self) -> Columns:
        return self._named("t", *CURVES) | self.variables

    def _columns(self) -> Columns:
        columns = {name: curve for name, curve in self._curves().items() if curve.ndim == 1}
        groups = {
            f"{name}_{group}": getattr(self.groups, name)[at]
            for at, group in enumerate(self.groups.names if self.groups else ())
            for name in "SEIR"
        }
        table = joined(
            columns,
            group=groups,
            layer=by_layer.layer_columns(self.layers),
            outcome=by_outcome.outcome_columns(self.outcomes),
        )
        return table if self.Rt is None else table | {"Rt": self.Rt}

    def _variables(self) -> Variables:
        is_by_group = self.groups is not None and self.layers is None
        row = "group" if is_by_group else "class"
        variables: Variables = {
            name: (("t",) if curve.ndim == 1 else (row, "t"), curve)
            for name, curve in self._curves().items()
        }
        return (
            variables
            | variables_of(self.nodes, self.groups, self.ages)
            | by_layer.layer_variables(self.layers)
            | by_outcome.outcome_variables(self.outcomes)
            | ({} if self.Rt is None else {"Rt": (("t",), self.Rt)})
        )

    def _compose(self, figure: "plotting.Figure") -> "plotting.Axes":
        panels = self._panels()
        if not panels:
            return super()._compose(figure)
        figure.set_figheight((1 + 0.6 * len(panels)) * figure.get_figheight())
        whole, *below = figure.subplots(1 + len(panels), sharex=True)
        for ax, draw in zip(below, panels, strict=True):
            draw(ax)
        for ax in below[:-1]:
            ax.set_xlabel("")
        self._draw(whole)
        whole.set_xlabel("")
        return whole

    def _panels(self) -> list[Callable[[Any], None]]:
        """What draws each panel below the first."""
        panels: list[Callable[[Any], None]] = [] if self.groups is None else [self.groups._draw]
        if layers := self.layers:
            panels.append(lambda ax: by_layer.draw_layers(ax, layers, self._shown()))
        if outcomes := self.outcomes:
            panels.append(lambda ax: by_outcome.draw_outcomes(ax, outcomes, self._shown()))
        return panels

    def _shown(self) -> int:
        if not self._chose_times or self.outcomes:  # outcomes go on after the cases
            return self.t.size
        return plotting.active_count(self.t, self.S, self.I)

    def _draw(self, ax: "plotting.Axes") -> None:
        shown = self._shown()
        has_latent = self.settings.get("latent") is not None or self.E.any()
        has_immune = self.t[0] == 0 < self.R[0] or "vaccination" in self.settings
        dash = _DASHES[_solutions_on(ax) % len(_DASHES)]
        for name in "SEIR" if has_latent else "SIR":
            curve = getattr(self, name)
            line = plotting.compartment(ax, name, self.t[:shown], curve[:shown], has_immune, dash)
            # The flat tail does not widen the axes, but is there if something else does.
            line.set_data(self.t, curve)
        plotting.mark_contact(ax, self.settings.get("contact"), self.t[shown - 1])
        plotting.finish_in_time(ax)


def _solutions_on(ax: "plotting.Axes") -> int:
    return sum(line.get_label() == plotting.NAMES["S"] for line in ax.lines)
