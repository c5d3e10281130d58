"""What the two ways of stepping a graph's messages through time have in common.

Compressing the past is several times faster on a large graph, and is the only way that takes atoms.
Keeping it whole is some 50 times faster through 100 changes of contact.
"""

import bisect
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from sojourn.equations.per_edge.operator import Operator
from sojourn.equations.per_edge.rollout import Rollout
from sojourn.numerics.convolution import FUZZ
from sojourn.numerics.edge_messages import EdgeGraph
from sojourn.numerics.marching import March
from sojourn.numerics.path import Path, fitted, tail
from sojourn.numerics.polynomials import NODES, STEP_FRACTIONS
from sojourn.numerics.stepping import EDGES
from sojourn.support.arrays import Floats

#: A step that needs more sweeps than the first is not lengthened, and past the second it fails.
SLOW_SWEEPS, MOST_SWEEPS = 14, 40
#: The march gives up after this many tries at a step, however small the graph. It may try the
#: second number more for each change that its method is meant for.
MOST_TRIES, TRIES_PER_CHANGE = 3000, 100
#: The estimates overstate, so one person's may be this many times what the mean person's may.
ONE_PERSON = 10


def node_times(start: float, stop: float) -> Floats:
    """The last is just inside the step, so that it sees the limit from the left."""
    times = start + (stop - start) * STEP_FRACTIONS
    times[-1] = max(stop * (1 - 2 * FUZZ), times[-2])
    return times


@dataclass
class EdgeProblem:
    """What every solution on one graph shares.

    Attributes:
        branching_bound: The mean excess degree.
        by_node: Whether the sources are each person's curves, or their mean.
        report: Is told the tolerance, and the time that each step reaches.
    """

    network: EdgeGraph
    operator: Operator
    rollout: Rollout | None
    branching_bound: float
    by_node: bool
    threads: int
    pool: ThreadPoolExecutor
    report: Callable[[float, float], None]

    @property
    def starts(self) -> list[float]:
        """Time 0, and each time at which contact or the pace of vaccination changes."""
        doses = [] if self.rollout is None else self.rollout.changes.clip(min=0.0).tolist()
        return sorted({*self.operator.contact.starts, *doses})


class EdgeMarch(March):
    """Its sources are the mean of C', then C, any onsets L ∗ C, and with vaccination S.

    With vaccination, errors are judged by the `rollout`'s Ĉ, which bounds C and its changes.

    Attributes:
        infected: Each person's Ĉ at the nodes of the last step.
        risks: Each person's C at the end of it.
        transmitted: Each edge's u then.
        may_revive: False if nothing was left when contact last rose.
    """

    infected: Floats
    transmitted: Floats

    def __init__(self, equations: EdgeProblem, tolerance: float) -> None:
        network, operator = equations.network, equations.operator
        self.equations, self.network, self.operator = equations, network, operator
        self.rows = network.initial.size if equations.by_node else 1
        branching_bound = max(equations.branching_bound, 1.0)
        first_step = min(measure.time_scale(6 / branching_bound) for measure in operator.plain)
        has_atoms = any(measure.atoms[0].size for measure in operator.plain)
        sources = 1 + self.rows * (len(operator.plain) + (equations.rollout is not None))
        super().__init__(equations.starts, sources, first_step, tolerance, has_atoms)
        self.tries, self.may_revive = 0, True
        self.means = np.zeros((0, 3, NODES))  # what `_follow_means` has fitted
        self.risks, self._last_infected = network.initial, network.initial

    @property
    def epoch(self) -> int:
        """That of contact, in which the next step lies."""
        return bisect.bisect_right(self.operator.contact.starts, self.now) - 1

    def _follow_means(self, mean: Floats) -> tuple[Floats, float]:
        """The step's fits of the mean C and of what it passes on, and the worst of their errors.

        They show a wait for onset that is over in a moment, which reaches C only later, and a burst
        in a rate that falls between the nodes.
        """
        operator, edges = self.operator, self.mesh[EDGES, : self.steps + 2]
        measures = operator.plain[::-1] if operator.increments else operator.plain[1:]
        means = np.concatenate((self.means, np.zeros((1, 3, NODES))))
        means[-1, 0], times, error = fitted(mean), node_times(*edges[-2:]), 0.0
        for row, measure in enumerate(measures):
            values = Path(edges, means).convolved(measure, (row, row + 1), times)[0]
            means[-1, row + 1] = fitted(values)
            error = max(error, tail(values) / max(mean[-1], values[-1], 1e-250))
        return means, error

    def _record(self, means: Floats) -> None:
        rows, edges = self.rows, self.mesh[EDGES, : self.steps + 2]
        infected, step = self.infected, self.coefficients[self.steps]
        self.means = means
        # Only its integral is read, which must count a jump at the step's start.
        rise = means[-1, 0].sum() - (means[-2, 0].sum() if self.steps else self.risks.mean())
        step[0], step[0, 0] = 0.0, rise / (edges[-1] - edges[-2])
        if (rollout := self.equations.rollout) is not None:
            escaped = (self.network.initial + self.network.susceptible)[:, None] - infected
            step[-rows:] = fitted(self._reported(escaped) * rollout.unvaccinated(*edges[-2:]))
            rises = infected - self._last_infected[:, None]
            thinned = np.einsum("pm,mn->pn", rises, rollout.thinning(*edges[-2:]))
            self._last_infected, infected = infected[:, -1].copy(), self.risks[:, None] + thinned
        self.risks = infected[:, -1].copy()
        step[1 : 1 + rows] = fitted(self._reported(infected))
        if (onsets := self.operator.onsets) is not None:
            path = Path(edges, self.coefficients[: self.steps + 1])
            values = path.convolved(onsets, (1, 1 + rows), node_times(*edges[-2:]))
            step[1 + rows : 1 + 2 * rows] = fitted(values)

    def _reported(self, by_person: Floats) -> Floats:
        is_own = self.equations.by_node
        return by_person if is_own else np.einsum("ij->j", by_person) / len(by_person)
