"""Stepping every edge's message by fixed-point sweeps, with its past in a few numbers."""

import itertools
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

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
from sojourn.equations.per_edge.operator import Operator
from sojourn.numerics import edge_messages
from sojourn.numerics.edge_messages import EdgeGraph, Messages, Share
from sojourn.numerics.marching import BUDGET
from sojourn.numerics.path import tail
from sojourn.numerics.polynomials import NODES
from sojourn.numerics.stepping import EDGES, EFFORT, UNRESOLVED, propose, review
from sojourn.support import memory
from sojourn.support.arrays import Floats

# A graph's history may take this many times the effort that a population's equations may.
_EFFORT_RATIO = 15
# What iteration leaves has one sign and adds up over the steps, so it must be this much smaller.
_ITERATION_MARGIN = 200
_ROW = 8 * NODES
_ADVICE = "Use simulate, which needs far less, or model='message-passing'."
# The share of the infections so far below which more of them would be lost to rounding.
_FAINT = 1e-9
# A person whose C is less than this share of the largest is not followed in relative terms.
_FAINTEST = 1e-25


class CompressedMarch(EdgeMarch):
    def __init__(self, equations: EdgeProblem, tolerance: float) -> None:
        super().__init__(equations, tolerance)
        network, operator = self.network, self.operator
        branching_bound = max(equations.branching_bound, 1.0)
        vaccinates = equations.rollout is not None
        self.sweeps = _Sweeps(network, equations.pool, equations.threads, vaccinates)
        doses = len(equations.starts) - len(operator.contact.starts)
        self.most_tries = MOST_TRIES + TRIES_PER_CHANGE * doses
        self.messages = self.sweeps.messages
        self.history = History(operator, max(2e-3 * tolerance / branching_bound**0.5, 1e-14))
        self.scales = _ErrorScales(operator, network.initial, tolerance)
        self.infected, self.transmitted = self.messages.infected, self.messages.latest[:, 1]
        # The coordinates of an edge from the mean person.
        self.typical = np.zeros(0)

    def advance(self, end: float, limit: float) -> None:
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


class _Sweeps:
    """Every edge's message in the step being solved, and the threads that pass over them."""

    def __init__(
        self, network: EdgeGraph, pool: ThreadPoolExecutor, threads: int, vaccinates: bool
    ) -> None:
        self.network, self.pool, self.at_senders = network, pool, True
        edges, degrees = network.reverse.size, np.diff(network.offsets)
        memory.require(3.2 * _ROW * edges, f"Solving on {edges // 2:,} edges", _ADVICE)
        latest = np.column_stack((np.repeat(network.initial, degrees), np.zeros(edges)))
        transmitted, known = np.empty((edges, NODES)), np.empty((edges, NODES))
        infected, history = np.zeros((degrees.size, NODES)), np.empty((0, edges, NODES))
        tallies = np.zeros((network.bounds.size - 1, 2, NODES))
        vaccine = latest[:, 0].copy() if vaccinates else np.empty(0), np.eye(NODES)
        self.messages = Messages(transmitted, known, latest, infected, history, tallies, *vaccine)
        cuts = itertools.pairwise(np.linspace(0, len(tallies), threads + 1).astype(int).tolist())
        self.shares = [Share(*cut, np.empty((degrees.max(initial=0), NODES))) for cut in cuts]

    def prepare(self, weights: Floats, increments: bool, has_begun: bool) -> None:
        self._in_threads(edge_messages.prepare, weights[:-1], weights[-1], increments, has_begun)
        self.at_senders = True

    def sweep(self, weights: Floats, since_start: bool, own: tuple[float, float]) -> None:
        self._in_threads(edge_messages.sweep, self.at_senders, weights, since_start, own)
        self.at_senders = not self.at_senders

    def commit(self, fold: Floats, since_start: bool) -> None:
        old, new, edges = len(fold) // NODES, fold.shape[1] // NODES, self.network.reverse.size
        if (more := new - len(self.messages.history)) > 0:
            memory.require(more * _ROW * edges, f"The history of {edges // 2:,} edges", _ADVICE)
            # Growing in place needs no second copy, and no view of it outlives a step.
            self.messages.history.resize((new, edges, NODES), refcheck=False)
            rows = len(self.shares[0].scratch) + new
            self.shares = [one._replace(scratch=np.empty((rows, NODES))) for one in self.shares]
        blocks = fold.reshape(old, NODES, new, NODES).transpose(2, 0, 1, 3).copy()
        self._in_threads(edge_messages.commit, self.at_senders, blocks, since_start)

    def _in_threads(self, kernel: Callable[..., None], *more: object) -> None:
        given = (self.network, self.messages, *more)
        others = [self.pool.submit(kernel, share, *given) for share in self.shares[1:]]
        kernel(self.shares[0], *given)
        for other in others:
            other.result()


class _ErrorScales:
    """The sizes against which errors are judged.

    While contact is yet to rise, what is left of the epidemic decides the next wave. So that sets
    the scale, however little it is. If it is too faint to add to u, it is boosted until it grows
    again, which is sound because the equations are linear then.

    Attributes:
        scale, top: The size of the mean person's C, and of the most infected person's.
        may_revive: False if nothing was left when contact last rose.
    """

    def __init__(self, operator: Operator, initial: Floats, tolerance: float) -> None:
        self.operator, self.tolerance = operator, tolerance
        self.scale, self.top = max(initial.mean(), 1e-250), max(initial.max(), 1e-250)
        self.boost, self.may_revive = 1.0, True

    def size(self, mean: Floats) -> float:
        """For a step in which the mean C has these values."""
        if not self.operator.increments:
            return max(self.scale, mean[-1])
        return max(self.scale, mean[-1] - mean[0], 1e-14 * mean[-1] / self.tolerance)

    def own(self) -> tuple[float, float]:
        """A wave may grow from almost nothing in one part of the graph while the rest is calm.

        So each person is also judged against their own C, or with a lockdown, against its rise.
        """
        share = 1 - 1e-13 / self.tolerance if self.operator.revival else 0.0
        return share, _FAINTEST * max(self.scale, self.top)

    def update(
        self, mean: Floats, pending: float, typical: Floats, stop: float
    ) -> tuple[float, float]:
        """After a step to `stop`, whose past will bring `pending` cases in a generation.

        Returns the change in the boost, and the divisor that keeps the `typical` coordinates of
        the order of the scale, which is what the history takes them to be.
        """
        self.scale += max(mean[-1] - mean[0], 0.0)
        is_dwindling = stop <= self.operator.revival and pending > 1e-250
        if stop == self.operator.revival:
            self.may_revive = is_dwindling
        if not is_dwindling and self.boost == 1:
            return 1.0, 1.0
        if is_dwindling:
            self.scale = min(self.scale, pending)
        faint = min(max(_FAINT, 1e-14 / self.tolerance), 1e3 * _FAINT)
        wanted = min(faint * mean[-1] / self.scale, 1e250 if is_dwindling else 1.0)
        boost = min(max(self.boost * wanted, 1.0), 1e250)
        change, divisor = boost / self.boost, np.abs(typical).max(initial=0.0) / self.scale
        self.boost, self.scale = boost, self.scale * change
        return change, max(divisor, 1.0)
