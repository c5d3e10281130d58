"""`sojourn fit`."""

import logging
import secrets
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import sojourn as sj
from sojourn.cli.command import command, flag
from sojourn.cli.counts import CountTables
from sojourn.cli.fit_options import MODELLED, OPTIONS
from sojourn.cli.request import Request, model_of
from sojourn.cli.template import Template
from sojourn.model import fields
from sojourn.support.errors import InputError

if TYPE_CHECKING:
    from sojourn.results.forecast import Forecast

_SOLVED = (*(field.name for field in MODELLED if not field.is_setting), "model", "tol", "size")
#: What an option is of no use without.
_NEEDS = {"smoothing": "estimate_contact", "plan": "forecast", "forecast_output": "forecast"}


@command(
    *OPTIONS,
    order=5,
    example="sojourn fit cases.csv --network 'well_mixed()' --size 763 --index-cases 1 "
    "--transmission 'exponential(rate=b)' --recovery 'exponential(mean=d)' --free b=0.1:5 "
    "--free d=0.5:10 --observe prevalence --plot fit.png",
)
def fit(request: Request) -> Any:
    """Estimate parameters from case counts, with 95% intervals, and forecast."""
    given = request.given
    if "cases" not in given and "series" not in given:
        raise InputError("cases is missing. Name the file of counts: sojourn fit cases.csv …")
    if "free" not in given:
        raise InputError("free is missing. Give a name and its bounds, as in --free b=0.1:5.")
    seeded = ["rng"] if model_of(given) == fields.MONTE_CARLO else []
    _check_options(request)
    counts = CountTables(request)
    template = Template(request, (*_SOLVED, *seeded, "delay"), given["free"], "free")
    if request.has_dates():
        if counts.date is None:
            raise InputError(
                "contact or vaccination has dates, so cases needs dates with years too."
            )
        template.typed["start"] = template.known["start"] = counts.date
    template.settle_default(request, {name: sum(ends) / 2 for name, ends in given["free"].items()})
    if "rng" in template.open:
        raise InputError("rng is a seed, so it cannot be free. Give a whole number.")
    _check_runs(request, template.by_runs)
    result = _fitted(request, template, counts)
    if request.arguments("output", "plot", "forecast_output") and not given.get("json"):
        for name, value in result._rows():  # which neither a plot nor a CSV file holds
            logging.getLogger("sojourn").info("%s: %s", name, value)
    return _with_forecast(request, result, counts) if "forecast" in given else result


def _check_options(request: Request) -> None:
    from sojourn.support import checks

    given = request.given
    for name, needed in _NEEDS.items():
        if name in given and needed not in given:
            raise InputError(f"{flag(name)} needs {flag(needed)}. Give both, or neither.")
    if not isinstance(ahead := given.get("forecast", 1), str):
        checks.positive("forecast", ahead)
    if "size" in given["free"]:
        raise InputError("size cannot be free. Estimate the fraction reported: --reporting 0.01:1.")


def _check_runs(request: Request, by_runs: bool) -> None:
    from sojourn.studies.fitting.bootstrap import LEAST_RUNS
    from sojourn.support import checks

    runs, seeded = request.given.get("bootstrap"), ["rng"] if by_runs else []
    checks.generator(request.given.get("rng") if seeded or runs is not None else None)
    used = seeded if _is_simple(request) else [*seeded, "workers"]
    if runs is not None:
        checks.whole("bootstrap", runs, least=LEAST_RUNS)
    elif idle := [
        one for one in request.arguments("rng", "workers", "scheduler") if one not in used
    ]:
        logging.getLogger("sojourn").warning(
            "fit does not use %s without --bootstrap.", ", ".join(idle)
        )


def _is_simple(request: Request) -> bool:
    """Whether it is one series with no weekdays or estimated contact, which one process fits."""
    given, tables = request.given, request.given.get("series", {"": {}})
    has_weekdays = any(one.get("weekdays", given.get("weekdays")) for one in tables.values())
    return len(tables) == 1 and not has_weekdays and "estimate_contact" not in given


