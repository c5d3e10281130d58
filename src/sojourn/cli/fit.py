"""`sojourn fit`."""

import copy
import functools
import logging
import secrets
from dataclasses import replace
from typing import Any

import sojourn as sj
from sojourn.cli.command import command, flag
from sojourn.cli.counts import Counts, is_curve
from sojourn.cli.fit_options import MODELLED, OPTIONS
from sojourn.cli.outlook import outlook
from sojourn.cli.request import Request, model_of
from sojourn.cli.template import Template
from sojourn.model import fields
from sojourn.support.errors import InputError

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
    is_joint = bool(request.arguments("series", "estimate_contact") or given.get("weekdays"))
    is_joint |= is_curve(given.get("observe"))
    seeded = ["rng"] if model_of(given) == fields.MONTE_CARLO else []
    _check_options(request, is_joint, seeded)
    counts = Counts(request)
    template = Template(request, (*_SOLVED, *seeded, "delay"), given["free"], "free")
    if request.has_dates():
        if counts.date is None:
            raise InputError(
                "contact or vaccination has dates, so cases needs dates with years too."
            )
        template.typed["start"] = template.known["start"] = counts.date
    if "rng" in template.open:
        raise InputError("rng is a seed, so it cannot be free. Give a whole number.")
    result = (_jointly if is_joint else _singly)(request, template, counts)
    if request.arguments("output", "plot", "forecast_output") and not given.get("json"):
        for name, value in result._rows():  # which neither a plot nor a CSV file holds
            logging.getLogger("sojourn").info("%s: %s", name, value)
    return outlook(request, result, counts) if "forecast" in given else result


def _check_options(request: Request, is_joint: bool, seeded: list[str]) -> None:
    from sojourn.studies.fitting.bootstrap import LEAST_RUNS
    from sojourn.support import checks

    given, runs = request.given, request.given.get("bootstrap")
    for name, needed in _NEEDS.items():
        if name in given and needed not in given:
            raise InputError(f"{flag(name)} needs {flag(needed)}. Give both, or neither.")
    if is_joint and runs is not None:
        raise InputError(
            "bootstrap takes one series of incidence or prevalence, with no weekdays and no "
            "estimated contact. Leave it out."
        )
    if seeded and (is_joint or "forecast" in given):
        raise InputError(
            "Several series, weekdays, estimated contact and forecasts need a model without "
            "sampling noise, and this one is monte-carlo. Use per-edge, or the graph's degrees."
        )
    if not isinstance(ahead := given.get("forecast", 1), str):
        checks.positive("forecast", ahead)
    checks.generator(given.get("rng") if seeded or runs is not None else None)
    used = ["workers"] if is_joint else seeded
    if runs is not None:
        checks.whole("bootstrap", runs, least=LEAST_RUNS)
    elif idle := [
        one for one in request.arguments("rng", "workers", "scheduler") if one not in used
    ]:
        logging.getLogger("sojourn").warning(
            "fit does not use %s without --bootstrap.", ", ".join(idle)
        )
    if "size" in given["free"]:
        raise InputError("size cannot be free. Estimate the fraction reported: --reporting 0.01:1.")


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


def _jointly(request: Request, template: Template, counts: Counts) -> "sj.Fit":
    given, observing = request.given, counts.observing()
    delays = {name: template.delay_text(own.get("delay")) for name, own in counts.own.items()}
    observing["delay"] = delays.get("", delays)
    named = {
        str(options.get(what, f"{what}_{name}" if name else what))
        for name, options in counts.options.items()
        for what in ("reporting", "dispersion")
    }
    template.require_placed("free", but=named)
    size = _size(request, template)
    times = {name: one.times for name, one in counts.cases.items()}
    seen = {name: one.counts for name, one in counts.cases.items()}
    result = sj.fit(
        _opened_within(given["free"], template, size, counts.date),
        times.get("", times),
        seen.get("", seen),
        bounds=given["free"],
        size=size,
        contact=given.get("estimate_contact"),
        **observing,
        **request.arguments("starts", "smoothing", "workers"),
    )
    shown = {name: one for name, one in template.shown().items() if name != "delay"}
    return replace(result, settings=request.arguments("cases") | result.settings | shown)


def _opened_within(bounds: Any, template: Template, size: int, start: str | None) -> Any:
    """The scenario is first built in the middle of the bounds or, failing that, near an end."""
    refusals = []
    for share in (0.5, 0.01, 0.99):
        values = {name: low + share * (high - low) for name, (low, high) in bounds.items()}
        try:
            return template.opened(values, size, start)
        except InputError as error:
            refusals.append(error)
    raise refusals[0]


def _singly(request: Request, template: Template, counts: Counts) -> "sj.Fit":
    from sojourn.parallel.batches import check_workers
    from sojourn.parallel.cluster import connected
    from sojourn.studies.fitting.parameters import Taking

    given, cases = request.given, counts.cases[""]
    bounds, runs = given["free"], given.get("bootstrap")
    observing = request.arguments("observe", "noise", "reporting", "dispersion", "starts")
    template.require_placed("free", but={"reporting", "dispersion", *map(str, observing.values())})
    size = _size(request, template)
    solved = [name for name in bounds if any(template.names_in(one, [name]) for one in _SOLVED)]
    delayed, delay = template.names_in("delay", bounds), template.known.get("delay")
    if delayed:
        delay = Taking(functools.partial(_delay, template), delayed)
    scheduler = given.get("scheduler") if runs else None
    with connected(scheduler) as executor:
        workers = check_workers(given.get("workers"), executor)
        result = sj.fit(
            Taking(functools.partial(_solve, template, _whole_cases(template)), solved),
            cases.times,
            cases.counts,
            bounds=bounds,
            size=size,
            delay=delay,
            **observing,
        )
        settings = {"cases": given["cases"], "start": cases.start or None}
        settings |= result.settings | template.shown()
        if runs:
            # One seed serves both, so that the one that is printed repeats the command.
            is_seeded = template.is_monte_carlo
            usual = result.solution.settings["rng"] if is_seeded else secrets.randbits(48)
            settings["rng"] = rng = given.get("rng", usual)
            result = result.bootstrap(
                runs, network=template.graph, rng=rng, workers=workers, executor=executor
            )
    result = replace(result, settings=settings)
    if template.is_monte_carlo:
        return result
    try:
        return _with_scenario(result, template, size, counts.date)
    except InputError:
        if "forecast" in given:
            raise
        return result  # the fit stands, though its file will not predict


def _with_scenario(result: "sj.Fit", template: Template, size: int, start: str | None) -> "sj.Fit":
    """The fit with its scenario in place of a function, so that it forecasts, even once loaded."""
    likelihood = copy.copy(result._model.likelihood)
    likelihood.delay = template.delay_text()
    source = template.opened(result.parameters, size, start)
    fitted = replace(result._model, likelihood=likelihood, source=source).joint()
    return replace(result, _model=fitted, _recipe=fitted.recipe())


def _whole_cases(template: Template) -> int | None:
    """The first cases, if monte-carlo can start every run from just so many."""
    cases = template.known.get("index_cases")
    return int(cases) if template.is_monte_carlo and cases and cases % 1 == 0 else None


def _solve(template: Template, cases: int | None, times: Any, /, **point: float) -> "sj.Solution":
    scenario = template.scenario_at(point, counts_cases=False)
    if cases is not None:
        scenario = scenario.replace(initial=None, index_cases=cases)
    return sj.solve(scenario, times=times)


def _delay(template: Template, /, **point: float) -> Any:
    return template.option_at("delay", point)
