"""`R0=` and `doubling_time=`: engines get a scaled hazard, and results keep what was asked."""

from collections.abc import Callable
from typing import Any

from sojourn.model.scenario import Scenario, model_of
from sojourn.results.comparison import Comparison
from sojourn.results.ensemble import Ensemble
from sojourn.theory.reproduction.scale import scale_of
from sojourn.times.combined_laws import hastened
from sojourn.times.waiting_time import WaitingTime, law_of


def at_scale(scenario: Scenario, run: Callable[[Scenario], Any]) -> Any:
    """`run` on the same epidemic, with the target turned into a transmission time."""
    scale, given = scale_of(model_of(scenario)), scenario._given_values()
    wait = scenario.transmission
    scaled = WaitingTime(hastened(law_of(wait), scale), f"{wait} with its hazard × {scale!r}")
    result = run(scenario.replace(transmission=scaled, R0=None, doubling_time=None))
    asked: dict[str, Any] = {
        name: given[name] for name in ("transmission", "R0", "doubling_time") if name in given
    }
    return _as_asked(result, asked, scale)


def _as_asked(result: Any, asked: dict[str, Any], scale: float) -> Any:
    if isinstance(result, Comparison):
        parts = {name: getattr(result, name) for name in ("solution", "ensemble")}
        return result._with(**{name: _as_asked(one, asked, scale) for name, one in parts.items()})
    if isinstance(result, Ensemble):
        groups = {name: _as_asked(one, asked, scale) for name, one in result._groups.items()}
        result = result._with(_groups=groups)
    return result._with(settings=result.settings | asked, scale=scale)
