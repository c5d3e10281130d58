"""Systems of Volterra integral equations, of which delay and differential equations are cases.

There are unknowns u and sources y = response(u). Source i drives unknown i in one of two ways:

    Convolution:  u(t) = ∫ y(t − a) dK(a)
    Integral:     u(t) = u(0) + ∫ y(s) ds

Sources are 0 before time 0. Any beyond the number of unknowns are outputs alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sojourn.numerics import collocation
from sojourn.numerics.marching import March
from sojourn.numerics.measure import Measure
from sojourn.numerics.path import Impulses, Path
from sojourn.numerics.polynomials import NODES
from sojourn.numerics.stepping import EDGES, EFFORT, lags_of
from sojourn.support.arrays import Floats, Integers

# Between pieces of this much effort, Python gets to see Ctrl-C.
PIECE = 2e6
# When a new regime's rates are sampled, in units of the time that it takes to forget.
AHEAD = np.append(np.arange(0, 4, 0.5), np.geomspace(4, 100, 15))
# The least size against which an error is judged, so that dividing by it cannot overflow.
TINY = 1e-250
_NO_TABLE = np.zeros((0, 3, NODES))
_NO_IMPULSES = np.zeros((0, 2))

Numbers = Sequence[float] | Floats


class Convolution(NamedTuple):
    kernel: Measure
    unknowns: int = 1
    impulses: Impulses | None = None


class Integral(NamedTuple):
    start: Numbers

    @property
    def unknowns(self) -> int:
        return len(self.start)


Block = Convolution | Integral


class Regime(NamedTuple):
    """The blocks of unknowns from the time `start` on. Only their kernels differ between regimes.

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
        response: A packed `Callback` from the unknowns to the sources, as `responses` makes them.
        rates: For each source, 0 if it is a level. If it is an amount per unit of time, the number
            from 1 up of its family, whose members are judged against one size.
        floor: The size of a level, or of a rate's integral, below which errors are absolute.
        first_step: A time in which not much happens.
        guess: The sources at time 0, roughly.
        smoothing: A time over which the equations average a level before it feeds back, and the
            largest share of that average that any one moment has.
    """

    def __init__(
        self,
        response: Floats,
        regimes: Sequence[Regime],
        rates: Sequence[int],
        floor: float,
        first_step: float,
        guess: Numbers | float = 0.0,
        smoothing: tuple[float, float] = (1.0, 1.0),
    ) -> None:
        self.first_step, self.regimes = first_step, regimes
        self.packed = [
            collocation.PackedRegime(response, smoothing, regime.forgetting, *_pack(regime.blocks))
            for regime in regimes
        ]
        self.memory = np.zeros((5, len(rates)))
        self.memory[collocation.SCALE] = max(floor, TINY)
        self.memory[collocation.FAMILY] = rates
        self.memory[collocation.LAST_SOURCE] = guess
        first, self.has_atoms = 0, False
        for block in regimes[0].blocks:
            end = first + block.unknowns
            if isinstance(block, Integral):
                self.memory[collocation.LAST_UNKNOWN, first:end] = block.start
            else:
                self.has_atoms |= block.kernel.atoms[0].size > 0
                if block.impulses:
                    self.memory[collocation.IMPULSE, first:end] = block.impulses.sizes
            first = end

    def march(self, tolerance: float) -> March:
        return _Collocation(self, tolerance)

    def memory_span(self) -> float:
        """How long an effect can take to pass through every kernel of the last regime."""
        blocks = self.regimes[-1].blocks
        return sum(block.kernel.span for block in blocks if isinstance(block, Convolution))


def _pack(blocks: Sequence[Block]) -> tuple[Floats, Integers, Floats, Floats]:
    rows, kernels, root, first, impulses = [], [], 0, 0, _NO_IMPULSES
    for block in blocks:
        pulsed, end = len(impulses), first + block.unknowns
        if isinstance(block, Integral):
            head = (0, 0, 0, 0, collocation.INTEGRAL)
        else:
            head = (root, *block.kernel.layout[1:], collocation.CONVOLUTION)
            kernels.append(block.kernel)
            root += len(block.kernel.table)
            if block.impulses:
                impulses = np.concatenate((impulses, block.impulses.rows))
        rows.append((*head, first, end, pulsed, len(impulses)))
        first = end
    tables = [kernel.table for kernel in kernels] or [_NO_TABLE]
    table = tables[0] if len(tables) == 1 else np.concatenate(tables)
    return table, np.array(rows, dtype=np.int64), impulses, lags_of(kernels)


class _Collocation(March):
    def __init__(self, system: System, tolerance: float) -> None:
        self.system, self.memory = system, system.memory.copy()
        starts = [regime.start for regime in system.regimes]
        super().__init__(
            starts, self.memory.shape[1], system.first_step, tolerance, system.has_atoms
        )

    def advance(self, end: float, limit: float) -> None:
        system, regime = self.system, self.regime
        has_changed = regime and self.now == system.regimes[regime].start
        if has_changed and (forgetting := system.regimes[regime - 1].forgetting):
            rescale_rates(self.memory, self._rates_ahead(AHEAD / forgetting), forgetting)
        progress = collocation.Trajectory(self.memory, self.state, self.mesh, self.coefficients)
        effort_limit = self.state[EFFORT] + PIECE
        collocation.march(system.packed[regime], progress, end, limit, self.tolerance, effort_limit)

    def _rates_ahead(self, ahead: Floats) -> Floats:
        """What the past gives each unknown that is a convolution of rates, that long from now."""
        past = Path(self.mesh[EDGES, : self.steps + 1], self.coefficients[: self.steps])
        rates, first = np.zeros((self.memory.shape[1], ahead.size)), 0
        for block in self.system.regimes[self.regime].blocks:
            rows = first, first + block.unknowns
            if isinstance(block, Convolution) and self.memory[collocation.FAMILY, first]:
                rates[slice(*rows)] = past.convolved(
                    block.kernel, rows, self.now + ahead, block.impulses
                )
            first = rows[1]
        return rates


def rescale_rates(memory: Floats, rates: Floats, forgetting: float) -> None:
    """Judge a new regime against the `rates`, by source and time `AHEAD`, that it is about to have.

    A larger size would hide a faint rate that now grows. A smaller one would let no first step
    pass where the kernel is singular.
    """
    families = memory[collocation.FAMILY].astype(int)
    steady, highest = np.zeros((2, families.max() + 1))
    np.maximum.at(steady, families[: len(rates)], rates[:, :5].min(axis=1) / forgetting)
    np.maximum.at(highest, families[: len(rates)], rates.max(axis=1) / forgetting)
    scales, most = memory[collocation.SCALE], np.where(highest > TINY, highest, np.inf)
    scales[:] = scales.clip(steady[families], most[families])
