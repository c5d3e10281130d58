"""The cohort equations where cliques are sampled: how many samples they get, and with what error.

A few samples find how long the epidemic lasts. Then independent replicates are solved on one coarse
mesh, with more samples until they agree. Only the first goes on to finer meshes, and it is moved by
its distance from the mean of them all.
"""

import copy
import math
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from sojourn.equations.cohorts.cliques.sampled import (
    SHARED_OUT,
    TABLE_ERROR,
    SampledCliques,
    SamplingPlan,
)
from sojourn.equations.cohorts.extrapolation import CohortEquations, InterpolatedPath, Solved
from sojourn.equations.cohorts.mesh import Mesh
from sojourn.equations.cohorts.scheme import Scheme
from sojourn.parallel.cores import usable_cores
from sojourn.support.arrays import Floats, Integers

# The samples in a step while looking for the end, in the first replicates, and in the last at
# least, unless cliques have few sizes. With too few, a fine mesh would have samples of its own.
_SCOUTS, _TRIAL, _FEWEST = 16, 64, 512
# The fewest replicates, and the confidence with which their mean is within its error.
_REPLICATES, _CONFIDENCE = 8, 0.995
# Up to this many replicates cost less than starting again with more samples in each.
_MOST_REPLICATES = 20
# Where a replicate has no room for more samples, there may be this many of them.
_REPLICATES_WHEN_FULL = 48
# They are solved on this halving of the coarsest mesh. On that mesh itself they would cost a
# quarter less, but leave twice the noise.
_LEVEL = 1
# The other halvings that every solution needs, the longest first.
_USUAL_LEVELS = (3, 2, 0)
# The finest halving that is tried. Past it, meshes would only chase the samples' noise.
_FINEST_LEVEL = 5
# The share of `tol` that sampling may take, with the noise between nodes.
_SHARE = 0.9
# However much sampling takes, the meshes may add this share of it.
_LEAST_SHARE = 0.1
# That noise is up to this many times what the replicates show of it: where they differ smoothly,
# and where they differ afresh at every node, as they do when the transmission time has atoms.
_SMOOTH_NOISE, _WHITE_NOISE = 2.5, 7.0
# The error falls about as these powers of the samples: from the trial's few, and later.
_FIRST_CONVERGENCE, _CONVERGENCE = 0.9, 0.7
# Samples are doubled until they reach this share of the forecast. More replicates make up the rest.
_SHORT = 0.5
# The most multiplications for a replicate, and the most numbers in its records (160 MB).
_MOST_WORK, _MOST_NUMBERS = 3e9, 2e7
_MOST_NUMBERS_AT_ONCE = 2 * _MOST_NUMBERS
# A step's share of the samples is this power of the incidence that is yet to come.
_EFFORT_POWER = 0.8
# However few cases are left, a step has this share of the samples.
_LEAST_EFFORT = 2.0**-16


class Uncertainty(NamedTuple):
    """`total` includes the `noise` by which the samples alone may set two meshes apart."""

    total: float
    noise: float

    def left_for_meshes(self, tol: float) -> float:
        return self.noise + max(tol - self.total, _LEAST_SHARE * self.total)

    def with_meshes(self, distance: float) -> float:
        return self.total + max(distance - self.noise, 0.0)


