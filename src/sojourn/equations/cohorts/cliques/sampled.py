"""Cliques with any waiting times: how many outbreaks to sample, and the tables that they read."""

import copy
import math
from typing import NamedTuple, cast

import numpy as np

from sojourn.equations.cohorts.cliques import outbreaks, samples
from sojourn.equations.cohorts.cliques.points import sobol_table
from sojourn.equations.cohorts.dynamics import BoundStep, Members
from sojourn.equations.cohorts.mesh import Mesh
from sojourn.model.conditions import Contact
from sojourn.model.kernel import Kernel
from sojourn.model.populations.cliques import MAX_CLIQUE, Cliques
from sojourn.support.arrays import Floats
from sojourn.times.law import Law, log

# The lengths of the tables of quantiles and of the cumulative hazard.
_QUANTILES, _AGES = 2**14, 2**12
# A cumulative hazard that stands for infinity, and whose differences keep enough digits.
_CERTAIN = 1e6
# One that leaves a member a chance of escape far below `TABLE_ERROR`.
_SPENT = 16.0
# The first cases get as many samples as start in this many steps.
_FIRST_CASES = 4
#: The samples of one stratum in a step that the finest mesh can share out, even at a lower effort.
SHARED_OUT = 128
# In multiplications, what a member of a sample costs in all, and in each cell of their case.
_MEMBER_COST, _CELL_COST = 500, 40
#: What those tables may add to the error of a curve.
TABLE_ERROR = 5e-6


class SamplingPlan(NamedTuple):
    """About `samples` start in each `step`, times the `effort` for it, whose last value holds on.

    Finer meshes share out the same samples. Each `replicate` has points of its own.
    A step in a late stretch of the mesh counts as one, however long.
    """

    samples: float
    step: float
    effort: Floats
    replicate: int = 0


