"""Partners who change, cohort by cohort. Each partnership ends at rate η.

A cohort of type b holds the share p of all stubs. A stub of type a that has not transmitted leads
to it with chance ψ, were no case to end. With Y the chance that a stub's owner is of type b and was
infected some other way, and f the factor towards a from b:

    ψ' = −(c f ζ + η) ψ + η θ_a p,     ψ = y dY and p = θ_b dY + (z − Y) du_b at infection
    y' = η (θ_a θ_b − y)

Before onset, ψ − B p decays at rate η, where B' = η (θ_a − B). Each cell is integrated exactly
for constant θ and hazard, so that a step may be far longer than a partnership.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from sojourn.equations.cohorts import coarsening, tables
from sojourn.equations.cohorts.coarsening import GAINING, STAYING, STUB_TRANSMITTING, TRANSMITTING
from sojourn.equations.cohorts.dynamics import (
    ESCAPED,
    REACHED,
    RISE,
    BoundStep,
    CompiledStep,
    Members,
)
from sojourn.equations.cohorts.mesh import Mesh
from sojourn.equations.cohorts.steps import EXPOSURES, MASSES, from_past
from sojourn.model.conditions import Contact
from sojourn.model.kernel import CELL as FOLDS
from sojourn.model.kernel import SPENT, Kernel, measure_of
from sojourn.numerics.compiled import inline_kernel, numeric_kernel
from sojourn.support.arrays import Floats

# The rows of `StubCohorts.of_type` and of `of_pair`. The last few are what the past gives a cell.
_THETA, _LAGGED, _RISE, _MIDDLE, _FROM_LINKS, _FROM_STUBS, _PAST_STUBS = range(7)
_BOTH_OPEN, _SEED_LINK, _PAST_EXCESS = range(3)
# What each further pair of types costs in a cell beside its sums, in multiplications.
_PAIR_COST = 800
# A cell's own rise in u acts on it weakly, so it settles in a few rounds.
_MOST_ROUNDS, _SETTLED = 40, 1e-13
# Below this, ten terms of a series are exact, and above it differences keep their digits.
_SERIES = 0.1


class StubCohorts(NamedTuple):
    """A pair is a stub's type and then its partner's. Tables by age run backwards.

    Attributes:
        ending: η times the step.
        seeded, sudden: By type, the first cases, and those who become infectious at one instant.
        profile, seed_profile: Masses and exposures, by age and for those first cases by cell.
        delays: By age, the onsets, and those that a partnership lasts until.
        by_age: By pair, what a cohort keeps, gains and transmits at the contact of the time.
        links, excess: By pair and cell, ψ from onset on, and ψ − B p at infection.
        stubs, new_stubs: By type and cell, p by onset and by infection.
        recalled: The number of cells whose past has been summed.
    """

    flows: Floats
    ending: float
    factors: Floats
    seeded: Floats
    sudden: Floats
    contact: Floats
    gradual: Floats
    profile: Floats
    seed_profile: Floats
    delays: Floats
    by_age: Floats
    links: Floats
    excess: Floats
    stubs: Floats
    new_stubs: Floats
    of_type: Floats
    of_pair: Floats
    recalled: Floats


class Turnover:
    neighbours = 1.0

    def __init__(self, rate: float, kernel: Kernel, contact: Contact, members: Members) -> None:
        self.rate, self.kernel, self.contact, self.members = rate, kernel, contact, members
        closure = tables.longest_closure(contact)
        self.profile = tables.AgeTables(kernel, True, closure, meets_others=True)
        self.onset_span = tables.onset_span(kernel, closure)
        if kernel.onset is not None:
            marks = np.arange(0, SPENT + FOLDS, FOLDS) / rate
            marks = marks[marks < self.onset_span]
            self._kept = measure_of(kernel.onset, kernel.tolerance, self._lasting, marks)

    def _lasting(self, ages: Floats) -> Floats:
        return np.exp(-self.rate * ages)

    def cost(self, mesh: Mesh) -> float:
        ages = min((self.profile.span + self.onset_span / 2) / mesh.step, mesh.cells)
        return self.members.factors.size * (4 * ages + _PAIR_COST) - _PAIR_COST

    def start(self, mesh: Mesh, flows: Floats) -> BoundStep:
        return _step.bound_to(self._state(mesh.stretches[0], flows))

    def resume(self, before: BoundStep, stretch: Mesh) -> BoundStep:
        old, kept = cast(StubCohorts, before.state), stretch.kept
        state = self._state(stretch, old.flows)._replace(of_type=old.of_type, of_pair=old.of_pair)
        state.recalled[0], ratio = kept, old.contact.size // kept
        for name in ("links", "excess", "stubs", "new_stubs"):
            coarsening.merge(getattr(old, name), getattr(state, name), kept)
        for pair, factor in np.ndenumerate(self.contact.factors[-1] * state.factors):
            _retabulate(state.by_age[pair], state.profile, factor, state.ending)
            coarsening.match(old.by_age[pair], state.by_age[pair], kept, ratio)
        return _step.bound_to(state)

    def _state(self, mesh: Mesh, flows: Floats) -> StubCohorts:
        kernel, seeded, pairs = self.kernel, self.members.seeded, self.members.factors.shape
        profile = np.array(self.profile.at(tables.spread_ages(mesh, self.profile.span)))
        (onset, share), seed_profile = tables.sudden_onset(kernel), np.zeros((2, mesh.cells))
        if share:
            first, own = tables.sudden_ages(mesh, onset, self.profile.span)
            seed_profile[:, first : first + own.ends.size] = self.profile.at(own)
        delays = np.ones((2, 1))
        if (law := kernel.onset) is not None and kernel.onsets is not None:
            lags = tables.spread_ages(mesh, self.onset_span)
            kept = lags.masses(self._kept, lambda at: law.pdf(at) * self._lasting(at))
            delays = np.array((lags.masses(kernel.onsets, law.pdf), kept))
        of_type, of_pair = np.zeros((_PAST_STUBS + 1, seeded.size)), np.zeros((3, *pairs))
        of_type[_THETA] = of_type[_LAGGED] = of_pair[_BOTH_OPEN] = 1.0
        of_pair[_SEED_LINK] = seeded * share
        return StubCohorts(
            flows=flows,
            ending=self.rate * mesh.step,
            factors=self.members.factors,
            seeded=seeded,
            sudden=seeded * share,
            contact=mesh.factors(self.contact),
            gradual=tables.gradual_onsets(kernel, mesh, self.onset_span),
            profile=profile[:, ::-1].copy(),
            seed_profile=seed_profile,
            delays=delays[:, ::-1].copy(),
            by_age=np.zeros((*pairs, 4, profile.shape[1])),
            links=np.zeros((*pairs, mesh.cells)),
            excess=np.zeros((*pairs, mesh.cells)),
            stubs=np.zeros((seeded.size, mesh.cells)),
            new_stubs=np.zeros((seeded.size, mesh.cells)),
            of_type=of_type,
            of_pair=of_pair,
            recalled=np.zeros(1),
        )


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
def _tabulate(by_age: Floats, profile: Floats, factor: float, ending: float) -> None:
    last = by_age.shape[1] - 1
    for age in range(last + 1):
        # A new cohort is infectious for half of its cell on average, and so integrates once more.
        used = factor * profile[EXPOSURES, age] * (1 + (age == last))
        found = _integrals(used + ending)
        staying, first, second = found[1:] if age == last else found[:3]
        by_age[STAYING, age], by_age[GAINING, age] = staying, ending * first
        by_age[TRANSMITTING, age] = profile[MASSES, age] * used * first
        by_age[STUB_TRANSMITTING, age] = profile[MASSES, age] * used * ending * second


@numeric_kernel
def _retabulate(by_age: Floats, profile: Floats, factor: float, ending: float) -> None:
    """The way in from Python."""
    _tabulate(by_age, profile, factor, ending)


@inline_kernel
def _recall(state: StubCohorts, now: int) -> None:
    of_type, of_pair, ending, contact = state.of_type, state.of_pair, state.ending, state.contact
    ages, lags = state.profile.shape[1], state.delays.shape[1]
    for a in range(state.seeded.size):
        from_links = from_stubs = 0.0
        for b in range(state.seeded.size):
            by_age, factor = state.by_age[a, b], contact[now] * state.factors[a, b]
            if not now or contact[now] != contact[now - 1]:
                _tabulate(by_age, state.profile, factor, ending)
            used = factor * state.seed_profile[EXPOSURES, now]
            _, first, second, _ = _integrals(used + ending)
            transmitting = state.seed_profile[MASSES, now] * used
            from_links += transmitting * first * of_pair[_SEED_LINK, a, b]
            from_links += from_past(by_age[TRANSMITTING], ages, state.links[a, b], now)
            from_stubs += transmitting * ending * second * state.sudden[b]
            from_stubs += from_past(by_age[STUB_TRANSMITTING], ages, state.stubs[b], now)
            of_pair[_PAST_EXCESS, a, b] = from_past(state.delays[1], lags, state.excess[a, b], now)
        of_type[_FROM_LINKS, a], of_type[_FROM_STUBS, a] = from_links, from_stubs
        earlier = from_past(state.delays[0], lags, state.new_stubs[a], now)
        of_type[_PAST_STUBS, a] = earlier + state.seeded[a] * state.gradual[now]


@inline_kernel
def _round(state: StubCohorts, now: int, mean_lasting: float) -> bool:
    """From this cell's rises in u to its cohorts, and back. Returns whether they have settled."""
    of_type, of_pair, flows, is_settled = state.of_type, state.of_pair, state.flows, True
    for b in range(len(flows)):
        reached, rise = flows[b, REACHED], of_type[_RISE, b]
        of_type[_MIDDLE, b] = theta = of_type[_THETA, b] - rise / 2
        state.new_stubs[b, now] = new = theta * reached + (flows[b, ESCAPED] - reached / 2) * rise
        state.stubs[b, now] = of_type[_PAST_STUBS, b] + state.delays[0, -1] * new
    for a in range(len(flows)):
        theta = of_type[_MIDDLE, a]
        lagged = theta + (of_type[_LAGGED, a] - theta) * mean_lasting
        rise = of_type[_FROM_LINKS, a] + theta * of_type[_FROM_STUBS, a]
        for b in range(len(flows)):
            aim, stub = theta * of_type[_MIDDLE, b], state.stubs[b, now]
            both_open = aim + (of_pair[_BOTH_OPEN, a, b] - aim) * mean_lasting
            excess = both_open * flows[b, REACHED] - lagged * state.new_stubs[b, now]
            link = lagged * stub + of_pair[_PAST_EXCESS, a, b] + state.delays[1, -1] * excess
            state.excess[a, b, now], state.links[a, b, now] = excess, link
            rise += state.by_age[a, b, TRANSMITTING, -1] * link
            rise += state.by_age[a, b, STUB_TRANSMITTING, -1] * theta * stub
        is_settled &= abs(rise - of_type[_RISE, a]) <= _SETTLED * abs(rise)
        flows[a, RISE] = of_type[_RISE, a] = rise
    return is_settled


