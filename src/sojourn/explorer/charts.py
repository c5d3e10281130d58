"""The page's charts: the epidemic, the waiting times behind it, and curves that come with it."""

from collections.abc import Callable
from html import escape
from typing import Any

import numpy as np
from bokeh.layouts import column
from bokeh.models import ColumnDataSource, DataRange1d, Div, HoverTool, Range1d
from bokeh.palettes import Category10_10
from bokeh.plotting import figure

import sojourn as sj
from sojourn.explorer.controls import WIDE
from sojourn.explorer.outlook import WAITS, Outlook, RunBand
from sojourn.results.plotting import COLOURS, MARK, NAMES
from sojourn.support.arrays import Floats
from sojourn.times.waiting_time import law_of

_WAIT_COLOURS = {"transmission": "#8E4585", "recovery": COLOURS["I"], "latent": COLOURS["E"]}
_WAIT_NAMES = {
    "transmission": "time to infect",
    "recovery": "infectious period",
    "latent": "latent period",
}
_KEY_STYLE = """
span { display: inline-block; margin-right: 12px; font-size: 12px; color: #555; }
i { display: inline-block; width: 22px; margin-right: 5px; vertical-align: middle;
  border-top: 2px solid; }
"""
_BINS = 300
_PINNED: dict[str, Any] = {"line_width": 5, "line_alpha": 0.25}


class EpidemicChart:
    def __init__(self) -> None:
        columns = ["t", *"SEIR", *(f"exponential {name}" for name in "SEIR")]
        self.curves = ColumnDataSource({name: [] for name in columns}, name="curves")
        self.pinned = ColumnDataSource({name: [] for name in ("t", *"SEIR")}, name="pinned")
        self.band = ColumnDataSource({"t": [], "low": [], "high": []}, name="band")
        self.contact = ColumnDataSource({"t": []})
        heights = DataRange1d(start=0, only_visible=True, range_padding=0.08)
        self.figure = chart = _figure("epidemic", "time", "fraction of people", heights)
        chart.vspan(x="t", source=self.contact, line_color=MARK, line_dash="dotted")
        chart.varea("t", "low", "high", source=self.band, color=COLOURS["I"], alpha=0.22)
        self.lines = {
            name: (
                chart.line("t", name, source=self.curves, color=COLOURS[name], line_width=2.5),
                chart.line(
                    "t", f"exponential {name}", source=self.curves, **_dashed(COLOURS[name])
                ),
                chart.line("t", name, source=self.pinned, color=COLOURS[name], **_PINNED),
            )
            for name in "SEIR"
        }
        tips = [("time", "@t{0.[000]}"), *((NAMES[name], f"@{name}{{0.0000}}") for name in "SEIR")]
        chart.add_tools(HoverTool(renderers=[self.lines["I"][0]], tooltips=tips, mode="vline"))

    def show(self, outlook: Outlook) -> None:
        chosen, exponential = outlook.chosen.solution, outlook.exponential.solution
        self.curves.data = {
            "t": chosen.t,
            **{name: getattr(chosen, name) for name in "SEIR"},
            **{f"exponential {name}": getattr(exponential, name) for name in "SEIR"},
        }
        contact = outlook.setting.values.get("contact", ())
        schedules = contact.values() if isinstance(contact, dict) else [contact]
        self.contact.data = {"t": sorted({time for pairs in schedules for time, _ in pairs})}
        self.show_band(None)

    def show_pinned(self, outlook: Outlook, pinned: Outlook | None) -> None:
        solution = pinned and pinned.chosen.solution
        self.pinned.data = {name: getattr(solution, name, []) for name in self.pinned.data}
        self.figure.x_range.update(start=0, end=_last_time(outlook, pinned))

    def show_band(self, band: RunBand | None) -> None:
        self.band.data = {name: getattr(band, name, []) for name in ("t", "low", "high")}

    def show_only(self, names: str) -> None:
        for name, lines in self.lines.items():
            for line in lines:
                line.visible = name in names


