"""A renewal equation whose gain c(t) changes in steps, marched through all of them in one kernel.

    J(t) = c(t) ∫ exp(−β ∫ c from t − a to t) X(t − a) dF(a),     X = L ∗ Y',     u' = J

Y' = slopes(u, J) and (Y, C) = levels(u), and Y' has an impulse at time 0. Without L, X is Y'. The
exponent is the depletion. It separates, so one table of F serves whatever c does.

The path's sources are J, X, Y', C, L ∗ C, F ∗ L ∗ C and u. Without L, X and L ∗ C are left out.
Steps are those of `collocation`, but they halve each regime evenly, so that their weights repeat.
Each round of iteration passes once along the chain from Y' to u and back. `newton.converge`, which
updates all unknowns at once, would make a solve up to twice as slow.
"""

import math
from typing import NamedTuple

import numpy as np

from sojourn.numerics import lanes, newton, past
from sojourn.numerics.collocation import (
    FAMILY,
    ITERATION_SHARE,
    LAST_SOURCE,
    SCALE,
    SLOW_ROUNDS,
    fit_step,
    remember,
    set_scales,
)
from sojourn.numerics.compiled import call, inner_kernel, numeric_kernel
from sojourn.numerics.convolution import density, impulse_response, step_at
from sojourn.numerics.marching import March
from sojourn.numerics.measure import Measure
from sojourn.numerics.past import CELLS, COMPUTED, DEPLETION, END, OLDEST, START, Memory, Past
from sojourn.numerics.path import AT_ZERO, Impulses, Path
from sojourn.numerics.polynomials import (
    LEGENDRE_TO_POWERS,
    NODES,
    RUNNING_INTEGRAL,
    STEP_FRACTIONS,
    STEP_TO_LEGENDRE,
)
from sojourn.numerics.stepping import (
    EDGES,
    EFFORT,
    STEPS,
    STRENGTHS,
    lags_of,
    may_step,
    propose_evenly,
    review,
)
from sojourn.numerics.volterra import AHEAD, PIECE, TINY, rescale_rates
from sojourn.support.arrays import Floats

#: The rows of `Renewal.regimes`: each one's start, its c, and a `volterra.Regime`'s forgetting.
STARTS, GAINS, FORGETTING = range(3)
# The items of `_RenewalState.status`: the depletion so far, the last regime to have been begun,
# and the longest first step of a regime.
_DEPLETED, _BEGUN, _OPENING = range(3)
# Shares of the tolerance: for the past that is left out, and for folding.
_NEGLIGIBLE_SHARE, _FOLDING_SHARE = 1e-2, 0.1
# Folding makes weights repeat less, so it waits for more cells where regimes are of one length.
_MOST_CELLS_IF_EVEN, _MOST_CELLS = 48, 6
# The widest cell, in generations.
_WIDEST = 16
# A polynomial follows a depletion of this much, times the 12th root of the tolerance, in a step.
_MOST_DEPLETION = 6.0
# A new regime judges rates against at most this multiple of their latest size. If their scale is
# further from it than the slack, that size is no guide, as in a pause between generations.
_MOST_SCALE, _SCALE_SLACK = 5.0, 1e3
# A regime's first step is no longer than the last one's, unless that used under this share of the
# tolerance. The solution is roughest just after a change.
_EASY = 0.01
_MEAN = RUNNING_INTEGRAL[:, -1].copy()


class Renewal(NamedTuple):
    """The equations.

    Attributes:
        kernels: F, and L if there is one.
        levels, slopes: Packed callbacks.
        seeds: The impulse in each class's Y'.
        pulses: Rows of a time, and the share of the seeds that is an impulse in X then.
        depletion: β. Unless it is 0, the only pulse is at time 0.
        floor, first_step: As in `volterra.System`.
        generation: A typical time to pass through the kernels.
    """

    kernels: tuple[Measure, ...]
    regimes: Floats
    levels: Floats
    slopes: Floats
    seeds: Floats
    pulses: Floats
    groups: int
    depletion: float
    floor: float
    first_step: float
    generation: float


