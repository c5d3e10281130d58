"""The theory of a given graph, from its non-backtracking matrix and its messages' fixed point."""

import functools
import math
import warnings

import numpy as np

from sojourn.model.kernel import Kernel
from sojourn.model.model import Model, Options
from sojourn.model.populations.graph import adjacency_of
from sojourn.model.populations.immunity import Immunity
from sojourn.model.populations.layer import Layer
from sojourn.results.analysis import Analysis, Caution
from sojourn.results.nodes import Nodes
from sojourn.support.arrays import Floats, Integers
from sojourn.support.errors import AccuracyWarning
from sojourn.theory.cavity import Cavities, merged_graphs
from sojourn.theory.edge_weights import EdgeKernels
from sojourn.theory.final_size import is_supercritical
from sojourn.theory.first_cases import concentration, mean_offspring, share_of_new_cases
from sojourn.theory.growth import (
    COVERAGES,
    TABLE_TOLERANCE,
    Offspring,
    Transform,
    early_growth,
    growth_of_alike,
    offspring_of_alike,
    per_link,
    transmission_transform,
)
from sojourn.theory.loops import clustering, note_on_loops
from sojourn.theory.non_backtracking import NonBacktracking

_RISK_TOLERANCE = 1e-9
# Where edges have many distinct weights, their kernels are interpolated to this.
_WEIGHT_TOLERANCE = 1e-8
# The curve against coverage is stored with the result, so on a large graph it has fewer points.
_COVERAGE_WORK = 5e6
_NO_DIVIDE = (
    "on a finite graph no size divides minor outbreaks from major ones; "
    "use chance_of_exceeding with model='monte-carlo', or analyze graph.degrees()"
)


def offspring(model: Model) -> Offspring:
    cavities = Cavities(merged_graphs(model), 0.0, None, model.immune)
    kernel = Kernel(model.course, False, TABLE_TOLERANCE)
    matrix, count = NonBacktracking(cavities), cavities.neighbours.size
    if cavities.weights is None:
        return offspring_of_alike(kernel, matrix.leading(np.ones(count)))

    def at(scale: float, rate: float) -> float:
        edges = EdgeKernels(kernel.weighted(scale), cavities.weights, _WEIGHT_TOLERANCE)
        each = [per_link(one, cavities.branching_bound, rate) for one in edges.kernels]
        return matrix.leading(edges.by_edge(np.array(each), count))

    return at


def dense_cluster(model: Model, scale: float) -> str | None:
    """The caution of `early_spread` at the `scale` that meets the model's target."""
    cavities = Cavities(merged_graphs(model), 0.0, None, Immunity())
    kernel = Kernel(model.course, False, TABLE_TOLERANCE).weighted(scale, stays_open=True)
    edges = EdgeKernels(kernel, cavities.weights, _WEIGHT_TOLERANCE)
    chances, matrix = edges.transmissibilities(cavities.neighbours.size), NonBacktracking(cavities)
    reproduction = model.R0 or matrix.leading(chances)
    return concentration(cavities, chances, matrix, reproduction)


def early_spread(model: Model) -> Analysis:
    return _early_spread(model)[0]


def _early_spread(model: Model) -> tuple[Analysis, Cavities, Floats]:
    cavities = Cavities(graph := merged_graphs(model), 0.0, None, model.immune)
    kernel = Kernel(model.course, False, TABLE_TOLERANCE)
    edges = EdgeKernels(kernel, cavities.weights, _WEIGHT_TOLERANCE)
    chances, matrix = edges.transmissibilities(cavities.neighbours.size), NonBacktracking(cavities)
    reproduction = matrix.leading(chances)
    first, second = mean_offspring(cavities, chances)
    if reproduction and second:
        second *= share_of_new_cases(cavities, chances, kernel)
    found = _growth(reproduction, chances, matrix, edges, kernel)._with(
        transmissibility=float(chances.mean()) if chances.size else kernel.transmissibility,
        first_case_infects=first,
        second_case_infects=second,
        clustering=clustering(adjacency_of(graph)),
    )
    if is_supercritical(reproduction) and (
        caution := concentration(cavities, chances, matrix, reproduction)
    ):
        typical = f"A random first case infects {first:.3g}, and each of those {second:.3g}."
        found = found._noting(Caution(f"{caution} {typical}"))
    return found._without(outbreak_probability=_NO_DIVIDE), cavities, chances


