"""The linear part of the per-edge equations."""

import math

import numpy as np

from sojourn.equations.per_edge.profiles import EpochProfiles, SharedProfiles
from sojourn.model.conditions import Contact
from sojourn.numerics.edge_rates import responses
from sojourn.numerics.measure import Measure
from sojourn.numerics.polynomials import NODES
from sojourn.numerics.stepping import lags_of
from sojourn.support.arrays import Floats
from sojourn.theory.edge_weights import EdgeKernels

_FEW_CHANGES = 2
_MOST_BYTES = 64e6


class Operator:
    """What takes an edge's Y to its u, for each kernel and each epoch of contact."""

    def __init__(self, edges: EdgeKernels, contact: Contact, most_partners: int) -> None:
        self.edges, self.contact, self.increments = edges, contact, not contact.is_plain
        self.onsets = edges.kernels[0].onsets
        is_busy, law = len(contact.starts) > 1 + _FEW_CHANGES, edges.kernels[0].transmission
        #: Compressing samples every later epoch, and keeps much of a hazard that ends in infinity.
        self.resists_compression = is_busy or (self.increments and law.end < math.inf)
        can_share = is_busy and law.has_density and law.end == math.inf
        self.profiles = (SharedProfiles if can_share else EpochProfiles)(edges.kernels, contact)
        self.onset_responses, self.rate_responses = _StepResponses(), _StepResponses()
        self.pulses = edges.kernels[0].sudden_onsets
        heaviest = edges.kernels[-1].transmissions
        self.plain = [heaviest, *([] if self.onsets is None else [self.onsets])]
        most_cases = (most_partners - 1) * heaviest.mass * max(*contact.factors, 1.0)
        #: The time until which any remnant of the epidemic may yet grow into a wave.
        self.revival = contact.last_rise if most_cases > 0.5 else 0.0
        self.is_staircase = not any(measure.panels.size for measure in self.plain)
        #: After time 0, rates have no impulse, and no spike that floats could not resolve.
        self.has_plain_rates = not (
            law.atoms[0].size or law.breaks.size or lags_of(self.plain[1:]).size
        )
        self.lags = lags_of(self.plain)
        scales = [measure.time_scale(math.inf) for measure in self.plain]
        self.generation = sum(scale for scale in scales if scale < math.inf) or 1.0


class _StepResponses:
    """What each past step's polynomial does at the nodes of a step, kept for the next solution.

    Steps end on every change of contact, so solutions at two tolerances share most of them.
    """

    def __init__(self) -> None:
        self._known: dict[tuple[float, float], tuple[Floats, Floats]] = {}
        self._bytes = 0

    def through(self, measures: list[Measure], edges: Floats, times: Floats) -> Floats:
        """By measure, step, power of x and node. `times` are the nodes of the last step."""
        blocks = np.empty((len(measures), edges.size - 1, NODES, NODES))
        key, new = (edges[-2], edges[-1]), edges.size - 1
        if key in self._known:
            old_edges, old_blocks = self._known[key]
            count = min(edges.size, old_edges.size)
            agree = np.logical_and.accumulate(edges[::-1][:count] == old_edges[::-1][:count])
            shared = int(agree.sum()) - 1
            new -= shared
            blocks[:, new:] = old_blocks[:, -shared:]
        for block, measure in zip(blocks, measures, strict=True):
            block[:new] = responses(measure.table, measure.layout, edges[: new + 1], times)
        if key not in self._known and self._bytes < _MOST_BYTES:
            self._known[key], self._bytes = (edges.copy(), blocks), self._bytes + blocks.nbytes
        return blocks
