"""Message passing on a given graph (the paper's eq:Huv), with one u for each directed edge:

    u(j→i)(t) = ∫ Y(j→i)(t − a) dF(a),     Y(j→i) = ρ_j + z_j (1 − Π (1 − u(k→j)))

The product is over j's neighbours k other than i, and F is that of the edge's weight. Person j has
been infected with chance C_j, which is the same with every neighbour in the product. It is exact on
trees. Where there are loops it overestimates infection. `rollout` adds vaccination.
"""

import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from sojourn.equations.per_edge.compressed_march import CompressedMarch
from sojourn.equations.per_edge.march import EdgeMarch, EdgeProblem
from sojourn.equations.per_edge.operator import Operator
from sojourn.equations.per_edge.rate_march import RateMarch
from sojourn.equations.per_edge.rollout import Rollout
from sojourn.equations.time_course.formulation import Formulation
from sojourn.equations.time_course.horizon import FinalSizes
from sojourn.equations.time_course.readout import Readout
from sojourn.equations.time_course.solver import CurveSolver
from sojourn.model.fields import PER_EDGE
from sojourn.model.kernel import Kernel, table_tolerance
from sojourn.model.model import Model, Options
from sojourn.numerics.edge_messages import EdgeGraph
from sojourn.numerics.marching import March
from sojourn.numerics.polynomials import NODES
from sojourn.parallel.cores import usable_cores
from sojourn.results.nodes import Nodes
from sojourn.results.solution import Solution
from sojourn.support import memory
from sojourn.support.arrays import Flags, Floats
from sojourn.support.progress import progress
from sojourn.theory.cavity import Cavities
from sojourn.theory.edge_weights import EdgeKernels

_DEFAULT_TOL = 1e-4
# Less work than this is not worth handing to a thread.
_CHUNK = 8000
_MOST_CHUNKS = 96
# In generations, for a wave that could grow to show itself.
_LONGEST_WAIT = 1e4
_MISSED_WAVE = (
    "Among {:,} people, so little infection outlasted the drop in contact that it was lost to "
    "rounding. The equations would have a further wave there, which is not shown."
)
# A whole past has a step for each change and about this many more, and it needs room to grow.
_MORE_STEPS, _ROOM = 50, 3
# Past this many steps, compressing the past after each costs more than keeping it whole.
_MANY_STEPS = 50
_GENERATIONS = 40
_HUGE = 1e100


