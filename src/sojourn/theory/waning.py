"""With waning immunity there is no final size, but there may be a steady state."""

import math

import numpy as np

from sojourn.model.course import Course
from sojourn.model.model import Model
from sojourn.model.populations.graph import adjacency_of
from sojourn.results.analysis import Analysis
from sojourn.theory.final_size import is_supercritical

_NO_END = "with waning, people can be infected again and again"
_LASTING = "lasting partners reinfect one another, which only simulate follows"
_NO_CYCLE = "the time from infection until susceptible again has no finite mean"
_CHANGES = "with contact or vaccination it needs the time course; use solve"
_FIRST_INFECTIONS = (
    "R0 and the other figures of early spread count first infections only. Partners who reinfect "
    "one another add to the spread, and can keep it going beyond the critical coverage."
)
_UNDERSTATED = "partners reinfect one another, which first infections leave out; use simulate"
_OF_FIRST_INFECTIONS = (
    "R0",
    "growth_rate",
    "doubling_time",
    "generation_time",
    "outbreak_probability",
    "critical_coverage",
)
# Immunity is brief if this share of people lose it within so many times the length of an infection.
_BRIEF_SHARE, _FEW_INFECTIONS = 0.2, 3
# Below the threshold, fewer reinfections than this for each case are too few to sustain anything.
_RARE = 0.1
# The cumulative hazards at which the length of an infection is sampled.
_LEVELS = np.geomspace(0.01, 20, 60)


def reinfects_partners(model: Model) -> bool:
    is_fleeting = all(route.layer.is_fleeting for route in model.routes if route.weight)
    return model.course.reinfects and (bool(model.network.labels) or not is_fleeting)


def _on_lasting_edges(found: Analysis, model: Model) -> Analysis:
    """Even slow reinfection can sustain what first infections cannot, as it does round a hub."""
    if found.R0 is None:
        return found
    if is_supercritical(found.R0):
        is_sound = not _wanes_soon(model.course)
    else:
        is_sound = _reinfections(model) <= min(_RARE, 1 - found.R0)
    if is_sound:
        return found._noting(_FIRST_INFECTIONS)
    names = *_OF_FIRST_INFECTIONS, *found._present("secondary_attack_rate", "second_case_infects")
    # The notes are all about those figures.
    return found._with(notes=())._without(**dict.fromkeys(names, _UNDERSTATED))


def _reinfections(model: Model) -> float:
    """Below the threshold, about the most partners still infectious when a case's immunity ends."""
    course, graphs = model.course, [one.layer for one in model.routes if one.layer.labels]
    assert course.immunity is not None
    ages = course.illness.age_at(_LEVELS) + (course.onset.age_at(_LEVELS) if course.onset else 0.0)
    chance = np.diff(np.exp(-_LEVELS), prepend=1.0) @ (course.immunity.sf(ages.clip(max=1e100)) - 1)
    # In a population they are the case's infector, and at most one whom it infects.
    hub = sum(np.diff(adjacency_of(one).offsets).max(initial=0) for one in graphs)
    return float(chance * (2 + hub))


def _wanes_soon(course: Course) -> bool:
    assert course.immunity is not None
    infection = course.illness.mean + (course.onset.mean if course.onset else 0.0)
    soon = np.array([min(_FEW_INFECTIONS * infection, 1e100)])
    return bool(course.immunity.sf(soon)[0] <= 1 - _BRIEF_SHARE)


def with_steady_state(early: Analysis, model: Model) -> Analysis:
    found, course = early._without(final_size=_NO_END), model.course
    if reinfects_partners(model):
        return _on_lasting_edges(found._without(endemic_prevalence=_LASTING), model)
    if not course.mean_cycle < math.inf:
        return found._without(endemic_prevalence=_NO_CYCLE)
    if model.vaccination is not None or not model.contact.is_plain:
        return found._without(endemic_prevalence=_CHANGES)
    from sojourn.theory.layered.outcomes import endemic_shares
    from sojourn.theory.layered.routes import OpenLayers
    from sojourn.theory.waves import notes_on_waves

    routes = OpenLayers(model)
    levels = np.zeros(routes.shares.size)
    if is_supercritical(early.R0):
        away = endemic_shares(routes, routes.susceptible)
        levels = away * course.illness.mean / (course.mean_cycle or 1.0)
        found = found._noting(*notes_on_waves(routes, away))
    by_group = dict(zip(map(str, model.network.names), levels.tolist(), strict=False))
    return found._with(
        endemic_prevalence=float(routes.shares @ levels), endemic_by_group=by_group or None
    )
