"""The theory of a given graph, from its non-backtracking matrix and its messages' fixed point."""

import functools
import math
import warnings
from typing import Any

import numpy as np

from sojourn.model.kernel import Kernel
from sojourn.model.model import Model, Options
from sojourn.model.populations.graph import adjacency_of
from sojourn.model.populations.immunity import Immunity
from sojourn.model.populations.layer import Layer
from sojourn.results.analysis import QUANTITIES
from sojourn.results.nodes import Nodes
from sojourn.support.arrays import Floats, Integers
from sojourn.support.errors import AccuracyWarning
from sojourn.theory.cavity import Cavities
from sojourn.theory.edge_weights import EdgeKernels
from sojourn.theory.final_size import is_supercritical
from sojourn.theory.first_cases import concentration, mean_offspring, share_of_new_cases
from sojourn.theory.growth import Transform, transmission_transform
from sojourn.theory.loops import with_loops
from sojourn.theory.non_backtracking import NonBacktracking
from sojourn.theory.threshold import COVERAGES, TABLE_TOLERANCE, early_growth
from sojourn.theory.waning import with_waning

_RISK_TOLERANCE = 1e-9
# The curve against coverage is stored with the result, so on a large graph it has fewer points.
_COVERAGE_WORK = 5e6
_APART = "the per-edge equations merge the layers, which stays_open or avoidance sets apart"


def reproduction_number(model: Model) -> float:
    """R0 alone."""
    cavities = Cavities(model.network, 0.0, None, model.immune)
    edges = EdgeKernels(Kernel(model.course, False, TABLE_TOLERANCE), cavities.weights, 1e-8)
    return NonBacktracking(cavities).leading(edges.transmissibilities(cavities.neighbours.size))


def early_spread(model: Model) -> dict[str, Any]:
    """The fields of an `Analysis` that do not depend on the first cases, and any `caution`."""
    if _is_one_graph(model):
        return _early_spread(model)[0]
    names = [name for name in QUANTITIES if name != "final_size"]
    return dict.fromkeys(names) | {"reasons": dict.fromkeys(names, _APART)}


def _is_one_graph(model: Model) -> bool:
    """Whether the disease treats any layers as it would one graph with the sum of their weights."""
    course, network = model.course, model.network
    if model.stays_open and course.is_curtailed:
        return False
    if course.avoidance is None:
        return True
    stubs = sum(adjacency_of(layer).neighbours.size for _, layer, weight in network.parts if weight)
    return stubs <= adjacency_of(network).neighbours.size or len(network.parts) == 1


def _early_spread(model: Model) -> tuple[dict[str, Any], NonBacktracking, Floats]:
    cavities = Cavities(model.network, 0.0, None, model.immune)
    kernel = Kernel(model.course, False, TABLE_TOLERANCE)
    edges = EdgeKernels(kernel, cavities.weights, 1e-8)
    chances, matrix = edges.transmissibilities(cavities.neighbours.size), NonBacktracking(cavities)
    reproduction, caution = matrix.leading(chances), None
    first, second = mean_offspring(cavities, chances)
    if reproduction and second:
        if is_supercritical(reproduction):
            caution = concentration(cavities, matrix.shares(chances), reproduction, second)
        second *= share_of_new_cases(cavities, chances, kernel)
    if caution:
        caution += f" A random first case infects {first:.3g}, and each of those {second:.3g}."
    fields = _growth(reproduction, chances, matrix, edges, kernel)
    fields["reasons"]["outbreak_probability"] = (
        "on a finite graph no size divides minor outbreaks from major ones; "
        "use chance_of_exceeding with model='monte-carlo', or analyze graph.degrees()"
    )
    fields |= {
        "transmissibility": float(chances.mean()) if chances.size else kernel.transmissibility,
        "outbreak_probability": None,
        "first_case_infects": first,
        "second_case_infects": second,
        "caution": caution,
    }
    return fields, matrix, chances


def theory(model: Model, options: Options) -> dict[str, Any]:
    """The fields of an `Analysis` that are computed, any `caution`, and `has_loops`."""
    graph, immunity = model.network, model.immune
    initial, infected = model.initial or 0.0, model.infected
    fields, matrix, chances = _early_spread(model)
    if model.course.reinfects:
        return with_waning(with_loops(fields, graph, per_edge=True), model)
    cavities, reproduction = matrix.cavities, fields["R0"]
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
    return {
        **with_loops(fields, graph, per_edge=True),
        "final_size": float(risk.mean()),
        "has_loops": bool(matrix.slots.size),
        "nodes": Nodes(graph.labels, risk),
        "_coverage": curve,
    }


def _growth(
    reproduction: float,
    chances: Floats,
    matrix: NonBacktracking,
    edges: EdgeKernels,
    kernel: Kernel,
) -> dict[str, Any]:
    branching = reproduction / chances.max() if reproduction else 0.0
    # A branching of 0 asks for the far tail.
    reach = branching if reproduction > 1.01 else 0.0
    transforms = [transmission_transform(one, reach) for one in edges.kernels]
    tail_rate = min(transform.tail_rate for transform in transforms)
    if len(transforms) == 1:
        only = transforms[0]

        def offspring(rate: float) -> tuple[float, float]:
            log_chance, age = only.at(rate)
            return log_chance + math.log(branching), age

        interval = only.mean() if edges.kernels[0].transmissibility else math.nan
        return early_growth(reproduction, offspring, interval, tail_rate, kernel)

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
