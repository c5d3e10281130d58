"""The options of `sojourn fit`, and how each is read."""

import functools
from dataclasses import replace
from typing import Any

from sojourn.cli import options
from sojourn.cli.command import Option
from sojourn.cli.counts import series_tables
from sojourn.cli.names import definitions, taking_names
from sojourn.model import fields, values
from sojourn.support.errors import InputError, brief

MODELLED = [
    replace(field, read=values.number) if field.name == "index_cases" else field
    for field in fields.FIELDS.values()
    if not field.is_setting or field.panel == "Network"
]


def _bounds(option: str, typed: object) -> dict[str, tuple[float, ...]]:
    defined = definitions(option, typed, "b=0.1:5", paths=True)
    return {name: _range(f"{option} {name}", ends) for name, ends in defined.items()}


def _range(name: str, typed: object) -> tuple[float, ...]:
    ends = typed.split(":") if isinstance(typed, str) else typed
    if not isinstance(ends, list) or len(ends) != 2:
        raise InputError(f"{name} must be LOW:HIGH, such as 0.1:5, not {brief(typed)}.")
    return tuple(values.number(f"each end of {name}", end) for end in ends)


def _number_or_free(name: str, typed: object) -> Any:
    if isinstance(typed, list) or ":" in str(typed):
        return _range(name, typed)
    return typed if str(typed).isidentifier() else values.number(name, typed)


def _where(option: str, typed: object) -> dict[Any, Any]:
    """COLUMN=VALUE for each use of the flag, or a scenario's table."""
    if isinstance(typed, dict):
        return typed
    wanted: dict[Any, Any] = {}
    for one in typed if isinstance(typed, (list, tuple)) else [typed]:
        column, equals, value = str(one).partition("=")
        if not (equals and column.strip()):
            raise InputError(f"{option} must be COLUMN=VALUE, as in state=Ohio, not {brief(one)}.")
        if column.strip() in wanted:
            raise InputError(f"{option} gives {column.strip()} twice; keep one.")
        wanted[column.strip()] = value
    return wanted


def _interval(name: str, typed: object) -> Any:
    """A word or a number of days, for all layers or, from LAYER=… or a table, for each."""
    if isinstance(typed, (list, tuple)) and len(typed) == 1:
        typed = typed[0]
    if isinstance(typed, (dict, list, tuple)) or "=" in str(typed):
        if not isinstance(typed, dict):
            typed = definitions(name, typed, "work=weekly")
        return {layer: _interval(name, one) for layer, one in typed.items()}
    if typed in ("daily", "weekly", "fortnightly"):
        return typed
    try:
        return values.number(name, typed)
    except InputError:
        raise InputError(
            f"{name} must be daily, weekly, fortnightly or a number of days, not {brief(typed)}."
        ) from None


def _as_typed(name: str, typed: object) -> Any:
    return typed


_data = functools.partial(Option, panel="Counts")
_fitting = functools.partial(Option, panel="Fit")
_ahead = functools.partial(Option, panel="Forecast")


OPTIONS = (
    _data(
        "cases",
        "FILE",
        "A table with a column of times or dates, and one of counts.",
        rebase=values.rebase_path,
        positional=True,
    ),
    _data("size", "N", "The number of people. On a graph, by default all of it.", values.whole),
    _data(
        "observe",
        "WHAT",
        "incidence (new cases, the default), prevalence (current cases), or an outcome's curve "
        "such as hospital.occupancy. Add [GROUP] for one group.",
    ),
    _data(
        "series",
        "NAME=COLUMN",
        "One of several series to fit together. Repeat it for each, or give a scenario a "
        "[series.NAME] table for each.",
        series_tables,
        repeats=True,
        rebase=values.rebase_series,
    ),
    _data("time_column", "COLUMN", "The times, by name or by position from 0.", values.column),
    _data("count_column", "COLUMN", "The counts, likewise.", values.column),
    _data(
        "dates",
        "ORDER",
        "day-first, month-first, year-first, iso-weeks or mmwr-weeks, where the dates do not tell.",
    ),
    _data(
        "where",
        "COLUMN=VALUE",
        "Keep only these rows. Repeat it for each column.",
        _where,
        repeats=True,
    ),
    _data("first", "WHEN", "The first date or time to keep.", _as_typed),
    _data("last", "WHEN", "The last date or time to keep.", _as_typed),
    _data(
        "cumulative", None, "The counts are running totals: fit their differences.", values.switch
    ),
    _data(
        "start",
        "WHEN",
        "The date or time of the first cases. For dates, by default one step before the first row.",
        _as_typed,
    ),
    _data("step", "T", "How long each count covers (the shortest gap in the file).", values.number),
    _fitting(
        "free",
        "NAME=LOW:HIGH",
        "What to estimate: a name that stands for a number in other flags, or a path such as "
        "recovery.mean. Repeat it for each.",
        _bounds,
        repeats=True,
    ),
    _fitting("noise", "NAME", "poisson (the default) or negative-binomial."),
    _fitting(
        "dispersion",
        "K",
        "That of negative-binomial noise: a number, or LOW:HIGH. By default it is estimated.",
        _number_or_free,
    ),
    _fitting(
        "reporting",
        "P",
        "The fraction of cases that are reported (1), or LOW:HIGH to estimate it.",
        _number_or_free,
    ),
    _fitting(
        "delay",
        "TIME",
        "The time from infection to its report, e.g. 'gamma(mean=3, sd=1)'.",
        values.waiting_time,
        rebase=values.rebase_form,
    ),
    _fitting("weekdays", None, "Estimate an effect for each day of the week.", values.switch),
    _fitting(
        "estimate_contact",
        "INTERVAL",
        "Estimate a contact factor for each interval: weekly, or a number of days. Put LAYER= "
        "before it for one layer, and repeat it for more.",
        _interval,
        repeats=True,
    ),
    _fitting(
        "smoothing",
        "SD",
        "The usual change in log contact between intervals. By default the data choose it.",
        values.number,
    ),
    _fitting("starts", "N", "How many places the search climbs from (5).", values.whole),
    _fitting(
        "bootstrap",
        "RUNS",
        "Add intervals that allow for chance in the epidemic, from this many runs (try 200).",
        values.whole,
    ),
    _fitting("rng", "SEED", "A whole number, for the bootstrap and for monte-carlo.", values.whole),
    _ahead(
        "forecast",
        "DAYS",
        "Forecast this far, or to this date. It is scored on any rows that --last held back.",
        values.time,
    ),
    _ahead(
        "plan",
        "T:FACTOR",
        "The contact to forecast with, written as for --contact. By default the last holds.",
        lambda name, typed: values.schedule("contact", typed),
        repeats=True,
        rebase=values.rebase_if_file,
    ),
    _ahead(
        "forecast_output",
        "FILE",
        "Write the forecast. Formats are as for --output.",
        rebase=values.rebase_path,
    ),
    *taking_names(*MODELLED),
    fields.FIELDS["model"],
    fields.FIELDS["tol"],
    options.WORKERS,
    options.SCHEDULER,
    *options.OUTPUT,
)
