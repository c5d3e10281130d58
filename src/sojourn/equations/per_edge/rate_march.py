"""Stepping through many changes of contact, with each edge's past kept whole.

Nothing is compressed, so no step looks ahead. The unknowns are the rates Y′ and u′.
"""

import math

import numpy as np

from sojourn.equations.per_edge.march import (
    MOST_SWEEPS,
    MOST_TRIES,
    ONE_PERSON,
    SLOW_SWEEPS,
    TRIES_PER_CHANGE,
    EdgeMarch,
    EdgeProblem,
    node_times,
)
from sojourn.numerics import edge_rates
from sojourn.numerics.convolution import impulse_responses
from sojourn.numerics.edge_rates import (
    INCIDENCE,
    INFECTED,
    ONSET,
    RATE,
    SENT,
    TRANSMITTED,
    RateStep,
)
from sojourn.numerics.marching import BUDGET
from sojourn.numerics.path import AT_ZERO, Impulses, Path, fitted
from sojourn.numerics.polynomials import MEANS, NODES, STEP_TO_LEGENDRE
from sojourn.numerics.stepping import EDGES, EFFORT, propose, review
from sojourn.support import memory
from sojourn.support.arrays import Floats

# What iteration leaves adds up over the steps, so it gets this share of the tolerance.
_ITERATION_SHARE = 0.02
# Only a rate's integrals are used, and they err by less than this share of its fit.
_INTEGRAL_SHARE = 0.1
# Steps are passed over while those still in their period are this share of all who are.
_NEGLIGIBLE = 1e-16
# That is judged for about this many steps at a time.
_REVIEW_EVERY = 4
# A step's errors are judged against what is left at its end, but no less than this share of
# what was left at its start.
_DEEPEST_FALL = 1e-3
# After a fall to this share, the rates are also sampled these many generations ahead.
_SHARP_FALL, _AHEAD = 0.1, np.array([0.0, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0])
# An incidence this much below the mean is not followed in relative terms.
_FAINTEST = 1e-25
# The least number of steps by which the past's room grows.
_MORE_STEPS = 50
_CARDINALS = fitted(np.eye(NODES))
_LAST_TWO = np.ascontiguousarray(STEP_TO_LEGENDRE[:, -2:])