def per_edge(model: Model, options: Options) -> Solution:
    graph, contact, times, by_node = model.network, model.contact, model.times, bool(model.by_node)
    tol = model.tol or _DEFAULT_TOL
    people, count = len(graph.labels), 401 if times is None else times.size
    rollout = None if model.vaccination is None else Rollout(model.vaccination)
    if by_node:
        points = 0 if rollout is None else rollout.changes.size
        what = f"by_node for {people:,} people at {count:,} times"
        memory.require(
            8 * people * (7 * count + 600 + 4 * NODES * points), what, "Ask for fewer times."
        )
    cavities = Cavities(graph, model.initial or 0.0, model.first_people, model.immune)
    tolerance = table_tolerance(tol, cavities.branching_bound)
    kernel = Kernel(model.course, False, tolerance, contact.last_rise)
    edges = EdgeKernels(kernel, cavities.weights, tol)
    network = _network(cavities, edges)
    operator = Operator(edges, contact, cavities.degrees.max(initial=0))
    found: list[tuple[Floats, float]] = []

    def risks() -> Floats:
        if not cavities.initial.any():
            return cavities.initial
        if not found:
            chances = edges.transmissibilities(network.reverse.size)
            found.append(cavities.risk(chances, tol / 100))
            # A run is over when little of the final size is left, so a small one needs its digits.
            if found[0][0].mean() < 0.05:
                found[0] = cavities.risk(chances, tol / 100 * cavities.initial.mean())
        return found[0][0]

    at_risk = np.zeros(people, dtype=bool)

    @functools.cache
    def last_chances() -> Floats:
        """Each edge's transmissibility at the last factor of contact."""
        count, factor = network.reverse.size, contact.factors[-1]
        if factor == 1:  # as it must be for a transmission time with no hazard
            return edges.transmissibilities(count)
        weights = np.ones(count) if cavities.weights is None else cavities.weights
        return EdgeKernels(kernel, factor * weights, 1e-4).transmissibilities(count)

    def risks_so_far(march: March, formulation: Formulation) -> Floats | None:
        """The mean may be still while a wave is growing from almost nothing somewhere."""
        assert isinstance(march, EdgeMarch)
        if march.may_revive and contact.factors[-1]:
            unvaccinated = 1.0 if rollout is None else rollout.unvaccinated(march.now, march.now)[0]
            chances, transmitted = unvaccinated * last_chances(), march.transmitted.copy()
            at_risk[:] = _still_at_risk(cavities, chances, transmitted)
        if at_risk.any() and march.now < contact.starts[-1] + _LONGEST_WAIT * operator.generation:
            return None
        return march.risks

    rows = people if by_node else 1
    start = [values if by_node else values.mean(keepdims=True) for values in network[2:4]]
    shares = np.full(rows, 1 / rows)
    readout = Readout(kernel, start[0], start[1], shares)
    # With vaccination, who is ever infected depends on when.
    final = FinalSizes(risks if rollout is None else None, risks_so_far)
    solver = CurveSolver(readout, contact, final, cavities.branching_bound, tol)
    threads = min(usable_cores(), network.bounds.size - 1)
    total = None if times is None else 1.0
    with ThreadPoolExecutor(threads) as pool, progress("solving", total) as advance:
        report = _reporter(advance, np.inf if times is None else times[-1])
        equations = _EdgeEquations(
            network, operator, rollout, cavities.branching_bound, by_node, threads, pool, report
        )
        late = 0 if kernel.onset is None else rows
        end = 1 + late + rows
        formulation = Formulation(
            equations,
            (1, 1 + rows),
            (1 + late, end),
            table_error=operator.profiles.error,
            susceptible=None
            if rollout is None
            else lambda path, at: path.at((end, end + rows), at),
        )
        times = solver.times_until_over(formulation) if times is None else times
        curves = solver.solve(formulation, times)
    curves.error = max([curves.error, *(error for _, error in found)])
    if (missed := at_risk * (cavities.initial + cavities.susceptible - curves.final)).any():
        curves.error = max(curves.error, missed.max() if by_node else missed.mean())
        curves.notes = (*curves.notes, _MISSED_WAVE.format(at_risk.sum()))
    by_person = curves.by_group if by_node else ()
    curves.nodes = Nodes(graph.labels, curves.final.clip(0.0, 1.0), *by_person)
    return curves.solution(PER_EDGE, tol, model, options)


def _network(cavities: Cavities, edges: EdgeKernels) -> EdgeGraph:
    """The chunks depend on the graph alone, so sums are the same for any number of threads."""
    work = cavities.offsets + 2 * np.arange(cavities.offsets.size)
    chunks = min(2 * (work[-1] // (2 * _CHUNK)), _MOST_CHUNKS) or 1
    bounds = np.searchsorted(work, np.linspace(0, work[-1], chunks + 1).round())
    return EdgeGraph(
        cavities.offsets, cavities.reverse, cavities.initial, cavities.susceptible,
        edges.classes, edges.places, bounds,
    )  # fmt: skip


def _reporter(advance: Callable[[float], None], end: float) -> Callable[[float, float], None]:
    """There are usually two solutions. Any more share what is left of the bar."""
    tolerances: list[float] = []
    shown = 0.0

    def report(tolerance: float, time: float) -> None:
        nonlocal shown
        if tolerance not in tolerances:
            tolerances.append(tolerance)
        low, high = (0.0, 0.4, 0.95, 0.98, 0.99, 0.99)[min(len(tolerances) - 1, 4) :][:2]
        done = max(low + (high - low) * (time / end if time < end else 1.0) ** 0.5, shown)
        advance(done - shown)
        shown = done

    return report


class _EdgeEquations(EdgeProblem):
    def march(self, tolerance: float) -> EdgeMarch:
        """The past is kept whole where compressing it would be slow, if there is room."""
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


def _still_at_risk(cavities: Cavities, chances: Floats, transmitted: Floats) -> Flags:
    """The people among whom more cases would multiply, at the final u.

    Where an epidemic has really ended, a few more cases die out. A remnant that is too faint to add
    to a message is boosted only when the whole graph's is. So one piece of a graph can lose its
    remnant, and miss a wave, while another piece is active.
    """
    cases = earlier = (transmitted > 0).astype(np.float64)
    for generation in range(2 * _GENERATIONS):
        earlier = cases if generation == _GENERATIONS else earlier
        cases = cavities.linearised(chances, transmitted, cases).clip(max=_HUGE)
    at_risk = np.zeros(cavities.initial.size, dtype=bool)
    at_risk[cavities.neighbours[cases >= (2 * earlier).clip(1.0, _HUGE)]] = True
    return at_risk
