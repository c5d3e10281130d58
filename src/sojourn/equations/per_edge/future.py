"""Samples of what the past will still do, from which the history decides what to keep."""

import math

import numpy as np

from sojourn.equations.per_edge.operator import Basis, Operator
from sojourn.numerics.measure import Measure
from sojourn.numerics.path import AT_ZERO, Path
from sojourn.numerics.polynomials import NODES
from sojourn.support.arrays import Floats

_INSIDE = (1 + np.polynomial.chebyshev.chebpts1(NODES + 2)) / 2
# An effect this much smaller than the same past's first is left to the samples after the rise.
_DEEPEST = 1e-12


class Future:
    """Each function's effect through the latent period and the kernels from epoch `epoch` on.

    Attributes:
        weighted: Function × sample, scaled by how much each sample matters.
        effects: The same over one generation and unweighted, if the functions are rates.
        effort: What the samples cost.
    """

    def __init__(self, operator: Operator, basis: Basis, epoch: int) -> None:
        self._operator, self._basis, self.effort = operator, basis, 0.0
        edges, starts = basis.sending.edges, (*operator.contact.starts, math.inf)
        nothing, most = np.zeros((basis.jumps.size, 1)), 300 + 5 * basis.jumps.size
        self._weighted, self._effects = [nothing], [nothing]
        if (onsets := operator.onsets) is not None:
            times = _probes(onsets, edges, edges[-1], math.inf, most)
            self._sample(basis.sending, onsets, AT_ZERO, edges[-1], times)
        for index in range(epoch, len(operator.contact.starts)):
            start, profiles = max(edges[-1], starts[index]), operator.profiles.at(index)
            # Kernels of nearby weights are alike, so they share out the times between them.
            stride = min(1 + len(profiles) // 8, 7)
            for at, profile in enumerate(profiles):
                if not at % stride:
                    times = _probes(profile, edges, start, starts[index + 1], most)
                own = times[at % stride :: stride].copy()
                self._sample(basis.infectious, profile, operator.pulses, start, own)
        self.weighted, self.effects = np.hstack(self._weighted), np.hstack(self._effects)

    def _sample(
        self, path: Path, measure: Measure, pulses: Floats, start: float, times: Floats
    ) -> None:
        if not times.size:
            return
        operator, weighted = self._operator, self._basis.through(path, measure, pulses, times)
        self.effort += times.size * (path.edges.size * len(weighted) / 8 + 3 * measure.layout[3])
        # A light edge matters in proportion.
        sizes = np.full(times.size, min(measure.mass or 1.0, 1.0))
        if operator.increments:
            self._effects.append(weighted * operator.generation)
            # So does the last of an epidemic, if contact is yet to rise.
            if path.edges[-1] <= operator.revival:
                ahead = np.maximum.accumulate(np.abs(self._effects[-1]).max(axis=0)[::-1])[::-1]
                at_revival = ahead[times[:-1].searchsorted(operator.revival)]
                sizes = np.minimum(sizes, ahead.clip(max(at_revival, _DEEPEST * ahead[0], 1e-290)))
            spans = np.gradient(np.append(start, times))[1:] * times.size
            weighted *= np.minimum(spans, operator.generation)
        samples = times.size * len(operator.edges.kernels)
        self._weighted.append(weighted / (sizes * math.sqrt(samples)))


def _probes(measure: Measure, edges: Floats, start: float, stop: float, most: int) -> Floats:
    """Up to `most` times from `start` to `stop` that show the past's effect through the measure."""
    now = edges[-1]
    ages = np.unique(np.concatenate(([0.0], measure.edges, _few(measure.atoms[0], 64))))
    if start >= (last := min(stop, now + ages[-1])):
        return ages[:0]
    # An epoch of contact, or what the past reaches of it, may be shorter than any panel.
    across = start + (last - start) * (_INSIDE if stop < math.inf or start > now else ages[:0])
    gradual = (ages[:-1, None] + np.diff(ages)[:, None] * [0.0, 0.2, 0.5, 0.8]).ravel()
    # Where the measure is sharp, the future is a copy of the past.
    widths = np.diff(ages, append=ages[-1])
    narrow = ages[widths < 0.1 * ages]
    sharp = np.concatenate((_few(measure.breaks, 16), _few(measure.atoms[0], 64), _few(narrow, 4)))
    past = (edges[:-1, None] + np.diff(edges)[:, None] * _INSIDE).ravel()
    copies = (sharp[:, None] + past).ravel()
    later = now + gradual if start > now else ages[:0]
    times = np.concatenate((across, start + gradual, later, copies))
    return _few(np.sort(times[(times >= start) & (times < min(stop, last * 1.001))]), most)


def _few(ages: Floats, most: int) -> Floats:
    return ages if ages.size <= most else ages[np.linspace(0, ages.size - 1, most).astype(int)]
