"""`sojourn sweep`."""

import functools
import logging
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import sojourn as sj
from sojourn.cli import options
from sojourn.cli.command import Option, command
from sojourn.cli.names import definitions, taking_names
from sojourn.cli.request import Request, model_of
from sojourn.cli.template import Template
from sojourn.model import fields, values
from sojourn.support import days
from sojourn.support.errors import InputError, brief, suggest

if TYPE_CHECKING:
    from sojourn.results.sweep import Sweep

_TIMES = ("t_max", "points", "times")
_RUNS = ("runs", "align", "method", "rng")
# The equations can count their first cases too. Files are read, and times set, once for all points.
_TAKES = {
    verb: [
        name
        for name, field in fields.FIELDS.items()
        if verb in field.verbs or name == "index_cases"
        if name not in (*fields.READING, *_TIMES, "by_node")
    ]
    for verb in ("solve", "analyze", "simulate", "compare")
}
_SIMULATIONS = ("simulate", "compare")
_CURVES = ("S", "E", "I", "R")
_OF_GRAPHS = ("first_case_infects", "second_case_infects", "error")
_SIZES = ("peak", "peak_time", "final_size")


def _grid(option: str, typed: object) -> dict[str, list[float]]:
    defined = definitions(option, typed, "b=0.1:0.5:9", paths=True)
    return {name: _values(f"{option} {name}", one) for name, one in defined.items()}


def _values(name: str, typed: object) -> list[float]:
    import numpy as np

    from sojourn.studies.sweeping.grid import require_few
    from sojourn.support import checks

    if not isinstance(typed, str) or ":" not in typed:
        return [checks.number(name, one) for one in values.numbers(name, typed)]
    parts = [part.strip() for part in typed.split(":")]
    if len(parts) < 3 or parts[3:] not in ([], ["log"]):
        raise InputError(
            f"{name} must be FIRST:LAST:COUNT, FIRST:LAST:COUNT:log or a list with commas, "
            f"not {brief(typed)}."
        )
    first, last = (checks.number(name, values.number(name, end)) for end in parts[:2])
    counted = f"the count of values in {name}"
    require_few(count := checks.whole(counted, values.number(counted, parts[2]), least=1))
    if parts[3:] and min(first, last) <= 0:
        raise InputError(f"{name} must be above 0 to be spaced by its logarithm.")
    spaced = (np.geomspace if parts[3:] else np.linspace)(first, last, count)
    return [float(f"{one:.15g}") for one in spaced]  # 0.3, and not 0.30000000000000004


_option = functools.partial(Option, panel="Sweep")


