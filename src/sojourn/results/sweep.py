"""A sweep as a table, a file and a plot. Users hold it as the dataset that `to_xarray` gives."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sojourn.results import plotting, sweep_plots
from sojourn.results.base import Result
from sojourn.results.manifest import Columns, Variables
from sojourn.results.plain import as_attributes, cut, plain, readable
from sojourn.support.arrays import Floats

if TYPE_CHECKING:
    import xarray as xr

_HEADLINES = ("R0", "growth_rate", "gap", "peak", "peak_time", "final_size")
# These take the place of the final size.
_WITH_WANING = ("infections_per_person", "endemic_prevalence")
_MOST_ROWS = 40
#: What follows the name of an outcome, as in `ward_peak`.
OUTCOME_FIGURES = ("peak", "peak_time", "total")


class Sweep(Result, sweep_plots.SweepArrays, stored_as="Sweep"):
    """`shown` names the variables to print and draw. By default, the main ones."""

    failure: NDArray[Any]
    warning: NDArray[Any]
    settings: dict[str, Any]
    shown: tuple[str, ...] = ()

    _HEADLINE = ("points", "failed")

    def to_xarray(self) -> "xr.Dataset":
        """The arrays are not copied, as they may fill much of the memory."""
        import xarray as xr

        return xr.Dataset(self._variables(), attrs=as_attributes(self.settings))

    def summary(self) -> dict[str, Any]:
        arrays = {"grid": self.grid, **self.numbers, "failure": self.failure}
        return super().summary() | plain(arrays)

    def __str__(self) -> str:
        outcomes = [] if self.shown else outcomes_in(self.numbers)
        shown = self._shown() + [f"{one}_{part}" for one in outcomes for part in ("peak", "total")]
        names = [*self.grid, *(name for name in dict.fromkeys(shown) if name in self.numbers)]
        columns = self._by_point()
        rows: Any = range(self.failure.size)
        if len(rows) > _MOST_ROWS:
            rows = [*rows[: _MOST_ROWS // 4], None, *rows[-_MOST_ROWS // 4 :]]
        lines = [list(map(cut, names))]
        for at in rows:
            lines.append(["..." if at is None else _cell(columns[name][at]) for name in names])
            if at is not None and columns["failure"][at]:
                lines[-1][len(self.grid) :] = ["failed"] * (len(names) - len(self.grid))
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        table = ["  ".join(map(str.rjust, line, widths)) for line in lines]
        return "\n".join([super().__str__(), "", *table])

    @classmethod
    def _restored(cls, stored: dict[str, Any]) -> Any:
        return super()._restored(stored).to_xarray()

    def _shown(self) -> list[str]:
        instead = [name for name in _WITH_WANING if name in self.numbers]
        main = [name for name in _HEADLINES if name in self.numbers]
        if instead:
            main = [name for name in main if name != "final_size"] + instead
        return list(self.shown) or main[:3] or list(self.numbers)[:3]

    def _facts(self) -> dict[str, Any]:
        return {"points": self.failure.size, "failed": int((self.failure != "").sum())}

    def _notes(self) -> tuple[str, ...]:
        if self.t is None or self.t[-1] == 0 or "peak_time" not in self.numbers:
            return ()
        if not (count := int((self.numbers["peak_time"] >= self.t[-1] * (1 - 1e-9)).sum())):
            return ()
        return (
            f"At {count:,} of {self.failure.size:,} points prevalence is highest at the last time, "
            "so the true peak may be later.",
        )

    def _by_point(self) -> Columns:
        axes = np.meshgrid(*self.grid.values(), indexing="ij")
        arrays = dict(zip(self.grid, axes, strict=True)) | self.numbers
        arrays |= {"failure": self.failure, "warning": self.warning}
        # These come last, so that the columns that programs count on keep their places.
        for name in (
            f"{one}_{part}" for one in outcomes_in(self.numbers) for part in OUTCOME_FIGURES
        ):
            if name in self.numbers:
                arrays[name] = arrays.pop(name)
        return {name: array.ravel() for name, array in arrays.items()}

    def _columns(self) -> Columns:
        """A row for each point or, if there are curves, for each point and time."""
        columns = self._by_point()
        if not self.curves:
            return columns
        padded, length = self._padded()
        long = {name: np.repeat(column, length) for name, column in columns.items()}
        times = {} if self.t is None else {"t": np.tile(self.t, self.failure.size)}
        curves = {name: curve.ravel() for name, curve in padded.items()}
        return {name: long[name] for name in self.grid} | times | curves | long

    def _padded(self) -> tuple[Columns, int]:
        """The curves at the length of the longest, and that length."""
        length = max((curve.shape[-1] for curve in self.curves.values()), default=0)

        def padded(curve: Floats) -> Floats:
            if not (short := length - curve.shape[-1]):
                return curve
            return np.concatenate([curve, np.full((*curve.shape[:-1], short), np.nan)], axis=-1)

        return {name: padded(curve) for name, curve in self.curves.items()}, length

    def _variables(self) -> Variables:
        axes = tuple(self.grid)
        variables: Variables = {name: ((name,), labels) for name, labels in self.grid.items()}
        variables |= {name: (axes, array) for name, array in self.numbers.items()}
        if self.t is not None:
            variables["t"] = (("t",), self.t)
        along = (*axes, "t_index" if self.t is None else "t")
        variables |= {name: (along, curve) for name, curve in self._padded()[0].items()}
        return variables | {"failure": (axes, self.failure), "warning": (axes, self.warning)}

    def _draw(self, ax: "plotting.Axes") -> None:
        sweep_plots.draw(self, self._shown()[0], ax)

    def _compose(self, figure: "plotting.Figure") -> "plotting.Axes":
        return sweep_plots.compose(self, self._shown(), figure)


def outcomes_in(numbers: Iterable[str]) -> list[str]:
    prefix = "outcome_total_"
    return [name.removeprefix(prefix) for name in numbers if name.startswith(prefix)]


def _cell(value: object) -> str:
    value = value.item() if isinstance(value, np.generic) else value
    return "none" if value != value else readable(value)
