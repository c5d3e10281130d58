"""Everything that the page computes for one setting."""

import io
import math
import secrets
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import sojourn as sj
from sojourn.explorer.forms import round_up
from sojourn.explorer.setting import Setting
from sojourn.io.scenario import scenario_text
from sojourn.io.writing import write_csv
from sojourn.model.fields import FIELDS, FIRST_CASES, MONTE_CARLO, is_idle
from sojourn.results.ensemble import BAND
from sojourn.results.plotting import active_count
from sojourn.support import checks
from sojourn.support.arrays import Floats
from sojourn.support.notices import recorded_warnings
from sojourn.times.combined_laws import hastened
from sojourn.times.waiting_time import WaitingTime, law_of
from sojourn.verbs.repeating import repeating

WAITS = ("transmission", "recovery", "latent")
_POINTS = 301
_RUNS = 40
# Errors that will do for finding where the axis ends.
_ROUGH, _ROUGH_MEAN = 1e-3, 0.04
# Each draft starts afresh, so they grow fast, and stop once the error is within a few times tol.
_DRAFT_RUNS, _NEARLY = (64, 512, 4096), 4
# With waning there is no end, so the axis shows the first wave and this many spells of immunity.
_IMMUNE_SPELLS = 3


@dataclass(frozen=True)
class Epidemic:
    """`disease` has its hazard scaled to any R0 that was asked for."""

    disease: "sj.Disease"
    solution: "sj.Solution"
    figures: dict[str, Any]


@dataclass(frozen=True)
class Outlook:
    """`exponential` is the same epidemic with exponential times of the same means.

    A draft is the mean of the first few runs on a graph.
    """

    setting: Setting
    chosen: Epidemic
    exponential: Epidemic
    notes: list[str]
    scenario: str
    csv: str
    is_draft: bool


@dataclass(frozen=True)
class RunBand:
    """The middle 90% of the simulated runs' prevalence."""

    t: Floats
    low: Floats
    high: Floats
    caption: str


def outlooks_of(setting: Setting) -> Iterator[Outlook]:
    """By monte-carlo, drafts from ever more runs come before the answer."""
    twin, notes = _exponential_twin(setting.disease)
    with recorded_warnings():  # the solves that are shown give their own
        grid = _grid(setting, twin)
    for runs in _DRAFT_RUNS if setting.scenario.model == MONTE_CARLO else ():
        with repeating(runs=runs):
            draft = _outlook(setting, twin, grid, notes)
        yield replace(draft, is_draft=True)
        if draft.chosen.solution.error < _NEARLY * draft.chosen.solution.settings["tol"]:
            break
    yield _outlook(setting, twin, grid, notes)


def _outlook(
    setting: Setting, twin: "sj.Disease", grid: dict[str, Any], notes: list[str]
) -> Outlook:
    times = grid.get("times") or np.linspace(0, grid["t_max"], grid["points"])
    with recorded_warnings() as caught:
        chosen, exponential = (_epidemic(setting, one, times) for one in (setting.disease, twin))
        write_csv(chosen.solution._table(), csv := io.StringIO())
    warned = [str(one) for one in caught if isinstance(one, sj.AccuracyWarning | sj.ModelWarning)]
    notes = [*_facts(setting, chosen.solution), *notes, *warned, *chosen.solution._notes()]
    scenario = scenario_text({**setting.values, **grid}) + _twin_comment(setting, twin)
    return Outlook(
        setting, chosen, exponential, [*dict.fromkeys(notes)], scenario, csv.getvalue(), False
    )


def _facts(setting: Setting, solution: "sj.Solution") -> Iterator[str]:
    if notice := getattr(setting.scenario.network, "notice", ""):
        yield notice
    yield from setting.notes
    if solution.runs is not None:
        yield f"The mean of {solution.runs:,} runs, within {solution.error:.2g} of the true mean."
    if solution.scale is not None:
        target = "R0" if setting.scenario.R0 else "doubling time"
        yield (
            f"The hazard is multiplied by {solution.scale:.3g} to meet the {target}, so the time "
            "to infect gives only its shape. Both curves meet it."
        )


def _twin_comment(setting: Setting, twin: "sj.Disease") -> str:
    """A wait that stays as it is needs no flag."""
    flags = [
        f'--{name} "{getattr(twin, name)}"'
        for name in WAITS
        if getattr(twin, name) is not getattr(setting.disease, name)
    ]
    return f"# For the dashed curve, add: {' '.join(flags)}\n" if flags else ""