class SampledCliques:
    """`sizes`, `senders` and `shares` are by stratum, and `lengths` are those of its records."""

    plan: SamplingPlan

    def __init__(
        self, cliques: Cliques, kernel: Kernel, contact: Contact, members: Members
    ) -> None:
        self.kernel, self.contact, self.members = kernel, contact, members
        self.present = min(float(members.seeded.sum() + members.susceptible.sum()), 1.0) or 1.0
        others = _thinned(cliques.others, self.present)
        self.neighbours = float(cliques.others @ np.arange(others.size))
        self.sender, self.factors = members.senders()
        types, senders = self.factors.shape
        sizes = np.flatnonzero(others[1:] > 1e-9 * others[1:].sum()) + 1
        self.sizes, self.senders = sizes.repeat(senders), np.tile(np.arange(senders), sizes.size)
        self.shares = others[self.sizes]
        # A sender's samples go by its people, and by how readily they are infected.
        readiness = self.factors.sum(axis=1) / (self.factors.sum() or 1.0) + 1 / types
        self._importance = np.bincount(self.sender, members.shares * readiness)[self.senders]
        self.is_mixed = types > 1 or (kernel.avoidance is not None and len(contact.starts) > 1)
        self.width = samples.FROM
        if self.is_mixed:
            self.width = samples.UNAIDED + types * (kernel.avoidance is not None)
        self.lengths = samples.RECORD + self.width * self.sizes + types * self.is_mixed
        self.periods = _quantiles(kernel.at_large)
        self.delays = np.zeros(1) if kernel.onset is None else _quantiles(kernel.onset)
        self._oldest = kernel.transmission.end * (1 + 1e-9)
        least = min(contact.factors) * self.factors.min()
        if least and kernel.avoidance is None:  # by then a case has reached every other member
            spent = kernel.transmission.age_at(np.array([_SPENT / least]))[0]
            self._oldest = min(self._oldest, spent * (1 + 1e-9))

    def replicate(self, number: int) -> "SampledCliques":
        other = copy.copy(self)
        other.plan = self.plan._replace(replicate=number)
        return other

    def cost(self, mesh: Mesh) -> float:
        life = self.periods[_QUANTILES // 2] + self.delays[self.delays.size // 2]
        each = _MEMBER_COST + _CELL_COST * min(life / mesh.step, mesh.cells)
        return (
            float(self._counts(mesh)[2] @ self.sizes)
            * each
            * math.sqrt(self.sender.size)
            / mesh.all_cells
        )

    def numbers(self, mesh: Mesh) -> float:
        """How many the samples' records hold."""
        return float(self._counts(mesh)[2] @ self.lengths)

    def start(self, mesh: Mesh, flows: Floats) -> BoundStep:
        first, per_cell, totals = self._counts(mesh)
        records = np.cumsum([0, *(totals * self.lengths)])
        alarms = np.cumsum([0, *np.ceil(totals / outbreaks.BLOCK)])
        sets = self.senders + self.factors.shape[1] * self.plan.replicate
        columns = self.sizes, self.senders, self.shares, self.sizes + (MAX_CLIQUE + 1) * sets
        places = self.lengths, records[:-1], alarms[:-1], np.zeros(first.size)
        kernel, members, types = self.kernel, self.members, self.sender.size
        span = min(self.periods[-1], self._oldest, mesh.end - mesh.origin)
        span, factor, mixture = float(span) or 1e-300, self.factors.item(0), None
        if self.is_mixed:
            hazards, atoms, jumps = _hazards(kernel, 0.0, span)
            factor, unavoided = 1.0, _unavoided(kernel.avoidance, hazards, span)
            by_type = self.sender, members.seeded, self.factors, unavoided
            mixture = samples.MemberMixture(self.width, *by_type, *np.zeros((3, types)))
        else:
            hazards, atoms, jumps = _hazards(kernel, factor * self.contact.factors[0], span)
        seed = min(float(members.seeded.sum()) / self.present, 1.0)
        of_type = np.zeros((samples.DOSING + 1, types))
        of_type[[samples.OPEN, samples.UNREACHED]] = members.susceptible / self.present
        of_type[samples.KEPT] = 1.0
        state = samples.Samples(
            flows=flows,
            origin=float(mesh.origin),
            step=float(mesh.step),
            span=span,
            seed=seed,
            present=self.present,
            contact=factor * mesh.factors(self.contact),
            effort=self._effort(mesh),
            hazards=hazards,
            atoms=atoms,
            jumps=jumps,
            periods=self.periods.clip(max=span),
            delays=self.delays,
            sobol=sobol_table(),
            strata=np.column_stack((*columns, first, per_cell, *places)),
            totals=np.array([0.0, seed, 0.0]),
            of_type=of_type,
            transmitted=np.zeros((first.size, 2, types)),
            alarms=np.zeros(int(alarms[-1])),
            records=np.zeros(int(records[-1])),
            mixture=mixture,
        )
        return outbreaks.respond.bound_to(state)

    def resume(self, before: BoundStep, stretch: Mesh) -> BoundStep:
        old, kept = cast(samples.Samples, before.state), stretch.kept
        effort = np.append(np.zeros(kept), old.effort[old.contact.size :])
        old.totals[samples.OPENED] = kept
        contact = np.full(stretch.cells, old.contact[-1])
        state = old._replace(step=float(stretch.step), contact=contact, effort=effort)
        return outbreaks.respond.bound_to(state)

    def _effort(self, mesh: Mesh) -> Floats:
        effort, steps = self.plan.effort, np.arange(mesh.all_cells) * (mesh.step / self.plan.step)
        return effort[steps.astype(np.int64).clip(max=effort.size - 1)]

    def _counts(self, mesh: Mesh) -> tuple[Floats, Floats, Floats]:
        """For each stratum, the samples with a first case, those in a cell at most, and all."""
        # Larger cliques vary more, and pairs hardly at all.
        wanted: Floats = self.shares * (self.sizes - 0.8) * self._importance
        wanted *= self.plan.samples / (wanted.sum() or 1.0)
        fewest = min(self.plan.samples / (self.sizes.size or 1), SHARED_OUT)
        # Powers of two are the runs of Sobol's sequence that are most even.
        counts = 2 ** np.round(np.log2(wanted.clip(min=max(fewest, 1.0))))
        first, per_cell = _FIRST_CASES * counts, counts * (mesh.step / self.plan.step)
        effort, ratio = self.plan.effort, round(self.plan.step / mesh.step)
        starts = (ratio * np.arange(effort.size)).clip(max=mesh.all_cells)
        cells = np.diff(starts, append=mesh.all_cells)
        return first, per_cell, first + np.ceil(np.outer(per_cell, effort)) @ cells


def _thinned(chances: Floats, kept: float) -> Floats:
    """Of each number of members, when each stays with the chance `kept`."""
    thinned = np.zeros(chances.size)
    for chance in chances[::-1]:
        thinned = np.convolve(thinned, (1 - kept, kept))[:-1]
        thinned[0] += chance
    return thinned


def _quantiles(law: Law) -> Floats:
    return law.age_at(-np.log1p(-(np.arange(_QUANTILES) + 0.5) / _QUANTILES))


def _unavoided(avoidance: Law | None, hazards: Floats, span: float) -> Floats:
    """As `MemberMixture` has it, or nothing where nobody avoids."""
    if avoidance is None:
        return np.empty(0)
    ages = span * np.linspace(0, 1, _AGES) ** 2
    # Several points in each cell of the table, since avoidance may have atoms.
    points = ages[:-1, None] + np.diff(ages)[:, None] * (np.arange(8) + 0.5) / 8
    chances = avoidance.sf(points.ravel()).reshape(points.shape).mean(axis=1)
    return np.cumsum([0.0, *(np.diff(hazards[:-1]) * chances), 0.0])


def _hazards(kernel: Kernel, factor: float, span: float) -> tuple[Floats, Floats, Floats]:
    """As `Samples` has them. The last hazard is repeated, for an age of just `span`.

    Each pair's avoidance is its own, so at a steady `factor` of contact it only alters their wait.
    A factor of 0 leaves it out.
    """
    law, avoidance = kernel.transmission, kernel.avoidance
    ages, atoms = span * np.linspace(0, 1, _AGES) ** 2, law.atoms[0][law.atoms[0] < span]
    before = np.nextafter(atoms, 0)
    marks = np.concatenate((ages, atoms, before))
    if avoidance is not None:
        marks = np.append(marks, avoidance.atoms[0][avoidance.atoms[0] < span])
    marks = np.unique(marks)
    totals = law.cumulative_hazard(marks).clip(max=_CERTAIN)
    if avoidance is not None and factor:
        waiting = np.exp(-factor * totals)
        middles = np.where(np.isin(marks, atoms), marks, marks - np.diff(marks, prepend=0.0) / 2)
        avoided = np.cumsum(-np.diff(waiting, prepend=1.0) * avoidance.cdf(middles))
        totals = np.minimum(totals, -log(waiting + avoided) / factor)

    def total(some: Floats) -> Floats:
        return totals[np.searchsorted(marks, some)]

    jumps = np.append(0.0, np.cumsum(total(atoms) - total(before) * (atoms > 0)))
    smooth = total(ages) - jumps[np.searchsorted(atoms, ages, side="right")]
    return np.append(smooth, smooth[-1]), atoms, jumps
