"""What every result says about its scenario, whichever method ran."""

from typing import TypeVar

from sojourn.model.model import Model
from sojourn.model.people import doubt_about
from sojourn.model.scenario import Scenario, model_of
from sojourn.results.base import Result
from sojourn.support.errors import brief

Noted = TypeVar("Noted", bound=Result)

_NEVER_WANES = (
    "Those given as immune stay so for good. Only immunity from an infection wanes, so the "
    "long-run level is lower than if theirs did too."
)
_DOSE_NEVER_WANES = "The vaccinated stay immune for good. Only immunity from an infection wanes."


def with_cautions(result: Noted, scenario: Scenario) -> Noted:
    model = model_of(scenario)
    notes = list(model.network.cautions)
    if model.network.labels:
        given = scenario._given_values()
        doubts = (doubt_about(one, given.get(one), model.network) for one in ("infected", "immune"))
        notes += filter(None, doubts)
    if model.course.reinfects:
        notes += _on_waning(model)
    return result._noting(*notes) if notes else result


def _on_waning(model: Model) -> list[str]:
    notes = [_NEVER_WANES] * bool(model.immune.features)
    notes += [_DOSE_NEVER_WANES] * (model.vaccination is not None)
    endless = [name for name, link in (model.outcomes or {}).items() if link.outcome._is_endless]
    if endless:
        notes.append(
            "An outcome follows each infection and removes nobody. With waning, "
            f"{' and '.join(map(brief, endless))} can happen to one person again and again, as "
            "death cannot, so the total may pass one a person."
        )
    return notes
