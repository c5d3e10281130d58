"""What `simulate` returns."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import field
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from sojourn.results import layers as by_layer
from sojourn.results import outcomes as by_outcome
from sojourn.results import plotting
from sojourn.results.base import CURVES, joined, scale_facts, scale_rows, variables_of
from sojourn.results.curves import Curves
from sojourn.results.groups import Groups
from sojourn.results.layers import LayerCases
from sojourn.results.manifest import Columns, Variables, stored_as
from sojourn.results.nodes import Nodes, WithNodes
from sojourn.results.outcomes import OutcomeCases
from sojourn.results.plain import readable
from sojourn.results.timed import IN_PEOPLE, Timed
from sojourn.support import checks
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError, brief, suggest

if TYPE_CHECKING:
    import pandas as pd

#: The quantiles between which plots shade, and summaries give a range.
BAND = (0.05, 0.95)

_CUT_SHORT = "Mean prevalence is highest at the last time, so the true peak may be later."


class Ensemble(Timed, WithNodes, stored_as="Ensemble"):
    """Simulated epidemics. Its table has a row for each run and time.

    Attributes:
        S, E, I, R: Fractions of the population, as run × time arrays at the times `t`.
        final_size: Each run's fraction ever infected, first cases included, once it is over,
            whether or not `t` goes on that long. With waning it is None.
        infections_per_person: With waning, each run's by the last time, first cases included.
        size: The number of people.
        dropped: With `align`, how many runs never reached the level, and were replaced.
        settings: What was simulated, under the names of the arguments.
        nodes: On a graph, each person's `risk`: the share of the runs that infected them.
        layers: The infections that each layer causes in each run, by name.
        outcomes: The curves of each of the disease's outcomes, by name.
        scale: The factor on every hazard, if `R0` or `doubling_time` was given.
        notes: What a reader should know about the scenario.
    """

    _FRACTIONS = (*"SEIR", "final_size", "_first_susceptible", "_infections")

    t: Floats
    S: Floats
    E: Floats
    I: Floats
    R: Floats
    final_size: Any
    size: int
    dropped: int
    method: str
    settings: dict[str, Any]
    nodes: Nodes | None = None
    layers: dict[str, LayerCases] | None = None
    outcomes: dict[str, OutcomeCases] | None = None
    scale: float | None = None
    infections_per_person: Floats | None = None
    notes: tuple[str, ...] = ()
    _first_susceptible: Floats = field(metadata=stored_as("_first_susceptible"))
    _infections: Floats | None = field(default=None, metadata=stored_as("_infections"))
    _chose_times: bool = field(default=False, metadata=stored_as("_chose_times"))
    _groups: dict[Any, "Ensemble"] = field(default_factory=dict, metadata=stored_as("_groups"))
    _replay: Callable[[int], "pd.DataFrame"] | None = field(
        default=None, metadata=stored_as("_replay", live=True)
    )

    def __post_init__(self) -> None:
        self._hand_down()

    def in_people(self) -> "Ensemble":
        """The same runs with numbers of people for fractions, in arrays, tables and plots."""
        if self._counts_people():
            return self
        groups = {name: one.in_people() for name, one in self._groups.items()}
        shares = None if self.groups is None else self.groups.sizes
        counted = self._multiplied(
            self.size, shares, _groups=groups, settings=self.settings | IN_PEOPLE
        )
        # A fraction times the size can miss the whole number that it came from.
        return counted._with(**{name: getattr(counted, name).round() for name in "SEIR"})

    @property
    def runs(self) -> int:
        return len(self.S)

    @property
    def _measure(self) -> str:
        """The attribute that says how large each run was."""
        return "infections_per_person" if self.final_size is None else "final_size"

    @property
    def incidence(self) -> Floats:
        """The fraction infected in the interval that ends at each time, the first from time 0.

        The cases present at time 0 are not counted.
        """
        if self._infections is not None:  # S also moves by vaccination or waning
            return np.diff(self._infections, prepend=0.0)
        return -np.diff(self.S, prepend=self._first_susceptible[:, None]) + 0.0

    @functools.cached_property
    def groups(self) -> Groups | None:
        """Each named group's mean curves. `group(name)` has its runs."""
        if not (parts := self._groups.values()):
            return None
        means: Any = {"final_size": None} | {
            name: np.array([getattr(part, name).mean(axis=0) for part in parts])
            for name in (*"SEIR", "final_size", "_infections")
            if getattr(self, name) is not None
        }
        sizes = np.array([part.size / self.size for part in parts])
        contact = self.settings.get("contact")
        shown: Any = {"_contact": contact, "_showing": self._shown_by()}
        return Groups(names=list(self._groups), sizes=sizes, t=self.t, **shown, **means)

    def group(self, name: object) -> "Ensemble":
        """The same runs within one named group, as fractions of that group."""
        if not self._groups:
            raise InputError("These runs have no groups. Simulate on sojourn.degrees.mixing(…).")
        by_text = {str(known): part for known, part in self._groups.items()}
        if str(name) not in by_text:
            raise InputError(f"There is no group {brief(name)}. {suggest(name, by_text)}")
        return by_text[str(name)]

    def mean(self) -> Curves:
        """The mean of the runs at each time."""
        return self._reduced("mean", lambda runs: runs.mean(axis=0))

    @overload
    def quantile(self, q: float) -> Curves: ...
    @overload
    def quantile(self, q: Sequence[float]) -> list[Curves]: ...
    def quantile(self, q: float | Sequence[float]) -> Curves | list[Curves]:
        """The quantile of the runs at each time. A list of quantiles gives a list of curves."""
        if np.ndim(q):
            return [self.quantile(one) for one in np.asarray(q, object)]
        share = checks.probability("q", q)
        return self._reduced(f"quantile {share:g}", lambda runs: np.quantile(runs, share, axis=0))

    def events(self, run: int = 0) -> "pd.DataFrame":
        """A row for each case of one run, in order of infection. The run is replayed for it.

        The columns are `person`, `infector` (missing for a first case), and the times `infected`,
        `infectious` and `recovered`; with groups, also `group`; with layers, also the
        `layer` through which the person was infected; with waning, also the time `waned`. Each
        outcome adds the times `NAME_began` and `NAME_ended`, missing for those who did not have it.
        """
        if not -self.runs <= (number := checks.number("run", run)) < self.runs or number % 1:
            raise InputError(f"run must be a whole number from 0 to {self.runs - 1}, not {run}.")
        if self._replay is None:
            raise InputError(
                "events replays a run, which only the ensemble that simulate returned can do, not "
                "a loaded one or a group's. Call simulate again with the same settings and rng."
            )
        return self._replay(int(number) % self.runs)

    def __repr__(self) -> str:
        facts = self._facts()
        return (
            f"Ensemble({self._extent()}, mean peak {readable(facts['peak'])} at "
            f"{self._at(facts['peak_time'])}, mean {self._measure.replace('_', ' ')} "
            f"{readable(facts[self._measure])})"
        )

    def _reduced(self, statistic: str, over_runs: Callable[[Floats], Any]) -> Curves:
        curves = {name: over_runs(getattr(self, name)) for name in CURVES}
        size = float(over_runs(getattr(self, self._measure)))
        curves |= {"final_size": None, self._measure: size}
        return Curves(t=self.t, **curves, statistic=statistic, _showing=self._shown_by())

    def _extent(self) -> str:
        runs = f"{self.runs:,} {'run' if self.runs == 1 else 'runs'}"
        return f"{runs} of {self.size:,} {'person' if self.size == 1 else 'people'}"

    def _facts(self) -> dict[str, Any]:
        prevalence = self.I.mean(axis=0)
        sizes = getattr(self, measure := self._measure)
        low, high = np.quantile(sizes, BAND).tolist()
        facts = {
            **self._named("method", "runs", "size", "dropped"),
            "peak": float(prevalence.max()),
            "peak_time": float(self.t[prevalence.argmax()]),
            measure: float(sizes.mean()),
            f"{measure}_low": low,
            f"{measure}_high": high,
            "t_max": float(self.t[-1]),
            "points": self.t.size,
        }
        if self.groups is not None and self.final_size is not None:
            facts["group_final_size"] = self.groups._facts()["final_size"]
        facts |= scale_facts(self.scale)
        return facts | by_layer.layer_facts(self.layers) | by_outcome.outcome_facts(self.outcomes)

    def _rows(self) -> list[tuple[str, str]]:
        facts = {name: readable(value) for name, value in self._facts().items()}
        size, low, high = (facts[self._measure + end] for end in ("", "_low", "_high"))
        spread = f" (90% of runs: {low} to {high})"
        dropped = [("dropped", f"{self.dropped:,} runs that never reached the level")]
        return [
            ("simulated", f"{self._extent()}, {self.method}"),
            *(dropped if self.settings.get("align") else []),
            *scale_rows(self.scale),
            ("peak of mean prevalence", facts["peak"]),
            ("peak time", self._when(self._facts()["peak_time"])),
            (f"mean {self._measure.replace('_', ' ')}", size + (spread if self.runs > 1 else "")),
            *([] if self.groups is None else self.groups._rows()),
            *by_layer.layer_rows(self.layers),
            *by_outcome.outcome_rows(self.outcomes),
        ]

    def _notes(self) -> tuple[str, ...]:
        may_peak = not self._chose_times and self.final_size is not None
        is_cut = may_peak and 0 < self.I.mean(axis=0).argmax() == self.t.size - 1
        return (*([_CUT_SHORT] if is_cut else []), *self._died_out(), *self.notes)

    def _died_out(self) -> tuple[str, ...]:
        largest = (sizes := getattr(self, self._measure)).max()
        small = int((sizes < 0.1 * largest).sum())
        people = 1 if self._counts_people() and self.final_size is not None else self.size
        if self.settings.get("align") or not small or largest * people < 100:
            return ()
        can_align = not self.settings.get("contact") and self.final_size is not None
        advice = "" if not can_align else " align leaves such runs out."
        return (f"{small:,} of {self.runs:,} runs died out early; the means include them.{advice}",)

    def _columns(self) -> Columns:
        columns = {
            "t": np.tile(self.t, self.runs),
            **{name: getattr(self, name).ravel() for name in CURVES},
            "run": np.repeat(np.arange(self.runs), self.t.size),
        }
        groups = {
            f"{name}_{group}": getattr(part, name).ravel()
            for group, part in self._groups.items()
            for name in "SEIR"
        }
        return joined(
            columns,
            group=groups,
            layer=by_layer.layer_columns(self.layers),
            outcome=by_outcome.outcome_columns(self.outcomes),
        )

    def _variables(self) -> Variables:
        variables: Variables = {
            "t": (("t",), self.t),
            "run": (("run",), np.arange(self.runs)),
            **{name: (("run", "t"), getattr(self, name)) for name in CURVES},
            self._measure: (("run",), getattr(self, self._measure)),
        }
        if self.groups is not None:
            variables |= self.groups._variables()
            for name in (*"SEIR", self._measure):
                runs = np.stack([getattr(part, name) for part in self._groups.values()], axis=1)
                variables[f"group_{name}"] = (("run", "group", "t")[: runs.ndim], runs)
        return (
            variables
            | variables_of(self.nodes)
            | by_layer.layer_variables(self.layers)
            | by_outcome.outcome_variables(self.outcomes)
        )

    def _shown(self) -> slice:
        """The times worth drawing."""
        if not self._chose_times or self.outcomes:
            return slice(None)
        return slice(plotting.active_count(self.t, self.S.mean(axis=0), self.I.mean(axis=0)))

    def _draw(self, ax: "plotting.Axes") -> None:
        shown = self._shown()
        t = self.t[shown]
        has_immune = not self.settings.get("align") and t[0] == 0 < self.R[0, 0]
        has_immune = has_immune or "vaccination" in self.settings
        for name in "SEIR" if self.settings.get("latent") is not None else "SIR":
            runs, colour = getattr(self, name)[:, shown], plotting.COLOURS[name]
            plotting.compartment(ax, name, t, runs.mean(axis=0), has_immune)
            plotting.band(ax, t, *np.quantile(runs, BAND, axis=0), colour=colour)
        if self.runs > 1:
            label = f"5th to 95th percentile of {self.runs:,} runs"
            plotting.band(ax, [], [], colour=plotting.MARK, label=label)
        plotting.mark_contact(ax, self.settings.get("contact"), t[-1])
        plotting.finish_in_time(ax, self._time_label())

    def _compose(self, figure: "plotting.Figure") -> "plotting.Axes":
        if not (panels := bool(self.layers) + bool(self.outcomes)):
            return super()._compose(figure)
        figure.set_figheight((1 + 0.6 * panels) * figure.get_figheight())
        whole, *below = figure.subplots(1 + panels, sharex=True)
        if self.layers:
            by_layer.draw_layers(below[0], self.layers, self._shown().stop)
            below[0].set_xlabel("")
        if self.outcomes:
            by_outcome.draw_outcomes(below[-1], self.outcomes, self._shown().stop)
        below[-1].set_xlabel(self._time_label())
        self._draw(whole)
        whole.set_xlabel("")
        return whole

    def _time_label(self) -> str:
        level = self.settings.get("align")
        return f"time since prevalence reached {100 * level:g}%" if level else "time"