class ReplicatedEquations(CohortEquations):
    def __init__(self, scheme: Scheme, initial: Floats) -> None:
        super().__init__(scheme, initial)
        dynamics = (layer.dynamics for layer in scheme.layers)
        self._sampled = [one for one in dynamics if isinstance(one, SampledCliques)]
        self._shift: tuple[Floats, Floats] | None = None
        self._follow(SamplingPlan(_SCOUTS, self._coarsest.step, np.ones(1)))

    def sample(self, tol: float) -> Uncertainty:
        """Take enough samples over the time that has been scouted."""
        while (scouted := self._solved(_LEVEL)) is None:
            self._halve_step()
        mesh = self._mesh(_LEVEL)
        plan = SamplingPlan(
            _TRIAL, self._coarsest.step, _effort(scouted[1].reshape(-1, 2**_LEVEL).sum(axis=1))
        )
        allowed, count = max(_SHARE * tol - TABLE_ERROR, TABLE_ERROR), _REPLICATES
        fewest = min(SHARED_OUT * max(one.sizes.size or 1 for one in self._sampled), _FEWEST)
        solved: list[Solved] = []
        while True:
            self._follow(plan)
            more = self._at_once([(_LEVEL, one) for one in range(len(solved), count)])
            solved += [one for one in more if one is not None]
            if len(solved) < count:
                self._halve_step()
                return self.sample(tol)
            totals = np.array([one[0] for one in solved])
            spread, noise = _scatter(totals[:, : self.rows["onset"][1] - 1])
            most = _MOST_REPLICATES if self._room(mesh) > 2 else _REPLICATES_WHEN_FULL
            errors = np.hypot(spread * _margins(np.arange(count, most + 1)), noise)
            excess = errors[0] / allowed
            if plan.samples == _TRIAL:
                growth = max(_SHORT * excess ** (1 / _FIRST_CONVERGENCE), fewest / _TRIAL)
            elif excess <= 1:
                break
            elif errors[-1] <= allowed:
                count += int(np.argmax(errors <= allowed))
                continue
            else:
                growth = max(_SHORT * excess ** (1 / _CONVERGENCE), 2)
            if not (growth := min(growth, self._room(mesh) / 2)) > 1:
                break
            plan = plan._replace(samples=plan.samples * 2 ** math.ceil(math.log2(growth)))
            solved, count = [], _REPLICATES
        self._shift = mesh.nodes, totals.mean(axis=0) - totals[0]
        levels = [level for level in _USUAL_LEVELS if self._is_affordable(self._mesh(level))]
        self._totals[_LEVEL] = solved[0]
        self._totals |= zip(levels, self._at_once([(level, 0) for level in levels]), strict=True)
        self._restart()
        return Uncertainty(float(errors[0]) + TABLE_ERROR, noise)

    def path(self, level: int, mesh: Mesh) -> InterpolatedPath | None:
        return super().path(level, mesh) if level <= _FINEST_LEVEL else None

    def _closer(self) -> None:
        """Shorter steps would need samples of their own."""

    def _at_once(self, tasks: list[tuple[int, int]]) -> list[Solved | None]:
        """Solve each pair of a level and a replicate, on as many threads as memory allows."""

        def solve(task: tuple[int, int]) -> Solved | None:
            scheme = copy.copy(self.scheme)
            scheme.layers = [
                layer._replace(dynamics=layer.dynamics.replicate(task[1]))
                if isinstance(layer.dynamics, SampledCliques)
                else layer
                for layer in scheme.layers
            ]
            return self._solve(scheme, self._mesh(task[0]))

        numbers = sum(one.numbers(self._mesh(_LEVEL)) for one in self._sampled)
        threads = min(usable_cores(), max(int(_MOST_NUMBERS_AT_ONCE / (numbers or 1.0)), 1))
        with ThreadPoolExecutor(threads) as pool:
            return list(pool.map(solve, tasks))

    def _room(self, mesh: Mesh) -> float:
        """How many times as many samples could be afforded."""
        work = mesh.all_cells * sum(one.cost(mesh) for one in self._sampled)
        numbers = sum(one.numbers(mesh) for one in self._sampled)
        return min(_MOST_WORK / (work or 1.0), _MOST_NUMBERS / (numbers or 1.0))

    def _follow(self, plan: SamplingPlan) -> None:
        self._totals.clear()
        for one in self._sampled:
            one.plan = plan

    def _complete(self, values: Floats, times: Floats) -> None:
        super()._complete(values, times)
        if self._shift is not None:
            nodes, shifts = self._shift
            values += np.array([np.interp(times, nodes, shift) for shift in shifts])


def _scatter(curves: Floats) -> tuple[float, float]:
    """The replicates' largest standard deviation, and the noise of one of them between nodes."""
    spread = float(curves.std(axis=0, ddof=1).max())
    roughness = float((np.diff(curves, 2) / 2).std(axis=0, ddof=1).max())
    whiteness = min(roughness / spread, 1.0) ** 2 if spread else 0.0
    return spread, roughness * (_SMOOTH_NOISE + whiteness * (_WHITE_NOISE - _SMOOTH_NOISE))


def _margins(counts: Integers) -> Floats:
    """The error of a mean of so many replicates, in their standard deviations, by Student's t."""
    from scipy.special import stdtrit

    return stdtrit(counts - 1, (1 + _CONFIDENCE) / 2) / np.sqrt(counts)


def _effort(cases: Floats) -> Floats:
    """By step. An error counts for as much as the highest incidence that is yet to come."""
    ahead = np.maximum.accumulate(np.abs(cases)[::-1])[::-1]
    shares = (ahead / ahead[0]) ** _EFFORT_POWER if ahead[0] else ahead
    return 2 ** np.round(np.log2(shares.clip(min=_LEAST_EFFORT)))
