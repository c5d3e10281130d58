"""What every result can do: describe itself, become a table, draw itself and be saved."""

import os
from typing import TYPE_CHECKING, Any, ClassVar, Self

from sojourn.io import writing
from sojourn.results import plotting
from sojourn.results.formats import DATA_WRITERS, PLOT_FORMATS
from sojourn.results.manifest import Columns, Storable, Variables
from sojourn.results.plain import as_attributes, as_given, plain, readable
from sojourn.support.notebook import html_table

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

#: The curves that a solution, a run and a statistic of runs all have.
CURVES = ("S", "E", "I", "R", "incidence")


class Result(Storable):
    """A kind of result gives `_facts`, `_columns` and `_draw`, and is listed in `stored.KINDS`.

    Its fields `settings` and `notes`, if it has them, join the summary.
    """

    _HEADLINE: ClassVar[tuple[str, ...]] = ()  # the facts that the repr shows

    def summary(self) -> dict[str, Any]:
        """The main figures, the settings and any notes, as plain data. `print` lays them out."""
        return plain({**self._facts(), "settings": self._settings(), "notes": self._notes()})

    def to_pandas(self) -> "pd.DataFrame":
        """The table that `save` writes to a CSV file."""
        import pandas as pd

        return pd.DataFrame(self._table())

    def to_xarray(self) -> "xr.Dataset":
        """Every array with labelled dimensions, and the summary as attributes."""
        import xarray as xr

        variables = self._variables()
        facts = {**self._settings(), **self._facts()}
        facts = {name: value for name, value in facts.items() if name not in variables}
        return xr.Dataset(variables, attrs=as_attributes(facts)).copy(deep=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file, whole or not at all, in the format that its ending names.

        `.csv` holds the table. `.json`, `.parquet` and `.nc` hold the whole result, which
        `sojourn.load` opens again. `.png`, `.svg` and `.pdf` hold the plot.
        """
        target = writing.output_path("path", path, [*DATA_WRITERS, *PLOT_FORMATS])
        with writing.replacing(target) as draft:
            if (ending := target.suffix.lower()) in DATA_WRITERS:
                DATA_WRITERS[ending](self, draft)
            else:
                self._fill(figure := plotting.offscreen_figure())
                figure.savefig(draft, format=ending[1:], dpi=150)

    def plot(self, ax: "plotting.Axes | None" = None) -> "plotting.Axes":
        """Draw on `ax`, or on a new figure, and return the axes."""
        if ax is None:
            return self._fill(plotting.new_figure())
        self._draw(plotting.given_axes(ax))
        return ax

    def __repr__(self) -> str:
        facts = plain(self._facts())
        shown = [f"{name}={readable(facts[name])}" for name in self._HEADLINE or facts]
        return f"{type(self).__name__}({', '.join(shown)})"

    def __str__(self) -> str:
        import textwrap

        blocks = [self._setting_rows(), self._rows()]
        width = max(len(name) for block in blocks for name, _ in block) + 2
        paragraphs = [
            "\n".join(
                textwrap.fill(
                    value,
                    100,
                    initial_indent=name.ljust(width),
                    subsequent_indent=" " * width,
                    break_on_hyphens=False,
                )
                for name, value in block
            )
            for block in blocks
            if block
        ]
        return "\n\n".join([*paragraphs, *(textwrap.fill(note, 100) for note in self._notes())])

    def _repr_html_(self) -> str:
        blocks = (self._rows(), self._setting_rows())
        return html_table(type(self).__name__, *blocks, notes=self._notes())

    def __getstate__(self) -> dict[str, Any]:
        """Settings travel as text, since they may hold a whole graph or a lambda."""
        return _with_plain_settings({name: getattr(self, name) for name in list(vars(self))})

    def _facts(self) -> dict[str, Any]:
        """The figures in the summary."""
        raise NotImplementedError

    def _draw(self, ax: "plotting.Axes") -> None:
        raise NotImplementedError

    def _fill(self, figure: "plotting.Figure") -> "plotting.Axes":
        """`_compose`, with any finishing touches."""
        return self._compose(figure)

    def _compose(self, figure: "plotting.Figure") -> "plotting.Axes":
        """Fill an empty figure, and return its main axes. A result may use several panels."""
        self._draw(ax := figure.add_subplot())
        return ax

    def _rows(self) -> list[tuple[str, str]]:
        """The facts, as a name and a value for each line of the printed summary."""
        facts = plain(self._facts())
        return [(name.replace("_", " "), readable(value)) for name, value in facts.items()]

    def _setting_rows(self) -> list[tuple[str, str]]:
        return [
            (name.replace("_", " "), as_given(value))
            for name, value in plain(self._settings()).items()
            if value is not None and value != [] and (name, value) != ("immune", 0)
        ]

    def _settings(self) -> dict[str, Any]:
        return getattr(self, "settings", {})

    def _notes(self) -> tuple[str, ...]:
        return tuple(getattr(self, "notes", ()))

    def _noting(self, *notes: str) -> Self:
        return self._with(notes=(*vars(self)["notes"], *notes))

    def _named(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names}

    def _stored(self) -> dict[str, Any]:
        return _with_plain_settings(super()._stored())


def variables_of(*parts: Result | None) -> Variables:
    """Those of the parts that a result has."""
    return {name: one for part in parts if part for name, one in part._variables().items()}


def joined(own: Columns, **kinds: Columns) -> Columns:
    """One table. A name that is taken, as users' names can make it, gets its kind in front."""
    table = dict(own)
    for kind, columns in kinds.items():
        for name, column in columns.items():
            while name in table:
                name = f"{kind}_{name}"
            table[name] = column
    return table


def scale_facts(scale: float | None) -> dict[str, float]:
    return {} if scale is None else {"scale": scale}


def scale_rows(scale: float | None) -> list[tuple[str, str]]:
    return [] if scale is None else [("scale on the hazard", readable(scale))]


def _with_plain_settings(state: dict[str, Any]) -> dict[str, Any]:
    return {name: plain(one) if name == "settings" else one for name, one in state.items()}
