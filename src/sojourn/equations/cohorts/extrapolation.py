"""From the scheme on ever finer meshes to paths, as the `Equations` that a `CurveSolver` takes."""

import functools
import itertools
import math

import numpy as np

from sojourn.equations.cohorts.mesh import Mesh, aligned
from sojourn.equations.cohorts.scheme import Scheme
from sojourn.numerics.interpolation import interpolated
from sojourn.numerics.marching import BUDGET
from sojourn.numerics.path import Path, Rows
from sojourn.numerics.stepping import EFFORT
from sojourn.support import memory
from sojourn.support.arrays import Floats

# The first solution is from this many halvings of the coarsest mesh.
_FIRST_LEVEL = 2
# The most multiplications for one mesh: a few seconds.
_MOST_WORK = 2e10
# The coarsest step, as a share of the shortest time in which much happens.
_COARSEST = 0.7
# Of the kinks that the waiting times put in the first cases' curves, and of the atoms of the
# wait for onset, as many as this are kept.
_MOST_KINKS, _MOST_DELAYS = 200, 16
# The powers of the step that each way of extrapolating takes out of the error. Which is best
# depends on how smooth the waiting times are, so the one that has moved least is used.
_POWERS = ((), (2,), (2, 4), (2, 3), (2, 3, 4))

#: Running totals at the nodes, without the first row; and the new cases in each cell.
Solved = tuple[Floats, Floats]


