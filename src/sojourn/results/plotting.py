"""The look that all plots share. Nothing here changes Matplotlib's global settings."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn.results.plain import cut
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError, brief

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure as Figure
    from matplotlib.lines import Line2D

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = {"S": "#0072B2", "E": "#E69F00", "I": "#D55E00", "R": "#009E73"}
NAMES = {"S": "susceptible", "E": "exposed", "I": "infectious", "R": "recovered"}
MARK = "#666666"

_FIGURE: dict[str, Any] = {"figsize": (7.2, 4.2), "layout": "constrained"}
_MOST_MARKS = 60  # lines, beyond which they would hide the curves
_FLAT = 0.002  # of a curve's whole range: less than the eye can see


def new_figure() -> "Figure":
    """A figure that `pyplot.show` and notebooks display."""
    from matplotlib import pyplot

    return pyplot.figure(**_FIGURE)


def offscreen_figure() -> "Figure":
    """A figure for a file, which needs no display and leaves nothing open."""
    from matplotlib.figure import Figure

    return Figure(**_FIGURE)


def given_axes(ax: "Axes") -> "Axes":
    if not hasattr(ax, "get_legend_handles_labels"):
        raise InputError(
            f"ax must be Matplotlib axes, not {brief(ax)}. For a file, use save('plot.png')."
        )
    return ax


def literal(text: object) -> str:
    """Users' text, kept from being read as mathematics or as a hidden legend entry."""
    escaped = cut(str(text)).replace("$", r"\$")
    return "\u200b" + escaped if escaped.startswith("_") else escaped


def compartment(
    ax: "Axes", name: str, t: Floats, curve: Floats, has_immune: bool = False, dash: str = "-"
) -> "Line2D":
    """One of S, E, I and R, in its colour and under its name."""
    label = "recovered or immune" if name == "R" and has_immune else NAMES[name]
    marker = "o" if t.size == 1 else None
    return ax.plot(t, curve, color=COLOURS[name], lw=2, ls=dash, marker=marker, label=label)[0]


def band(
    ax: "Axes", t: ArrayLike, *limits: ArrayLike, colour: str, label: str | None = None
) -> None:
    ax.fill_between(t, limits[0], limits[-1], color=colour, alpha=0.18, linewidth=0, label=label)


def finish(ax: "Axes", xlabel: str, ylabel: str) -> None:
    """Label and tidy the axes, with a legend of whatever has a label."""
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color="#E8E8E8", linewidth=0.8)
    ax.set_axisbelow(True)
    handles, labels = ax.get_legend_handles_labels()
    if entries := {label: handles[labels.index(label)] for label in labels}:
        many = len(entries) > 8
        ax.legend(
            entries.values(),
            entries.keys(),
            loc="best",
            edgecolor="none",
            ncols=2 if many else 1,
            fontsize="small" if many else None,
        )


def mark_contact(ax: "Axes", contact: Any, until: float) -> None:
    """A line at each change in contact before the time `until`, with a label if they are few."""
    by_layer = contact if isinstance(contact, dict) else {"contact": contact or ()}
    labels: dict[float, list[str]] = {}
    for layer, pairs in by_layer.items():
        for at, (time, factor) in enumerate(one for one in pairs if one[0] < until):
            is_named = at == 0 or layer != "contact"
            labels.setdefault(time, []).append(f"{literal(layer)} " * is_named + f"×{factor:g}")
    if len(changes := sorted(labels.items())) > _MOST_MARKS:
        return
    for at, (time, label) in enumerate(changes):
        ax.axvline(time, color=MARK, linestyle=":", linewidth=1, zorder=1)
        if len(changes) <= 12:
            ax.annotate(
                "\n".join(label),
                (time, 1),
                xycoords=("data", "axes fraction"),
                xytext=(0, 3),
                textcoords="offset points",
                ha="right" if at == 0 and len(changes) > 1 else "center",
                color=MARK,
                fontsize="small",
            )


def active_count(t: Floats, *curves: Floats, flat: float = _FLAT) -> int:
    """How many of the times to draw, so as to leave out a long tail in which nothing moves."""
    last = 0
    for curve in curves:
        moving = np.flatnonzero(np.abs(curve - curve[-1]) > flat * np.ptp(curve))
        last = max(last, int(moving[-1]) + 1 if moving.size else 0)
    if last == 0:
        return t.size
    return min(t.size, int(np.searchsorted(t, t[0] + 1.1 * (t[last] - t[0]))) + 1)


def finish_in_time(
    ax: "Axes", xlabel: str = "time", ylabel: str = "fraction of the population"
) -> None:
    """`finish`, with both axes starting at the data's edge and free to grow with later curves."""
    ax.margins(x=0)
    for line in ax.lines[:1]:
        line.sticky_edges.y.append(0.0)
    ax.update_datalim([(0, 0)], updatex=False)
    ax.autoscale_view()
    finish(ax, xlabel, ylabel)


def show_as(figure: "Figure", start: datetime | None, in_people: bool) -> None:
    """Turn a new figure's axes of time into dates, and of fractions into people."""
    for ax in figure.axes:
        _restate(ax, start, in_people, set())


@contextmanager
def shown_as(ax: "Axes", start: datetime | None, in_people: bool) -> Iterator[None]:
    """The same, for what is drawn meanwhile on axes that may hold other things."""
    earlier = set(ax.get_children())
    limits = ax.dataLim.frozen() if start and ax.has_data() else None
    if limits is not None:  # so that they are measured for the new curves alone
        ax.ignore_existing_data_limits = True
    yield
    _restate(ax, start, in_people, earlier)
    if limits is not None:
        ax.update_datalim(limits.get_points())
        ax.autoscale_view()


def _restate(ax: "Axes", start: datetime | None, in_people: bool, earlier: set[Any]) -> None:
    if not (label := ax.get_xlabel()).startswith("time") and label:
        return
    if in_people:
        ax.set_ylabel(re.sub(r"^fraction( of the \w+)?", "people", ax.get_ylabel()))
        ax.yaxis.set_major_formatter("{x:,.10g}")
    if start is not None:
        ax.set_ylabel(ax.get_ylabel().replace("in a unit of time", "a day"))
        ax.set_xlabel(label and "date")
        _move_to_dates(ax, start, earlier)


def _move_to_dates(ax: "Axes", start: datetime, earlier: set[Any]) -> None:
    """Matplotlib's dates are days too, so users can add their own to the same axes."""
    from matplotlib import dates

    offset = float(dates.date2num(start))
    for line in set(ax.lines) - earlier:
        line.set_xdata(np.add(line.get_xdata(), offset))
    for area in set(ax.collections) - earlier:
        for path in area.get_paths():
            path.vertices = np.add(path.vertices, (offset, 0))
    for mark in set(ax.texts) - earlier:
        mark.xy = (mark.xy[0] + offset, mark.xy[1])  # type: ignore[attr-defined]
    limits = ax.dataLim.translated(offset, 0).get_points()
    ax.dataLim.set_points(np.minimum(limits, (dates.date2num(datetime(9990, 1, 1)), np.inf)))
    ax.xaxis_date()
    ticks = dates.AutoDateLocator(minticks=3, maxticks={dates.DAILY: 14, dates.MONTHLY: 9})
    ticks.intervald[dates.DAILY] = [1, 7, 14]  # others can put a month's last day against the 1st
    ax.xaxis.set_major_locator(ticks)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks))
    ax.autoscale_view()