class _PackedRenewal(NamedTuple):
    """A `Renewal` in arrays. Without L, `delay` is not used."""

    spread: Memory
    delay: Memory
    has_delay: bool
    regimes: Floats
    levels: Floats
    slopes: Floats
    seeds: Floats
    pulses: Floats
    groups: int
    depletion: float
    lags: Floats
    smoothing: float


class _RenewalState(NamedTuple):
    """The sources of `past` are those that F acts on, X and L ∗ C, and then those that L does.

    Attributes:
        pressure: Each class's latest J / c.
    """

    memory: Floats
    state: Floats
    mesh: Floats
    coefficients: Floats
    past: Past
    status: Floats
    pressure: Floats


class RenewalSystem:
    """Its marches share the weights that any of them has computed."""

    def __init__(self, renewal: Renewal) -> None:
        self.renewal = renewal
        kernels, lengths = renewal.kernels, np.diff(renewal.regimes[STARTS, 1:])
        memories = [past.memory_of(kernel) for kernel in kernels]
        unlike = np.count_nonzero(np.abs(lengths[1:] - lengths[:-1]) > 1e-9 * lengths[1:])
        self.is_even = bool(2 * unlike < lengths.size)
        self.packed = _PackedRenewal(
            memories[0],
            memories[-1],
            len(kernels) > 1,
            *renewal[1:8],
            lags_of(kernels),
            renewal.first_step / 4,
        )

    def march(self, tolerance: float) -> March:
        return _RenewalMarch(self, tolerance)

    def memory_span(self) -> float:
        return sum(kernel.span for kernel in self.renewal.kernels)


