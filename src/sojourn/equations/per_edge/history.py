"""The past of every edge, in as few numbers as its future needs.

An edge's past Y is a combination of a few functions of time that all edges share, so each edge
stores only its coordinates. After every step, the combinations that the kernels will still
pass on are kept, and the rest are dropped. A smooth kernel needs about a dozen
numbers, however long its memory. All that is linear (the wait for onset, the kernel of each weight,
changes in contact) acts on the shared functions once, and on the edges as small matrices.

Where contact varies, the functions are rates, as in the edge-based model, and an edge's data are
the increments of Y within each step.
"""

import math
from typing import NamedTuple

import numpy as np

from sojourn.equations.per_edge.march import node_times
from sojourn.equations.per_edge.operator import Operator
from sojourn.numerics.compression import spanning_directions
from sojourn.numerics.measure import Measure
from sojourn.numerics.path import AT_ZERO, Impulses, Path, fitted
from sojourn.numerics.polynomials import NODES, RUNNING_INTEGRAL, STEP_TO_LEGENDRE
from sojourn.support.arrays import Floats

_CARDINALS = fitted(np.eye(NODES))
_LEGENDRE_TO_STEP = np.linalg.inv(STEP_TO_LEGENDRE)
_INSIDE = (1 + np.polynomial.chebyshev.chebpts1(NODES + 2)) / 2
# An effect this much smaller than the same past's first is left to the samples after the rise.
_DEEPEST = 1e-12


class _Basis(NamedTuple):
    """Functions of time, before and after the wait for onset, and if rates, their jumps at 0."""

    sending: Path
    infectious: Path
    jumps: Floats

    def through(self, path: Path, measure: Measure, pulses: Floats, times: Floats) -> Floats:
        return path.convolved(measure, (0, self.jumps.size), times, Impulses(pulses, self.jumps))

    def combined(self, combinations: Floats) -> "_Basis":
        def of(path: Path) -> Path:
            return Path(path.edges, np.ascontiguousarray(combinations.T @ path.coefficients))

        sending = of(self.sending)
        infectious = sending if self.infectious is self.sending else of(self.infectious)
        return _Basis(sending, infectious, self.jumps @ combinations)


class History:
    def __init__(self, operator: Operator, threshold: float) -> None:
        self.operator, self.threshold, self.effort = operator, threshold, 0.0
        nothing = Path(np.zeros(1), np.zeros((0, 0, NODES)))
        self.kept = self.tried = _Basis(nothing, nothing, np.zeros(0))

    def attempt(self, epoch: int, stop: float) -> tuple[Floats, Floats]:
        """Each old coordinate's and each new value's effect at the nodes of a step to `stop`.

        Returns the effect on u by kernel. Also, if the functions are rates, those that the step's
        polynomials must follow: of u by kernel, and of onsets.
        """
        operator, kept = self.operator, self.kept
        edges, rank = np.append(kept.sending.edges, stop), kept.jumps.size
        times, length = node_times(edges[-2], stop), stop - edges[-2]

        def extended(path: Path) -> Path:
            coefficients = np.zeros((edges.size - 1, rank + NODES, NODES))
            coefficients[:-1, :rank] = path.coefficients
            return Path(edges, coefficients)

        sending, jumps = extended(kept.sending), np.append(kept.jumps, np.zeros(NODES))
        # With no contact nothing new is sent, and errors in keeping that would pass for a remnant.
        if operator.contact.factors[epoch]:
            sending.coefficients[-1, rank:] = _CARDINALS
        if operator.increments:
            last = Path(edges[-2:], sending.coefficients[-1:])
            sending.coefficients[-1] = last.slopes().coefficients[0]
            jumps[rank] = edges.size == 2
        self.tried = tried = _Basis(sending, sending, jumps)
        onsets = np.zeros((jumps.size, NODES))
        if operator.onsets is not None:
            infectious = extended(kept.infectious)
            onsets = tried.through(sending, operator.onsets, AT_ZERO, times)
            infectious.coefficients[-1] = fitted(onsets)
            self.tried = tried = _Basis(sending, infectious, jumps)
        profiles, pulses = operator.profiles.at(epoch), operator.pulses
        effects = np.array([tried.through(tried.infectious, f, pulses, times) for f in profiles])
        if not operator.increments:
            return effects, effects[:0]
        return effects @ (length * RUNNING_INTEGRAL), np.concatenate((effects, [onsets]))

    def accept(self, epoch: int, amplitudes: Floats) -> tuple[Floats, Floats]:
        """Keep the step.

        Returns two matrices that act on old coordinates and new values: one gives the new
        coordinates, and the other samples of their effect on the future.

        Args:
            amplitudes: Bounds on the step's Legendre coefficients, relative to their level.
        """
        future = _Future(self.operator, self.tried, epoch)
        weighted, self.effort = future.weighted, self.effort + future.effort
        modes = amplitudes[:, None] * _LEGENDRE_TO_STEP
        weighted[-NODES:] = np.einsum("mv,vp->mp", modes, weighted[-NODES:])
        directions = spanning_directions(weighted.T.copy(), self.threshold, NODES).T
        old, new = directions[:-NODES], directions[-NODES:]
        self.kept = self.tried.combined(np.concatenate((old, modes.T @ new)))
        return np.concatenate((old, STEP_TO_LEGENDRE / amplitudes @ new)), future.effects

    def magnify(self, factor: float) -> None:
        """Multiply the kept functions, for coordinates that have been divided."""
        self.kept = self.kept.combined(factor * np.eye(self.kept.jumps.size))


class _Future:
    """Samples of what the past will still do, from which the history decides what to keep.

    They are each function's effect through the wait for onset, and the kernels from `epoch` on.

    Attributes:
        weighted: Function × sample, scaled by how much each sample matters.
        effects: The same over one generation and unweighted, if the functions are rates.
        effort: What the samples cost.
    """

    def __init__(self, operator: Operator, basis: _Basis, epoch: int) -> None:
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
