"""What the two ways of stepping a graph's messages through time have in common."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from sojourn.equations.per_edge.history import node_times
from sojourn.equations.per_edge.operator import Operator
from sojourn.equations.per_edge.sweeps import Network
from sojourn.numerics.marching import March
from sojourn.numerics.path import Path, fitted, tail
from sojourn.numerics.polynomials import NODES
from sojourn.numerics.stepping import EDGES
from sojourn.support.arrays import Floats

#: A step that needs more sweeps than the first is not lengthened, and past the second it fails.
SLOW_SWEEPS, MOST_SWEEPS = 14, 40
#: The march gives up after this many tries at a step, however small the graph.
MOST_TRIES = 3000
#: The estimates overstate, so one person's may be this many times what the mean person's may.
ONE_PERSON = 10
_SLOPE = np.diag(np.arange(1.0, NODES), -1)


@dataclass
class EdgeProblem:
    """What every solution on one graph shares.

    Attributes:
        branching_bound: The mean excess degree.
        by_node: Whether the sources are each person's curves, or their mean.
        report: Is told the tolerance, and the time that each step reaches.
    """

    network: Network
    operator: Operator
    branching_bound: float
    by_node: bool
    threads: int
    pool: ThreadPoolExecutor
    report: Callable[[float, float], None]


class EdgeMarch(March):
    """Its sources are the mean of C', then C, and then with a latent period the onsets L ∗ C.

    Attributes:
        infected: Each person's C at the nodes of the last step.
        transmitted: Each edge's u at the end of it.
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
        sources = 1 + self.rows * len(operator.plain)
        super().__init__(operator.contact.starts, sources, first_step, tolerance, has_atoms)
        self.tries, self.may_revive = 0, True
        self.means = np.zeros((0, 3, NODES))  # what `_follow_means` has fitted

    def _follow_means(self, mean: Floats) -> tuple[Floats, float]:
        """The step's fits of the mean C and of what it passes on, and the worst of their errors.

        They show a latent period that is over in a moment, which C feels only later, and a burst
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
        step[0] = means[-1, 0] @ _SLOPE * (2 / (edges[-1] - edges[-2]))
        if not self.equations.by_node:
            infected = np.einsum("ij->j", infected) / len(infected)
        step[1 : 1 + rows] = fitted(infected)
        if (onsets := self.operator.onsets) is not None:
            path = Path(edges, self.coefficients[: self.steps + 1])
            values = path.convolved(onsets, (1, 1 + rows), node_times(*edges[-2:]))
            step[1 + rows :] = fitted(values)
