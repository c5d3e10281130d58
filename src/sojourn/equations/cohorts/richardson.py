"""Richardson's extrapolation from ever finer meshes, and the path through its values."""

import functools
import itertools
import math

import numpy as np

from sojourn.equations.cohorts.mesh import Mesh
from sojourn.model.kernel import Kernel
from sojourn.numerics.interpolation import interpolated
from sojourn.numerics.path import Path
from sojourn.support.arrays import Floats
from sojourn.times.law import Law

#: The powers of the step that each way of extrapolating takes out of the error. Which is best
#: depends on how smooth the waiting times are, so the one that has moved least is used.
Ways = list[tuple[float, ...]]

_SMOOTH: Ways = [(), (2,), (2, 4), (2, 3), (2, 3, 4)]
_MOST_POWERS = 5
# An age, and twice that, at which only the leading power of a law is left.
_YOUNG = np.array([1e-60, 2e-60])


def leading_power(law: Law | None) -> float | None:
    """The α of a law that starts as age^α, if that is a fraction below 2."""
    if law is None:
        return None
    first, second = law.cumulative_hazard(_YOUNG).tolist()
    power = round(math.log2(second / first), 6) if 0 < first < second < math.inf else 0.0
    return power if power < 2 and power % 1 else None


def ways_for(kernel: Kernel) -> Ways:
    """A wait that starts as age^α leaves the power 2 + α.

    If it is for transmission or onset, the first cases' cohorts are also early within their cells,
    which leaves 1 + α, 1 + 2α and so on.
    """
    early = {leading_power(law) or 1.0 for law in (kernel.transmission, kernel.onset)} - {1.0}
    late = early | {leading_power(law) or 1.0 for law in (kernel.period, kernel.immunity)} - {1.0}
    if not late:
        return _SMOOTH
    powers = {2.0, 4.0} | {2 + times * one for one in late for times in (1, 2)}
    powers |= {1 + times * one for one in early for times in (1, 2, 3)}
    lowest = sorted({round(power, 5) for power in powers})[:_MOST_POWERS]
    return list(dict.fromkeys(_SMOOTH + [tuple(lowest[: at + 1]) for at in range(len(lowest))]))


def extrapolated(
    totals: list[Floats], watched: int, mesh: Mesh, breaks: Floats, ways: Ways, since: float
) -> tuple[Floats, int, float]:
    """The best values, how many halvings coarser than `mesh` their nodes are, and what
    interpolating between those would miss. The first `watched` rows are judged, `since` then."""
    found: dict[tuple[float, ...], list[Floats]] = {(): totals[-2 - max(map(len, ways)) :]}
    moves, nodes = {}, mesh.nodes
    for powers in ways:
        if powers:
            column, gain = found[powers[:-1]], 1 / (2 ** powers[-1] - 1)
            pairs = itertools.pairwise(column)
            found[powers] = [
                fine[:, ::2] + gain * (fine[:, ::2] - coarse) for coarse, fine in pairs
            ]
        if len(column := found[powers]) > 1:
            moved = column[-1][:watched, ::2] - column[-2][:watched]
            first = np.searchsorted(nodes[:: 2 << len(powers)], since)
            moves[powers] = np.abs(moved[:, first:]).max(initial=0.0)

    @functools.cache
    def missed(depth: int) -> float:
        raw, stride = totals[-1][:watched], 2**depth
        if not depth:
            return 0.0
        rough = through(mesh, stride, raw[:, ::stride], breaks)
        times = nodes[stride // 2 :: stride]
        gaps = rough.at((0, watched), times) - raw[:, stride // 2 :: stride]
        return float(np.abs(gaps[:, times > since]).max(initial=0.0))

    best: tuple[float, ...] = ()
    least = math.inf
    for powers in sorted(moves, key=moves.__getitem__):
        if moves[powers] < least and moves[powers] + missed(len(powers)) < least:
            best, least = powers, moves[powers] + missed(len(powers))
    return found[best][-1].copy(), len(best), missed(len(best))


def through(mesh: Mesh, stride: int, values: Floats, breaks: Floats) -> Path:
    """From values at every `stride`th node. The `breaks` are those of the first stretch."""
    paths, first = [], 0
    for one in mesh.stretches:
        start, last = one.origin + one.kept * one.step, first + (one.cells - one.kept) // stride
        ends = np.array([start, one.end]) if one.kept else breaks
        paths.append(interpolated(start, one.step * stride, values[:, first : last + 1], ends))
        first = last
    return joined(paths)


def joined(paths: list[Path]) -> Path:
    if len(paths) == 1:
        return paths[0]
    edges = np.concatenate([*(one.edges[:-1] for one in paths), paths[-1].edges[-1:]])
    return Path(edges, np.concatenate([one.coefficients for one in paths]))
