"""What moves the pool of susceptible people besides infection: vaccination and waning.

A vaccine reaches only those who are susceptible on their day, and nobody's day depends on their
past. So with S̃ the susceptible share of those whose day is still to come,

    S' = −λ S + returns − S̃ v',     S̃' = −λ S̃ + their own returns

Returns follow infections after the wait for onset, the illness and the waning.
"""

import math
from typing import NamedTuple

import numpy as np

from sojourn.equations.cohorts import tables
from sojourn.equations.cohorts.mesh import Mesh
from sojourn.model.kernel import Kernel, measure_of
from sojourn.model.populations.spread import Spread
from sojourn.model.vaccination import Vaccination
from sojourn.numerics.measure import Measure
from sojourn.support.arrays import Floats
from sojourn.times.law import Law

# Each return of the first cases leaves a kink, and each that follows from it a smoother one.
_ECHOES, _MOST_KINKS = 3, 60
# What one transform of the past costs for each of its cells, in multiplications.
_TRANSFORM_COST = 100


class PoolArrays(NamedTuple):
    """For the compiled steps. Rows are the groups, and then those in each who await their day.

    Attributes:
        doses: The rise in coverage at the start of each cell.
        returning: By age and backwards, the share of a cohort that is susceptible again.
        seeded: By cell, the first cases' returns within it, and those at its start.
        awaiting: S̃.
    """

    doses: Floats
    returning: Floats
    seeded: Floats
    initial: Floats
    awaiting: Floats
    infections: Floats
    returns: Floats

    def recall(self, first: int, end: int) -> None:
        """Find the returns in those cells from all the earlier ones, by Fourier transforms.

        Immunity lasts very many steps. Unlike a remnant of cases, S can spare its last digits.
        """
        from scipy import fft

        if not (count := min(self.returning.size - 1, first)):
            return
        size = fft.next_fast_len(count + end - first, real=True)
        past = fft.rfft(self.infections[:, first - count : first], size)
        returns = fft.irfft(past * fft.rfft(self.returning[::-1], size), size)
        self.returns[:, first:end] = returns[:, count : count + end - first].clip(min=0.0)


