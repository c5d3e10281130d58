"""The state at time 0 and the changes in contact, as both solvers and simulators take them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np

from sojourn.model.by_group import for_each_group, is_listed
from sojourn.model.course import Course
from sojourn.model.people import is_by_degree, is_series, named_people, require_degrees
from sojourn.model.populations.immunity import Immunity, as_chance
from sojourn.model.populations.layer import Layer
from sojourn.model.schedules import as_schedule
from sojourn.support import checks
from sojourn.support.arrays import Floats, Integers
from sojourn.support.errors import InputError, brief, suggest
from sojourn.support.notices import warn
from sojourn.times.law import Law

_FEW_PEOPLE, _FEW_ENDS = 0.005, 0.02


def as_immunity(immune: object, network: Layer, initial: float = 0.0) -> Immunity:
    """From a fraction, a mapping or function from degree or group to fraction, or labels."""
    if immune is None:
        return Immunity()
    if is_series(immune) and is_by_degree(immune):
        immune = immune.to_dict()
    if network.names and (is_listed(immune) or callable(immune)):
        return Immunity(by_group=_by_group(immune, network))
    if isinstance(immune, Mapping) or callable(immune):
        if isinstance(immune, Mapping):
            require_degrees(immune, network)
        if not network.has_degrees:
            raise InputError(f"immune is given by degree, but {network} has no degrees.")
        if isinstance(immune, Mapping):
            immune = {
                checks.whole("a degree in immune", k): as_chance(f"immune[{k}]", chance)
                for k, chance in immune.items()
            }
            _warn_if_rare(list(immune), network)
        return Immunity(by_degree=immune)
    if is_listed(immune):
        return Immunity(people=named_people("immune", immune, network))
    fraction = checks.probability("immune", immune)
    if initial + fraction > 1 + 1e-12:
        raise InputError(f"initial ({initial:g}) and immune ({fraction:g}) sum to more than 1.")
    return Immunity(fraction)


def _warn_if_rare(degrees: list[int], network: Layer) -> None:
    """A few hubs may be worth naming, so what counts is their share of the edges too."""
    if not degrees:
        return
    shares, each = network.classes(len(network.labels) or max(degrees) + 2)
    assert each is not None
    named = np.isin(each, degrees)
    people, ends = shares[named].sum(), (shares * each)[named].sum()
    if people < _FEW_PEOPLE and ends <= _FEW_ENDS * network.mean_degree():
        warn(
            f"immune names the degrees {brief(degrees)}, which only {people:.2g} of the people "
            "have. Its keys are numbers of neighbours, not times."
        )


def _by_group(immune: object, population: Layer) -> Floats:
    pairs = for_each_group("immune", immune, population, 0).items()
    return np.array([as_chance(f"immune in {name!r}", chance) for name, chance in pairs])


def require_apart(infected: Integers, network: Layer, immunity: Immunity) -> None:
    """Those listed in `infected` are so whatever their chance of being immune, but not if named."""
    if immunity.people is not None and (both := np.intersect1d(infected, immunity.people)).size:
        raise InputError(f"{brief(network.labels[both[0]])} is in both infected and immune.")


@dataclass(frozen=True)
class Contact:
    """Every hazard is multiplied by `factors[i]` from `starts[i]` on. `starts[0]` is 0."""

    starts: tuple[float, ...] = (0.0,)
    factors: tuple[float, ...] = (1.0,)

    @property
    def is_plain(self) -> bool:
        return self.factors == (1.0,)

    @property
    def features(self) -> tuple[str, ...]:
        return () if self.is_plain else ("contact",)

    @property
    def last_rise(self) -> float:
        """The last time at which contact goes up, or 0."""
        steps = zip(self.starts[1:], self.factors, self.factors[1:], strict=False)
        return max((start for start, before, after in steps if after > before), default=0.0)

    def of(self, layer: str) -> "Contact":
        return self

    @property
    def last_change(self) -> float:
        return self.starts[-1]

    def until(self, end: float) -> Any:
        """The changes up to that time."""
        return [pair for pair in self.pairs() if pair[0] <= end]

    def pairs(self) -> Any:
        """The changes, as users write them."""
        return list(zip(self.starts, self.factors, strict=True))[self.factors[0] == 1 :]


@dataclass(frozen=True)
class ContactByLayer(Contact):
    """Some layer changes. `starts` are the times at which any does, and `factors` the highest."""

    by_layer: Mapping[str, Contact] = field(default_factory=dict)

    @property
    def is_plain(self) -> bool:
        return False

    @property
    def last_rise(self) -> float:
        return max(one.last_rise for one in self.by_layer.values())

    def of(self, layer: str) -> Contact:
        return self.by_layer.get(layer, Contact())

    def until(self, end: float) -> Any:
        return {name: one.until(end) for name, one in self.by_layer.items()}

    def pairs(self) -> Any:
        return {name: one.pairs() for name, one in self.by_layer.items()}


def as_contact_by_layer(
    contact: Mapping[Any, Any], network: Layer, transmission: Law, start: datetime | None
) -> Contact:
    names = [part.name for part in network.parts]
    for name in (name for name in contact if not name or name not in names):
        hint = suggest(name, names) if names[0] else f"{brief(network)} has no layers."
        raise InputError(f"{brief(name)}, in contact, is not a layer. {hint}")
    each = {name: as_contact(one, transmission, start) for name, one in contact.items()}
    if not (changing := {name: one for name, one in each.items() if not one.is_plain}):
        return Contact()
    every = [each.get(name, Contact()) for name in names]
    starts = np.unique(np.concatenate([one.starts for one in every]))
    factors = [
        np.array(one.factors)[np.searchsorted(one.starts, starts, "right") - 1] for one in every
    ]
    return ContactByLayer(tuple(starts.tolist()), tuple(np.max(factors, 0).tolist()), changing)


def as_contact(contact: object, transmission: Law, start: datetime | None = None) -> Contact:
    if (
        contact is None
        or not (schedule := as_schedule("contact", contact, "factor", start))[0].size
    ):
        return Contact()
    starts, factors = schedule
    require_hazard(transmission, "contact")
    if starts[0] > 0:
        starts, factors = np.append(0.0, starts), np.append(1.0, factors)
    changes = np.append(True, np.diff(factors) != 0)
    return Contact(tuple(starts[changes].tolist()), tuple(factors[changes].tolist()))


def require_hazard(transmission: Law, purpose: str) -> None:
    if transmission.atoms[0].size:
        raise InputError(
            f"transmission has an atom at {transmission.atoms[0][0]:g}, so it has no hazard for "
            f"{purpose} to act on. Use a time with a density, such as a narrow gamma."
        )


def require_hazards(course: Course, network: Layer) -> None:
    """Refuses a transmission time that lacks what the course or a layer acts on."""
    if course.reinfects:
        _require_finite_hazard(
            course, "waning", "with waning a case would infect a partner without end"
        )
    for _, layer, weight in network.parts:
        if layer.is_fleeting or layer.turnover:
            where = "changing()" if layer.turnover else "well_mixed()"
            _require_finite_hazard(
                course, where, f"in {where} one person would infect all they meet"
            )
        if layer.is_timed:
            require_hazard(course.transmission, "a timed log")
        if weight != 1 or (layer.weights is not None and layer.weights.size):
            require_hazard(course.transmission, "edge weights")


def _require_finite_hazard(course: Course, purpose: str, otherwise: str) -> None:
    """Where a case goes on transmitting after the first time, the hazard has to stay finite."""
    require_hazard(transmission := course.transmission, purpose)
    if transmission.end < np.inf and course.illness.end >= transmission.end:
        raise InputError(
            f"transmission is certain by age {transmission.end:g}, so its hazard is infinite "
            f"there, and {otherwise}. Give the rate of infectious contact at each age with "
            "hazard(ages=, rates=)."
        )
