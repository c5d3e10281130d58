"""The table of a scenario's fields.

The Scenario, its file, the flags, stored settings, the explorer's controls and the names in `fit`
and `sweep` all follow from it. `sojourn --help` reads it, so checks load only when they are used.
"""

import functools
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from sojourn.model import values
from sojourn.model.option import Option
from sojourn.support import days

#: From a field's name and value, and the checked fields above it, to what engines use.
Check = Callable[[str, Any, Any], Any]

DEFAULT_POINTS = 201
MESSAGE_PASSING, MONTE_CARLO, PER_EDGE = "message-passing", "monte-carlo", "per-edge"
_EVERY_VERB = ("solve", "analyze", "simulate", "compare")
_SOLVING = ("solve", "analyze", "compare")
_SIMULATING = ("simulate", "compare")
_TIMED = ("solve", "simulate", "compare")
_resolved = functools.cache(pkgutil.resolve_name)


class Control(NamedTuple):
    """A field's widget in the explorer. One that is folded is out of sight until asked for."""

    kind: Literal["form", "power of ten", "fraction", "target", "by layer", "by group", "layers"]
    title: str
    is_folded: bool = False


@dataclass(frozen=True, kw_only=True)
class Field(Option):
    """Part of the epidemic, which an engine must declare or else refuses; or a setting.

    Attributes:
        is_setting: Whether it says how to compute or report, and not what happens.
        verbs: Those that take it as a keyword and a flag.
        default: What is checked when it is not given, unless that is None.
        write: From the checked value and the other checked fields to what `read` takes.
        names: Where a name may stand for a number: in its text "form" or named "forms", for any of
            its "numbers", or for its one "number", which can then be varied under its own name.
        control: Its widget in the explorer.
    """

    check: Check = lambda name, value, known: value
    is_setting: bool = False
    verbs: tuple[str, ...] = _EVERY_VERB
    default: Any = None
    write: Callable[[Any, Any], Any] = lambda checked, known: checked
    names: Literal["form", "forms", "numbers", "number"] | None = None
    control: Control | None = None


#: In the order in which they are checked and shown.
FIELDS: dict[str, Field] = {}


def declare(name: str, metavar: str | None, help: str, read: Any, **more: Any) -> Field:
    FIELDS[name] = Field(name, metavar, help, read, **{"panel": "Conditions", **more})
    return FIELDS[name]


def taken_by(verb: str) -> list[Field]:
    return [field for field in FIELDS.values() if verb in field.verbs]


def is_idle(name: str, verb: str, model: Any) -> bool:
    """Whether a setting can have no effect in that verb, with that model."""
    if verb not in FIELDS[name].verbs:
        return True
    if verb == "analyze" and name == "model":
        return model not in (MONTE_CARLO, "per-edge")
    only_when_sampling = {"solve": ("rng",), "analyze": ("rng", "tol", "size")}.get(verb, ())
    return name in only_when_sampling and model != MONTE_CARLO


def _condition(function: str) -> Callable[..., Any]:
    return lambda *given: _resolved(f"sojourn.model.checking:{function}")(*given)


def _plain(function: str, **limits: Any) -> Check:
    check = f"sojourn.support.checks:{function}"
    return lambda name, value, known: _resolved(check)(name, value, **limits)


def _wait(name: str, help: str, control: Control | None, **more: Any) -> None:
    more |= {"panel": "Disease", "rebase": values.rebase_form, "control": control}
    declare(name, "TIME", help, values.waiting_time, names="form", **more)


_reading = functools.partial(declare, panel="Network", is_setting=True)
_times = functools.partial(declare, panel="Times", is_setting=True, verbs=_TIMED)
_model = functools.partial(declare, panel="Model", is_setting=True, verbs=_SOLVING)
_runs = functools.partial(declare, panel="Simulation", is_setting=True, verbs=_SIMULATING)

#: The arguments of `read_network`, which a Scenario uses up in reading its network.
READING = ("columns", "weight", "format", "missing", "layer")
#: The fields whose times may be dates, counted from `start`.
DATED = ("contact", "vaccination", "t_max", "times")
FIRST_CASES = ("initial", "index_cases", "infected")

