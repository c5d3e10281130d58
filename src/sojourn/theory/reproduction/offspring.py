"""R0 alone, or the same count discounted at a growth rate, as a function of the hazard's scale.

These are the figures of `analyze`, without the final size and all else that a search can skip.
"""

import math
from collections.abc import Callable

import numpy as np

from sojourn.model.kernel import Kernel
from sojourn.model.model import Model
from sojourn.model.populations.immunity import Immunity
from sojourn.theory.growth import latent_transform, transmission_transform
from sojourn.theory.threshold import TABLE_TOLERANCE

Offspring = Callable[[float], float]

# As in `analyze`, so that both interpolate between the same weights.
_WEIGHT_TOLERANCE = 1e-8


def offspring_by_scale(model: Model, rate: float) -> Offspring:
    """R0 if `rate` is 0, and otherwise a number that is 1 where cases grow at that rate.

    The scenario has no immunity and no intervention.
    """
    network = model.network
    kernel = Kernel(model.course, network.is_fleeting, TABLE_TOLERANCE)
    has_factors = model.susceptibility is not None or model.infectiousness is not None
    if network.labels:
        offspring = _on_graph(model, kernel, rate)
    elif network.kinds & {"layers", "cliques", "changing partners"} or has_factors:
        offspring = _in_layers(model, rate)
    else:
        offspring = _alike(kernel, network.spread(0.0, Immunity()).branching, rate)
    if not rate or kernel.onset is None or kernel.onsets is None:
        return offspring
    latency = math.exp(latent_transform(kernel.onset, kernel.onsets, rate).at(rate)[0])
    return lambda scale: latency * offspring(scale)


def _per_link(kernel: Kernel, branching: float, rate: float) -> float:
    if not rate:
        return kernel.transmissibility
    # At the root, the share of F that is early enough to count is about 1 / branching.
    reach = max(branching, rate * kernel.transmissions.span)
    return math.exp(transmission_transform(kernel, reach).at(rate)[0])


def _alike(kernel: Kernel, branching: float, rate: float) -> Offspring:
    return lambda scale: (
        branching and branching * _per_link(kernel.weighted(scale), branching, rate)
    )


def _on_graph(model: Model, kernel: Kernel, rate: float) -> Offspring:
    """Layers of graphs count as one graph, whose weights are the sums of theirs."""
    from sojourn.theory.cavity import Cavities
    from sojourn.theory.edge_weights import EdgeKernels
    from sojourn.theory.non_backtracking import NonBacktracking

    cavities = Cavities(model.network, 0.0, None, Immunity())
    matrix, count = NonBacktracking(cavities), cavities.neighbours.size
    if cavities.weights is None:
        return _alike(kernel, matrix.leading(np.ones(count)), rate)

    def offspring(scale: float) -> float:
        edges = EdgeKernels(kernel.weighted(scale), cavities.weights, _WEIGHT_TOLERANCE)
        each = [_per_link(one, cavities.branching_bound, rate) for one in edges.kernels]
        return matrix.leading(edges.by_edge(np.array(each), count))

    return offspring


def _in_layers(model: Model, rate: float) -> Offspring:
    from sojourn.theory.layered.reproduction import Reproduction
    from sojourn.theory.layered.routes import routes_of
    from sojourn.theory.layered.speed import Speed

    def offspring(scale: float) -> float:
        routes = routes_of(model, [scale] * len(model.network.parts))
        spread = Reproduction(routes, np.ones(routes.shares.size))
        if not rate or not routes.each:
            return spread.number()
        return math.exp(Speed(spread).offspring(rate)[0])

    return offspring
