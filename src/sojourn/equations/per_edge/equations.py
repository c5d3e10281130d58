"""The per-edge equations, and the choice of a march for them."""

from sojourn.equations.per_edge.compressed_march import CompressedMarch
from sojourn.equations.per_edge.march import EdgeMarch, EdgeProblem
from sojourn.equations.per_edge.rate_march import RateMarch
from sojourn.numerics.polynomials import NODES
from sojourn.support import memory

# A whole past has a step for each change and about this many more, and it needs room to grow.
_MORE_STEPS, _ROOM = 50, 3
# Past this many steps, compressing the past after each costs more than keeping it whole.
_MANY_STEPS = 50


class EdgeEquations(EdgeProblem):
    def march(self, tolerance: float) -> EdgeMarch:
        operator = self.operator
        rows = self.network.reverse.size * len(operator.plain)
        size = 8 * NODES * rows * (len(self.starts) + _MORE_STEPS)
        is_long = operator.has_plain_rates and len(self.starts) > _MANY_STEPS
        resists = operator.resists_compression or is_long
        is_whole = resists and size and memory.fits(_ROOM * size)
        return (RateMarch if is_whole else CompressedMarch)(self, tolerance)

    def memory_span(self) -> float:
        onsets = self.operator.onsets
        return (0.0 if onsets is None else onsets.span) + self.operator.profiles.last_span