declare(
    "network",
    "TEXT",
    "A network file, or a population such as 'poisson(mean=6)' or 'well_mixed()'.",
    values.words,
    panel="Network",
    rebase=values.rebase_network,
    names="form",
    control=Control("form", "Network"),
)
_reading(
    "columns",
    "A,B",
    "The file's two columns of people, by name or by position from 0.",
    values.columns,
)
_reading(
    "weight",
    "COLUMN",
    "The file's column of edge weights, or 'count' for the number of records.",
    values.column,
)
_reading("format", "NAME", "The file's format, where it cannot be told.", values.words)
_reading(
    "missing",
    "LABELS",
    "The file's labels that mean nobody, such as NA,0, or '[]' for none.",
    values.labels,
)
_reading("layer", "COLUMN", "The file's column that names each edge's layer.", values.column)

_wait(
    "transmission",
    "The time to infect a neighbour, e.g. 'exponential(rate=0.3)'.",
    Control("form", "Time to infect a neighbour"),
)
_wait(
    "recovery",
    "The infectious period, e.g. 'gamma(mean=5, sd=2)'.",
    Control("form", "Infectious period"),
)
_wait(
    "latent",
    "The time from infection to becoming infectious, if any.",
    Control("form", "Latent period"),
)
_wait(
    "isolation",
    "The time from becoming infectious until a case stops meeting anyone.",
    Control("form", "Time until isolation", is_folded=True),
)
_wait("avoidance", "The time from then until a given neighbour breaks off contact.", None)
_wait(
    "waning",
    "The time from recovery until susceptible again; 'fixed(0)' gives SIS.",
    Control("form", "Time until immunity wanes", is_folded=True),
)
declare(
    "outcomes",
    "NAME=OUTCOME",
    "What follows infection, e.g. 'hospital=outcome(probability=0.02, delay=fixed(8), "
    "duration=gamma(mean=6, sd=4))'. Repeat it for each.",
    values.outcomes,
    rebase=values.rebase_outcomes,
    repeats=True,
    check=_condition("chain"),
    write=_condition("written_outcomes"),
    panel="Disease",
    names="forms",
)
declare(
    "R0",
    "R0",
    "Scale every hazard so that R0 has this value, with no immunity and no intervention.",
    values.number,
    check=_plain("positive"),
    rivals=("doubling_time",),
    control=Control("target", "Scale transmission to a given R0", is_folded=True),
    panel="Disease",
    names="number",
)
declare(
    "doubling_time",
    "T",
    "Or scale every hazard so that cases at first double in this time.",
    values.number,
    check=_plain("positive"),
    rivals=("R0",),
    panel="Disease",
    names="number",
)

