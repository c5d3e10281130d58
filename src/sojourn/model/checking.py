"""The checks that the table of fields names. `known` has the checked fields above this one."""

import numbers
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from sojourn.model import conditions, outcomes, schedules, vaccination
from sojourn.model.by_group import for_each_group
from sojourn.model.conditions import Contact
from sojourn.model.model import Model
from sojourn.model.people import NamedCases, doubt_about, named_cases
from sojourn.model.populations.immunity import Immunity
from sojourn.support import checks, days
from sojourn.support.arrays import Floats, Integers
from sojourn.support.errors import InputError, brief, suggest
from sojourn.support.notices import warn


def first_cases(name: str, given: object, known: Model) -> NamedCases:
    found = named_cases(name, given, known.network, known.start)
    _warn_if_doubtful(name, given, known)
    return found


def written_cases(cases: NamedCases, known: Model) -> object:
    labels = labels_of(cases.people, known)
    return dict(zip(labels, cases.times.tolist(), strict=True)) if cases.times.any() else labels


def _warn_if_doubtful(name: str, given: object, known: Model) -> None:
    if doubt := doubt_about(name, given, known.network):
        warn(doubt)


def labels_of(positions: Integers, known: Model) -> list[Any]:
    return [known.network.labels[at] for at in positions.tolist()]


def immunity(name: str, immune: object, known: Model) -> Immunity:
    found = conditions.as_immunity(immune, known.network, known.initial or 0.0)
    if known.infected is not None:
        conditions.require_apart(known.infected.people, known.network, found)
    _warn_if_doubtful(name, immune, known)
    return found


def written_immunity(immune: Immunity, known: Model) -> Any:
    if immune.people is not None:
        return labels_of(immune.people, known)
    if immune.by_group is not None:
        return dict(zip(known.network.names, immune.by_group.tolist(), strict=True))
    return immune.fraction if immune.by_degree is None else immune.by_degree


def contact(name: str, changes: object, known: Model) -> Contact:
    law = known.course.transmission
    if isinstance(changes, Mapping) and any(
        (isinstance(key, str) and not days.is_date(key)) or isinstance(one, list)
        for key, one in changes.items()
    ):
        changes = {str(key): one for key, one in changes.items()}  # layers may be numbered
        return conditions.as_contact_by_layer(changes, known.network, law, known.start)
    return conditions.as_contact(changes, law, known.start)


def points(name: str, count: object, known: Model) -> int:
    return checks.output_points(name, checks.whole(name, count, least=2))


def times(name: str, given: object, known: Model) -> Floats:
    return schedules.as_times(name, given, known.start)


def last_time(name: str, given: object, known: Model) -> float:
    return schedules.as_time(name, given, known.start)


def tolerance(name: str, tol: object, known: Model) -> float:
    if (tol := checks.positive(name, tol)) >= 1:
        raise InputError(f"tol is an error in a fraction, so it must be below 1, not {tol:g}.")
    return tol


def by_node(name: str, asked: object, known: Model) -> bool | None:
    if asked and not known.network.labels:
        raise InputError(f"{name} needs a graph, and {brief(known.network)} has no named people.")
    return bool(asked) or None


def level(name: str, align: object, known: Model) -> float:
    if not known.contact.is_plain or known.vaccination is not None:
        rival = "contact" if known.vaccination is None else "vaccination"
        raise InputError(
            f"align and {rival} exclude one another: {rival} changes at calendar times, and align "
            "moves each run's clock. Leave out align, and start from initial instead."
        )
    if not (prevalence := checks.probability(name, align)):
        raise InputError("align must be a prevalence above 0, such as 0.01.")
    return prevalence


def seed(name: str, rng: object, known: Model) -> Any:
    if isinstance(rng, numbers.Integral) and int(rng) >= 0:
        return int(rng)
    checks.generator(rng)
    return rng


def chance_of(index_cases: float, size: int | None, given: Collection[str]) -> float:
    """The `initial` that stands for so many first cases, beside the fields that were `given`."""
    for rival in ("initial", "infected"):
        if rival in given:
            raise InputError(f"{rival} and index_cases exclude one another; give only one.")
    if not size or not 0 <= index_cases <= size:
        raise InputError(
            f"index_cases = {index_cases:g} needs a size at least that large. Give size too, or "
            "give initial instead."
        )
    return index_cases / size


def open_layers(name: str, value: object, known: Model) -> frozenset[str]:
    names = [part.name for part in known.network.parts]
    if hasattr(value, "items") and not all(isinstance(one, str) for _, one in value.items()):
        raise InputError(f"{name} must list the names of layers, not {brief(value)}.")
    value = [value] if isinstance(value, str) or not isinstance(value, Iterable) else list(value)
    for one in (one for one in value if not one or str(one) not in names):
        hint = suggest(one, names) if names[0] else f"{brief(known.network)} has no layers."
        raise InputError(f"{brief(one)}, in {name}, is not a layer. {hint}")
    if len(value) and not known.course.is_curtailed:
        raise InputError(f"{name} has no effect without isolation or avoidance in the disease.")
    return frozenset(map(str, value))


def factors_by_group(name: str, given: object, known: Model) -> Floats:
    each = for_each_group(name, given, known.network, 1).items()
    conditions.require_hazard(known.course.transmission, name)
    return np.array([checks.non_negative(f"{name} in {group!r}", one) for group, one in each])


def written_by_group(factors: Floats, known: Model) -> dict[str, float]:
    return dict(zip(map(str, known.network.names), factors.tolist(), strict=True))


def chain(name: str, given: outcomes.Outcomes, known: Model) -> dict[str, outcomes.Link]:
    return outcomes.chain_in(known.network, given)


def written_outcomes(links: dict[str, outcomes.Link], known: Model) -> dict[str, outcomes.Outcome]:
    return {name: link.outcome for name, link in links.items()}


def rollout(name: str, given: object, known: Model) -> vaccination.Vaccination:
    return vaccination.as_vaccination(name, given, known.network, known.start)


def written_rollout(given: vaccination.Vaccination, known: Model) -> object:
    return vaccination.written(given, known.network)
