"""A population's layers, made ready for the loop."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sojourn.model.conditions import Contact
from sojourn.model.model import Model
from sojourn.model.populations import stubs
from sojourn.model.populations.adjacency import MAX_PEOPLE
from sojourn.model.populations.layer import Interrupt, Layer, Part
from sojourn.model.populations.wiring import Wiring, wired
from sojourn.model.vaccination import Vaccination
from sojourn.simulation.layered.arrays import Hazards, Ledger, Meetings
from sojourn.simulation.layered.behaviour import behaviour_of
from sojourn.simulation.layered.fleeting import TURNS
from sojourn.simulation.layered.timed import Timetable, timetable_of
from sojourn.simulation.layout import WaitTable
from sojourn.simulation.tables import weighted
from sojourn.support.arrays import Floats, Integers
from sojourn.support.errors import InputError
from sojourn.times.law import Law

# Bytes for each person: always, for each lasting layer and for each fleeting one; and for a slot.
_PERSON, _LASTING, _FLEETING, _SLOT = 30, 4, 40, 5
_SOME_WEIGHTS = 200  # of a graph's, for a rough lead time
_VACCINATION = 60  # bytes for each person
_SPARE_STUBS = 2  # a run has about the expected number of stubs, and never this many times more

#: The fields that need a `Layering`.
LAYERED_FEATURES = frozenset(
    {
        "isolation",
        "avoidance",
        "stays_open",
        "vaccination",
        "susceptibility",
        "infectiousness",
        "waning",
    }
)


def needs_layering(model: Model) -> bool:
    """The loops for one graph and for one well-mixed group are quicker, and serve the rest."""
    network = model.network
    if LAYERED_FEATURES.intersection(model.features) or network.turnover:
        return True
    return bool(
        network.parts[0].name or network.is_timed or (network.is_fleeting and network.names)
    )


@dataclass(frozen=True, eq=False)
class Layering:
    """`wiring` is that of every run, if no layer has to be drawn."""

    meetings: Meetings
    hazards: Hazards
    wiring: Wiring | None
    timetable: Timetable
    vaccination: Vaccination | None

    @classmethod
    def of(cls, model: Model, size: int, law: Law, table: WaitTable) -> "Layering":
        network, factors = model.network, _factors(model)
        parts, counts = network.parts, network.group_counts(size)
        fleeting = [at for at, part in enumerate(parts) if part.layer.is_fleeting]
        changing = sum(part.layer.mean_degree() for part in parts if part.layer.turnover)
        events = 1 + len(fleeting) + _SPARE_STUBS * changing  # for each person
        if events > 1 and size > (most := int(MAX_PEOPLE / events)):
            raise InputError(f"size is {size:,}; with these layers the limit is {most:,}.")
        rates = np.zeros((len(fleeting), counts.size, counts.size + 1))
        for row, at in zip(rates, fleeting, strict=True):
            row[:, 1:] = _rates(parts[at].layer, counts, factors).cumsum(axis=1)
        meetings = Meetings(np.array(fleeting, np.int64), rates, np.append(0, counts.cumsum()))
        tables = [weighted(table, law, part.weight or 1.0) for part in parts]
        knots, cells = map(np.array, zip(*tables, strict=True))
        is_given = network.labels and all(
            part.layer.labels or part.layer.is_fleeting or part.layer.turnover for part in parts
        )
        wiring = (
            drawn(network, size, np.random.default_rng(0), lambda: None)[0] if is_given else None
        )
        hazards = Hazards(
            knots, cells, _spells(parts, model.contact), behaviour_of(model, table), factors
        )
        return cls(meetings, hazards, wiring, timetable_of(network, hazards), model.vaccination)

    def ledger(self, has_groups: bool) -> Ledger:
        layers, _, bounds = self.meetings
        size, counts = bounds[-1], np.diff(bounds)
        groups = stubs.numbered(counts) if has_groups else np.empty(0, np.int32)
        paused = np.empty((layers.size * size, TURNS + 1))
        offered, causes = np.empty((2, size), np.int8)
        return Ledger(
            offered, causes, groups, counts, paused, *np.empty((2, len(self.hazards.knots)))
        )

    def vaccination_days(self, rng: np.random.Generator) -> Floats | None:
        """Everyone's, or infinity."""
        if self.vaccination is None:
            return None
        counts = enumerate(np.diff(self.meetings.bounds))
        return np.concatenate([self.vaccination.days(at, rng.random(n)) for at, n in counts])

    def bytes_for_a_worker(self, size: int, slots: float) -> float:
        fleeting = self.meetings.layers.size
        needed: float = size * (_PERSON + _FLEETING * fleeting)
        needed += size * _VACCINATION * (self.vaccination is not None)
        if self.wiring is None:
            needed += size * _LASTING * (len(self.hazards.knots) - fleeting) + _SLOT * slots
        return needed


def drawn(
    network: Layer, size: int, rng: np.random.Generator, interrupt: Interrupt
) -> tuple[Wiring, Integers | None]:
    """The lasting edges of a run and, for a layer by itself, each person's class."""
    if network.parts[0].name or network.is_fleeting or network.labels or network.turnover:
        return wired(network, size, rng, interrupt), None
    (offsets, neighbours, _), classes = network.draw(size, rng, interrupt)
    layers, alone = np.zeros(neighbours.size, np.int8), np.zeros(1, np.int64)
    return Wiring(offsets, neighbours, layers, np.empty(0), alone != 0, alone), classes


def multipliers(model: Model, size: int) -> tuple[Floats, Floats]:
    """Of all that multiplies the hazard in any layer: the extremes, and some typical values."""
    extremes, typical = [np.ones(1)], [np.empty(0)]
    network, contact, between = model.network, model.contact, _factors(model)
    for name, layer, weight in network.parts:
        own: Any = layer.weights
        if layer.is_fleeting:
            rates = _rates(layer, network.group_counts(size), between)
            own = np.append(rates.sum(axis=1), rates.min(where=rates > 0, initial=rates.max()))
        elif between.size:  # a graph's people have no groups, so there are no weights
            own = between.ravel()
        own = np.ones(1) if own is None else own[own > 0]
        if own.size:
            factors = weight * np.array(contact.of(name).factors)
            extremes.append(np.outer(factors, [own.min(), own.max()]).ravel())
            typical.append(
                factors.max() * own[np.arange(_SOME_WEIGHTS) * own.size // _SOME_WEIGHTS]
            )
    return np.concatenate(extremes), np.concatenate(typical)


def _factors(model: Model) -> Floats:
    """As in `Hazards`."""
    sides = model.infectiousness, model.susceptibility
    if all(side is None for side in sides):
        return np.empty((0, 0))
    return np.outer(*(np.ones(len(model.network.names)) if one is None else one for one in sides))


def _rates(layer: Any, counts: Integers, factors: Floats) -> Floats:
    """At which a member of the row's group meets the column's. Nobody meets themselves."""
    others = counts - np.eye(counts.size)
    rates = layer.matrix * (others > 0) if layer.names else others / max(counts.sum() - 1, 1)
    return rates * factors if factors.size else rates


def _spells(parts: Sequence[Part], contact: Contact) -> Floats:
    each = [contact.of(part.name) if part.weight else Contact(factors=(0.0,)) for part in parts]
    spells = np.zeros((len(each), 2, 1 + max(len(one.starts) for one in each)))
    spells[:, 0] = math.inf
    for rows, one in zip(spells, each, strict=True):
        rows[:, : len(one.starts)] = one.starts, one.factors
    return spells
