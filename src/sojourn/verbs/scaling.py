"""`R0=` and `doubling_time=`: engines get a scaled hazard, and results keep what was asked."""

from collections.abc import Callable
from typing import TypeVar

from sojourn.model.scenario import Scenario, model_of
from sojourn.results.base import Result
from sojourn.results.comparison import Comparison
from sojourn.results.ensemble import Ensemble
from sojourn.theory.reproduction.scale import scale_of
from sojourn.times.combined_laws import hastened
from sojourn.times.waiting_time import WaitingTime
from sojourn.verbs.methods.theory import require_scalable, theory_of

Scaled = TypeVar("Scaled", bound=Result)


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
    return _as_asked(result, asked, scale)


def _as_asked(result: Scaled, asked: dict[str, object], scale: float) -> Scaled:
    if isinstance(result, Comparison):
        parts = {name: getattr(result, name) for name in ("solution", "ensemble")}
        return result._with(**{name: _as_asked(one, asked, scale) for name, one in parts.items()})
    if isinstance(result, Ensemble):
        groups = {name: _as_asked(one, asked, scale) for name, one in result._groups.items()}
        result = result._with(_groups=groups)
    return result._with(settings=vars(result)["settings"] | asked, scale=scale)
