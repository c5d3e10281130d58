"""What `fit` returns."""

import datetime as dt
import os
import pkgutil
import warnings
from dataclasses import field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sojourn.io import writing
from sojourn.results import fit_files, plotting
from sojourn.results.base import Result
from sojourn.results.forecast import Forecast
from sojourn.results.formats import DATA_WRITERS, PLOT_FORMATS
from sojourn.results.manifest import Columns, Variables, stored_as
from sojourn.results.nodes import pilot_rows
from sojourn.results.plain import cut, readable
from sojourn.results.series import FittedSeries, time_label
from sojourn.results.solution import Solution
from sojourn.support import checks
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError

Intervals = dict[str, tuple[float, float]]

_BAND = "95% band for counts"


class FitWarning(UserWarning):
    """An estimate or its interval should not be taken as it stands. The message says why."""

    __module__ = "sojourn"


class Fit(Result, stored_as="Fit"):
    """A model fitted to case counts. Its table sets the counts beside the fit.

    Attributes:
        parameters: The maximum-likelihood estimates, by name.
        intervals: Their 95% profile-likelihood intervals, which allow for noise in the counts and
            in a monte-carlo model, and not for chance in the epidemic itself.
        t, counts: The data. A missing count is NaN.
        expected: The fitted mean of each count.
        low, high: The band in which 95% of counts should fall, given the noise and the doubt
            about the parameters.
        solution: The fitted epidemic at the times `t`. With the default model on a graph, its
            `bias` says how far that is from simulations.
        warnings: The message of each `FitWarning` that was given.
        bootstrap_intervals: After `bootstrap`, 95% intervals that allow for chance in the epidemic.
        bootstrap_estimates: After `bootstrap`, each parameter's estimate from each run.
    """

    parameters: dict[str, float]
    intervals: Intervals
    log_likelihood: float
    t: Floats
    counts: Floats
    expected: Floats
    low: Floats
    high: Floats
    solution: Solution
    settings: dict[str, Any]
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    bootstrap_intervals: Intervals | None = None
    bootstrap_estimates: dict[str, Floats] | None = None
    _model: Any = field(default=None, metadata=stored_as("_model", live=True))
    _recipe: dict[str, Any] | None = field(default=None, metadata=stored_as("_recipe"))

    @property
    def aic(self) -> float:
        """Akaike's criterion. Among fits to the same counts, the lowest is to be preferred."""
        return 2 * len(self.parameters) - 2 * self.log_likelihood

    def predict(self, times: ArrayLike | None = None) -> Floats:
        """The expected counts at `times`, by default the data's.

        For incidence, each covers the interval since the time before it. The first is from time 0,
        unless it is at the time of the first count.
        """
        if times is None:
            return self.expected.copy()
        model, times = self._live("predict"), checks.output_times(times)
        longest = np.diff(times if times.size > 1 else self.t).max(initial=0)
        if self.settings["observe"] == "incidence" and times[0] > max(1.5 * longest, self.t[0]):
            warnings.warn(
                f"The first prediction is all new cases from time 0 to {times[0]:g}. For a shorter "
                "interval, start times from 0 and keep the predictions that you want.",
                FitWarning,
                stacklevel=2,
            )
        return model.predict(times)

    def forecast(self, ahead: float | str | dt.date = 14, *, contact: object = None) -> Forecast:
        """The counts to come, with a 95% band. Its `score` judges it on counts that were held out.

        Args:
            ahead: How far past the last count, in the unit of the times, so 28 for four weekly
                counts that are timed in days. Or the date on which to end.
            contact: A plan, as `solve` takes it, which replaces the contact from its first time
                on. Without one the last contact holds. If contact was estimated, the band allows
                for its drifting as it has, about the last level or the planned one.
        """
        return self._live("forecast").forecast(ahead, contact)

    def bootstrap(
        self,
        runs: int = 200,
        *,
        network: object = None,
        rng: int | np.random.Generator | None = None,
        workers: int | None = None,
        executor: object = None,
    ) -> "Fit":
        """A copy of this fit with `bootstrap_intervals`, which allow for chance in the epidemic.

        Each run simulates the fitted epidemic until one takes off, observes it as the data were
        observed, and is fitted again.

        Args:
            runs: How many. At least 39.
            network: The graph, if the model is a function that solves on one.
            rng: A seed or a NumPy `Generator`.
            workers, executor: As for `sweep`. The result does not depend on them.
        """
        run = pkgutil.resolve_name("sojourn.studies.fitting.bootstrap:bootstrap")
        intervals, estimates = run(self._live("bootstrap"), runs, network, rng, workers, executor)
        return replace(self, bootstrap_intervals=intervals, bootstrap_estimates=estimates)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file, whole or not at all, in the format that its ending names.

        `.csv` holds the table, and `.png`, `.svg` and `.pdf` the plot. `.json`, `.parquet` and
        `.nc` hold the whole fit, which `sojourn.load` opens again. They name the files that its
        scenario read from their own folder, so move those with them.
        """
        target = writing.output_path("path", path, [*DATA_WRITERS, *PLOT_FORMATS])
        moved = self._renaming(fit_files.from_folder(target.absolute().parent), relative=True)
        Result.save(moved, path)

    def _opened_in(self, folder: Path) -> Self:
        """Earlier releases saved whole paths, or paths from the working folder."""
        if self._recipe is None or not self._recipe.get("relative"):
            return self
        return self._renaming(fit_files.in_folder(folder), relative=False)

    def _renaming(self, rename: fit_files.Rename, *, relative: bool) -> Self:
        recipe, solution = self._recipe, self.solution
        return self._with(
            settings=fit_files.in_settings(self.settings, rename),
            solution=solution._with(settings=fit_files.in_settings(solution.settings, rename)),
            _recipe=recipe and fit_files.in_recipe(recipe, rename) | {"relative": relative},
        )

    def __repr__(self) -> str:
        shown = [f"{cut(name)}={readable(value)}" for name, value in self.parameters.items()]
        return f"Fit({', '.join(shown)}, log-likelihood {self.log_likelihood:.2f})"

    def _live(self, method: str) -> Any:
        if self._model is None and self._recipe is not None:
            return pkgutil.resolve_name("sojourn.studies.fitting.fitted:restored")(self._recipe)
        if self._model is None:
            raise InputError(
                f"{method} needs the model's function, which a file does not hold. Call the "
                "function with this fit's parameters, or fit it again."
            )
        return self._model

    def _facts(self) -> dict[str, Any]:
        facts = self._named("parameters", "intervals", "log_likelihood", "aic")
        facts |= {"observations": self._observations(), "warnings": self.warnings}
        if self.solution.bias is not None:
            facts |= self.solution._named("simulated_final_size", "bias")
        if self.bootstrap_intervals is not None:
            facts["bootstrap_intervals"] = self.bootstrap_intervals
        return facts

    def _observations(self) -> int:
        return int(np.isfinite(self.counts).sum())

    def _parameter_rows(self) -> list[tuple[str, str]]:
        rows = []
        for name, value in self.parameters.items():
            spans = f"95% interval {_span(self.intervals[name])}"
            if self.bootstrap_intervals is not None:
                spans += f"; by bootstrap {_span(self.bootstrap_intervals[name])}"
            rows.append((cut(name), f"{value:.5g} ({spans})"))
        return rows

    def _rows(self) -> list[tuple[str, str]]:
        missing = int(np.isnan(self.counts).sum())
        return [
            *self._parameter_rows(),
            ("counts", f"{self.t.size - missing:,}" + f", and {missing:,} missing" * bool(missing)),
            ("log-likelihood", f"{self.log_likelihood:.4f}"),
            ("AIC", f"{self.aic:.2f}"),
            *pilot_rows(self.solution.simulated_final_size, self.solution.bias),
        ]

    def _notes(self) -> tuple[str, ...]:
        warned = tuple(f"Warning: {message}" for message in self.warnings)
        if self.solution.bias is not None:
            warned += self.solution.notes
        if self.bootstrap_intervals is not None:
            return (*warned, *self.notes)
        chance = "The intervals leave out chance in the epidemic itself. A bootstrap includes it."
        return (*warned, *self.notes, chance)

    def _columns(self) -> Columns:
        return self._named("t", "counts", "expected", "low", "high")

    def _variables(self) -> Variables:
        return super()._variables() | self._parameter_variables()

    def _parameter_variables(self) -> Variables:
        variables: Variables = {}
        variables["parameter"] = (("parameter",), np.array(list(self.parameters), dtype=object))
        variables["estimate"] = (("parameter",), np.array(list(self.parameters.values())))
        for kind, spans in (("interval", self.intervals), ("bootstrap", self.bootstrap_intervals)):
            if spans is not None:
                low, high = np.array(list(spans.values())).T
                variables |= {f"{kind}_low": (("parameter",), low)}
                variables |= {f"{kind}_high": (("parameter",), high)}
        return variables

    def _draw(self, ax: "plotting.Axes") -> None:
        # A second fit on the same axes takes another colour.
        earlier = sum(str(line.get_label()).startswith("fit") for line in ax.lines)
        colour = plotting.COLOURS["ISRE"[earlier % 4]]
        label = f"fit {earlier + 1}" if earlier else "fit"
        series = FittedSeries(observe=self.settings["observe"], **self._columns())
        series._draw(ax, colour, label, f"{_BAND}, {label}" if earlier else _BAND)
        plotting.mark_contact(ax, self.solution.settings.get("contact"), self.t[-1])
        ax.margins(x=0.02)
        plotting.finish(
            ax,
            time_label(self.settings.get("start")),
            "new cases" if self.settings["observe"] == "incidence" else "current cases",
        )


def _span(interval: tuple[float, float]) -> str:
    return f"{interval[0]:.5g} to {interval[1]:.5g}"
