"""What `analyze` returns."""

from collections.abc import Callable
from dataclasses import field
from typing import Any, Self

import numpy as np

from sojourn.results import plotting
from sojourn.results.base import variables_of
from sojourn.results.manifest import Columns, Variables, stored_as
from sojourn.results.nodes import Nodes, WithNodes, pilot_rows
from sojourn.results.plain import plain, readable
from sojourn.support import checks
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError

QUANTITIES = (
    "transmissibility",
    "R0",
    "growth_rate",
    "doubling_time",
    "generation_time",
    "final_size",
    "outbreak_probability",
    "critical_coverage",
)
_MOST_BARS = 60


class Caution(str):
    """A note that `analyze` raises as a warning too."""


class Analysis(WithNodes, stored_as="Analysis"):
    """An epidemic's threshold, speed and size. A quantity that does not exist is None.

    Attributes:
        transmissibility: The chance that an infected person transmits along a given edge.
        R0: The mean number infected by a typical early case.
        growth_rate: The exponential rate of early growth, negative below the threshold.
        doubling_time: How long early cases take to double.
        generation_time: The mean time from a person's infection to a transmission by them.
        final_size: The fraction ever infected.
        outbreak_probability: The chance that one case starts a major outbreak.
        critical_coverage: The fraction to immunise at random to bring R0 down to 1. With `immune`,
            it is a fraction of the rest.
        secondary_attack_rate: With households or cliques, the share of a first case's susceptible
            fellow members who are infected, directly or through one another, with no infection
            from outside. With several such layers, a dict by layer.
        unmitigated_R0: With isolation or avoidance, R0 without them.
        endemic_prevalence: With waning, the fraction who are infectious in the steady state.
        endemic_by_group: That fraction of each group, by its name as text.
        scale: With `R0` or `doubling_time` given, the factor on every hazard that meets it.
        outcome_total: For each of the disease's outcomes, the fraction in whom it ever begins.
        reasons: Why each quantity that is None does not exist.
        settings: What was analysed, under the names of the arguments.
        notes: What a reader of the summary should know.
        nodes: Each person's risk, on a graph.
        clustering: The graph's clustering coefficient, on a graph.
        first_case_infects: On a graph, the mean number to whom a random first case transmits.
        second_case_infects: The mean number of further people for each of those: the second
            generation over the first. Unlike R0, it counts nobody twice.
        final_sizes: By monte-carlo, the fraction ever infected in each run.
        runs: How many those were.
        error: By monte-carlo, a bound on the error in the final size and in every risk, which
            holds with 99% confidence.
        simulated_final_size: That of the pilot runs, where they checked the default on a graph.
        bias: The model's final size minus the simulated one.
    """

    transmissibility: float | None = None
    R0: float | None = None
    growth_rate: float | None = None
    doubling_time: float | None = None
    generation_time: float | None = None
    final_size: float | None = None
    outbreak_probability: float | None = None
    critical_coverage: float | None = None
    reasons: dict[str, str] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    nodes: Nodes | None = None
    clustering: float | None = None
    first_case_infects: float | None = None
    second_case_infects: float | None = None
    final_sizes: Floats | None = None
    runs: int | None = None
    error: float | None = None
    simulated_final_size: float | None = None
    bias: float | None = None
    secondary_attack_rate: float | dict[str, float] | None = None
    scale: float | None = None
    outcome_total: dict[str, float | None] | None = None
    unmitigated_R0: float | None = None
    endemic_prevalence: float | None = None
    endemic_by_group: dict[str, float] | None = None
    # Immune fractions and the final size at each, or a picklable function that computes them.
    _coverage: tuple[Floats, Floats] | Callable[[], tuple[Floats, Floats]] | None = field(
        default=None, metadata=stored_as("_coverage", live=True)
    )

    _HEADLINE = ("R0", "growth_rate", "final_size")

    def chance_of_exceeding(self, size: float | None = None, *, people: int | None = None) -> float:
        """The share of the monte-carlo runs that infected more than so many, first cases included.

        Args:
            size: A fraction of everyone, from 0 to below 1.
            people: A number of people, in place of `size`.
        """
        if self.final_sizes is None:
            raise InputError("chance_of_exceeding needs analyze(…, model='monte-carlo').")
        if (size is None) == (people is None):
            raise InputError("Give either size, a fraction such as 0.1, or people, such as 50.")
        if people is not None:
            size = checks.whole("people", people) / self._people
        elif (size := checks.non_negative("size", size)) >= 1:
            raise InputError(
                f"size is a fraction of everyone, so it must be below 1, not {size:g}. "
                f"For a number of people, give people={size:.0f}."
            )
        return float(np.mean(self.final_sizes > size))

    @property
    def _people(self) -> int:
        """How many there were in each run."""
        return self.settings["size"] if self.nodes is None else self.nodes.risk.size

    def _without(self, **reasons: str) -> Self:
        """With those quantities None, each for its reason."""
        return self._with(**dict.fromkeys(reasons), reasons=self.reasons | reasons)

    def _present(self, *names: str) -> dict[str, Any]:
        return {name: value for name, value in self._named(*names).items() if value is not None}

    def _figures(self) -> dict[str, float | None]:
        on_graph = self._present("clustering", "first_case_infects", "second_case_infects")
        totals = {f"outcome_total_{name}": one for name, one in (self.outcome_total or {}).items()}
        added = self._attack_rates() | self._endemic() | self._present("unmitigated_R0", "scale")
        return self._named(*QUANTITIES) | on_graph | added | totals

    def _endemic(self) -> dict[str, float | None]:
        name, level = "endemic_prevalence", self.endemic_prevalence
        by_group = {f"{name}_{group}": one for group, one in (self.endemic_by_group or {}).items()}
        return {name: level, **by_group} if level is not None or name in self.reasons else {}

    def _attack_rates(self) -> dict[str, float | None]:
        name, rates = "secondary_attack_rate", self.secondary_attack_rate
        if isinstance(rates, dict):
            return {f"{name}_{layer}": rate for layer, rate in rates.items()}
        return {name: rates} if rates is not None or name in self.reasons else {}

    def _quantities(self) -> dict[str, float | None]:
        return self._figures() | self._present("runs", "error", "simulated_final_size", "bias")

    def _facts(self) -> dict[str, Any]:
        return {**self._quantities(), "reasons": self.reasons}

    @property
    def _has_immune(self) -> bool:
        return plain(self.settings.get("immune")) not in (None, 0, [], {})

    def _setting_rows(self) -> list[tuple[str, str]]:
        """A target is told apart from the figure of the same name."""
        return [
            (f"target {name}" if name in ("R0", "doubling time") else name, value)
            for name, value in super()._setting_rows()
        ]

    def _rows(self) -> list[tuple[str, str]]:
        reasons = {name: f": {reason}" for name, reason in self.reasons.items()}
        labels = {}
        if self._has_immune:
            labels["R0"] = "R0 with immunity"
            if self.critical_coverage is not None:
                reasons["critical_coverage"] = " of the rest, beyond those immune"
        rows = [
            (labels.get(name, name.replace("_", " ")), readable(value) + reasons.get(name, ""))
            for name, value in self._figures().items()
        ]
        if self.runs is not None:
            bound = f"below {self.error:.2g} with 99% confidence, from {self.runs:,} runs"
            rows.append(("sampling error", bound))
        return rows + pilot_rows(self.simulated_final_size, self.bias)

    def _columns(self) -> Columns:
        return {name: np.array([value], dtype=float) for name, value in self._quantities().items()}

    def _variables(self) -> Variables:
        scalars: Variables = {name: ((), one.reshape(())) for name, one in self._columns().items()}
        if self.final_sizes is not None:
            scalars["final_sizes"] = (("run",), self.final_sizes)
        return scalars | variables_of(self.nodes)

    def _coverage_curve(self) -> tuple[Floats, Floats] | None:
        if not callable(self._coverage):
            return self._coverage
        object.__setattr__(self, "_coverage", curve := self._coverage())
        return curve

    def _stored(self) -> dict[str, Any]:
        return {**super()._stored(), "_coverage": self._coverage_curve()}

    def _draw(self, ax: "plotting.Axes") -> None:
        if self.final_sizes is not None:
            self._draw_sizes(ax, self.final_sizes, self._people)
        else:
            self._draw_coverage(ax)

    def _draw_sizes(self, ax: "plotting.Axes", sizes: Floats, people: int) -> None:
        """Each bar spans the same whole number of people, or the bars would form a comb."""
        least, most = round(sizes.min() * people), round(sizes.max() * people)
        step = (most - least) // _MOST_BARS + 1
        edges = (np.arange(least, most + step + 1, step) - 0.5) / people
        shares = np.histogram(sizes, edges)[0] / sizes.size
        ax.stairs(shares, edges, fill=True, color=plotting.COLOURS["I"])
        mean = float(sizes.mean())
        ax.axvline(mean, color=plotting.MARK, linestyle=":", label=f"mean, {mean:.3g}")
        plotting.finish(ax, "final size", "share of runs")

    def _draw_coverage(self, ax: "plotting.Axes") -> None:
        if (curve := self._coverage_curve()) is None:
            raise InputError("This analysis has no curve of final size against coverage to plot.")
        ax.plot(*curve, color=plotting.COLOURS["I"], linewidth=2, clip_on=False, zorder=3)
        if self.critical_coverage:
            label = f"critical coverage, {self.critical_coverage:.1%}"
            ax.axvline(self.critical_coverage, color=plotting.MARK, linestyle=":", label=label)
        ax.set_xlim(0, 1)
        ax.set_ylim(0, max(1.05 * np.max(curve[1]) or 1.0, ax.dataLim.y1))
        plotting.finish(ax, "fraction immunised at random", "final size")
