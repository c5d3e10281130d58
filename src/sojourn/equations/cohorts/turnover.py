"""Partners who change, cohort by cohort. Each partnership ends at rate η.

A cohort holds the share p of all stubs, and a stub that has not transmitted leads to it with chance
ψ, recovery aside. With Y the chance that a stub's owner was infected some other way:

    ψ' = −(c ζ + η) ψ + η θ p,     ψ = y dY and p = θ dY + (z − Y) du at infection
    y' = η (θ² − y)

While latent, ψ − B p decays at rate η, where B' = η (θ − B). Each cell is integrated exactly for
constant θ and hazard, so that a step may be far longer than a partnership.
"""

import math
from typing import Any

import numpy as np
from numba import carray

from sojourn.equations.cohorts import tables
from sojourn.equations.cohorts.mesh import Mesh
from sojourn.equations.cohorts.routes import CELL, ESCAPED, IS_FINAL, REACHED
from sojourn.equations.cohorts.steps import felt
from sojourn.model.conditions import Contact
from sojourn.model.kernel import CELL as FOLDS
from sojourn.model.kernel import SPENT, Kernel, measure_of
from sojourn.numerics.compiled import Callback, inline_kernel
from sojourn.support.arrays import Floats

# The places in the packed callback: sizes and constants, the state, and what the past gives a cell.
_CELLS, _AGES, _LAGS, _ENDING, _SUDDEN = range(1, 6)
_THETA, _BOTH_OPEN, _LAGGED, _SEED_LINK, _RISE, _FACTOR, _RECALLED = range(6, 13)
_FROM_LINKS, _FROM_STUBS, _PAST_STUBS, _PAST_EXCESS, _HEADER = range(13, 18)
# Then come rows by cell, by age (backwards), and two of the latent period (backwards too).
_CONTACT, _GRADUAL, _SEED_MASS, _SEED_EXPOSURE, _LINKS, _STUBS, _NEW_STUBS, _EXCESS = range(8)
_MASS, _EXPOSURE, _STAYING, _GAINING, _LINK_TRANSMITTING, _STUB_TRANSMITTING = range(6)
_CELL_ROWS, _AGE_ROWS = 8, 6
# A cell's own rise in u acts on it weakly, so it settles in a few rounds.
_MOST_ROUNDS, _SETTLED = 40, 1e-13
# Below this, ten terms of a series are exact, and above it differences keep their digits.
_SERIES = 0.1


class Turnover:
    neighbours = 1.0

    def __init__(self, rate: float, kernel: Kernel, contact: Contact, seeded: float) -> None:
        self.rate, self.kernel, self.contact, self.seeded = rate, kernel, contact, seeded
        closure = tables.longest_closure(contact)
        self.profile = tables.Profile(kernel, True, closure)
        self.latent_span = tables.latent_span(kernel, closure)
        if kernel.onset is not None:
            marks = np.arange(0, SPENT + FOLDS, FOLDS) / rate
            marks = marks[marks < self.latent_span]
            self._kept = measure_of(kernel.onset, kernel.tolerance, self._lasting, marks)

    def _lasting(self, ages: Floats) -> Floats:
        return np.exp(-self.rate * ages)

    def cost(self, mesh: Mesh) -> float:
        return 4 * min((self.profile.span + self.latent_span / 2) / mesh.step, mesh.cells)

    def packed(self, mesh: Mesh) -> Floats:
        kernel, by_cell = self.kernel, np.zeros((_CELL_ROWS, mesh.cells))
        ages = tables.spread_ages(mesh, self.profile.span)
        by_age = np.zeros((_AGE_ROWS, ages.ends.size))
        by_age[: _EXPOSURE + 1, ::-1] = self.profile.at(ages)
        by_cell[_CONTACT] = mesh.factors(self.contact)
        by_cell[_GRADUAL] = self.seeded * tables.gradual_onsets(kernel, mesh, self.latent_span)
        onset, share = tables.sudden_onset(kernel)
        if share:
            first, own = tables.sudden_ages(mesh, onset, self.profile.span)
            rows = by_cell[_SEED_MASS : _SEED_EXPOSURE + 1]
            rows[:, first : first + own.ends.size] = self.profile.at(own)
        latent = np.ones((2, 1))
        if (law := kernel.onset) is not None and kernel.onsets is not None:
            lags = tables.spread_ages(mesh, self.latent_span)
            kept = lags.masses(self._kept, lambda at: law.pdf(at) * self._lasting(at))
            latent = np.array((lags.masses(kernel.onsets, law.pdf), kept))[:, ::-1]
        header = np.zeros(_HEADER)
        header[:_ENDING] = _step.address, mesh.cells, ages.ends.size, latent.shape[1]
        header[_ENDING], header[[_SUDDEN, _SEED_LINK]] = self.rate * mesh.step, self.seeded * share
        header[[_THETA, _BOTH_OPEN, _LAGGED]], header[[_FACTOR, _RECALLED]] = 1.0, -1.0
        return np.concatenate((header, by_cell.ravel(), by_age.ravel(), latent.ravel()))


