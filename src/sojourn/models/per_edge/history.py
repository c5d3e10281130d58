"""The past of every edge, in as few numbers as its future needs.

An edge's past Y is a combination of a few functions of time that all edges share, so each edge
stores only its coordinates. After every step, a singular value decomposition finds the combinations
that the kernels will still feel, and the rest are dropped. A smooth kernel needs about a dozen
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
from sojourn.numerics.convolution import FUZZ, impulse_responses
from sojourn.numerics.kinks import echoes_of
from sojourn.numerics.measure import Measure
from sojourn.numerics.path import Path, fitted
from sojourn.numerics.polynomials import NODES, RUNNING_INTEGRAL, STEP_FRACTIONS
from sojourn.theory.edge_weights import EdgeKernels

_AT_ZERO = np.array([[0.0, 1.0]])
_CARDINALS = fitted(np.eye(NODES))
_MOST_PROBED = 12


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
        # Kernels of nearby weights need the same history.
        count = len(edges.kernels)
        self.probed = np.unique(np.linspace(0, count - 1, _MOST_PROBED).round().astype(int))
        heaviest = edges.kernels[-1].transmissions
        self.plain = [heaviest, *([] if self.onsets is None else [self.onsets])]
        self.echoes = echoes_of(self.plain)
        scales = [measure.time_scale(math.inf) for measure in self.plain]
        self.generation = sum(scale for scale in scales if scale < math.inf) or 1.0

    def memory_span(self) -> float:
        latency = 0.0 if self.onsets is None else self.onsets.span
        return latency + max(profile.span for profile in self.profiles[-1])


class Basis(NamedTuple):
    """Functions of time, as sources of two paths, and each one's jump at time 0 if they are rates."""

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

    def accept(self, stage: int) -> Floats:
        """Keep the step. Returns the matrix from old coordinates and new values to new ones."""
        tried, felt = self.tried, self._felt(stage)
        # Only the left vectors are wanted, and QR makes the matrix small first.
        directions, sizes, _ = np.linalg.svd(np.linalg.qr(felt.T, mode="r").T, full_matrices=False)
        needed = int((sizes > self.threshold).sum())
        fold = np.zeros((len(felt), -(-needed // NODES) * NODES))
        fold[:, : sizes.size] = directions[:, : fold.shape[1]]

        def folded(path: Path) -> Path:
            return Path(path.edges, np.ascontiguousarray(fold.T @ path.coefficients))

        sending = folded(tried.sending)
        infectious = sending if tried.infectious is tried.sending else folded(tried.infectious)
        self.kept = Basis(sending, infectious, tried.jumps @ fold)
        return fold

    def _felt(self, stage: int) -> Floats:
        """Each function's effect on the future, by samples of it."""
        operator, tried = self.operator, self.tried
        edges, starts = tried.sending.edges, (*operator.contact.starts, math.inf)
        blocks = [np.zeros((tried.jumps.size, 1))]

        def sample(path: Path, measure: Measure, pulses: Floats, start: float, stop: float) -> None:
            times = _probes(measure, edges, start, stop)
            if not times.size:
                return
            felt = tried.through(path, measure, pulses, times) / math.sqrt(times.size)
            if operator.increments:
                felt *= np.minimum(times - start, operator.generation)
            # A light edge and the last of an epidemic in lockdown matter in proportion.
            size = np.abs(felt).max() * math.sqrt(times.size) if start > edges[-1] else measure.mass
            blocks.append(felt / min(size or 1.0, 1.0))

        if operator.onsets is not None:
            sample(tried.sending, operator.onsets, _AT_ZERO, edges[-1], math.inf)
        for index in range(stage, len(operator.profiles)):
            for profile in (operator.profiles[index][at] for at in operator.probed):
                start = max(edges[-1], starts[index])
                sample(tried.infectious, profile, operator.pulses, start, starts[index + 1])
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
    return times[(times >= start) & (times < stop)]


_INSIDE = (1 + np.polynomial.chebyshev.chebpts1(NODES + 2)) / 2


def _few(ages: Floats, most: int) -> Floats:
    return ages if ages.size <= most else ages[np.linspace(0, ages.size - 1, most).astype(int)]