class CohortEquations:
    """Each `march` is on a mesh twice as fine as the last, whatever its tolerance.

    Its rows are the mean rate of new cases, then C and the onsets by group, then `rows`.
    """

    def __init__(self, scheme: Scheme, initial: Floats) -> None:
        self.scheme, self.initial, kernel = scheme, initial, scheme.kernel
        groups, routes = initial.size, len(scheme.layers)
        sizes = {"rate": 1, "infected": groups, "onset": groups * (kernel.onset is not None)}
        sizes |= {
            "cases": groups * routes * (routes > 1),
            "pool": 2 * groups * scheme.pool.is_moving,
        }
        sizes |= {"transmitted": scheme.channels.sender.size}
        ends = np.cumsum(list(sizes.values())).tolist()
        self.rows: dict[str, Rows] = {
            name: (end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)
        }
        if kernel.onset is None:
            self.rows["onset"] = self.rows["infected"]
        changes = [t for layer in scheme.layers for t in layer.route.contact.starts[1:]]
        self._changes = np.union1d(changes, scheme.pool.changes[scheme.pool.changes > 0])
        self._kinks = _kinks(scheme)
        self._origin, self._step = aligned(
            _COARSEST * _time_scale(scheme), self._changes, self._kinks
        )
        # A change bends C, and the onsets again after each fixed wait for onset.
        delays = np.append(0.0, kernel.sudden_onsets[:_MOST_DELAYS, 0])
        self._breaks = np.union1d(self._changes[:, None] + delays, self._kinks)
        self._breaks = self._breaks[np.diff(self._breaks, prepend=0.0) > 1e-12 * self._breaks]
        self._cells = 0
        self._totals: dict[int, Solved | None] = {}
        self._restart()

    def _restart(self) -> None:
        self._level = _FIRST_LEVEL - 1
        self._marches: dict[float, CohortMarch] = {}

    def _halve_step(self) -> None:
        self._step, self._cells, self._totals = self._step / 2, 2 * self._cells, {}

    def march(self, tolerance: float) -> "CohortMarch":
        if tolerance not in self._marches:
            self._level += all(tolerance < other for other in self._marches)
            self._marches[tolerance] = CohortMarch(self, self._level, tolerance)
        return self._marches[tolerance]

    def memory_span(self) -> float:
        kernel = self.scheme.kernel
        longest = max(
            (one.kernel.periods if one.dynamics else one.kernel.transmissions).span
            for one in self.scheme.layers
        )
        return longest + (0.0 if kernel.onsets is None else kernel.onsets.span)

    def mesh(self, level: int, end: float, overshoot: float) -> Mesh:
        """One that reaches past `end`. If it has to grow, it goes `overshoot` times as far."""
        if self._origin + self._step * self._cells <= end * (1 + 1e-6):
            self._cells = int(min((end * overshoot - self._origin) / self._step, 1e12)) + 1
            self._totals.clear()
        return self._mesh(level)

    def path(self, level: int, mesh: Mesh) -> Path | None:
        """None if it would be too much work."""
        if not self._is_affordable(mesh):
            return None
        solved = [self._solved(at) for at in range(level + 1)]
        if (finest := solved[-1]) is None or solved[-2] is None:  # too coarse to settle
            self._halve_step()
            return self.path(level, mesh.halved(1))
        end, breaks = mesh.nodes[-1], self._breaks
        breaks = np.concatenate(([0.0], breaks[breaks < end * (1 - 1e-9)], [end]))
        totals = [one[0] for one in solved if one is not None]
        values, depth, missed = _extrapolated(totals, self.rows["onset"][1] - 1, mesh, breaks)
        step = mesh.step * 2**depth
        self._complete(values, mesh.origin + step * np.arange(values.shape[1]))
        edges, coefficients, _ = interpolated(mesh.origin, step, values, breaks)
        coefficients = np.concatenate((np.zeros_like(coefficients[:, :1]), coefficients), axis=1)
        cells = ((edges[:-1] - mesh.origin) / mesh.step + 0.5).astype(np.int64)
        coefficients[:, 0, 0] = np.add.reduceat(finest[1], cells.clip(max=mesh.cells - 1))
        coefficients[:, 0, 0] /= np.diff(edges)
        if (onset := self.scheme.kernel.onset) is not None and onset.atoms[0].size:
            jumps = np.append(0.0, np.cumsum(onset.atoms[1]))
            passed = jumps[np.searchsorted(onset.atoms[0], edges[:-1], side="right")]
            coefficients[:, slice(*self.rows["onset"]), 0] += np.outer(passed, self.initial)
        path = _Interpolated(edges, coefficients)
        path.missed = missed
        return path

    def _mesh(self, level: int) -> Mesh:
        return Mesh(self._origin, self._step, self._cells).halved(level)

    def _is_affordable(self, mesh: Mesh) -> bool:
        rows = max(end for _, end in self.rows.values()) + 4 * self.scheme.channels.sender.size
        return self.scheme.cost(mesh) <= _MOST_WORK and memory.fits(24 * rows * mesh.cells)

    def _solved(self, level: int) -> Solved | None:
        if level not in self._totals:
            self._totals[level] = self._solve(self.scheme, self._mesh(level))
        return self._totals[level]

    def _solve(self, scheme: Scheme, mesh: Mesh) -> Solved | None:
        if (found := scheme.solve(mesh)) is None:
            return None
        parts = [cases := found.cases.sum(axis=1)]
        parts += [found.onsets] * (scheme.kernel.onset is not None)
        parts += [found.cases.reshape(-1, mesh.cells)] * (len(scheme.layers) > 1)
        totals = np.zeros((self.rows["transmitted"][1] - 1, mesh.cells + 1))
        np.cumsum(
            np.concatenate([*parts, found.pool, found.transmitted]), axis=1, out=totals[:, 1:]
        )
        return totals, cases.sum(axis=0)

    def _complete(self, values: Floats, times: Floats) -> None:
        """Add the first cases, but for their jumps, which no polynomial could follow."""
        groups, onset = self.initial.size, self.scheme.kernel.onset
        values[:groups] += self.initial[:, None]
        if onset is not None and onset.has_density:
            infectious = onset.density_integral(times.clip(min=0.0))
            values[groups : 2 * groups] += np.outer(self.initial, infectious)


class _Interpolated(Path):
    """Two paths may share their nodes, and so what each has `missed` between them."""

    missed: float

    def distance(self, coarser: Path, rows: Rows, end: float) -> float:
        return max(super().distance(coarser, rows, end), 2 * self.missed)


