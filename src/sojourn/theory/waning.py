"""With waning immunity there is no final size, but there may be a steady state."""

import math

import numpy as np

from sojourn.model.model import Model
from sojourn.results.analysis import Analysis
from sojourn.theory.final_size import is_supercritical

_NO_END = "with waning, people can be infected again and again"
_LASTING = "lasting partners reinfect one another, which only simulate follows"
_NO_CYCLE = "the time from infection until susceptible again has no finite mean"
_CHANGES = "with contact or vaccination it needs the time course; use solve"
_FIRST_INFECTIONS = (
    "R0 and the other figures of early spread count first infections only. Where immunity wanes "
    "within a few infectious periods, partners reinfect one another and spread is faster."
)


def with_steady_state(early: Analysis, model: Model) -> Analysis:
    found, course = early._without(final_size=_NO_END), model.course
    if model.network.labels or not all(one.layer.is_fleeting for one in model.routes if one.weight):
        found = found._without(endemic_prevalence=_LASTING)
        return found if found.R0 is None else found._noting(_FIRST_INFECTIONS)
    if not course.mean_cycle < math.inf:
        return found._without(endemic_prevalence=_NO_CYCLE)
    if model.vaccination is not None or not model.contact.is_plain:
        return found._without(endemic_prevalence=_CHANGES)
    from sojourn.theory.layered.outcomes import endemic_shares
    from sojourn.theory.layered.routes import OpenLayers

    routes = OpenLayers(model)
    levels = np.zeros(routes.shares.size)
    if is_supercritical(early.R0):
        away = endemic_shares(routes, routes.susceptible)
        levels = away * course.illness.mean / (course.mean_cycle or 1.0)
    by_group = dict(zip(map(str, model.network.names), levels.tolist(), strict=False))
    return found._with(
        endemic_prevalence=float(routes.shares @ levels), endemic_by_group=by_group or None
    )
