"""Results that are curves in time: their dates, and their fractions as people."""

import dataclasses
from collections.abc import Mapping
from datetime import datetime
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from sojourn.results import plotting
from sojourn.results.base import Result
from sojourn.results.manifest import Columns, Deferred, stored_as
from sojourn.results.plain import as_attributes, readable
from sojourn.support import days
from sojourn.support.arrays import Floats

if TYPE_CHECKING:
    import xarray as xr

#: The settings that say how curves are shown, which a result hands down to its parts.
_SHOWING = ("start", "unit")
IN_PEOPLE = {"unit": "people"}
# Outside these, a cast to nanoseconds overflows.
_NANOSECOND_DATES = np.array(["1677-09-22", "2262-04-11"], "datetime64[s]")


class Timed(Result):
    """Curves at the times `t`. The settings `start` and `unit` say how they are shown."""

    #: The fields that are fractions of the population, and of each group.
    _FRACTIONS: ClassVar[tuple[str, ...]] = ()
    _GROUP_FRACTIONS: ClassVar[tuple[str, ...]] = ()

    if TYPE_CHECKING:

        @property
        def t(self) -> Floats: ...

    @property
    def dates(self) -> NDArray[np.datetime64] | None:
        """With `start`, the date at each of the times `t`, to the second."""
        return None if (start := self._start_date()) is None else _dates(self.t, start)

    def summary(self) -> dict[str, Any]:
        """The main figures, the settings and any notes, as plain data. `print` lays them out."""
        summary: dict[str, Any] = {}
        for name, value in super().summary().items():
            summary |= {name: value} | self._dated_facts({name: value})
        return summary

    def to_xarray(self) -> "xr.Dataset":
        """Every array with labelled dimensions, and the summary as attributes."""
        dataset = super().to_xarray()
        if (dates := self.dates) is None:
            return dataset
        if not ((dates < _NANOSECOND_DATES[0]) | (dates > _NANOSECOND_DATES[1])).any():
            dates = dates.astype("datetime64[ns]")  # all that older versions of xarray hold
        dataset.attrs |= as_attributes(self._dated_facts(self._facts()))
        try:
            return dataset.assign_coords(date=("t", dates))
        except ValueError:  # those versions can take a date before 1678 only as text
            return dataset.assign_coords(date=("t", dates.astype(str).astype(object)))

    def plot(self, ax: "plotting.Axes | None" = None) -> "plotting.Axes":
        """Draw on `ax`, or on a new figure, and return the axes."""
        if ax is None:
            return super().plot()
        with plotting.shown_as(plotting.given_axes(ax), self._start_date(), self._counts_people()):
            return super().plot(ax)

    def _fill(self, figure: "plotting.Figure") -> "plotting.Axes":
        main = self._compose(figure)
        plotting.show_as(figure, self._start_date(), self._counts_people())
        return main

    def _table(self) -> Columns:
        if (start := self._start_date()) is None:
            return self._columns()
        table: Columns = {}
        for name, column in self._columns().items():
            table |= {name: column} | ({"date": _dates(column, start)} if name == "t" else {})
        return table

    def _dated_facts(self, facts: Mapping[str, Any]) -> dict[str, Any]:
        """Beside each time, as `peak_time` is, the day on which it falls."""

        def day(time: float | Mapping[str, float]) -> Any:
            if isinstance(time, Mapping):
                return {name: day(one) for name, one in time.items()}
            return self._day(time)

        return {
            name.removesuffix("time") + "date": day(time)
            for name, time in facts.items()
            if name.endswith("_time") and self._start_date()
        }

    def _day(self, time: float) -> str | None:
        date = (start := self._start_date()) and days.date_at(time, start)
        return date.date().isoformat() if date else None

    def _at(self, time: float) -> str:
        return self._day(time) or f"t={readable(float(time))}"

    def _when(self, time: float) -> str:
        """A time as a summary gives it, after its date if there is one."""
        day, number = self._day(time), readable(float(time))
        return f"{day} (day {number})" if day else number

    def _start_date(self) -> datetime | None:
        start = self._settings().get("start")
        return None if start is None else days.as_date("start", start)

    def _counts_people(self) -> bool:
        return self._settings().get("unit") == IN_PEOPLE["unit"]

    def _shown_by(self) -> dict[str, Any]:
        settings = self._settings()
        return {name: settings[name] for name in _SHOWING if name in settings}

    def _hand_down(self) -> None:
        """Its parts show dates and people as it does."""
        if not (showing := self._shown_by()):
            return
        held = vars(self)
        if held.get("groups") is not None:
            held["groups"] = held["groups"]._with(_showing=showing)
        for kind in (kind for kind in ("layers", "outcomes") if held[kind]):
            held[kind] = {name: one._with(_showing=showing) for name, one in held[kind].items()}

    def _multiplied(self, size: float, shares: Floats | None, **more: object) -> Self:
        """With fractions as numbers of people, among `size`, of whom groups have `shares`."""
        held = vars(self)
        changes = {name: _times(held[name], size) for name in self._FRACTIONS if name in held}
        for name in self._GROUP_FRACTIONS if shares is not None else ():
            changes[name] = _times(held[name], size * np.asarray(shares))
        for kind in (kind for kind in ("layers", "outcomes") if held.get(kind)):
            changes[kind] = {
                name: one._multiplied(size, shares) for name, one in held[kind].items()
            }
        return self._with(**changes, **more)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TimedPart(Timed):
    """Curves that belong to a result, and have no settings of their own."""

    _showing: dict[str, Any] = dataclasses.field(
        default_factory=dict, metadata=stored_as("_showing")
    )

    def _settings(self) -> dict[str, Any]:
        return self._showing


def _times(value: float | Floats | Deferred | None, factor: float | Floats) -> Any:
    """A factor for each group applies along the axis before time, or the only one."""
    if isinstance(value, Deferred):
        return Deferred(lambda: _times(value.compute(), factor))
    if value is None:
        return None
    return value * (
        np.asarray(factor)[:, None] if np.ndim(factor) and np.ndim(value) > 1 else factor
    )


def _dates(t: Floats, start: datetime) -> NDArray[np.datetime64]:
    """Not a time (NaT) after the year 9999, which a heavy tail can reach."""
    seconds = np.where(t < (datetime.max - start).days, np.round(t * 86_400), np.nan)
    return np.datetime64(start, "s") + seconds.astype("timedelta64[s]")