class RateMarch(EdgeMarch):
    def __init__(self, equations: EdgeProblem, tolerance: float) -> None:
        super().__init__(equations, tolerance)
        network, degrees = self.network, np.diff(self.network.offsets)
        edges, people = network.reverse.size, network.initial.size
        self.seeds = np.repeat(network.initial, degrees)[:, None]
        self.seed = self.seeds.mean()
        self.step = RateStep(
            np.zeros((4, edges, NODES)), np.zeros((2, people, NODES)), np.zeros((2, edges, NODES)),
            np.zeros(edges), np.ones(NODES), np.empty((2 * degrees.max(), NODES)),
        )  # fmt: skip
        self.unweighted = network._replace(classes=network.classes[:0])
        # By step, each edge's polynomial for Y′, and with a wait for onset also for its onsets.
        self.past = [np.empty((0, edges, NODES)) for _ in self.operator.plain]
        self.mean_past = np.empty((1, 2, NODES))
        self.cases = np.zeros((1, 2))  # by step, the mean edge's infections and onsets
        self.infected, self.transmitted = self.step.people[INFECTED], self.step.start
        self.scale, self.earliest = max(network.initial.mean(), 1e-250), 0.0
        kernel, spent = self.operator.edges.kernels[0], np.array([-math.log(_NEGLIGIBLE)])
        laws = kernel.onset or kernel.period, kernel.period
        self.periods = [(law, law.age_at(spent)[0]) for law in laws]
        self.reviewed = [(0.0, 0), (0.0, 0)]  # for each, a time, and the first step until then
        self.most_tries = MOST_TRIES + TRIES_PER_CHANGE * len(self.starts)
        self.shares = np.full(edges, 1 / edges), np.full(people, 1 / people)

    def advance(self, end: float, limit: float) -> None:
        operator, step = self.operator, self.step
        length = propose(self.state, self.mesh, limit)
        edges = self.mesh[EDGES, : self.steps + 2]
        times = node_times(edges[-2], edges[-1])
        step.known[:] = 0.0
        if (rollout := self.equations.rollout) is not None:
            step.unvaccinated[:] = rollout.unvaccinated(*edges[-2:])
        matrices = self._recall_onsets(edges, times), self._recall_rates(edges, times)
        limits = _ITERATION_SHARE * self.tolerance, _FAINTEST * self.scale / length, MOST_SWEEPS
        rounds = edge_rates.settle(self.network, step, matrices, length, limits)
        excess = lost = math.inf
        if rounds:
            mean = np.einsum("p,pn->n", self.shares[1], step.people[INFECTED])
            lost, scale = self._judge(mean[-1], length, edges[-1])
            means, passed_on = self._follow_means(mean)
            excess = max(lost, passed_on) / self.tolerance
        self.tries += 1
        self.state[EFFORT] = BUDGET * self.tries / self.most_tries
        stands = review(self.state, self.mesh, operator.lags, excess, lost, rounds > SLOW_SWEEPS)
        if stands and rounds:
            self.scale = scale
            if edges[-1] == operator.revival:
                self.may_revive = scale > 1e-250
            self._keep(edges[-2], edges[-1])
            self._record(means)
            self.equations.report(self.tolerance, edges[-1])
        elif not rounds:
            step.edges[SENT] = 0.0

    def _recall_onsets(self, edges: Floats, times: Floats) -> Floats:
        """Find what the past gives, and return the matrix for the step's own part."""
        if (onsets := self.operator.onsets) is None:
            return np.eye(NODES)
        first = max(self._first_step(edges, SENT), self._first_within(edges, onsets.span))
        blocks = self.operator.onset_responses.through([onsets], edges[first:], times)[0]
        known = self.step.known[0]
        known += self.seeds * impulse_responses(onsets.table, onsets.layout, AT_ZERO, times)
        past = self.past[0][first : self.steps]
        edge_rates.recall(self.unweighted, blocks[:, None, None], past, known)
        return _CARDINALS @ blocks[-1]

    def _recall_rates(self, edges: Floats, times: Floats) -> Floats:
        """The same for u′, by class of weight."""
        operator, first = self.operator, self._first_step(edges, ONSET)
        self.earliest = edges[first]
        profiles = operator.profiles.at(self.epoch, self.earliest)
        first = max(first, self._first_within(edges, max(profile.span for profile in profiles)))
        # The first cases act as one more step, in which each edge has a constant.
        blocks = np.zeros((len(profiles), edges.size - first, NODES, NODES))
        for block, one in zip(blocks, profiles, strict=True):
            block[0, 0] = impulse_responses(one.table, one.layout, operator.pulses, times)
        blocks[:, 1:] = operator.rate_responses.through(profiles, edges[first:], times)
        if operator.edges.terms > 1:
            blocks = operator.edges.by_term(blocks)
        blocks = blocks.reshape(-1, operator.edges.terms, edges.size - first, NODES, NODES)
        blocks, known = np.ascontiguousarray(blocks.transpose(2, 0, 1, 3, 4)), self.step.known[1]
        edge_rates.recall(self.network, blocks, self.seeds.repeat(NODES, axis=1)[None], known)
        edge_rates.recall(self.network, blocks[1:], self.past[-1][first : self.steps], known)
        return _CARDINALS @ blocks[-1]

    def _first_step(self, edges: Floats, row: int) -> int:
        """The oldest that matters now. An older one may matter again, after a long lull."""
        law, age = self.periods[row]
        if edges[-2] < age:
            return 0
        cases, ages = self.cases[: self.steps, row], edges[-2] - edges[:-1]
        if edges[-1] > self.reviewed[row][0]:
            until = edges[-1] + min(_REVIEW_EVERY * (edges[-1] - edges[-2]), age / 8)
            at_least = (cases * law.sf(until - edges[:-2])).sum()
            at_most = np.cumsum(cases * law.sf(ages[1:]))
            self.reviewed[row] = until, int(at_most.searchsorted(_NEGLIGIBLE * at_least))
        return self.reviewed[row][1]

    def _first_within(self, edges: Floats, span: float) -> int:
        return max(int(edges.searchsorted(edges[-2] - span * 1.001)) - 1, 0)

    def _judge(self, infected: float, length: float, stop: float) -> tuple[float, float]:
        """The step's relative error, and the scale for the next.

        While contact is yet to rise, what is left of the epidemic sets the scale.
        """
        step, before, generation = self.step, self.scale, self.operator.generation
        rates = np.einsum("e,ren->rn", self.shares[0], step.edges[:TRANSMITTED])
        branching = max(self.equations.branching_bound, 1.0)
        left = max(rates[ONSET, -1], rates[RATE, -1] * branching)
        self.mean_past[self.steps] = fitted(rates[:RATE])
        if stop <= self.operator.revival and left * generation < _SHARP_FALL * before:
            left = max(left, self._still_to_come(stop, branching))
        pending = min(left * generation, infected)
        if stop <= self.operator.revival:
            scale = max(pending, 1e-250)
            size = max(scale, _DEEPEST_FALL * before)
        else:
            size = scale = max(before + rates[SENT].sum() * length / NODES, pending)
        tails = np.abs(step.people[INCIDENCE] @ _LAST_TWO).sum(axis=1)
        missed = np.abs(rates @ _LAST_TWO).sum(axis=1).max() * branching**0.5
        missed = max(missed, tails.sum() / tails.size)
        if self.equations.by_node:
            top = step.people[INFECTED, :, -1].max() / max(infected, 1e-250)
            missed = max(missed, tails.max() / max(top, 1.0) / ONE_PERSON)
        return _INTEGRAL_SHARE * missed * length / size, scale

    def _still_to_come(self, now: float, branching: float) -> float:
        """A rate that the past will yet reach, though it may be silent now."""
        operator, contact = self.operator, self.operator.contact
        path = Path(self.mesh[EDGES, : self.steps + 2], self.mean_past[: self.steps + 1])
        epoch, seeds = self.epoch, [self.seed]
        while not contact.factors[epoch]:
            epoch += 1
        times = max(now, contact.starts[epoch]) + operator.generation * _AHEAD
        first_cases = Impulses(operator.pulses, seeds)
        rates = path.convolved(
            operator.profiles.at(epoch, self.earliest)[-1], (ONSET, ONSET + 1), times, first_cases
        )
        onsets = np.zeros(1)
        if operator.onsets is not None:
            onsets = path.convolved(operator.onsets, (SENT, ONSET), times, Impulses(AT_ZERO, seeds))
        return max(rates.max() * branching, onsets.max())

    def _keep(self, start: float, stop: float) -> None:
        step = self.step
        for at, row in enumerate((SENT, ONSET)[-len(self.past) :]):
            if self.steps == len(past := self.past[at]):
                more = max(self.steps // 2, _MORE_STEPS)
                what = f"The history of {step.start.size // 2:,} edges"
                memory.require(more * step.edges[row].nbytes, what, "Use simulate.")
                past.resize((self.steps + more, *past.shape[1:]), refcheck=False)
            edge_rates.fit(step.edges[row], past[self.steps])
        step.start[:] = step.edges[TRANSMITTED, :, -1]
        self.cases[self.steps] = np.abs(self.mean_past[self.steps] @ MEANS) * (stop - start)
        times, shares = self.operator.pulses.T
        if times.size and start <= times[-1]:  # first cases who all become infectious at once
            sudden = shares[(times >= start) & (times < stop)].sum()
            self.cases[self.steps, ONSET] += self.seed * sudden
        if self.steps + 1 == len(self.cases):
            self.mean_past = np.concatenate((self.mean_past, self.mean_past))
            self.cases = np.concatenate((self.cases, self.cases))
