"""From the scheme on ever finer meshes to paths, as the `Equations` that a `CurveSolver` takes."""

import copy
import math

import numpy as np

from sojourn.equations.cohorts import richardson, tables
from sojourn.equations.cohorts.mesh import Mesh, aligned
from sojourn.equations.cohorts.scheme import Scheme
from sojourn.equations.cohorts.trickle import TrickleSearch
from sojourn.numerics.marching import BUDGET
from sojourn.numerics.measure import Measure
from sojourn.numerics.path import Path, Rows
from sojourn.numerics.stepping import EFFORT
from sojourn.support import memory
from sojourn.support.arrays import Floats
from sojourn.times.law import Law

# The first solution is from this many halvings of the coarsest mesh.
_FIRST_LEVEL = 2
# The most multiplications for one mesh: a few seconds.
_MOST_WORK = 2e10
# The coarsest step, as a share of the shortest time in which much happens.
_COARSEST = 0.7
# Of the kinks that the waiting times put in the first cases' curves, and of the atoms of the
# wait for onset, as many as this are kept.
_MOST_KINKS, _MOST_DELAYS = 200, 16
# A steep start is solved again over this many of the coarsest steps, on steps this many times
# shorter, until a step holds a rise of this many times a table's tolerance, or is this short.
_OPENING, _CLOSER, _UNSEEN, _SHORTEST = 8, 16, 2e3, 1e-40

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
        origin, step = aligned(_COARSEST * _time_scale(scheme), self._changes, self._kinks)
        # A change bends C, and the onsets again after each fixed wait for onset.
        delays = np.append(0.0, kernel.sudden_onsets[:_MOST_DELAYS, 0])
        self._breaks = np.union1d(self._changes[:, None] + delays, self._kinks)
        self._breaks = self._breaks[np.diff(self._breaks, prepend=0.0) > 1e-12 * self._breaks]
        self._coarsest = Mesh(origin, step, 0)
        self._trickle = TrickleSearch(scheme, self._breaks.max(initial=0.0))
        self._ways = richardson.ways_for(kernel)
        self._totals: dict[int, Solved | None] = {}
        self._restart()
        self._opening = self._closer()

    def _closer(self) -> "CohortEquations | None":
        """The same on far shorter steps for the first few, if the curves start infinitely steep.

        No polynomial can follow such a start, so these close in on it until it is too small to see.
        """
        kernel, (origin, step, *_) = self.scheme.kernel, self._coarsest
        partners, rise = sum(layer.partners for layer in self.scheme.layers), 0.0
        for law, size in ((kernel.onset, 1.0), (kernel.transmission, partners)):
            if law is not None and (richardson.leading_power(law) or 1.0) < 1:
                rise += size * law.cdf(np.array([step]))[0]
        if rise * self.initial.max() <= _UNSEEN * kernel.tolerance or step < _SHORTEST:
            return None
        closer, cells = copy.copy(self), _OPENING * _CLOSER
        closer._coarsest = Mesh(0.0, (origin + _OPENING * step) / cells, cells)
        closer._totals, closer._opening = {}, closer._closer()
        return closer

    def _restart(self) -> None:
        self._level = _FIRST_LEVEL - 1
        self._marches: dict[float, CohortMarch] = {}

    def _halve_step(self) -> None:
        self._coarsest, self._totals = self._coarsest.halved(1), {}

    @property
    def _fewest_cells(self) -> int:
        return 1 if self._opening is None else 2 * _OPENING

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
        if self._coarsest.end <= end * (1 + 1e-6):
            origin, step = self._coarsest[:2]
            cells = max(int(min((end * overshoot - origin) / step, 1e12)) + 1, self._fewest_cells)
            if not self._coarsest.kept:
                self._coarsest = self._trickle.shortened(
                    Mesh(origin, step, cells), self._is_affordable
                )
            while self._coarsest.kept and self._coarsest.end <= end * (1 + 1e-6):
                self._coarsest = self._coarsest._replace(late=self._coarsest.late + 1)
            self._totals.clear()
        return self._mesh(level)

    def path(self, level: int, mesh: Mesh) -> "InterpolatedPath | None":
        """None if it would be too much work."""
        if not self._is_affordable(mesh):
            return None
        solved = [self._solved(at) for at in range(level + 1)]
        if (finest := solved[-1]) is None or solved[-2] is None:  # too coarse to settle
            self._halve_step()
            return self.path(level, mesh.halved(1))
        end, breaks = mesh.stretches[0].end, self._breaks
        breaks = np.concatenate(([0.0], breaks[breaks < end * (1 - 1e-9)], [end]))
        totals = [one[0] for one in solved if one is not None]
        watched, since = self.rows["onset"][1] - 1, 0.0
        if self._opening is not None:
            since = self._opening._coarsest.end
            breaks = np.union1d(breaks[np.abs(breaks - since) > 1e-9 * since], [since])
        values, depth, missed = richardson.extrapolated(
            totals, watched, mesh, breaks, self._ways, since
        )
        nodes = mesh.nodes
        self._complete(values, nodes[:: 2**depth])
        edges, coefficients, _ = richardson.through(mesh, 2**depth, values, breaks)
        coefficients = np.concatenate((np.zeros_like(coefficients[:, :1]), coefficients), axis=1)
        cells = np.searchsorted((nodes[:-1] + nodes[1:]) / 2, edges[:-1])
        coefficients[:, 0, 0] = np.add.reduceat(finest[1], cells.clip(max=mesh.all_cells - 1))
        coefficients[:, 0, 0] /= np.diff(edges)
        if (onset := self.scheme.kernel.onset) is not None and onset.atoms[0].size:
            jumps = np.append(0.0, np.cumsum(onset.atoms[1]))
            passed = jumps[np.searchsorted(onset.atoms[0], edges[:-1], side="right")]
            coefficients[:, slice(*self.rows["onset"]), 0] += np.outer(passed, self.initial)
        if self._opening is not None:
            if (start := self._opening.path(level, self._opening._mesh(level))) is None:
                return None
            first = np.searchsorted(edges, since)
            edges, coefficients, _ = richardson.joined(
                [start, Path(edges[first:], coefficients[first:])]
            )
            missed = max(missed, start.missed)
        path = InterpolatedPath(edges, coefficients)
        path.missed = missed
        return path

    def _mesh(self, level: int) -> Mesh:
        return self._coarsest.halved(level)

    def _is_affordable(self, mesh: Mesh) -> bool:
        rows = max(end for _, end in self.rows.values()) + 4 * self.scheme.channels.sender.size
        return self.scheme.cost(mesh) <= _MOST_WORK and memory.fits(24 * rows * mesh.all_cells)

    def _solved(self, level: int) -> Solved | None:
        if level not in self._totals:
            self._totals[level] = self._solve(self.scheme, self._mesh(level))
        return self._totals[level]

    def _solve(self, scheme: Scheme, mesh: Mesh) -> Solved | None:
        if (found := scheme.solve(mesh)) is None:
            return None
        parts = [cases := found.cases.sum(axis=1)]
        parts += [found.onsets] * (scheme.kernel.onset is not None)
        parts += [found.cases.reshape(-1, mesh.all_cells)] * (len(scheme.layers) > 1)
        totals = np.zeros((self.rows["transmitted"][1] - 1, mesh.all_cells + 1))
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