@command(
    _option(
        "vary",
        "NAME=VALUES",
        "A name that stands for a number in other flags, or a path such as recovery.mean, and its "
        "values: FIRST:LAST:COUNT, FIRST:LAST:COUNT:log or A,B,C. Repeat it for each name.",
        _grid,
        repeats=True,
    ),
    _option(
        "over",
        "COMMAND",
        "solve, analyze, simulate or compare. By default simulate if --runs or --align is given, "
        "solve if first cases are, and otherwise analyze.",
    ),
    _option(
        "show",
        "NAME,...",
        "What to print and plot, such as R0,final_size. With times, I draws the curves.",
        values.labels,
        repeats=True,
    ),
    _option(
        "restart", None, "Discard the checkpoint of --output, and start afresh.", values.switch
    ),
    *taking_names(*fields.taken_by("compare")),
    options.WORKERS,
    options.SCHEDULER,
    *options.OUTPUT,
    options.PEOPLE,
    order=6,
    example="sojourn sweep --network 'poisson(mean=6)' --transmission 'exponential(rate=b)' "
    "--recovery 'gamma(mean=2, sd=1)' --initial 0.001 --vary b=0.1:0.5:9 --plot sweep.png",
)
def sweep(request: Request) -> "Sweep":
    """Repeat a solve, an analysis or a simulation over a grid of parameters.

    With --output, an interrupted sweep resumes when the command is run again.
    """
    from sojourn.io import writing
    from sojourn.io.checkpoint import checkpoint_path
    from sojourn.parallel.cluster import connected
    from sojourn.results.stored import DATA_WRITERS
    from sojourn.results.timed import IN_PEOPLE
    from sojourn.studies.sweeping.fingerprint import digest
    from sojourn.studies.sweeping.grid import Grid
    from sojourn.studies.sweeping.sweep import run_sweep, warn_about

    if "vary" not in request.given:
        raise InputError("vary is missing. Give a name and its values, as in --vary b=0.1:0.5:9.")
    grid = Grid(request.given["vary"])
    over = _over(request)
    times = _times(request, over)
    shown = _shown(request, over, has_times=times is not None)
    template = Template(request, _taken(request, over), grid.values, "vary")
    if over == "solve":
        template.settle_default(request, grid.at(0))
    _report_unused(request, over, template)
    _require_effect(request, over, template)
    template.require_placed()
    in_people = _counts_people(request, over)
    if (
        in_people
        and template.graph is None
        and not template.is_monte_carlo
        and "size" not in template.typed
    ):
        raise InputError("people needs the size of the population, as in --size 100000.")
    settings = {"over": over, **template.shown(), **(IN_PEOPLE if in_people else {})}
    request.given.pop("people", None)  # each point is counted, and not the finished sweep

    def function_for(seed: int) -> Any:
        if over in _SIMULATIONS:
            settings.setdefault("rng", seed)
        return functools.partial(_run, over, template, times, seed, in_people)

    @functools.cache
    def digests() -> dict[str, str]:
        identities = {"over": over, "times": times, **dict(template.identities())}
        identities |= {"people": True} if in_people else {}
        if over == "analyze" and identities.get("model") != fields.MONTE_CARLO:
            identities.pop("model", None)  # the default by name, which stored digests leave out
        if not request.has_dates():  # it changes no number, and stored digests leave it out
            identities.pop("start", None)
        return {name: digest(value) for name, value in identities.items()}

    output = request.given.get("output", "-")
    path = None if output == "-" else writing.output_path("output", output, DATA_WRITERS)
    with connected(request.given.get("scheduler")) as executor:
        result = run_sweep(
            function_for,
            grid,
            digests,
            path,
            restart=request.given.get("restart", False),
            workers=request.given.get("workers"),
            executor=executor,
        )
    if (result.failure != "").all():
        if path is not None:
            checkpoint_path(path).unlink(missing_ok=True)
        cause = result.failure.flat[0].removeprefix("InputError: ")
        raise InputError(f"Every point failed. At {grid.describe(0)}: {cause}")
    warn_about(result, grid)
    _require_among(shown, [*result.numbers, *result.curves])
    return replace(result, settings=settings, shown=shown)


def _run(
    over: str,
    template: Template,
    times: list[float] | None,
    seed: int,
    in_people: bool,
    /,
    **point: float,
) -> object:
    """Monte Carlo needs no `seed`: its own is fixed, and so the same at every point."""
    simulates = over in _SIMULATIONS
    scenario = template.scenario_at(point, counts_cases=simulates or template.is_monte_carlo)
    seeding = {"rng": seed} if simulates and scenario.rng is None else {}
    result = getattr(sj, over)(scenario.replace(times=times, **seeding))
    if not in_people:
        return result
    has_size = simulates or scenario.network.labels
    return result.in_people(*([] if has_size else [template.option_at("size", point)]))


def _counts_people(request: Request, over: str) -> bool:
    return bool(request.given.get("people")) and over in ("solve", "simulate")


def _taken(request: Request, over: str) -> list[str]:
    """The options that the verb uses, with the model that was asked for."""
    model = model_of(request.given)
    idle = [name for name in ("model", "tol", "rng") if fields.is_idle(name, over, model)]
    return [name for name in _TAKES[over] if name not in idle]


def _over(request: Request) -> str:
    given = {*request.given, *request.given["vary"]}
    usual = "solve" if given & {"initial", "index_cases", "infected"} else "analyze"
    over = request.given.get("over", "simulate" if given & {"runs", "align"} else usual)
    if over not in _TAKES:
        raise InputError(f"over cannot be {brief(over)}. {suggest(over, _TAKES)}")
    return over


