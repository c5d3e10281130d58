"""Whether a wave was missed: where an epidemic has really ended, a few more cases die out.

A remnant that is too faint to add to a message is boosted only when the whole graph's is. So one
piece of a graph can lose its remnant while another piece is active.
"""

import numpy as np

from sojourn.model.kernel import Kernel
from sojourn.support.arrays import Flags, Floats
from sojourn.theory.cavity import Cavities
from sojourn.theory.edge_weights import EdgeKernels

_GENERATIONS = 40
_HUGE = 1e100


def chances_at(cavities: Cavities, kernel: Kernel, factor: float) -> Floats:
    """Each edge's transmissibility at that factor of contact."""
    weights = np.ones(cavities.neighbours.size) if cavities.weights is None else cavities.weights
    return EdgeKernels(kernel, factor * weights, 1e-4).transmissibilities(weights.size)


def still_at_risk(cavities: Cavities, chances: Floats, transmitted: Floats) -> Flags:
    """The people among whom more cases would multiply, at the final u."""
    cases = earlier = (transmitted > 0).astype(np.float64)
    for generation in range(2 * _GENERATIONS):
        earlier = cases if generation == _GENERATIONS else earlier
        cases = cavities.linearised(chances, transmitted, cases).clip(max=_HUGE)
    at_risk = np.zeros(cavities.initial.size, dtype=bool)
    at_risk[cavities.neighbours[cases >= (2 * earlier).clip(1.0, _HUGE)]] = True
    return at_risk