class WaitsChart:
    """Densities are averages over narrow bins, so that spikes and infinite starts still draw."""

    def __init__(self) -> None:
        self.figure = chart = _figure("waits", "time since the wait began", "density", Range1d())
        self.key = _key("key")
        self.layout = column(self.key, chart, sizing_mode="stretch_both")
        columns = ["age", *WAITS, *(f"exponential {name}" for name in WAITS)]
        self.densities = ColumnDataSource({name: [] for name in columns}, name="densities")
        self.atoms = ColumnDataSource({"age": [], "top": [], "colour": []})
        for name, colour in _WAIT_COLOURS.items():
            chart.line("age", name, source=self.densities, color=colour, line_width=2.5)
            chart.line("age", f"exponential {name}", source=self.densities, **_dashed(colour))
        chart.segment("age", 0, "age", "top", source=self.atoms, color="colour", line_width=2.5)
        chart.scatter("age", "top", source=self.atoms, color="colour", marker="triangle", size=9)

    def show(self, outlook: Outlook, pinned: Outlook | None) -> bool:
        laws = {
            prefix + name: law_of(wait)
            for prefix, course in (("", outlook.chosen), ("exponential ", outlook.exponential))
            for name in WAITS
            if (wait := getattr(course.disease, name)) is not None
        }
        self.key.text = _strokes(
            {_WAIT_NAMES[one]: _WAIT_COLOURS[one] for one in WAITS if one in laws}
        )
        ends = np.array([law.age_at(np.array([0.01, 0.1, 0.5, 2.5])) for law in laws.values()])
        edges = np.linspace(0, 1.1 * ends[np.isfinite(ends)].max(initial=0) or 1, _BINS + 1)
        drawn = {
            name: np.diff(law.density_integral(edges)) / edges[1]
            for name, law in laws.items()
            if law.has_density
        }
        top = 1.1 * max((one[2:].max() for one in drawn.values()), default=0) or 1
        blank = dict.fromkeys(self.densities.data, np.full(_BINS, np.nan))
        self.densities.data = blank | drawn | {"age": edges[1:] - edges[1] / 2}
        atoms = [
            (age, 0.92 * top * mass / laws[name].atoms[1].max(), _WAIT_COLOURS[name])
            for name in WAITS
            if name in laws
            for age, mass in zip(*laws[name].atoms, strict=True)
        ]
        self.atoms.data = {
            name: [atom[at] for atom in atoms] for at, name in enumerate(("age", "top", "colour"))
        }
        self.figure.x_range.update(start=0, end=edges[-1])
        self.figure.y_range.update(start=0, end=top)
        return True


class CurvesChart:
    """The named curves that `read` finds in a solution, and those of the pinned one."""

    def __init__(
        self, name: str, y_label: str, read: Callable[["sj.Solution"], dict[str, Floats]]
    ) -> None:
        self.read, self.key = read, _key(f"{name} key")
        self.figure = _figure(f"{name} chart", "time", y_label, DataRange1d(start=0))
        self.layout = column(self.key, self.figure, sizing_mode="stretch_both")
        self.sources = []
        for title, look in ((name, {"line_width": 2.5}), (f"pinned {name}", _PINNED)):
            source = ColumnDataSource({"t": [], "y": [], "colour": []}, name=title)
            self.figure.multi_line("t", "y", color="colour", source=source, **look)
            self.sources.append(source)

    def show(self, outlook: Outlook, pinned: Outlook | None) -> bool:
        """Whether there is anything to see."""
        colours: dict[str, str] = {}
        for source, one in zip(self.sources, (outlook, pinned), strict=True):
            t, curves = (one.chosen.solution.t, self.read(one.chosen.solution)) if one else ([], {})
            for name in curves:
                colours.setdefault(name, Category10_10[len(colours) % len(Category10_10)])
            source.data = {
                "t": [t] * len(curves),
                "y": [*curves.values()],
                "colour": [colours[name] for name in curves],
            }
        self.key.text = _strokes(colours)
        self.figure.x_range.update(start=0, end=_last_time(outlook, pinned))
        return bool(colours)


def Rt_chart() -> CurvesChart:
    chart = CurvesChart("Rt", "Rt", lambda one: {} if one.Rt is None else {"Rt": one.Rt})
    chart.figure.hspan(y=[1], line_color=MARK, line_dash="dotted")
    return chart


def layers_chart() -> CurvesChart:
    def read(solution: "sj.Solution") -> dict[str, Floats]:
        return {name: one.cumulative for name, one in (solution.layers or {}).items()}

    return CurvesChart("layers", "infected there so far", read)


def outcomes_chart() -> CurvesChart:
    def read(solution: "sj.Solution") -> dict[str, Floats]:
        return {name: one.occupancy for name, one in (solution.outcomes or {}).items()}

    return CurvesChart("outcomes", "fraction of people", read)


def _last_time(*outlooks: Outlook | None) -> float:
    return max(one.chosen.solution.t[-1] for one in outlooks if one) or 1


def _key(name: str) -> Div:
    return Div(name=name, stylesheets=[_KEY_STYLE], disable_math=True, margin=(0, 5, 4, 5), **WIDE)


def _strokes(colours: dict[str, str]) -> str:
    return " ".join(
        f'<span><i style="color: {colour}"></i>{escape(str(name))}</span>'
        for name, colour in colours.items()
    )


def _figure(name: str, x_label: str, y_label: str, heights: object) -> Any:
    chart: Any = figure(
        name=name,
        x_range=Range1d(),
        y_range=heights,
        x_axis_label=x_label,
        y_axis_label=y_label,
        tools="",
        toolbar_location=None,
        sizing_mode="stretch_both",
        outline_line_color=None,
        min_border_right=14,
    )
    chart.xgrid.visible = False
    chart.yaxis.formatter.power_limit_low = -7  # beds are a small share, best read as decimals
    chart.axis.axis_label_text_font_style = "normal"
    chart.axis.minor_tick_line_color = None
    return chart


def _dashed(colour: str) -> dict[str, Any]:
    return {"color": colour, "line_width": 1.5, "line_dash": [6, 5], "line_alpha": 0.85}