def _uses_size(request: Request, over: str, template: Template) -> bool:
    """The equations need it only to count people or first cases."""
    has_runs = over in _SIMULATIONS or template.by_runs
    return has_runs or "index_cases" in template.typed or _counts_people(request, over)


def _report_unused(request: Request, over: str, template: Template) -> None:
    taken = {*template.typed, *(() if over == "analyze" else _TIMES)}
    if not _uses_size(request, over, template):
        taken.discard("size")
    idle = [one for one in (*_TAKES["compare"], *_TIMES) if one in request.given.keys() - taken]
    if request.given.get("people") and not _counts_people(request, over):
        idle.append("people")
    if idle:
        logging.getLogger("sojourn").warning(
            "A sweep over %s does not use %s; see --over and --model.", over, ", ".join(idle)
        )


def _require_effect(request: Request, over: str, template: Template) -> None:
    """A sweep over a setting that the equations ignore would draw a flat line."""
    if over in _SIMULATIONS:
        return
    varied = request.given["vary"]
    idle = [name for name in varied if name in _RUNS and name in template.unplaced]
    if not _uses_size(request, over, template):
        used = {
            name
            for one in template.typed.keys() - {"size"}
            for name in template.names_in(one, varied)
        }
        idle += [name for name in template.names_in("size", varied) if name not in used]
    if idle:
        raise InputError(
            f"{idle[0]} changes nothing in a sweep over {over}. To simulate, give --over simulate."
        )


def _times(request: Request, over: str) -> list[float] | None:
    if over == "analyze":
        return None
    if "points" in request.given and "t_max" not in request.given:
        raise InputError("points needs t_max in a sweep, so that every curve has the same times.")
    from sojourn.model import schedules
    from sojourn.verbs.arguments import even_times

    start = request.given.get("start")
    start = start and days.as_date("start", start)
    if "t_max" in request.given:
        end = schedules.as_time("t_max", request.given["t_max"], start)
        return even_times(end, request.given.get("points")).tolist()
    times = request.given.get("times")
    return times and [days.day_of("times", one, start) for one in times]


def _shown(request: Request, over: str, has_times: bool) -> tuple[str, ...]:
    """Checked before the sweep, as far as it can be."""
    from sojourn.results.analysis import QUANTITIES
    from sojourn.results.outcomes import CURVES as OUTCOME_CURVES
    from sojourn.results.sweep import OUTCOME_FIGURES
    from sojourn.results.sweep_plots import check_drawable

    shown = tuple(map(str, request.given.get("show", ())))
    curves: tuple[str, ...] = (*_CURVES, "incidence") if over in ("solve", "simulate") else _CURVES
    outcomes = request.given.get("outcomes", ())
    curves += tuple(f"{name}_{curve}" for name in outcomes for curve in OUTCOME_CURVES)
    has_curves = over != "analyze" and any(name in curves for name in shown)
    if has_curves and not has_times:
        raise InputError("show names a curve, which needs times. Give --t-max.")
    usual: tuple[str, ...] = {"analyze": QUANTITIES, "solve": (*_SIZES, "error", *curves)}.get(
        over, (*_SIZES, "dropped", *curves, *(["gap"] if over == "compare" else []))
    )
    usual += tuple(f"{name}_{figure}" for name in outcomes for figure in OUTCOME_FIGURES)
    usual = (*usual, "bias", *(_OF_GRAPHS if over == "analyze" else ()))
    special: tuple[str, ...]
    special = ("group_", "simulated_", "final_size_", "clustering", "gap_", "standard_", "mean_")
    special += ("scale", "layer_cases_", "secondary_attack_rate", "unmitigated_R0")
    special += ("infections_per_person", "endemic_prevalence") * ("waning" in request.given)
    special += ("outcome_",) * bool(outcomes)
    _require_among([name for name in shown if not name.startswith(special)], usual)
    if "plot" in request.given:
        check_drawable(request.given["vary"], has_curves)
    return shown


def _require_among(shown: Iterable[str], known: Collection[str]) -> None:
    for name in shown:
        if name not in known:
            raise InputError(f"show: this sweep has no {brief(name)}. {suggest(name, known)}")
