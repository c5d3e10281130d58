"""The series of counts that `sojourn fit` is given, and how each is observed."""

import logging
import re
import tomllib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import sojourn as sj
from sojourn.cli.names import definitions
from sojourn.cli.request import Request
from sojourn.model.option import Option
from sojourn.support import days
from sojourn.support.errors import InputError, brief, suggest

if TYPE_CHECKING:
    from sojourn.io.cases import Cases

_READING = ("time_column", "count_column", "dates", "step", "where", "cumulative", "first", "last")
_OBSERVING = ("observe", "noise", "reporting", "dispersion", "delay", "weekdays")
#: Each key of a series, and the option that reads it and gives its default.
_KEYS = {"file": "cases", "column": "count_column"}
_KEYS |= {key: key for key in (*_READING, *_OBSERVING) if key != "count_column"}


def series_tables(option: str, typed: object) -> dict[str, dict[str, Any]]:
    """A scenario's tables by name or, for each use of the flag, NAME=COLUMN or NAME={…}."""
    if not isinstance(typed, dict):
        typed = definitions(option, typed, "deaths=COLUMN")
    tables = {}
    for name, one in typed.items():
        table = one if isinstance(one, dict) else {"column": one}
        if isinstance(one, str) and one.lstrip().startswith("{"):
            try:
                table = tomllib.loads(f"table = {one}")["table"]
            except (ValueError, RecursionError):
                raise InputError(
                    f'{option} {name} must be a table such as {{column = "deaths", cumulative = '
                    f"true}}, not {brief(one)}."
                ) from None
        for key in table.keys() - _KEYS.keys():
            raise InputError(
                f"{option}.{name} has the unknown key {brief(key)}. {suggest(key, _KEYS)} A key "
                "for the whole scenario goes above the first [section]."
            )
        tables[name] = table
    if not tables or "" in tables:
        raise InputError(f"{option} needs a name for each, as in [series.deaths].")
    return tables


class CountTables:
    """The series that a request names. Without `series` there is one, whose name is "".

    Attributes:
        options: For each series, its own options laid over the request's.
        cases: Each one's counts, all on one clock.
        start: That clock's time 0, as `read_cases` takes it.
        date: The same as ISO text, if the counts have dates with years.
    """

    def __init__(self, request: Request) -> None:
        shared, tables = request.arguments(*_KEYS.values()), request.given.get("series", {"": {}})
        readers = {option.name: option for option in request.command.options}
        self.own = {name: _read_table(name, table, readers) for name, table in tables.items()}
        self.options = {name: shared | own for name, own in self.own.items()}
        if idle := [key for key in shared if all(key in own for own in self.own.values())]:
            logging.getLogger("sojourn").warning(
                "fit does not use %s, since each series has its own.", ", ".join(idle)
            )
        if not all("cases" in one for one in self.options.values()):
            raise InputError("cases is missing. Name the file of counts: sojourn fit cases.csv …")
        self.start = request.given.get("start")
        self.cases = {name: self._read(name) for name in self.options}
        if len({one.date is None for one in self.cases.values()}) > 1:
            raise InputError("Some series have dates and some have numbers. Give all one kind.")
        first = min(self.cases.values(), key=lambda one: one.date or one.start)
        has_year = first.date and re.search(r"\d{4}", str(first.start))
        self.date = days.written(first.date) if first.date and has_year else None
        self.start = (self.date or first.start) if self.start is None else self.start
        for name, one in self.cases.items():
            if (one.date or one.start) != (first.date or first.start):
                self.cases[name] = self._read(name)

    def beyond_last(self, name: str, end: float) -> "Cases | None":
        """The series up to the time `end`, if `last` held any of it back."""
        if "last" not in self.options[name]:
            return None
        zero = self.cases[name].start
        if self.date:
            return self._read(name, last=days.shown(end, days.as_date("start", self.date)))
        return self._read(name, last=None if isinstance(zero, str) else zero + end)

    def observing(self) -> dict[str, Any]:
        """`fit`'s arguments, by series if they have names."""
        each = {
            key: {name: one[key] for name, one in self.options.items() if key in one}
            for key in _OBSERVING
        }
        if "" in self.options:
            return {key: one[""] for key, one in each.items() if one}
        # What is given for all of them goes to those that it can apply to.
        noisy = [name for name, noise in each["noise"].items() if noise != "poisson"]
        for name, own in self.own.items():
            if noisy and name not in noisy and "dispersion" not in own:
                each["dispersion"].pop(name, None)
            if "weekdays" not in own and not self._is_daily_incidence(name):
                each["weekdays"].pop(name, None)
        if not any("weekdays" in own for own in self.own.values()):
            each["weekdays"] = next(iter(self.options.values())).get("weekdays", False)
        return {key: one for key, one in each.items() if one}

    def _is_daily_incidence(self, name: str) -> bool:
        last = self.cases[name].times[-2:]
        return _is_incidence(self.options[name]) and last[-1] - last[0] == 1

    def _read(self, name: str, **changes: Any) -> "Cases":
        options = self.options[name]
        reading = {key: options[key] for key in _READING if key in options} | changes
        observe = "incidence" if _is_incidence(options) else "prevalence"
        try:
            return sj.read_cases(options["cases"], observe=observe, start=self.start, **reading)
        except InputError as error:
            if not name:
                raise
            raise InputError(f"In the series {brief(name)}: {error}") from None


def _is_incidence(options: Mapping[str, object]) -> bool:
    from sojourn.studies.fitting.series import Observable

    return Observable.named(options.get("observe", "incidence")).curve == "incidence"


def _read_table(
    name: str, table: Mapping[str, object], options: Mapping[str, Option]
) -> dict[str, Any]:
    return {
        _KEYS[key]: options[_KEYS[key]].read(f"series.{name}.{key}", value)
        for key, value in table.items()
    }
