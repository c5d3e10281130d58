"""The past of every edge, in as few numbers as its future needs.

An edge's past Y is a combination of a few functions of time that all edges share, so each edge
stores only its coordinates. After every step, the combinations that the kernels will still
feel are kept, and the rest are dropped. A smooth kernel needs about a dozen
numbers, however long its memory. All that is linear (the latent period, the kernel of each weight,
changes in contact) acts on the shared functions once, and on the edges as small matrices.

Where contact varies, the functions are rates, as in the edge-based model, and an edge's data are
the increments of Y within each step.
"""

import math
from typing import NamedTuple

import numpy as np

from sojourn.arrays import Floats
from sojourn.conditions import Contact
from sojourn.models.epochs import Epoch
from sojourn.numerics.compression import spanning_directions
from sojourn.numerics.convolution import FUZZ, impulse_responses
from sojourn.numerics.kinks import echoes_of
from sojourn.numerics.measure import Measure
from sojourn.numerics.path import Path, fitted
from sojourn.numerics.polynomials import NODES, RUNNING_INTEGRAL, STEP_FRACTIONS, STEP_TO_LEGENDRE
from sojourn.theory.edge_weights import EdgeKernels

_AT_ZERO = np.array([[0.0, 1.0]])
_CARDINALS = fitted(np.eye(NODES))
_LEGENDRE_TO_STEP = np.linalg.inv(STEP_TO_LEGENDRE)
_INSIDE = (1 + np.polynomial.chebyshev.chebpts1(NODES + 2)) / 2


def node_times(start: float, stop: float) -> Floats:
    """The last is just inside the step, so that it sees the limit from the left."""
    times = start + (stop - start) * STEP_FRACTIONS
    times[-1] = max(stop * (1 - 2 * FUZZ), times[-2])
    return times


class Operator:
    """What takes an edge's Y to its u, for each kernel and each epoch of contact."""

    def __init__(self, edges: EdgeKernels, contact: Contact) -> None:
        self.edges, self.contact, self.increments = edges, contact, not contact.is_plain
        self.onsets = edges.kernels[0].onsets
        self.profiles = [
            [Epoch(kernel, contact, index).transmissions() for kernel in edges.kernels]
            for index in range(len(contact.starts))
        ]
        self.pulses = _AT_ZERO if self.onsets is None else np.column_stack(self.onsets.atoms)
        heaviest = edges.kernels[-1].transmissions
        self.plain = [heaviest, *([] if self.onsets is None else [self.onsets])]
        self.echoes = echoes_of(self.plain)
        scales = [measure.time_scale(math.inf) for measure in self.plain]
        self.generation = sum(scale for scale in scales if scale < math.inf) or 1.0

    def memory_span(self) -> float:
        latency = 0.0 if self.onsets is None else self.onsets.span
        return latency + max(profile.span for profile in self.profiles[-1])


class Basis(NamedTuple):
    """Functions of time, before and after the latent period, and if rates, their jumps at 0."""

    sending: Path
    infectious: Path
    jumps: Floats

    def through(self, path: Path, measure: Measure, pulses: Floats, times: Floats) -> Floats:
        felt = path.convolved(measure, (0, self.jumps.size), times)
        if pulses.size and self.jumps.any():
            seeded = impulse_responses(measure.table, measure.layout, pulses, times)
            felt += np.outer(self.jumps, seeded)
        return felt