class SusceptiblePool:
    def __init__(self, people: Spread, kernel: Kernel, vaccination: Vaccination | None) -> None:
        self.people, self.kernel, self.vaccination = people, kernel, vaccination
        self.waning = waning = kernel.immunity
        self.is_moving = vaccination is not None or waning is not None
        self.changes = np.empty(0) if vaccination is None else vaccination.changes
        #: When shares of the first cases all return at once, and those shares.
        self.jumps, self.span = (np.empty(0), np.empty(0)), 0.0
        if waning is None:
            return
        self._wanings = measure_of(waning, kernel.tolerance)
        spans = [tables.reach(law, kernel.tolerance) for law in (kernel.illness, waning)]
        self._spans, self.span = spans, sum(spans)
        onset, share = tables.sudden_onset(kernel)
        self._removals = onset + kernel.illness.atoms[0], share * kernel.illness.atoms[1]
        times = np.add.outer(self._removals[0], waning.atoms[0]).ravel()
        order = times.argsort()
        self.jumps = times[order], np.outer(self._removals[1], waning.atoms[1]).ravel()[order]

    @property
    def kinks(self) -> Floats:
        if self.waning is None:
            return np.empty(0)
        marks = [
            np.concatenate(([0.0], law.breaks, law.atoms[0]))
            for law in (self.kernel.illness, self.waning)
        ]
        cycle = np.add.outer(*(one[:_MOST_KINKS] for one in marks)).ravel()
        cycle = np.unique(cycle + tables.sudden_onset(self.kernel)[0])[:_MOST_KINKS]
        echoes = np.arange(1, _ECHOES + 1)[:, None] * self.jumps[0][:_MOST_KINKS]
        return np.concatenate((cycle, echoes.ravel()))

    def block(self, mesh: Mesh) -> int:
        """The cells between two `recall`s, so that those cost as much as the sums within."""
        if self.waning is None:
            return mesh.cells
        ages = min(self.span / mesh.step, mesh.cells)
        return min(max(int(math.sqrt(2 * _TRANSFORM_COST * ages)), 1024), mesh.cells)

    def cost(self, mesh: Mesh) -> float:
        """In multiplications for each cell."""
        return 2 * self.people.shares.size * min(self.span / mesh.step, self.block(mesh))

    def arrays(self, mesh: Mesh, delay: Floats, gradual: Floats) -> PoolArrays:
        """`delay` and `gradual` are as in the steps' tables."""
        groups, cells = self.people.shares.size, mesh.cells * self.is_moving
        returning, seeded = np.zeros(1), np.zeros((2, cells))
        if self.waning is not None:
            returning, seeded = self._returns(mesh, self.waning, delay[::-1], gradual)
        doses = np.diff(self._coverage(mesh), prepend=0.0) if cells else np.zeros((groups, 0))
        state = self.people.initial.copy(), self.people.susceptible.copy()
        return PoolArrays(doses, returning, seeded, *state, *np.zeros((2, 2 * groups, cells)))

    def increments(self, mesh: Mesh, done: PoolArrays) -> Floats:
        """By cell, of S̃ and of the returns plus ∫ v dS̃, all without their jumps."""
        groups = self.people.shares.size
        awaiting = (done.returns - done.infections)[groups:]
        return np.concatenate((awaiting, done.returns[:groups] + self._coverage(mesh) * awaiting))

    def susceptible(self, totals: Floats, infected: Floats, times: Floats) -> Floats:
        """By group, from the running `totals` of the increments."""
        people, (when, shares), (awaiting, gained) = self.people, self.jumps, np.split(totals, 2)
        initial, start = people.initial[:, None], people.susceptible[:, None]
        passed = np.searchsorted(when, times, side="right")

        def jumped(weights: Floats) -> Floats:
            return np.cumsum(np.pad(initial * shares * weights, ((0, 0), (1, 0))), axis=1)[
                :, passed
            ]

        found = start + initial - infected + gained + (returned := jumped(np.ones(1)))
        if self.vaccination is not None:
            coverage = self.vaccination.coverage
            found += jumped(coverage(when)) - coverage(times) * (start + awaiting + returned)
        return found

    def _coverage(self, mesh: Mesh) -> Floats:
        """Its mean in each cell. Before time 0 it is that of time 0."""
        if self.vaccination is None:
            return np.zeros((self.people.shares.size, mesh.cells))
        ends = np.union1d(nodes := mesh.nodes, self.changes[self.changes < nodes[-1]])
        middles = ((ends[1:] + ends[:-1]) / 2).clip(min=0.0)
        areas = self.vaccination.coverage(middles) * np.diff(ends)
        return np.add.reduceat(areas, np.searchsorted(ends, nodes[:-1]), axis=1) / np.diff(nodes)

    def _returns(
        self, mesh: Mesh, waning: Law, delay: Floats, gradual: Floats
    ) -> tuple[Floats, Floats]:
        from scipy.signal import convolve

        def then(first: Floats, second: Floats) -> Floats:
            return convolve(first, second)[: mesh.cells].clip(min=0.0)

        def by_age(measure: Measure, law: Law, span: float) -> Floats:
            return tables.spread_ages(mesh, span).masses(measure, law.pdf)

        illness, (onset, share) = self.kernel.illness, tables.sudden_onset(self.kernel)
        wanings = by_age(self._wanings, waning, self._spans[1])
        both = then(by_age(self.kernel.removals, illness, self._spans[0]), wanings)
        seeded = np.zeros((2, mesh.cells))
        seeded[0] = then(gradual, both) + then(share * _by_cell(illness, onset, mesh), wanings)
        for time, mass in zip(*self._removals, strict=True):
            seeded[0] += mass * _by_cell(waning, time, mesh)
        # A jump is shared by the two nearest nodes, which keeps its mean time.
        places = (self.jumps[0] - mesh.origin) / mesh.step
        for node in (np.floor(places), np.floor(places) + 1):
            parts = self.jumps[1] * (1 - np.abs(places - node))
            seeded[1] += np.bincount(
                node.clip(max=mesh.cells).astype(np.int64), parts, mesh.cells + 1
            )[:-1]
        return then(delay, both)[::-1].copy(), seeded


def _by_cell(law: Law, start: float, mesh: Mesh) -> Floats:
    """The mass of its density in each cell, for a wait that begins at `start`."""
    if not law.has_density or start == math.inf:
        return np.zeros(mesh.cells)
    return np.diff(law.density_integral((mesh.nodes - start).clip(min=0.0)))
