"""Cliques with any waiting times: how many outbreaks to sample, and the tables that they read."""

import copy
from typing import NamedTuple

import numpy as np

from sojourn.equations.cohorts.cliques import outbreaks
from sojourn.equations.cohorts.cliques.points import sobol_table
from sojourn.equations.cohorts.mesh import Mesh
from sojourn.model.conditions import Contact
from sojourn.model.kernel import Kernel
from sojourn.model.populations.cliques import MAX_CLIQUE, Cliques
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError
from sojourn.times.law import Law, log

# The lengths of the tables of quantiles and of the cumulative hazard.
_QUANTILES, _AGES = 2**14, 2**12
# A cumulative hazard that stands for infinity, and whose differences keep enough digits.
_CERTAIN = 1e6
# The first cases get as many samples as start in this many steps.
_FIRST_CASES = 4
#: The samples of one size in a step that the finest mesh can share out, even at a lower effort.
SHARED_OUT = 128
# In multiplications, what a member of a sample costs in all, and in each cell of their case.
_MEMBER_COST, _CELL_COST = 500, 40
#: What those tables may add to the error of a curve.
TABLE_ERROR = 5e-6


class Plan(NamedTuple):
    """About `samples` start in each `step`, times the `effort` for it, whose last value holds on.

    Finer meshes share out the same samples. Each `replicate` has points of its own.
    """

    samples: float
    step: float
    effort: Floats
    replicate: int = 0


class SampledCliques:
    """`seeded` and `susceptible` are each member's chances at time 0. The immune drop out."""

    plan: Plan

    def __init__(
        self, cliques: Cliques, kernel: Kernel, contact: Contact, seeded: float, susceptible: float
    ) -> None:
        if kernel.avoidance is not None and len(contact.starts) > 1:
            raise InputError(
                "solve cannot follow avoidance in cliques whose contact changes. Use isolation, "
                "name the layer in stays_open, keep its contact steady, or use simulate."
            )
        self.kernel, self.contact = kernel, contact
        self.present = min(seeded + susceptible, 1.0) or 1.0
        self.seed = min(seeded / self.present, 1.0)
        others = _thinned(cliques.others, self.present)
        self.neighbours = float(cliques.others @ np.arange(others.size))
        self.sizes = np.flatnonzero(others[1:] > 1e-9 * others[1:].sum()) + 1
        self.shares = others[self.sizes]
        self.periods = _quantiles(kernel.at_large)
        self.latencies = np.zeros(1) if kernel.onset is None else _quantiles(kernel.onset)

    def replicate(self, number: int) -> "SampledCliques":
        other = copy.copy(self)
        other.plan = self.plan._replace(replicate=number)
        return other

    def cost(self, mesh: Mesh) -> float:
        life = self.periods[_QUANTILES // 2] + self.latencies[self.latencies.size // 2]
        each = _MEMBER_COST + _CELL_COST * min(life / mesh.step, mesh.cells)
        return float(self._counts(mesh)[2] @ self.sizes) * each / mesh.cells

    def numbers(self, mesh: Mesh) -> float:
        """How many the samples' records hold."""
        return float(self._counts(mesh)[2] @ (outbreaks.RECORD + 2 * self.sizes))

    def packed(self, mesh: Mesh) -> Floats:
        first, per_cell, totals = self._counts(mesh)
        records = np.cumsum([0, *(totals * (outbreaks.RECORD + 2 * self.sizes))])
        alarms = np.cumsum([0, *np.ceil(totals / outbreaks.BLOCK)])
        streams = self.sizes + (MAX_CLIQUE + 1) * self.plan.replicate
        strata = np.zeros((self.sizes.size, outbreaks.STRATUM))
        columns = self.sizes, self.shares, streams, first, per_cell, records[:-1], alarms[:-1]
        strata[:, : len(columns)] = np.column_stack(columns)
        law = self.kernel.transmission
        span = min(self.periods[-1], law.end * (1 + 1e-9), mesh.step * mesh.cells) or 1e-300
        tables = [np.zeros(outbreaks.HEAD), strata.ravel(), mesh.factors(self.contact)]
        tables += [self._effort(mesh), *_hazards(self.kernel, self.contact.factors[0], span)]
        tables += [self.periods.clip(max=span), self.latencies, sobol_table()]
        places = np.cumsum([0, *map(len, tables), int(alarms[-1]), int(records[-1])])
        packed = np.zeros(places[-1])
        np.concatenate(tables, out=packed[: places[-3]])
        packed[: 1 + places.size] = outbreaks.respond.address, *places
        constants = mesh.origin, mesh.step, span, self.seed, self.present
        packed[outbreaks.ORIGIN : outbreaks.PRESENT + 1] = constants
        return packed

    def _effort(self, mesh: Mesh) -> Floats:
        effort, steps = self.plan.effort, np.arange(mesh.cells) * (mesh.step / self.plan.step)
        return effort[steps.astype(np.int64).clip(max=effort.size - 1)]

    def _counts(self, mesh: Mesh) -> tuple[Floats, Floats, Floats]:
        """For each size, the samples with a first case, those in a cell at most, and all."""
        # Larger cliques vary more, and pairs hardly at all.
        wanted = self.shares * (self.sizes - 0.8)
        wanted *= self.plan.samples / (wanted.sum() or 1.0)
        fewest = min(self.plan.samples / (self.sizes.size or 1), SHARED_OUT)
        # Powers of two are the runs of Sobol's sequence that are most even.
        counts = 2 ** np.round(np.log2(wanted.clip(min=max(fewest, 1.0))))
        first, per_cell = _FIRST_CASES * counts, counts * (mesh.step / self.plan.step)
        effort, ratio = self.plan.effort, round(self.plan.step / mesh.step)
        cells = np.diff((ratio * np.arange(effort.size)).clip(max=mesh.cells), append=mesh.cells)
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


def _hazards(kernel: Kernel, factor: float, span: float) -> tuple[Floats, Floats, Floats]:
    """As `outbreaks.Parts` has them. The last hazard is repeated, for an age of just `span`.

    Each pair's avoidance is its own, so at a steady `factor` of contact it only alters their wait.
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
