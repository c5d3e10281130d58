"""One solution of the cohort equations, on one mesh."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sojourn.equations.cohorts import coarsening, steps, tables
from sojourn.equations.cohorts.dynamics import FLOWS, BoundStep
from sojourn.equations.cohorts.layers import CARRIED, CohortLayer, flattened
from sojourn.equations.cohorts.mesh import Mesh
from sojourn.equations.cohorts.pool import SusceptiblePool
from sojourn.support.arrays import Floats

# Between pieces of this many multiplications, Python gets to see Ctrl-C.
_PIECE = 2e8
# What a step costs beside its sums over the past, in multiplications for each class.
_STEP_COST = 800


class Increments(NamedTuple):
    """By cell: C by group and route, the onsets of those cases by group, u by channel, and the
    pool's own."""

    cases: Floats
    onsets: Floats
    transmitted: Floats
    pool: Floats


class Scheme:
    def __init__(self, layers: Sequence[CohortLayer], pool: SusceptiblePool) -> None:
        self.pool, people = pool, pool.people
        self.layers, self.susceptible, self.kernel = layers, people.susceptible, layers[0].kernel
        self.classes, self.channels, self.links = flattened(layers, people)
        closure = max(tables.longest_closure(layer.route.contact) for layer in layers)
        self.profiles = [
            tables.AgeTables(link.kernel, link.mode == CARRIED, closure) for link in self.links
        ]
        self.onset_span = tables.onset_span(self.kernel, closure)

    def cost(self, mesh: Mesh) -> float:
        """In multiplications."""
        stepped = sum(layer.dynamics.cost(mesh) for layer in self.layers if layer.dynamics)
        return mesh.all_cells * stepped + sum(map(self._own_cost, mesh.stretches))

    def _own_cost(self, mesh: Mesh) -> float:
        spans = np.array([profile.span for profile in self.profiles])[self.channels.link]
        memory = np.minimum(spans / mesh.step, mesh.cells).sum() + self.classes.exposure.size * 3
        delay = min(self.onset_span / mesh.step, mesh.cells)
        memory += self.pool.cost(mesh)
        return mesh.cells * float(memory + self.classes.seeds.size * (delay + _STEP_COST))

    def solve(self, mesh: Mesh) -> Increments | None:
        """None if the step is too long for its equations to settle."""
        flows, bound = np.zeros((self.susceptible.size, FLOWS)), {}
        dynamics = {at: layer.dynamics for at, layer in enumerate(self.layers) if layer.dynamics}
        for at, one in dynamics.items():
            bound[at] = one.start(mesh, flows[: one.members.shares.size])
        piece = math.ceil(mesh.all_cells * min(_PIECE / self.cost(mesh), 1.0))
        parts, before = [], None
        for stretch in mesh.stretches:
            if before is not None:
                bound = {at: one.resume(bound[at], stretch) for at, one in dynamics.items()}
            found = self._tables(stretch)
            progress = self._start(stretch, found, bound, flows)
            if before is not None:
                self._resume(stretch, found, progress, *before)
            if not self._advance(stretch, found, progress, min(piece, self.pool.block(stretch))):
                return None
            onsets = progress.cases.sum(axis=1)
            if self.kernel.onset is not None:
                onsets = steps.delayed(found.delay, onsets)
            pool = (
                self.pool.increments(stretch, progress.pool) if self.pool.is_moving else onsets[:0]
            )
            whole = progress.cases, onsets, progress.transmitted, pool
            parts.append([one[..., stretch.kept :] for one in whole])
            before = found, progress
        if not mesh.late:
            return Increments(*parts[0])
        return Increments(*(np.concatenate(one, axis=-1) for one in zip(*parts, strict=True)))

    def _advance(
        self, mesh: Mesh, found: steps.StepTables, progress: steps.StepState, piece: int
    ) -> bool:
        for first in range(mesh.kept, mesh.cells, piece):
            cells = first, min(first + piece, mesh.cells)
            if self.pool.waning is not None:
                progress.pool.recall(*cells)
            if not steps.advance(
                self.classes, self.channels, found, progress, *cells, mesh.kept > 0
            ):
                return False
        return True

    def _resume(
        self,
        stretch: Mesh,
        found: steps.StepTables,
        progress: steps.StepState,
        old_tables: steps.StepTables,
        old: steps.StepState,
    ) -> None:
        """Take over from the stretch before. Contact changes no more, and nobody returns."""
        for name in ("reached", "onsets", "live", "cases"):
            coarsening.merge(getattr(old, name), getattr(progress, name), stretch.kept)
        progress.of_class[:], progress.of_channel[:] = old.of_class, old.of_channel
        progress.susceptible[:], progress.pool.awaiting[:] = old.susceptible, old.pool.awaiting
        ratio = old.live.shape[1] // stretch.kept
        for channel in np.flatnonzero(self.channels.mode == CARRIED):
            link = self.channels.link[channel]
            masses, exposures = found.by_age[link]
            used = -np.expm1(-found.contact[link, -1] * exposures)
            progress.chances[channel] = 1 - used, used * masses
            fine = old.chances[channel, :, -old_tables.lengths[link] :]
            coarse = progress.chances[channel, :, -found.lengths[link] :]
            coarsening.match(fine, coarse, stretch.kept, ratio)

    def _tables(self, mesh: Mesh) -> steps.StepTables:
        kernel, count = self.kernel, len(self.links)
        ages = [tables.spread_ages(mesh, profile.span) for profile in self.profiles]
        lengths = np.array([one.ends.size for one in ages])
        by_age, sudden = np.zeros((count, 2, lengths.max())), np.zeros((count, 2, mesh.cells))
        onset, share = tables.sudden_onset(kernel)
        for at, profile in enumerate(self.profiles):
            if self.links[at].dynamics:
                continue
            by_age[at, :, : -lengths[at] - 1 : -1] = profile.at(ages[at])
            if share:
                first, own = tables.sudden_ages(mesh, onset, profile.span)
                sudden[at, :, first : first + own.ends.size] = profile.at(own)
        delay = np.ones(1)
        if kernel.onset is not None and kernel.onsets is not None:
            own = tables.spread_ages(mesh, self.onset_span)
            delay = own.masses(kernel.onsets, kernel.onset.pdf)[::-1].copy()
        contact = np.array([mesh.factors(link.route.contact) for link in self.links])
        gradual = tables.gradual_onsets(kernel, mesh, self.onset_span)
        return steps.StepTables(by_age, lengths, sudden, contact, delay, gradual)

    def _start(
        self, mesh: Mesh, found: steps.StepTables, bound: dict[int, BoundStep], flows: Floats
    ) -> steps.StepState:
        classes, senders = self.classes, self.channels.sender
        of_class = np.zeros((steps.CLASS_ROWS, classes.seeds.size))
        of_class[steps.OPEN], of_class[steps.WEIGHT] = classes.partners, classes.weights
        of_channel = np.zeros((steps.CHANNEL_ROWS, senders.size))
        of_channel[steps.SEED] = classes.seeds[senders] * tables.sudden_onset(self.kernel)[1]
        of_channel[steps.FACTOR] = np.nan
        by_route = self.susceptible.size, len(self.layers)
        stepped = np.empty((len(bound), 5), np.int64)
        for row, (at, step) in zip(stepped, bound.items(), strict=True):
            own = np.flatnonzero(classes.route[senders] == at)
            row[:] = at, own[0], own.size, step.address, step.frame.ctypes.data
        return steps.StepState(
            reached=np.zeros((classes.seeds.size, mesh.cells)),
            onsets=np.zeros((classes.seeds.size, mesh.cells)),
            transmitted=np.zeros((senders.size, mesh.cells)),
            cases=np.zeros((*by_route, mesh.cells)),
            live=np.zeros((senders.size, mesh.cells)),
            chances=np.zeros((senders.size, 2, found.by_age.shape[2])),
            of_class=of_class,
            of_channel=of_channel,
            susceptible=self.susceptible.copy(),
            escapes=np.zeros(by_route),
            stepped=stepped,
            flows=flows,
            pool=self.pool.arrays(mesh, found.delay, found.gradual),
        )