class CohortMarch:
    """What `CurveSolver` and `Horizon` ask of a `March`."""

    def __init__(self, equations: CohortEquations, level: int, tolerance: float) -> None:
        self.equations, self.level, self.tolerance = equations, level, tolerance
        self.state = np.zeros(EFFORT + 1)
        self.path: Path | None = None

    def to(self, end: float, overshoot: float = 1.001) -> Path | None:
        if self.path is None or self.path.edges[-1] <= end * (1 + 1e-6):
            mesh = self.equations.mesh(self.level, end, min(overshoot, 2))
            # The meshes that judge this one cost many times as much.
            self.state[EFFORT] = 16 * BUDGET * self.equations.scheme.cost(mesh) / _MOST_WORK
            self.path = self.equations.path(self.level, mesh)
        return self.path

    @property
    def coefficients(self) -> Floats:
        assert self.path is not None
        return self.path.coefficients

    @property
    def steps(self) -> int:
        return len(self.coefficients)


def _extrapolated(
    totals: list[Floats], watched: int, mesh: Mesh, breaks: Floats
) -> tuple[Floats, int, float]:
    """The best values, how many halvings coarser than `mesh` their nodes are, and what
    interpolating between those would miss. Only the first `watched` rows are judged."""
    found: dict[tuple[int, ...], list[Floats]] = {(): totals[-5:]}
    moves = {}
    for powers in _POWERS:
        if powers:
            column, gain = found[powers[:-1]], 1 / (2 ** powers[-1] - 1)
            pairs = itertools.pairwise(column)
            found[powers] = [
                fine[:, ::2] + gain * (fine[:, ::2] - coarse) for coarse, fine in pairs
            ]
        if len(column := found[powers]) > 1:
            moves[powers] = np.abs(column[-1][:watched, ::2] - column[-2][:watched]).max()

    @functools.cache
    def missed(depth: int) -> float:
        raw, stride = totals[-1][:watched], 2**depth
        if not depth:
            return 0.0
        rough = interpolated(mesh.origin, mesh.step * stride, raw[:, ::stride], breaks)
        times = mesh.nodes[stride // 2 :: stride]
        gaps = rough.at((0, watched), times) - raw[:, stride // 2 :: stride]
        return float(np.abs(gaps[:, times > 0]).max(initial=0.0))

    best: tuple[int, ...] = ()
    least = math.inf
    for powers in sorted(moves, key=moves.__getitem__):
        if moves[powers] < least and moves[powers] + missed(len(powers)) < least:
            best, least = powers, moves[powers] + missed(len(powers))
    return found[best][-1].copy(), len(best), missed(len(best))


def _time_scale(scheme: Scheme) -> float:
    """The shortest in which a case infects two, or a good share of any wait is over."""
    kernel = scheme.kernel
    scales = [kernel.periods.time_scale(math.inf)]
    if kernel.onsets is not None:
        scales.append(kernel.onsets.time_scale(math.inf))
    for layer in scheme.layers:
        offspring = layer.partners * max(layer.route.contact.factors) * len(scheme.layers)
        scales.append(layer.kernel.transmissions.time_scale(2 / (offspring or 1)))
    return min((scale for scale in scales if scale < math.inf), default=1.0)


def _kinks(scheme: Scheme) -> Floats:
    """When the first cases' own curves jump or bend."""
    kernel = scheme.kernel
    onsets = kernel.sudden_onsets[:, 0]
    lags = np.concatenate(([0.0], kernel.breaks, kernel.transmissions.atoms[0]))
    kinks = np.unique(onsets[:, None] + lags)[:_MOST_KINKS]
    if kernel.onset is not None:
        kinks = np.unique(np.concatenate((kinks, onsets, kernel.onset.breaks[:_MOST_KINKS])))
    kinks = np.union1d(kinks, scheme.pool.kinks)
    return kinks[kinks > 0]