class History:
    def __init__(self, operator: Operator, threshold: float) -> None:
        self.operator, self.threshold = operator, threshold
        nothing = Path(np.zeros(1), np.zeros((0, 0, NODES)))
        self.kept = self.tried = Basis(nothing, nothing, np.zeros(0))

    def attempt(self, stage: int, stop: float) -> tuple[Floats, Floats]:
        """Each old coordinate's and each new value's effect at the nodes of a step to `stop`.

        Returns the effect on u by kernel, and on the rate of u if the functions are rates.
        """
        operator, kept = self.operator, self.kept
        edges, rank = np.append(kept.sending.edges, stop), kept.jumps.size
        times, length = node_times(edges[-2], stop), stop - edges[-2]

        def extended(path: Path) -> Path:
            coefficients = np.zeros((edges.size - 1, rank + NODES, NODES))
            coefficients[:-1, :rank] = path.coefficients
            return Path(edges, coefficients)

        sending, jumps = extended(kept.sending), np.append(kept.jumps, np.zeros(NODES))
        sending.coefficients[-1, rank:] = _CARDINALS
        if operator.increments:
            last = Path(edges[-2:], sending.coefficients[-1:])
            sending.coefficients[-1] = last.slopes().coefficients[0]
            jumps[rank] = edges.size == 2
        self.tried = tried = Basis(sending, sending, jumps)
        if operator.onsets is not None:
            infectious = extended(kept.infectious)
            onsets = tried.through(sending, operator.onsets, _AT_ZERO, times)
            infectious.coefficients[-1] = fitted(onsets)
            self.tried = tried = Basis(sending, infectious, jumps)
        effects = np.array(
            [
                tried.through(tried.infectious, profile, operator.pulses, times)
                for profile in operator.profiles[stage]
            ]
        )
        return (effects @ (length * RUNNING_INTEGRAL) if operator.increments else effects), effects

    def accept(self, stage: int, amplitudes: Floats) -> Floats:
        """Keep the step. Returns the matrix from old coordinates and new values to new ones.

        `amplitudes` bounds the Legendre coefficients of the step's values, relative to their level.
        """
        tried, felt = self.tried, self._felt(stage)
        modes = amplitudes[:, None] * _LEGENDRE_TO_STEP
        felt[-NODES:] = np.einsum("mv,vp->mp", modes, felt[-NODES:])
        directions = spanning_directions(felt.T.copy(), self.threshold, NODES).T
        old, new = directions[:-NODES], directions[-NODES:]
        combinations = np.concatenate((old, modes.T @ new))

        def combined(path: Path) -> Path:
            return Path(path.edges, np.ascontiguousarray(combinations.T @ path.coefficients))

        sending = combined(tried.sending)
        infectious = sending if tried.infectious is tried.sending else combined(tried.infectious)
        self.kept = Basis(sending, infectious, tried.jumps @ combinations)
        return np.concatenate((old, STEP_TO_LEGENDRE / amplitudes @ new))

    def _felt(self, stage: int) -> Floats:
        """Each function's effect on the future, by samples of it."""
        operator, tried = self.operator, self.tried
        edges, starts = tried.sending.edges, (*operator.contact.starts, math.inf)
        blocks = [np.zeros((tried.jumps.size, 1))]

        def sample(
            path: Path, measure: Measure, pulses: Floats, start: float, times: Floats
        ) -> None:
            if not times.size:
                return
            felt = tried.through(path, measure, pulses, times) / math.sqrt(times.size)
            if operator.increments:
                spans = np.gradient(np.append(start, times))[1:] * times.size
                felt *= np.minimum(spans, operator.generation)
            # A light edge and the last of an epidemic in lockdown matter in proportion.
            size = np.abs(felt).max() * math.sqrt(times.size) if start > edges[-1] else measure.mass
            blocks.append(felt / (min(size or 1.0, 1.0) * math.sqrt(len(operator.edges.kernels))))

        if (onsets := operator.onsets) is not None:
            sample(
                tried.sending,
                onsets,
                _AT_ZERO,
                edges[-1],
                _probes(onsets, edges, edges[-1], math.inf),
            )
        for index in range(stage, len(operator.profiles)):
            start, profiles = max(edges[-1], starts[index]), operator.profiles[index]
            # Kernels of nearby weights are alike, so they share out the times between them.
            stride = min(1 + len(profiles) // 8, 7)
            for at, profile in enumerate(profiles):
                if not at % stride:
                    times = _probes(profile, edges, start, starts[index + 1])
                own = times[at % stride :: stride].copy()
                sample(tried.infectious, profile, operator.pulses, start, own)
        return np.concatenate(blocks, axis=1)


def _probes(measure: Measure, edges: Floats, start: float, stop: float) -> Floats:
    """Times from `start` to `stop` that show all of the past's effect through the measure."""
    now = edges[-1]
    ages = np.unique(np.concatenate(([0.0], measure.edges, _few(measure.atoms[0], 64))))
    if start >= min(stop, now + ages[-1]):
        return ages[:0]
    gradual = (ages[:-1, None] + np.diff(ages)[:, None] * [0.0, 0.2, 0.5, 0.8]).ravel()
    # Where the measure is sharp, the future is a copy of the past.
    widths = np.diff(ages, append=ages[-1])
    narrow = ages[widths < 0.1 * ages]
    sharp = np.concatenate((_few(measure.breaks, 16), _few(measure.atoms[0], 64), _few(narrow, 4)))
    past = (edges[:-1, None] + np.diff(edges)[:, None] * _INSIDE).ravel()
    copies = (sharp[:, None] + past).ravel()
    times = np.concatenate((start + gradual, now + gradual[: gradual.size * (start > now)], copies))
    return np.sort(times[(times >= start) & (times < stop)])


def _few(ages: Floats, most: int) -> Floats:
    return ages if ages.size <= most else ages[np.linspace(0, ages.size - 1, most).astype(int)]