@inline_kernel
def _commit(state: StubCohorts, now: int, lasting: float) -> None:
    of_type, of_pair, ending = state.of_type, state.of_pair, state.ending
    count = min(state.profile.shape[1], now + 1)
    for a in range(state.seeded.size):
        theta = of_type[_MIDDLE, a]
        for b in range(state.seeded.size):
            by_age = state.by_age[a, b]
            staying, gaining = by_age[STAYING, -count:], by_age[GAINING, -count:]
            links, stubs = state.links[a, b, now + 1 - count :], state.stubs[b, now + 1 - count :]
            for at in range(np.uint64(count)):
                links[at] = staying[at] * links[at] + theta * gaining[at] * stubs[at]
            used = state.contact[now] * state.factors[a, b] * state.seed_profile[EXPOSURES, now]
            kept, first, _, _ = _integrals(used + ending)
            gained, aim = ending * first * theta * state.sudden[b], theta * of_type[_MIDDLE, b]
            of_pair[_SEED_LINK, a, b] = kept * of_pair[_SEED_LINK, a, b] + gained
            of_pair[_BOTH_OPEN, a, b] = aim + (of_pair[_BOTH_OPEN, a, b] - aim) * lasting
        of_type[_LAGGED, a] = theta + (of_type[_LAGGED, a] - theta) * lasting
        of_type[_THETA, a] -= of_type[_RISE, a]


@CompiledStep
def _step(frame: Sequence[StubCohorts], now: int, keep: int) -> None:
    state = frame[0]
    if state.recalled[0] == now:
        state.recalled[0] += 1
        _recall(state, now)
    lasting, mean_lasting, _, _ = _integrals(state.ending)
    for _ in range(_MOST_ROUNDS):
        if _round(state, now, mean_lasting):
            break
    if keep:
        _commit(state, now, lasting)
