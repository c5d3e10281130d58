"""Coverage over time, for everyone or by group."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from numbers import Real
from typing import Any

import numpy as np

from sojourn.model.by_group import for_each_group
from sojourn.model.populations.layer import Layer
from sojourn.model.schedules import as_schedule
from sojourn.support import days
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError


@dataclass(frozen=True, eq=False)
class Vaccination:
    """Times and coverages for each group, or for the one group of everybody.

    Coverage is linear between them, 0 before the first and level after the last.
    """

    rollouts: tuple[tuple[Floats, Floats], ...]
    is_by_group: bool

    @property
    def changes(self) -> Floats:
        """The times at which any coverage jumps or bends."""
        return np.unique(np.concatenate([times for times, _ in self.rollouts]))

    def coverage(self, times: Floats) -> Floats:
        """By group and time."""
        return np.array([np.interp(times, *rollout, left=0.0) for rollout in self.rollouts])

    def days(self, group: int, levels: Floats) -> Floats:
        """When coverage passes each level, or infinity. Uniform levels give people's days."""
        times, reached = self.rollouts[group]
        after = np.searchsorted(reached, levels, side="right")
        low, high = (after - 1).clip(min=0), after.clip(max=times.size - 1)
        share = (levels - reached[low]) / np.where(low < high, reached[high] - reached[low], np.inf)
        return np.where(after < times.size, times[low] + share * (times[high] - times[low]), np.inf)


def as_vaccination(name: str, given: object, network: Layer, start: datetime | None) -> Vaccination:
    given = _by_column(given, {str(one) for one in network.names})
    if isinstance(given, Mapping) and not all(isinstance(one, Real) for one in given.values()):
        each = for_each_group(name, given, network, ()).items()
        return Vaccination(
            tuple(_rollout(f"{name} in {at!r}", one, start) for at, one in each), True
        )
    return Vaccination((_rollout(name, given, start),) * (len(network.names) or 1), False)


def _by_column(given: Any, groups: set[str]) -> Any:
    """A file or a table whose columns are named after groups, as a mapping."""
    if isinstance(given, (str, os.PathLike)):
        from sojourn.io.schedules import read_rollout

        given = read_rollout(given)
    if getattr(given, "title", None) in groups:
        return {given.title: given}
    if hasattr(given, "columns") and any(isinstance(one, str) and one in groups for one in given):
        return {group: column.dropna() for group, column in given.items()}
    return given


def written(vaccination: Vaccination, network: Layer) -> Any:
    pairs = [list(zip(a.tolist(), b.tolist(), strict=True)) for a, b in vaccination.rollouts]
    if not vaccination.is_by_group:
        return pairs[0]
    return dict(zip(map(str, network.names), pairs, strict=True))


def _rollout(name: str, given: object, start: datetime | None) -> tuple[Floats, Floats]:
    times, coverage = as_schedule(name, given, "coverage", start, linear=True)
    if not times.size:
        return np.zeros(1), np.zeros(1)
    if coverage.max() > 1:
        raise InputError(
            f"{name} reaches a coverage of {coverage.max():g}. Give fractions, such as 0.7 for 70%."
        )
    if (falls := np.flatnonzero(np.diff(coverage) < 0)).size:
        raise InputError(
            f"{name} falls at {days.shown(times[falls[0] + 1], start)}. Give the share "
            "vaccinated so far, and not the share in each interval."
        )
    return times, coverage
