"""The past of every edge, in as few numbers as its future needs.

An edge's past Y is a combination of a few functions of time that all edges share, so each edge
stores only its coordinates. After every step, the combinations that the kernels will still
feel are kept, and the rest are dropped. A smooth kernel needs about a dozen
numbers, however long its memory. All that is linear (the latent period, the kernel of each weight,
changes in contact) acts on the shared functions once, and on the edges as small matrices.

Where contact varies, the functions are rates, as in the edge-based model, and an edge's data are
the increments of Y within each step.
"""

import numpy as np

from sojourn.equations.per_edge.future import Future
from sojourn.equations.per_edge.operator import Basis, Operator
from sojourn.numerics.compression import spanning_directions
from sojourn.numerics.convolution import FUZZ
from sojourn.numerics.path import AT_ZERO, Path, fitted
from sojourn.numerics.polynomials import NODES, RUNNING_INTEGRAL, STEP_FRACTIONS, STEP_TO_LEGENDRE
from sojourn.support.arrays import Floats

_CARDINALS = fitted(np.eye(NODES))
_LEGENDRE_TO_STEP = np.linalg.inv(STEP_TO_LEGENDRE)


def node_times(start: float, stop: float) -> Floats:
    """The last is just inside the step, so that it sees the limit from the left."""
    times = start + (stop - start) * STEP_FRACTIONS
    times[-1] = max(stop * (1 - 2 * FUZZ), times[-2])
    return times


class History:
    def __init__(self, operator: Operator, threshold: float) -> None:
        self.operator, self.threshold, self.effort = operator, threshold, 0.0
        nothing = Path(np.zeros(1), np.zeros((0, 0, NODES)))
        self.kept = self.tried = Basis(nothing, nothing, np.zeros(0))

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
        self.tried = tried = Basis(sending, sending, jumps)
        onsets = np.zeros((jumps.size, NODES))
        if operator.onsets is not None:
            infectious = extended(kept.infectious)
            onsets = tried.through(sending, operator.onsets, AT_ZERO, times)
            infectious.coefficients[-1] = fitted(onsets)
            self.tried = tried = Basis(sending, infectious, jumps)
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
        future = Future(self.operator, self.tried, epoch)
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
