"""Message passing where groups differ in susceptibility or infectiousness:

    u_kb = F_k ∗ O_b,     w_a = Σ M_ab B_kab u_kb,     C = ρ + z (1 − exp(−w)),     O = L ∗ C

M is the mixing matrix, and B blends a few kernels F_k into that of each pair of groups. Where
contact changes, the rates of u and w take their place, as in the edge-based model.
Layers whose degrees are Poisson each add their own kernels to the sum.
"""

import functools
import math

import numpy as np
from numba import carray

from sojourn.equations.mean_field import edge_based
from sojourn.equations.time_course.epochs import Epoch
from sojourn.equations.time_course.formulation import Formulation, Problem, by_class
from sojourn.model.kernel import Kernel
from sojourn.model.model import Model
from sojourn.model.populations.immunity import Classes
from sojourn.model.populations.spread import ByClass
from sojourn.numerics import lanes
from sojourn.numerics.compiled import Callback, Pointer
from sojourn.numerics.path import AT_ZERO, Impulses, Path, Rows
from sojourn.numerics.polynomials import GAUSS_NODES, GAUSS_WEIGHTS, NODES
from sojourn.numerics.volterra import Block, Convolution, Integral, Regime, System
from sojourn.support.arrays import Floats
from sojourn.theory.blends import blended
from sojourn.theory.final_size import finally_transmitted
from sojourn.theory.layered.routes import ENDLESS

# The places in the packed callback, before each layer's number of kernels, ρ, z and the matrix.
_GROUPS, _KERNELS, _LAYERS, _HAS_ONSET, _HAS_RATES, _HEADER = range(1, 7)