class _RenewalMarch(March):
    def __init__(self, system: RenewalSystem, tolerance: float) -> None:
        self.system, renewal = system, system.renewal
        classes, kernels = renewal.seeds.size, renewal.kernels
        rates = (1 + len(kernels)) * classes
        sources = rates + (1 + len(kernels)) * renewal.groups + classes
        has_atoms = any(kernel.atoms[0].size for kernel in kernels)
        super().__init__([0.0], sources, renewal.first_step, tolerance, has_atoms)
        self.make_room(min(3 * renewal.regimes.shape[1], 20_000 // sources) + self.room)
        self.memory = np.zeros((LAST_SOURCE + 1, sources))
        self.memory[SCALE] = max(renewal.floor, TINY)
        self.memory[FAMILY, :rates] = np.arange(rates) % classes + 1
        remembered = len(kernels) * (classes + renewal.groups)
        widest = _WIDEST * renewal.generation
        self.past = past.no_past(self.room, remembered, widest, system.is_even)
        self.status, self.pressure = np.array([0.0, 0.0, np.inf]), np.zeros(classes)

    def advance(self, end: float, limit: float) -> None:
        if len(self.past.marks) < self.room:
            self.past = past.with_room(self.past, self.room)
        path = self.memory, self.state, self.mesh, self.coefficients
        progress = _RenewalState(*path, self.past, self.status, self.pressure)
        effort_limit = self.state[EFFORT] + PIECE
        if regime := _march(self.system.packed, progress, end, limit, self.tolerance, effort_limit):
            forgetting = self.system.renewal.regimes[FORGETTING, regime - 1]
            rescale_rates(self.memory, self._rates_ahead(regime, AHEAD / forgetting), forgetting)

    def _rates_ahead(self, regime: int, ahead: Floats) -> Floats:
        """What the past gives J, and then any X, that long after the regime starts."""
        renewal, cells = self.system.renewal, self.past.counts[CELLS]
        classes, marks = renewal.seeds.size, self.past.marks[:cells]
        depleted = self.status[_DEPLETED]
        now, gain = renewal.regimes[:FORGETTING, regime]
        coefficients = self.past.coefficients[:cells].copy()
        coefficients[:, :classes] *= np.exp(marks[:, DEPLETION, None, None] - depleted)
        path = Path(np.append(marks[:, START], now), coefficients)
        pulses = Impulses(renewal.pulses, renewal.seeds * math.exp(-depleted))
        rates = path.convolved(renewal.kernels[0], (0, classes), now + ahead, pulses)
        rates = rates * gain * np.exp(-renewal.depletion * gain * ahead)
        if len(renewal.kernels) == 1:
            return rates
        first, seeded = classes + renewal.groups, Impulses(AT_ZERO, renewal.seeds)
        inflow = path.convolved(renewal.kernels[1], (first, first + classes), now + ahead, seeded)
        return np.concatenate((rates, inflow))


@numeric_kernel
def _march(
    equations: _PackedRenewal,
    progress: _RenewalState,
    end: float,
    limit: float,
    tolerance: float,
    effort_limit: float,
) -> int:
    """As `collocation.march`. Returns a regime at whose start the rates need a new scale, or 0."""
    memory, state, mesh, coefficients, history, status, pressure = progress
    regimes, edges, count = equations.regimes, mesh[EDGES], memory.shape[1]
    starts, remembered = regimes[STARTS], history.coefficients.shape[1]
    work, known = np.zeros((newton.PLANES, count, NODES)), np.zeros((remembered, NODES))
    scales, maxima = np.zeros(count), np.zeros((count + 1, 2))
    sources = work[newton.SOURCES]
    while may_step(state, mesh, end, effort_limit):
        step = int(state[STEPS])
        start = edges[step]
        regime = step_at(starts, starts.size, start)
        origin, gain = starts[regime], regimes[GAINS, regime]
        if regime > status[_BEGUN]:
            status[_BEGUN], mesh[STRENGTHS, step] = regime, 1.0
            if not _rescale(equations, progress, gain, regimes[FORGETTING, regime - 1]):
                return regime
        is_last = regime + 1 == starts.size
        unit = origin - starts[max(regime - 1, 0)] if is_last else starts[regime + 1] - origin
        decay = equations.depletion * gain
        longest = _MOST_DEPLETION * tolerance ** (1 / NODES) / decay if decay else np.inf
        if start == origin:
            longest = min(longest, status[_OPENING])
        until = limit if is_last else min(limit, starts[regime + 1])
        length = propose_evenly(state, mesh, until, origin, unit, longest)
        set_scales(memory, length, scales)
        history.counts[COMPUTED] = 0
        cells = _assemble(equations, progress, _NEGLIGIBLE_SHARE * tolerance, known)
        settled = ITERATION_SHARE * tolerance
        rounds = _solve(equations, progress, gain, known, scales, settled, work)
        state[EFFORT] += 2 * NODES * history.counts[COMPUTED] + cells * (1 + remembered // 8)
        state[EFFORT] += rounds * (count + equations.slopes.size / 100)
        sensitivity = min(length / equations.smoothing, 1.0)
        families, fit = memory[FAMILY], coefficients[step]
        error, rate_error = fit_step(sources, _MEAN, scales, families, sensitivity, fit, maxima)
        excess = error / tolerance if rounds < newton.FIXED_POINT_ROUNDS else np.inf
        if review(state, mesh, equations.lags, excess, rate_error, rounds > SLOW_ROUNDS):
            if regime and start == origin:
                is_guide = excess > _EASY and length > _EASY * unit
                status[_OPENING] = length if is_guide else np.inf
            kept = math.exp(-regimes[FORGETTING, regime] * length)
            remember(work, memory, 0, kept, maxima, length)
            for one in range(pressure.size):
                pressure[one] = work[newton.KNOWN, one, NODES - 1]
            _record(equations, progress, step, decay * length, sources, tolerance)
    return 0


@inner_kernel
def _rescale(
    equations: _PackedRenewal, progress: _RenewalState, gain: float, forgetting: float
) -> bool:
    """Bring the rates' scales down to their size. Returns False if that takes a look ahead."""
    memory, classes = progress.memory, equations.seeds.size
    if not forgetting or not (gain or equations.has_delay):
        return True
    reaching = classes * (1 + equations.has_delay)
    for one in range(classes):
        inflow = memory[LAST_SOURCE, classes + one] if equations.has_delay else 0.0
        before = memory[LAST_SOURCE, one]  # Y' jumps in proportion to J
        branching = memory[LAST_SOURCE, reaching + one] / before if before > 0 else 1.0
        rate = max(gain * progress.pressure[one] * max(branching, 1.0), inflow)
        size, scale = max(rate / forgetting, TINY), memory[SCALE, one]
        if scale > size * _SCALE_SLACK or size > scale * _SCALE_SLACK:
            return False
        for source in range(one, reaching + classes, classes):
            memory[SCALE, source] = min(scale, _MOST_SCALE * size)
    return True


@inner_kernel
def _assemble(
    equations: _PackedRenewal, progress: _RenewalState, negligible: float, known: Floats
) -> int:
    """What the impulses and the past give each node, through F and then through L."""
    history, step, classes = progress.past, int(progress.state[STEPS]), equations.seeds.size
    start, stop = progress.mesh[EDGES, step], progress.mesh[EDGES, step + 1]
    size, cells, pulses = classes + equations.groups, 0, equations.pulses
    history.counts[OLDEST] = history.counts[CELLS]
    for first in range(0, len(known), size):
        kernel = equations.delay if first else equations.spread
        depleted = 0.0 if first else progress.status[_DEPLETED]
        for row in range(first, first + size):
            lanes.store(known, row, lanes.full(0.0))
        kept = math.exp(-depleted)
        for node in range(NODES if first or pulses.size else 0):
            is_last = node == NODES - 1
            t = stop if is_last else start + (stop - start) * STEP_FRACTIONS[node]
            side = -1.0 if is_last else 1.0
            if first:
                height = density(kernel.table, kernel.layout, t, side, 0.0)
            else:
                height = kept * impulse_response(kernel.table, kernel.layout, pulses, t, side)
            for one in range(classes):
                known[first + one, node] = equations.seeds[one] * height
        rows = (first, first + classes, first + size)
        cells += past.add_past(kernel, history, rows, (start, stop), depleted, negligible, known)
        cells += len(pulses)
    return cells


@inner_kernel
def _solve(
    equations: _PackedRenewal,
    progress: _RenewalState,
    gain: float,
    known: Floats,
    scales: Floats,
    settled: float,
    work: Floats,
) -> int:
    """Go round the loop from Y' to X, J, u and Y' until it settles. Returns the rounds taken."""
    spread, delay, has_delay = equations.spread, equations.delay, equations.has_delay
    step, counts, last = (
        int(progress.state[STEPS]),
        progress.past.counts,
        progress.memory[LAST_SOURCE],
    )
    start, stop = progress.mesh[EDGES, step], progress.mesh[EDGES, step + 1]
    classes, groups, length = equations.seeds.size, equations.groups, stop - start
    sources, given, pressure = work[newton.SOURCES], work[newton.UNKNOWNS], work[newton.KNOWN]
    reaching = classes * (1 + has_delay)
    infected, transmitted, delayed = reaching + classes, len(sources) - classes, classes + groups
    through_f = past.weights(spread, counts, start, stop, start, stop)
    through_l = past.weights(delay, counts, start, stop, start, stop) if has_delay else 0
    left = lanes.full(1.0)
    if equations.depletion:
        left = lanes.exp(lanes.load(STEP_FRACTIONS, 0) * (-equations.depletion * gain * length))
    for one in range(classes):
        lanes.store(sources, one, lanes.full(0.0))
        lanes.store(sources, reaching + one, lanes.full(last[reaching + one] if gain else 0.0))

    change, rounds = np.inf, 0
    while rounds < newton.FIXED_POINT_ROUNDS:
        rounds, previous, change = rounds + 1, change, 0.0
        for one in range(classes):
            inflow = lanes.load(sources, reaching + one)
            if has_delay:
                inflow = lanes.transform(delay.blocks, through_l, inflow)
                inflow += lanes.load(known, delayed + one)
                lanes.store(sources, classes + one, inflow)
            force = lanes.transform(spread.blocks, through_f, inflow / left)
            force += lanes.load(known, one)
            lanes.store(pressure, one, force * left)
            transmitting = force * left * gain
            moved = lanes.total(lanes.absolute(transmitting - lanes.load(sources, one)))
            change += moved / max(scales[one], lanes.largest(lanes.absolute(transmitting)))
            lanes.store(sources, one, transmitting)
            lanes.store(given, classes + one, transmitting)
            total = (
                lanes.transform(RUNNING_INTEGRAL, 0, transmitting) * length
                + last[transmitted + one]
            )
            lanes.store(given, one, total)
        call(equations.slopes, given, sources[reaching:])
        # The first round's change is from a guess, and so says nothing.
        if rounds > 1 and newton.has_settled(change, change / previous, rounds - 1, settled):
            break
        if not change < np.inf:
            return newton.FIXED_POINT_ROUNDS

    call(equations.levels, given, work[-1])
    for one in range(classes):
        lanes.store(sources, transmitted + one, lanes.load(given, one))
    for group in range(groups):
        level = lanes.load(work[-1], classes + group)
        lanes.store(sources, infected + group, level)
        if has_delay:
            level = lanes.transform(delay.blocks, through_l, level)
            level += lanes.load(known, delayed + classes + group)
            lanes.store(sources, infected + groups + group, level)
        level = lanes.transform(spread.blocks, through_f, level)
        lanes.store(
            sources, transmitted - groups + group, level + lanes.load(known, classes + group)
        )
    return rounds


@inner_kernel
def _record(
    equations: _PackedRenewal,
    progress: _RenewalState,
    step: int,
    depletion: float,
    sources: Floats,
    tolerance: float,
) -> None:
    """Make the step a cell of the past, in which X is depleted up to the cell's end."""
    history, classes, groups = progress.past, equations.seeds.size, equations.groups
    cell, stride, size = history.counts[CELLS], history.coefficients.shape[1], classes + groups
    progress.status[_DEPLETED] += depletion
    history.marks[cell, START] = progress.mesh[EDGES, step]
    history.marks[cell, END] = progress.mesh[EDGES, step + 1]
    history.marks[cell, DEPLETION] = progress.status[_DEPLETED]
    for row in range(stride):
        # In the path, X comes before Y' and C, and L ∗ C after them.
        source = classes + row
        if equations.has_delay and row >= classes:
            source = 2 * classes + (row - size if row >= size else row + groups)
        values, fit = lanes.load(sources, source), lanes.load(progress.coefficients[step], source)
        peak = history.peaks[cell - 1, row, past.SO_FAR] if cell else 0.0
        if depletion and row < classes:
            values = values * lanes.exp((lanes.load(STEP_FRACTIONS, 0) - 1.0) * depletion)
            legendre = lanes.transform(STEP_TO_LEGENDRE, 0, values)
            fit, peak = (
                lanes.transform(LEGENDRE_TO_POWERS, 0, legendre),
                peak * math.exp(-depletion),
            )
        lanes.store(history.coefficients, cell * stride + row, fit)
        history.peaks[cell, row, past.OWN] = own = lanes.largest(lanes.absolute(values))
        history.peaks[cell, row, past.SO_FAR] = max(peak, own)
    history.counts[CELLS] += 1
    if cell - history.counts[OLDEST] > (_MOST_CELLS_IF_EVEN if history.repeats else _MOST_CELLS):
        if math.isnan(history.widths[1, 0]):
            past.limit_widths(equations.spread, history.widths, _FOLDING_SHARE * tolerance)
            past.limit_widths(equations.delay, history.widths, _FOLDING_SHARE * tolerance)
        past.fold(history, classes)