class InterpolatedPath(Path):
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
            # The meshes that judge this one cost many times as much. Late stretches add little.
            cost = 0.0 if mesh.kept else self.equations.scheme.cost(mesh)
            self.state[EFFORT] = 16 * BUDGET * cost / _MOST_WORK
            self.path = self.equations.path(self.level, mesh)
        return self.path

    @property
    def coefficients(self) -> Floats:
        assert self.path is not None
        return self.path.coefficients

    @property
    def steps(self) -> int:
        return len(self.coefficients)


def _time_scale(scheme: Scheme) -> float:
    """The shortest in which a case infects two, or a good share of any wait is over."""
    kernel = scheme.kernel
    scales = [_bulk(kernel.period, kernel.periods)]
    if kernel.onset is not None and kernel.onsets is not None:
        scales.append(_bulk(kernel.onset, kernel.onsets))
    for layer in scheme.layers:
        offspring = layer.partners * max(layer.route.contact.factors) * len(scheme.layers)
        scales.append(layer.kernel.transmissions.time_scale(2 / (offspring or 1)))
    return min((scale for scale in scales if scale < math.inf), default=1.0)


def _bulk(law: Law, measure: Measure) -> float:
    """A wait's time scale. Those that a density infinite at 0 ends at once need no steps."""
    scale = measure.time_scale(math.inf)
    if (richardson.leading_power(law) or 1.0) >= 1 or law.never:
        return scale
    return max(scale, tables.reach(law, 0.25) / 4)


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