class ByFactors:
    """The unknowns, with their sources in brackets, are

        steady contact:    each u (O),  O (C)
        changing contact:  each u' (O'),  w (w'),  O' (C'),  O (C),  F ∗ O (O)

    Without a wait for onset O is C, and is no unknown. The last sources are O, w, and with
    steady contact each layer's part of w.
    """

    def __init__(self, problem: Problem, model: Model) -> None:
        assert model.factors is not None
        self.problem, self.model, most = problem, model, max(problem.contact.factors)
        layers, shares = problem.spread.layers, problem.spread.shares
        self.kernels: list[Kernel] = []
        self.means, matrices = np.array([one.laws[0].mean for one in layers]), []
        for kernel, layer, mean in zip(problem.kernels, layers, self.means, strict=True):
            # A layer without groups meets each by its share.
            matrix = layer.matrix if isinstance(layer, ByClass) else mean * shares
            kernels, blend = blended(kernel, model.factors * (matrix > 0), most)
            self.kernels += kernels
            matrices.append(blend * matrix)
        self.matrices, self.counts = np.concatenate(matrices), [len(one) for one in matrices]

    def final_sizes(self) -> Floats:
        masses = np.minimum([kernel.transmissibility for kernel in self.kernels], ENDLESS)
        spread = self._spread(np.tensordot(masses, self.matrices, 1).clip(min=0.0))
        return spread.at(finally_transmitted(spread, 1.0))[1][:, 0]

    def _spread(self, matrix: Floats) -> ByClass:
        groups = Classes(self.problem.spread.shares)
        return ByClass(matrix, groups, self.model.initial or 0.0, self.model.immune)

    def formulation(self) -> Formulation:
        problem, spread, onsets = self.problem, self.problem.spread, self.problem.kernel.onsets
        has_rates, groups, count = (
            not problem.contact.is_plain,
            spread.shares.size,
            len(self.kernels),
        )
        if has_rates and count == 1:
            return self._with_one_kernel()
        tables = [kernel.transmissions for kernel in self.kernels]
        partners = (self.matrices.sum(axis=(0, 2)) * spread.susceptible).max()
        partners *= problem.contact.factors[0]
        first_step = min(F.time_scale(2 / (partners or 1)) for F in tables)
        smoothing = first_step / 4, 0.0
        later: list[Block] = []
        if onsets is not None:
            later, first_step = (
                [Convolution(onsets, groups)],
                min(first_step, onsets.time_scale(1.0)),
            )
        regimes = [Regime([*(Convolution(F, groups) for F in tables), *later])]
        first, error = count * groups, max(F.error for F in tables)
        if has_rates:
            regimes, error = self._epochs(later)
            first += groups * (1 + len(later))
        last = first + groups * len(later)
        # The rates of one group are a family.
        rates = [*range(1, groups + 1)] * (first // groups) if has_rates else [0] * first
        received = last + groups, last + 2 * groups
        if not has_rates:
            received = received[1], received[1] + groups * len(self.counts)
        rates += [0] * (received[1] - first)
        head = _response.address, groups, count, len(self.counts), len(later), has_rates
        matrix = self.matrices.transpose(1, 0, 2).ravel()
        response = np.concatenate((head, self.counts, spread.initial, spread.susceptible, matrix))
        return Formulation(
            System(response, regimes, rates, problem.seed, first_step, 0.0, smoothing),
            (first, first + groups),
            (last, last + groups),
            functools.partial(self._variables, received, None),
            table_error=error,
            by_layer=functools.partial(self._by_layer, received),
        )

    def _with_one_kernel(self) -> Formulation:
        """The factors are then part of the mixing matrix, and the quicker steppers apply."""
        problem = self.problem._replace(spread=self._spread(self.matrices[0]), kernels=self.kernels)
        rows = edge_based.rows(problem, "transmitted")
        variables = functools.partial(self._variables, rows, self.matrices[0])
        return edge_based.formulate(problem)._replace(variables=variables)

    def _epochs(self, onset: list[Block]) -> tuple[list[Regime], float]:
        """A regime for each factor of contact, and the error in their tables."""
        _, spread, (kernel, *_), contact = self.problem
        groups, heaviest = (
            spread.shares.size,
            max(self.kernels, key=lambda one: one.transmissibility),
        )
        generation, later = heaviest.transmissions.time_scale(math.inf), list(onset)
        if kernel.onsets is not None:
            later.insert(0, Convolution(kernel.onsets, groups, Impulses(AT_ZERO, spread.seeds)))
            generation += wait if (wait := kernel.onsets.time_scale(1.0)) < math.inf else 0.0
        later = [Integral(np.zeros(groups)), *later, Convolution(heaviest.transmissions, groups)]
        pulses, regimes, error = Impulses(kernel.sudden_onsets, spread.seeds), [], 0.0
        for at, forgetting in enumerate(edge_based.forgetting_rates(contact, generation).tolist()):
            profiles = [Epoch(one, contact, at).transmissions() for one in self.kernels]
            blocks = [Convolution(profile, groups, pulses) for profile in profiles]
            regimes.append(Regime([*blocks, *later], contact.starts[at], forgetting))
            error += max(profile.error for profile in profiles)
        return regimes, error

    def _variables(
        self, rows: Rows, matrix: Floats | None, path: Path, times: Floats
    ) -> dict[str, Floats]:
        """They are by the group that receives. `matrix` takes the path's `rows` to w."""
        received = path.at(rows, times)
        received = received if matrix is None else matrix @ received
        received = by_class(received / self.means.repeat(self.problem.spread.shares.size)[:, None])
        if self.means.size == 1 and self.problem.kernel.well_mixed:
            return {"cumulative_force": received}
        return {"H": 1 - received}

    def _by_layer(self, parts: Rows, path: Path, times: Floats) -> Floats:
        """∫ z exp(−w) dw_l, by group, layer and time. Factors need a hazard, so w has no jumps."""
        ends = np.union1d(path.edges[path.edges < times[-1]], times)
        halves, susceptible = np.diff(ends)[:, None] / 2, self.problem.spread.susceptible
        nodes = (ends[:-1, None] + halves * (GAUSS_NODES + 1)).ravel()
        shape = self.means.size, susceptible.size, halves.size, NODES
        escaped = np.exp(-path.at(parts, nodes).reshape(shape).sum(axis=0))
        rises = (escaped * path.slopes().at(parts, nodes).reshape(shape) * halves) @ GAUSS_WEIGHTS
        cases = np.pad(rises.cumsum(axis=2), ((0, 0), (0, 0), (1, 0))) * susceptible[:, None]
        return cases[..., np.searchsorted(ends, times)].transpose(1, 0, 2)


@Callback
def _response(parameters: Pointer, given: Pointer, out: Pointer) -> None:
    groups, kernels = int(parameters[_GROUPS]), int(parameters[_KERNELS])
    has_onset, has_rates = int(parameters[_HAS_ONSET]), int(parameters[_HAS_RATES])
    layers, sent = int(parameters[_LAYERS]), groups * kernels
    state = _HEADER + layers
    first = sent + has_rates * groups * (1 + has_onset)
    last = first + groups * has_onset
    rows, received = carray(out, (last + 2 * groups, NODES)), last + groups
    for group in range(groups):
        start, end, summed = state + 2 * groups + group * sent, 0, lanes.full(0.0)
        for layer in range(layers):
            begin, end = end, end + groups * int(parameters[_HEADER + layer])
            # Two sums, so that each addition need not wait for the last.
            even = odd = lanes.full(0.0)
            for at in range(begin, end - 1, 2):
                even += parameters[start + at] * lanes.load(given, at)
                odd += parameters[start + at + 1] * lanes.load(given, at + 1)
            if (end - begin) % 2:
                even += parameters[start + end - 1] * lanes.load(given, end - 1)
            if not has_rates:
                lanes.store(out, received + (1 + layer) * groups + group, even + odd)
            summed += even + odd
        total = lanes.load(given, sent + group) if has_rates else summed
        lanes.store(out, received + group, lanes.clip(total, 0.0, math.inf))
        for node in range(NODES):
            rows[first + group, node] = -math.expm1(-rows[received + group, node])
        seed, open_ = parameters[state + group], parameters[state + groups + group]
        caught = lanes.load(out, first + group)
        lanes.store(out, first + group, seed + open_ * caught)
        if has_onset:
            lanes.store(out, last + group, lanes.load(given, first + group))
        infectious = lanes.load(out, last + group)
        if has_rates:
            lanes.store(out, sent + group, summed)
            infectious = open_ * (1.0 - caught) * summed
            if has_onset:
                lanes.store(out, sent + groups + group, infectious)
                infectious = lanes.load(given, sent + groups + group)
        for kernel in range(kernels):
            lanes.store(out, kernel * groups + group, infectious)