_runs(
    "size",
    "N",
    "The number of people in a population. A simulation draws them afresh for each run.",
    values.whole,
    verbs=_EVERY_VERB,
    check=_plain("whole", least=1),
    names="number",
)
_times(
    "start",
    "DATE",
    "The date of time 0, such as 2020-03-14. Time is then in days, and any time may be a date.",
    values.date,
    check=lambda name, value, known: days.as_date(name, value),
    write=lambda start, known: days.written(start),
    verbs=_EVERY_VERB,
)
declare(
    "initial",
    "P",
    "Each person's chance of being infected at time 0.",
    values.number,
    check=_plain("probability"),
    rivals=("index_cases", "infected"),
    names="number",
    control=Control("power of ten", "infected at the start"),
)
declare(
    "index_cases",
    "N",
    "The number of people infected at time 0, picked at random.",
    values.whole,
    check=_plain("whole"),
    rivals=("initial", "infected"),
    verbs=_SIMULATING,
    names="number",
)
declare(
    "infected",
    "LABELS",
    "The people infected at time 0, separated by commas. Or '{label: time}', for times of "
    "their own.",
    values.first_cases,
    repeats=True,
    check=_condition("first_cases"),
    write=_condition("written_cases"),
    rivals=("initial", "index_cases"),
)
declare(
    "immune",
    "WHO",
    "Who is immune at time 0: a fraction, '{degree or group: fraction}' or '[labels]'.",
    values.immune,
    check=_condition("immunity"),
    write=_condition("written_immunity"),
    default=0,
    names="number",
    control=Control("fraction", "immune at the start"),
)
declare(
    "contact",
    "T:FACTOR",
    "From time T on, multiply every hazard by FACTOR. Repeat it for each change, or name a "
    "file of times and factors. Put LAYER= before either for one layer.",
    values.schedule,
    rebase=values.rebase_if_file,
    repeats=True,
    check=_condition("contact"),
    write=lambda contact, known: contact.pairs(),
    default=(),
    names="numbers",
    control=Control("by layer", "Changes in contact (time: factor)", is_folded=True),
)
declare(
    "vaccination",
    "T:COVERAGE",
    "The share vaccinated by time T, linear in between. Repeat it for each point, or name a file. "
    "Put GROUP= before either for one group, or give the file a column for each.",
    values.schedule,
    rebase=values.rebase_if_file,
    repeats=True,
    check=_condition("rollout"),
    write=_condition("written_rollout"),
    names="numbers",
    control=Control("by group", "Vaccination (time: share vaccinated)", is_folded=True),
)
for _name, _side in (("susceptibility", "towards"), ("infectiousness", "from")):
    declare(
        _name,
        "FACTORS",
        f"The factor on the hazard {_side} each group, in order or as '{{group: factor}}'.",
        values.by_group,
        check=_condition("factors_by_group"),
        write=_condition("written_by_group"),
        names="numbers",
    )
declare(
    "stays_open",
    "LAYERS",
    "The layers that isolation and avoidance do not close, separated by commas.",
    values.labels,
    repeats=True,
    check=_condition("open_layers"),
    write=lambda names, known: sorted(names),
    control=Control("layers", "Layers that stay open in isolation", is_folded=True),
)

_times(
    "t_max",
    "T",
    "The last time. Without it, the run lasts until the epidemic is over.",
    values.time,
    check=_condition("last_time"),
    rivals=("times",),
)
_times(
    "points",
    "N",
    f"How many evenly spaced times, from 0 ({DEFAULT_POINTS} with --t-max).",
    values.whole,
    check=_condition("points"),
    rivals=("times",),
)
_times(
    "times",
    "T,T,...",
    "The very times to report.",
    values.times,
    check=_condition("times"),
    write=lambda times, known: times.tolist(),
    rivals=("t_max", "points"),
)

_model(
    "model",
    "NAME",
    "On a graph, monte-carlo for the true mean, or per-edge (the default), which ignores loops. "
    "Or message-passing (the default elsewhere), edge-based, pairwise, regular-pairwise, "
    "markov-pairwise, classic-pairwise or delay-pairwise.",
    values.words,
)
_model(
    "tol",
    "ERROR",
    "The largest error allowed in S, E, I and R (1e-6; 1e-4 per edge; 0.01 by monte-carlo).",
    values.number,
    check=_condition("tolerance"),
    names="number",
)
_model(
    "by_node",
    None,
    "Keep each person's curves, for --nodes or an --output that is not CSV.",
    values.switch,
    check=_condition("by_node"),
    panel="Output",
    verbs=("solve",),
)

_runs(
    "runs",
    "N",
    "The number of epidemics (100).",
    values.whole,
    check=_plain("whole", least=1),
    names="number",
)
_runs(
    "align",
    "LEVEL",
    "Start from one case, keep the runs that reach this prevalence, and call that time 0.",
    values.number,
    check=_condition("level"),
    rivals=("initial",),
    names="number",
)
_runs("method", "NAME", "event-driven (the default) or rejection.", values.words)
_runs(
    "rng",
    "SEED",
    "A whole number. The same seed gives the same result.",
    values.whole,
    check=_condition("seed"),
    verbs=_EVERY_VERB,
    names="number",
)
