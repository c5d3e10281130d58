"""With waning immunity there is no final size, but there may be a steady state."""

import math
from typing import Any

from sojourn.model.model import Model

_NO_END = "with waning, people can be infected again and again"
_LASTING = "lasting partners reinfect one another, which only simulate follows"
_NO_CYCLE = "the time from infection until susceptible again has no finite mean"
_FIRST_INFECTIONS = (
    "R0 and the other figures of early spread count first infections only. Where immunity wanes "
    "within a few infectious periods, partners reinfect one another and spread is faster."
)


def with_waning(fields: dict[str, Any], model: Model) -> dict[str, Any]:
    course, reasons = model.course, fields["reasons"] | {"final_size": _NO_END}
    fields = fields | {"final_size": None, "_coverage": None, "reasons": reasons}
    if not all(layer.is_fleeting or not weight for _, layer, weight in model.network.parts):
        reasons["endemic_prevalence"] = _LASTING
        return fields | {"notes": (*fields.get("notes", ()), _FIRST_INFECTIONS)}
    cycle = course.mean_cycle
    if not cycle < math.inf:
        reasons["endemic_prevalence"] = _NO_CYCLE
        return fields
    from sojourn.theory.layered.analysis import steady_state

    shares, away = steady_state(model)
    levels = away * course.illness.mean / (cycle or 1.0)
    by_group = dict(zip(map(str, model.network.names), levels.tolist(), strict=False))
    return fields | {
        "endemic_prevalence": float(shares @ levels),
        "endemic_by_group": by_group or None,
    }