def theory(model: Model, options: Options) -> Analysis:
    graph, immunity = model.network, model.immune
    initial, infected = model.initial or 0.0, model.first_people
    found, cavities, chances = _early_spread(model)
    reproduction = found.R0 or 0.0
    if initial or infected is not None:
        cavities = Cavities(graph, initial, infected, immunity)
    risk, error = cavities.initial, 0.0
    if risk.any() or (infected is None and is_supercritical(reproduction)):
        risk, error = cavities.risk(chances, _RISK_TOLERANCE)
    if error > 100 * _RISK_TOLERANCE:
        warnings.warn(f"The risks may be off by {error:.0e}.", AccuracyWarning, stacklevel=4)
    curve = functools.partial(
        _by_coverage, graph, initial, infected, immunity, chances, reproduction
    )
    found = found._with(
        final_size=float(risk.mean()), nodes=Nodes(graph.labels, risk), _coverage=curve
    )
    return found._noting(note_on_loops(per_edge=True))


def _growth(
    reproduction: float,
    chances: Floats,
    matrix: NonBacktracking,
    edges: EdgeKernels,
    kernel: Kernel,
) -> Analysis:
    branching = reproduction / chances.max() if reproduction else 0.0
    if len(edges.kernels) == 1:
        return growth_of_alike(edges.kernels[0], branching, reproduction)
    # A branching of 0 asks for the far tail.
    reach = branching if reproduction > 1.01 else 0.0
    transforms = [transmission_transform(one, reach) for one in edges.kernels]
    tail_rate = min(transform.tail_rate for transform in transforms)

    def discounted(rate: float) -> tuple[float, Floats, Floats]:
        """A common logarithmic factor, each edge's transform over it, and its mean age."""
        logs, ages = np.array([transform.at(rate) for transform in transforms]).T
        top = logs.max()
        return (
            top,
            edges.by_edge(np.exp(logs - top), chances.size),
            edges.by_edge(ages, chances.size),
        )

    def weighted_offspring(rate: float) -> tuple[float, float]:
        top, factors, ages = discounted(rate)
        value = matrix.leading(factors)
        if not value:
            return -math.inf, 0.0
        return top + math.log(value), float(matrix.shares(factors) @ ages)

    interval = math.nan
    if chances.any():
        shares = matrix.shares(chances) if reproduction else chances / chances.sum()
        interval = _mean_interval(transforms, edges, shares)
    return early_growth(reproduction, weighted_offspring, interval, tail_rate, kernel)


def _mean_interval(transforms: list[Transform], edges: EdgeKernels, shares: Floats) -> float:
    means = np.array([transform.mean() for transform in transforms])
    return float(shares @ edges.by_edge(means, shares.size)) if means.max() < math.inf else math.inf


def _by_coverage(
    graph: Layer,
    initial: float,
    infected: Integers | None,
    immunity: Immunity,
    chances: Floats,
    reproduction: float,
) -> tuple[Floats, Floats]:
    count = int(np.clip(_COVERAGE_WORK / (chances.size + 1), 11, COVERAGES.size))
    coverages, sizes = np.linspace(0, 1, count), np.zeros(count)
    for at, more in enumerate(coverages):
        cavities = Cavities(graph, initial, infected, immunity.widened(more))
        if cavities.initial.any() or (
            infected is None and is_supercritical(reproduction * (1 - more))
        ):
            sizes[at] = cavities.risk(chances, 1e-4)[0].mean()
    return coverages, sizes
