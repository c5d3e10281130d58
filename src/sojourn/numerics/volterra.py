"""Systems of Volterra integral equations, of which delay and differential equations are cases.

There are unknowns u and sources y = response(u). Source i drives unknown i in one of two ways:

    Convolution:  u(t) = ∫ y(t − a) dK(a)
    Integral:     u(t) = u(0) + ∫ y(s) ds

Sources are 0 before time 0. Any beyond the number of unknowns are outputs alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sojourn.arrays import Floats, Integers
from sojourn.numerics import collocation
from sojourn.numerics.collocation import EDGES, EFFORT, STEPS, STRENGTHS, UNRESOLVED
from sojourn.numerics.kinks import echoes_of
from sojourn.numerics.measure import Measure
from sojourn.numerics.path import Path
from sojourn.numerics.polynomials import NODES

# Effort is counted in integrals over one step, of some 50 ns each. Between pieces of this much,
# Python gets to see Ctrl-C.
_PIECE = 2e6
_BUDGET = 2e8
_NO_TABLE = np.zeros((0, 3, NODES))
_NO_IMPULSES = np.zeros((0, 2))

Numbers = Sequence[float] | Floats


class Impulses(NamedTuple):
    """Deltas in the sources: at each row's time, its weight times each source's size.

    They act through the kernel's density alone, so the unknowns stay finite.
    """

    rows: Floats
    sizes: Numbers


class Convolution(NamedTuple):
    kernel: Measure
    unknowns: int = 1
    impulses: Impulses | None = None


class Integral(NamedTuple):
    start: Numbers


Block = Convolution | Integral


class Stage(NamedTuple):
    """The blocks of unknowns from the time `start` on. Only their kernels differ between stages.

    Attributes:
        forgetting: How fast the size against which rates are judged decays. It keeps the digits
            of a rate that dwindles now and will grow again.
    """

    blocks: Sequence[Block]
    start: float = 0.0
    forgetting: float = 0.0


class System:
    """The equations.

    Args:
        response: The parameters of a `Callback` that takes the unknowns at a step's nodes to the
            sources there, each as a row of lanes. Its address comes first.
        rates: For each source, whether it is an amount per unit of time rather than a level.
        floor: The size of a level, or of a rate's integral, below which errors are absolute.
        first_step: A time in which not much happens.
        guess: The sources at time 0, roughly.
    """

    def __init__(
        self,
        response: Floats,
        stages: Sequence[Stage],
        rates: Sequence[bool],
        floor: float,
        first_step: float,
        guess: Numbers | float = 0.0,
    ) -> None:
        self.response, self.first_step, self.stages = response, first_step, stages
        self.packed = [_pack(stage.blocks) for stage in stages]
        self.memory = np.zeros((5, len(rates)))
        self.memory[collocation.SCALE] = max(floor, 1e-250)
        self.memory[collocation.IS_RATE] = rates
        self.memory[collocation.LAST_SOURCE] = guess
        first = 0
        for block in stages[0].blocks:
            if isinstance(block, Integral):
                end = first + len(block.start)
                self.memory[collocation.LAST_UNKNOWN, first:end] = block.start
            else:
                end = first + block.unknowns
                if block.impulses:
                    self.memory[collocation.IMPULSE, first:end] = block.impulses.sizes
            first = end

    @property
    def memory_span(self) -> float:
        """How long an effect can take to pass through every kernel of the last stage."""
        blocks = self.stages[-1].blocks
        return sum(block.kernel.span for block in blocks if isinstance(block, Convolution))


def _pack(blocks: Sequence[Block]) -> tuple[Floats, Integers, Floats, Floats]:
    rows, kernels, root, first, impulses = [], [], 0, 0, _NO_IMPULSES
    for block in blocks:
        pulsed = len(impulses)
        if isinstance(block, Integral):
            head, end = (0, 0, 0, 0, collocation.INTEGRAL), first + len(block.start)
        else:
            head = (root, *block.kernel.layout[1:], collocation.CONVOLUTION)
            end = first + block.unknowns
            kernels.append(block.kernel)
            root += len(block.kernel.table)
            if block.impulses:
                impulses = np.concatenate((impulses, block.impulses.rows))
        rows.append((*head, first, end, pulsed, len(impulses)))
        first = end
    tables = [kernel.table for kernel in kernels] or [_NO_TABLE]
    table = tables[0] if len(tables) == 1 else np.concatenate(tables)
    return table, np.array(rows, dtype=np.int64), impulses, echoes_of(kernels)


class March:
    """One solution of a system, with about that relative error in each step."""

    def __init__(self, system: System, tolerance: float) -> None:
        self.system, self.tolerance = system, tolerance
        self.memory = system.memory.copy()
        # A first step that depends on the tolerance keeps any two solutions on different meshes.
        self.state = np.array([0.0, system.first_step * tolerance**0.1, 0.0, 0.0])
        self.mesh = np.zeros((2, 65))
        self.coefficients = np.empty((64, self.memory.shape[1], NODES))
        self.steps = 0

    def to(self, end: float) -> Path | None:
        """The solution as far as `end` at least, or None if that takes too much effort."""
        system, state = self.system, self.state
        stops = [*(stage.start for stage in system.stages[1:]), np.inf]
        for stage, packed, stop in zip(system.stages, system.packed, stops, strict=True):
            while (now := self.mesh[EDGES, self.steps]) < min(stop, end):
                if now == stage.start:
                    self.mesh[STRENGTHS, self.steps] = 1.0
                if self.steps == len(self.coefficients):
                    self.mesh = np.concatenate((self.mesh, np.zeros((2, self.steps))), axis=1)
                    self.coefficients = np.concatenate((self.coefficients, self.coefficients))
                collocation.march(
                    system.response, *packed, stage.forgetting, self.memory, state, self.mesh,
                    self.coefficients, min(stop, end), self.tolerance, state[EFFORT] + _PIECE,
                )  # fmt: skip
                self.steps = int(state[STEPS])
                if state[UNRESOLVED] == np.inf or state[EFFORT] > _BUDGET:
                    return None
        edges = self.mesh[EDGES, : self.steps + 1]
        return Path(edges, self.coefficients[: self.steps], float(state[UNRESOLVED]))
