"""Stepping every edge's message by fixed-point sweeps, with its past in a few numbers."""

import math

import numpy as np

from sojourn.equations.per_edge.error_scales import ErrorScales
from sojourn.equations.per_edge.history import History
from sojourn.equations.per_edge.march import (
    MOST_SWEEPS,
    MOST_TRIES,
    ONE_PERSON,
    SLOW_SWEEPS,
    TRIES_PER_CHANGE,
    EdgeMarch,
    EdgeProblem,
)
from sojourn.equations.per_edge.sweeps import Sweeps
from sojourn.numerics import edge_messages
from sojourn.numerics.marching import BUDGET
from sojourn.numerics.path import tail
from sojourn.numerics.polynomials import NODES
from sojourn.numerics.stepping import EDGES, EFFORT, UNRESOLVED, propose, review
from sojourn.support.arrays import Floats

# A graph's history may take this many times the effort that a population's equations may.
_EFFORT_RATIO = 15
# What iteration leaves has one sign and adds up over the steps, so it must be this much smaller.
_ITERATION_MARGIN = 200


class CompressedMarch(EdgeMarch):
    def __init__(self, equations: EdgeProblem, tolerance: float) -> None:
        super().__init__(equations, tolerance)
        network, operator = self.network, self.operator
        branching_bound = max(equations.branching_bound, 1.0)
        vaccinates = equations.rollout is not None
        self.sweeps = Sweeps(network, equations.pool, equations.threads, vaccinates)
        doses = len(equations.starts) - len(operator.contact.starts)
        self.most_tries = MOST_TRIES + TRIES_PER_CHANGE * doses
        self.messages = self.sweeps.messages
        self.history = History(operator, max(2e-3 * tolerance / branching_bound**0.5, 1e-14))
        self.scales = ErrorScales(operator, network.initial, tolerance)
        self.infected, self.transmitted = self.messages.infected, self.messages.latest[:, 1]
        # The coordinates of an edge from the mean person.
        self.typical = np.zeros(0)

    def advance(self, stage: int, end: float, limit: float) -> None:
        operator, length = self.operator, propose(self.state, self.mesh, limit)
        stop, increments = self.mesh[EDGES, self.steps + 1], operator.increments
        if (rollout := self.equations.rollout) is not None:
            self.messages.thinning[:] = rollout.thinning(self.now, stop)
        effects, rates = self.history.attempt(self.epoch, stop)
        blocks = operator.edges.by_term(effects)
        blocks = blocks.reshape(*blocks.shape[:2], -1, NODES, NODES).transpose(2, 0, 1, 3, 4).copy()
        since_start = increments and self.steps > 0
        self.sweeps.prepare(blocks, increments, self.steps > 0)
        error, rounds, mean = self._converge(blocks[-1], since_start, length / operator.generation)

        typical = np.append(self.typical, mean - mean[0] if since_start else mean)
        means, passed_on = self._follow_means(mean)
        lost = 0.0
        if increments:
            missed = tail(typical @ rates) * length
            lost = missed * max(self.equations.branching_bound, 1) ** 0.5 / self.scales.size(mean)
        self.tries += 1
        self.state[EFFORT] = (
            BUDGET * self.tries / self.most_tries + self.history.effort / _EFFORT_RATIO
        )
        excess = max(error, passed_on, lost) / self.tolerance
        if review(self.state, self.mesh, operator.lags, excess, lost, rounds > SLOW_SWEEPS):
            self.sweeps.commit(self._fold(mean, typical, stop), since_start)
            self._record(means)
            self.equations.report(self.tolerance, stop)

    def _converge(
        self, weights: Floats, since_start: bool, generations: float
    ) -> tuple[float, int, Floats]:
        """Sweep until the messages settle. Returns the step's error, the rounds and the mean C."""
        people, unsettled, tolerance = self.network.initial.size, math.inf, self.tolerance
        # What is instant crosses the graph one edge a round.
        is_instant = all(measure.instant for measure in self.operator.plain)
        own, tallies = self.scales.own(), self.messages.tallies
        for rounds in range(1, MOST_SWEEPS + is_instant * people):
            self.sweeps.sweep(weights, since_start, own)
            mean, sums = tallies.sum(axis=0) / people
            scale, own_change = self.scales.size(mean), sums[edge_messages.OWN_CHANGE]
            change, error = sums[edge_messages.CHANGE] / scale, sums[edge_messages.TAIL] / scale
            if self.operator.is_staircase:  # its jumps last, where kinks would wash out
                error = max(error, sums[edge_messages.OWN_TAIL] / ONE_PERSON)
            if self.equations.by_node:
                most, top = tallies[:, edge_messages.SIZES].max(axis=0), max(self.scales.top, scale)
                change = max(change, most[edge_messages.LARGEST_CHANGE] / top)
                error = max(error, most[edge_messages.LARGEST_TAIL] / top / ONE_PERSON)
                own_change = max(own_change, most[edge_messages.LARGEST_OWN_CHANGE] / ONE_PERSON)
            if rounds == 1:  # the change is from the last step
                continue
            # The messages are a round ahead of C, and committing them uses that round. However
            # slowly they settle, a round takes them about one generation further.
            previous, unsettled = unsettled, max(_ITERATION_MARGIN * change, own_change)
            rate = unsettled / previous if 0 < previous < math.inf else 1.0
            to_come = min(rate / (1 - rate) if rate < 1 else math.inf, max(generations, 1.0))
            is_rounding = change * scale < 1e-15 * mean[-1] and own_change < 0.02 * tolerance
            if unsettled * to_come <= tolerance or is_rounding:
                return error, rounds, mean
            if error > 3 * tolerance and change < 30 * error:
                return error, rounds, mean
        return math.inf, rounds, mean

    def _amplitudes(self, mean: Floats) -> Floats:
        """An edge's Y varies much as its sender's C does. The factor of 10 is a margin for that."""
        modes, size = np.empty((4, NODES)), self.scales.size(mean)
        edge_messages.measure_modes(self.messages.infected, self.scales.own(), modes)
        amplitudes = np.maximum(modes[0] / size, modes[2]) / self.network.initial.size
        if self.equations.by_node:
            top = max(self.scales.top, size)
            amplitudes = np.max([amplitudes, modes[1] / top, modes[3] / ONE_PERSON], axis=0)
        return np.append(1.0, np.maximum.accumulate(10 * amplitudes[:0:-1])[::-1].clip(1e-9, 1.0))

    def _rescale(self, mean: Floats, effects: Floats, stop: float) -> float:
        """Returns the factor for every edge's coordinates."""
        scales = self.scales
        if self.rows > 1:
            scales.top = max(scales.top, self.messages.infected[:, -1].max())
        # Boosted cases are counted in C, although they are not real.
        self.state[UNRESOLVED] += abs(mean[-1] - mean[0]) * (1 - 1 / scales.boost)
        pending = np.abs(effects).max() * max(self.equations.branching_bound, 1.0)
        change, divisor = scales.update(mean, pending, self.typical, stop)
        self.may_revive = scales.may_revive
        if divisor > 1:
            self.history.magnify(divisor)
        return change / divisor

    def _fold(self, mean: Floats, typical: Floats, stop: float) -> Floats:
        """Keep the step. Returns the matrix that gives each edge its new coordinates."""
        fold, effects = self.history.accept(self.epoch, self._amplitudes(mean))
        self.typical = typical @ fold
        factor = self._rescale(mean, np.einsum("f,fp->p", typical, effects), stop)
        self.typical = factor * self.typical
        return factor * fold