def _size(request: Request, template: Template) -> int:
    from sojourn.model.populations.coerce import as_network

    people = template.graph
    if people is None and template.is_monte_carlo and "network" in template.open:
        lowest = {name: one[0] for name, one in request.given["free"].items()}
        people = as_network(template.option_at("network", lowest))  # as when a weight is free
    size = request.given.get("size", len(people.labels) if people and people.labels else None)
    if size is None:
        raise InputError("size is missing. Give the number of people, as in --size 763.")
    return size


def _fitted(request: Request, template: Template, counts: CountTables) -> "sj.Fit":
    from sojourn.parallel.batches import check_workers
    from sojourn.parallel.cluster import connected
    from sojourn.results.joint_fit import JointFit

    given, observing, runs = request.given, counts.observing(), request.given.get("bootstrap")
    delays = {name: template.delay_text(own.get("delay")) for name, own in counts.own.items()}
    observing["delay"] = delays.get("", delays)
    named = {
        str(options.get(what, f"{what}_{name}" if name else what))
        for name, options in counts.options.items()
        for what in ("reporting", "dispersion")
    }
    template.require_placed(but=named)
    size = _size(request, template)
    times = {name: one.times for name, one in counts.cases.items()}
    seen = {name: one.counts for name, one in counts.cases.items()}
    with connected(given.get("scheduler") if runs else None) as executor:
        workers = check_workers(given.get("workers"), executor)
        result = sj.fit(
            template.opened(given["free"], size, counts.date),  # type: ignore[arg-type]
            times.get("", times),
            seen.get("", seen),
            bounds=given["free"],
            size=size,
            contact=given.get("estimate_contact"),
            workers=None if _is_simple(request) else workers,
            **observing,
            **request.arguments("starts", "smoothing"),
        )
        settings = request.arguments("cases") | result.settings | template.shown()
        if isinstance(result, JointFit):
            settings["delay"] = result.settings["delay"]  # each series has its own
        elif not request.has_dates():
            settings["start"] = counts.cases[""].start or None  # as the file spells it
        if runs:
            # One seed serves both, so that the one that is printed repeats the command.
            usual = result.solution.settings["rng"] if template.by_runs else secrets.randbits(48)
            settings["rng"] = rng = given.get("rng", usual)
            result = result.bootstrap(runs, rng=rng, workers=workers, executor=executor)
    return replace(result, settings=settings)


@dataclass(frozen=True)
class FitAndForecast:
    """It is saved as the fit and drawn as the forecast. Its summary has both."""

    fit: "sj.Fit"
    forecast: "Forecast"
    scores: dict[str, dict[str, float]]

    def save(self, path: str) -> None:
        from sojourn.results.stored import PLOT_FORMATS

        (self.forecast if path.lower().endswith(PLOT_FORMATS) else self.fit).save(path)

    def summary(self) -> dict[str, Any]:
        return self.fit.summary() | {"forecast": self.forecast.summary(), "scores": self.scores}

    def __str__(self) -> str:
        return "\n".join([str(self.fit), "", str(self.forecast), *self._scored()])

    def _table(self) -> Any:
        return self.fit._table()

    def _notes(self) -> tuple[str, ...]:
        ends = (f"forecast of {name}: {value}" for name, value in self.forecast._rows())
        return (*ends, *self._scored(), *self.fit._notes())

    def _scored(self) -> list[str]:
        return [
            f"{name}, on {one['counts']} held back: mean error {one['error']:,.1f}, against "
            f"{one['baseline_error']:,.1f} for last week's growth; {one['covered']:.0%} in the band"
            for name, one in self.scores.items()
        ]


def _with_forecast(request: Request, fit: "sj.Fit", counts: CountTables) -> FitAndForecast:
    import numpy as np

    forecast = fit.forecast(request.given["forecast"], contact=request.given.get("plan"))
    scores = {}
    for name, one in forecast.series.items():
        later = counts.beyond_last(name, float(one.t[-1])) if one.t.size else None
        if later and np.isclose(later.times[np.isfinite(later.counts), None], one.t).any():
            found = forecast.score(later.times, {name: later.counts})
            scores[name or "counts"] = found[name] if name else found
    return FitAndForecast(fit, forecast, scores)