def band_of(outlook: Outlook) -> RunBand:
    setting, t = outlook.setting, outlook.chosen.solution.t
    scenario = _for("simulate", setting, times=t, runs=setting.values.get("runs", _RUNS))
    if not (people := len(scenario.network.labels)):
        # Enough people for some fifty first cases, so that few runs die out by chance.
        enough = round_up(np.clip(50 / max(scenario.initial, 1e-9), 1e4, 2e5))
        people = scenario.size or int(enough)
    seed = secrets.randbelow(10**6) if scenario.rng is None else scenario.rng
    ensemble = sj.simulate(scenario, size=people, rng=seed)
    caption = f"The band holds the middle 90% of {ensemble.runs:,} runs on {people:,} people"
    caption += f", with seed {seed}."
    if (cases := people * setting.values.get("initial", 1)) < 10:
        caption += f" Runs start from {cases:.2g} cases on average, so many die out by chance."
    low, high = np.quantile(ensemble.I, BAND, axis=0)
    return RunBand(t, low, high, caption)


def _for(verb: str, setting: Setting, **changes: object) -> "sj.Scenario":
    """The scenario, without the fields that the verb has no use for."""
    model = changes.get("model", setting.scenario.model)
    idle = {name: None for name in FIELDS if is_idle(name, verb, model)}
    return setting.scenario.replace(**idle | changes)


def _epidemic(setting: Setting, disease: "sj.Disease", times: object) -> Epidemic:
    solution = sj.solve(_for("solve", setting, disease=disease, times=times))
    if solution.scale is not None:
        scaled = WaitingTime(hastened(law_of(disease.transmission), solution.scale), "scaled")
        disease = replace(disease, transmission=scaled)
    early = _early_spread(setting, disease, solution.nodes is not None)
    figures = {
        "R0": early.R0,
        "growth rate": early.growth_rate,
        "peak prevalence": solution.peak,
        "peak time": solution.peak_time,
    }
    if disease.waning is None:
        figures["final size"] = solution.final_size
    else:
        figures["infections per person"] = solution.infections_per_person
    for name, cases in (solution.outcomes or {}).items():
        figures[f"{name}, at peak"] = cases.peak
    return Epidemic(disease, solution, figures)


def _early_spread(setting: Setting, disease: "sj.Disease", on_graph: bool) -> "sj.Analysis":
    """R0 and the growth rate before any change in contact, vaccination or reinfection."""
    changes: dict[str, Any] = dict.fromkeys(
        (*FIRST_CASES, "R0", "doubling_time", "contact", "vaccination")
    )
    changes |= {"model": "per-edge" if on_graph else None}
    if on_graph and setting.scenario.network.parts[0].name:
        # Only the figures of early spread are shown, and those do not come from the runs.
        changes |= {"model": MONTE_CARLO, "tol": _ROUGH_MEAN}
    disease = replace(disease, waning=None, outcomes=None)
    early = _for("analyze", setting, disease=disease, **changes)
    return sj.analyze(early if on_graph else early.replace(network=early.network.averaged()))


def _grid(setting: Setting, twin: "sj.Disease") -> dict[str, Any]:
    """The times as a scenario gives them. The axis ends at a round number, to keep it steady."""
    if "times" in setting.values:
        return {"times": setting.values["times"]}
    points = setting.values.get("points", _POINTS)
    if "t_max" in setting.values:
        return {"t_max": checks.positive("t_max", setting.values["t_max"]), "points": points}
    model = setting.scenario.model
    tol = _ROUGH_MEAN if model == MONTE_CARLO else _ROUGH
    scenario = _for("solve", setting, tol=tol, points=None, model=model)
    with repeating(pilot=False, runs=_DRAFT_RUNS[0]):
        rough = [sj.solve(scenario, replace(one, waning=None)) for one in (setting.disease, twin)]
    end = 0.0
    for one in rough:
        curves = [one.S, one.I, *(cases.occupancy for cases in (one.outcomes or {}).values())]
        end = max(end, one.t[active_count(one.t, *curves, flat=0.02) - 1])
    if (waning := setting.disease.waning) is not None and math.isfinite(waning.mean()):
        end += _IMMUNE_SPELLS * waning.mean()
    return {"t_max": round_up(end or 1.0), "points": points}


def _exponential_twin(disease: "sj.Disease") -> tuple["sj.Disease", list[str]]:
    waits, notes = {}, []
    for name in WAITS:
        waits[name] = wait = getattr(disease, name)
        if wait is None or wait.mean() == 0 or wait.cdf(math.inf) == 0:
            continue
        if math.isinf(wait.mean()):
            notes.append(f"The {name} time has no finite mean, so the dashed curve keeps it as is.")
        else:
            waits[name] = sj.times.exponential(mean=wait.mean())
    return replace(disease, **waits), notes
