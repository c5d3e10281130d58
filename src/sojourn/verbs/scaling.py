"""`R0=` and `doubling_time=`: engines get a scaled hazard, and results keep what was asked."""

from collections.abc import Callable
from typing import TypeVar

from sojourn.model.scenario import Scenario, model_of
from sojourn.results.analysis import Analysis
from sojourn.results.base import Result
from sojourn.results.comparison import Comparison
from sojourn.results.ensemble import Ensemble
from sojourn.support.errors import ModelWarning
from sojourn.support.notices import warn
from sojourn.theory.reproduction.scale import scale_of
from sojourn.theory.waning import reinfects_partners
from sojourn.times.combined_laws import hastened
from sojourn.times.waiting_time import WaitingTime
from sojourn.verbs.methods.theory import caution_on_scale, require_scalable, theory_of
from sojourn.verbs.repeating import REPETITION

Scaled = TypeVar("Scaled", bound=Result)

_FIRST_INFECTIONS = (
    "The hazard is scaled to meet R0 or the doubling time by first infections only. Partners who "
    "reinfect one another add to the spread."
)
_ELSEWHERE = "The hazard is scaled to that cluster, so spread among the rest is much weaker."


def at_scale(scenario: Scenario, run: Callable[[Scenario], Scaled]) -> Scaled:
    """`run` on the same epidemic, with the target turned into a transmission time."""
    require_scalable(model := model_of(scenario))
    scale, given = scale_of(model, theory_of(model).offspring), scenario._given_values()
    wait = scenario.transmission
    scaled = WaitingTime(
        hastened(model.course.transmission, scale), f"{wait} with its hazard × {scale!r}"
    )
    result = run(scenario.replace(transmission=scaled, R0=None, doubling_time=None))
    asked: dict[str, object] = {
        name: given[name] for name in ("transmission", "R0", "doubling_time") if name in given
    }
    result = _as_asked(result, asked, scale)
    if isinstance(result, Analysis) and result.R0:  # both notes come with its own R0
        return result
    notes = [_FIRST_INFECTIONS] if reinfects_partners(model) else []
    # A fit would give this caution at every point.
    if REPETITION.get().pilot and (cluster := caution_on_scale(model, scale)):
        notes.append(f"{cluster} {_ELSEWHERE}")
        warn(notes[-1], ModelWarning)
    return result._noting(*notes) if notes else result


def _as_asked(result: Scaled, asked: dict[str, object], scale: float) -> Scaled:
    if isinstance(result, Comparison):
        parts = {name: getattr(result, name) for name in ("solution", "ensemble")}
        return result._with(**{name: _as_asked(one, asked, scale) for name, one in parts.items()})
    if isinstance(result, Ensemble):
        groups = {name: _as_asked(one, asked, scale) for name, one in result._groups.items()}
        result = result._with(_groups=groups)
    return result._with(settings=vars(result)["settings"] | asked, scale=scale)