@inline_kernel
def _integrals(decay: float) -> tuple[float, float, float, float]:
    """exp(−`decay` s) at s = 1, and its first three repeated integrals from 0."""
    if decay > _SERIES:
        first = -math.expm1(-decay) / decay
        second = (1 - first) / decay
        return math.exp(-decay), first, second, (0.5 - second) / decay
    third = 1.0
    for term in range(12, 3, -1):
        third = 1 - decay * third / term
    second = 0.5 - decay * third / 6
    first = 1 - decay * second
    return 1 - decay * first, first, second, third / 6


@inline_kernel
def _tabulate(by_age: Floats, factor: float, ending: float) -> None:
    last = by_age.shape[1] - 1
    for age in range(last + 1):
        # A new cohort is infectious for half of its cell on average, and so integrates once more.
        used = factor * by_age[_EXPOSURE, age] * (1 + (age == last))
        found = _integrals(used + ending)
        staying, first, second = found[1:] if age == last else found[:3]
        by_age[_STAYING, age], by_age[_GAINING, age] = staying, ending * first
        by_age[_LINK_TRANSMITTING, age] = by_age[_MASS, age] * used * first
        by_age[_STUB_TRANSMITTING, age] = by_age[_MASS, age] * used * ending * second


@Callback
def _step(packed: Any, given: Any, out: Any) -> None:
    cells, ages, lags = int(packed[_CELLS]), int(packed[_AGES]), int(packed[_LAGS])
    split = _HEADER + _CELL_ROWS * cells
    last = split + _AGE_ROWS * ages
    whole = carray(packed, last + 2 * lags)
    by_cell = whole[_HEADER:split].reshape(_CELL_ROWS, cells)
    by_age, latent = whole[split:last].reshape(_AGE_ROWS, ages), whole[last:].reshape(2, lags)
    now, ending, links, stubs = int(given[CELL]), packed[_ENDING], by_cell[_LINKS], by_cell[_STUBS]
    used = by_cell[_CONTACT, now] * by_cell[_SEED_EXPOSURE, now]
    if packed[_RECALLED] != now:
        packed[_RECALLED] = now
        if packed[_FACTOR] != by_cell[_CONTACT, now]:
            packed[_FACTOR] = by_cell[_CONTACT, now]
            _tabulate(by_age, packed[_FACTOR], ending)
        _, first, second, _ = _integrals(used + ending)
        transmitting = by_cell[_SEED_MASS, now] * used
        packed[_FROM_LINKS] = transmitting * first * packed[_SEED_LINK]
        packed[_FROM_LINKS] += felt(by_age[_LINK_TRANSMITTING], ages, links, now)
        packed[_FROM_STUBS] = transmitting * ending * second * packed[_SUDDEN]
        packed[_FROM_STUBS] += felt(by_age[_STUB_TRANSMITTING], ages, stubs, now)
        packed[_PAST_STUBS] = by_cell[_GRADUAL, now] + felt(
            latent[0], lags, by_cell[_NEW_STUBS], now
        )
        packed[_PAST_EXCESS] = felt(latent[1], lags, by_cell[_EXCESS], now)

    lasting, mean_lasting, _, _ = _integrals(ending)
    escaped, rise = given[ESCAPED] - given[REACHED] / 2, packed[_RISE]
    for _ in range(_MOST_ROUNDS):
        theta = packed[_THETA] - rise / 2
        both_open = theta**2 + (packed[_BOTH_OPEN] - theta**2) * mean_lasting
        lagged = theta + (packed[_LAGGED] - theta) * mean_lasting
        new_stubs = theta * given[REACHED] + escaped * rise
        excess = both_open * given[REACHED] - lagged * new_stubs
        stub = packed[_PAST_STUBS] + latent[0, -1] * new_stubs
        link = lagged * stub + packed[_PAST_EXCESS] + latent[1, -1] * excess
        before, rise = rise, packed[_FROM_LINKS] + by_age[_LINK_TRANSMITTING, -1] * link
        rise += theta * (packed[_FROM_STUBS] + by_age[_STUB_TRANSMITTING, -1] * stub)
        if abs(rise - before) <= _SETTLED * abs(rise):
            break
    out[0] = packed[_RISE] = rise
    if not given[IS_FINAL]:
        return

    links[now], stubs[now] = link, stub
    by_cell[_NEW_STUBS, now], by_cell[_EXCESS, now] = new_stubs, excess
    count = min(ages, now + 1)
    staying, gaining = by_age[_STAYING, ages - count :], by_age[_GAINING, ages - count :]
    links, stubs = links[now + 1 - count :], stubs[now + 1 - count :]
    for at in range(np.uint64(count)):
        links[at] = staying[at] * links[at] + theta * gaining[at] * stubs[at]
    kept, first, _, _ = _integrals(used + ending)
    packed[_SEED_LINK] = kept * packed[_SEED_LINK] + ending * first * theta * packed[_SUDDEN]
    packed[_BOTH_OPEN] = theta**2 + (packed[_BOTH_OPEN] - theta**2) * lasting
    packed[_LAGGED] = theta + (packed[_LAGGED] - theta) * lasting
    packed[_THETA] -= rise
