"""The spread of a population with several independent layers, each with classes of its own.

    Y_l = ρ + z (1 − G1_l Π_(m≠l) G0_m),     C = ρ + z (1 − Π_m G0_m)

A layer without groups meets everyone, so its Y is the mean over the groups.
"""

from collections.abc import Sequence

import numpy as np
from numba import carray

from sojourn.model.populations.immunity import Immunity
from sojourn.model.populations.layer import Layer
from sojourn.model.populations.spread import Spread
from sojourn.numerics import lanes
from sojourn.numerics.compiled import Callback, Pointer, call
from sojourn.numerics.path import Path
from sojourn.numerics.polynomials import GAUSS_NODES, GAUSS_WEIGHTS, NODES
from sojourn.support.arrays import Floats
from sojourn.support.caching import cached_property

# The places in the packed callback, before a record for each layer and the groups' state.
_LAYERS, _GROUPS, _CLASSES, _HEADER = range(1, 5)
# A layer's record: where its callback is, its first u, its first row of 1 − G1 and of 1 − G0, and
# 1 if it has groups.
_FUNCTION, _TRANSMITTED, _EXCESS, _OWN, _IS_GROUPED, _RECORD = range(6)


class ByLayer(Spread):
    """After Y and C, `levels` gives each layer's 1 − G1 and 1 − G0."""

    def __init__(self, layers: Sequence[Layer], initial: float, immunity: Immunity) -> None:
        people = next((one for one in layers if one.names), layers[0]).spread(initial, immunity)
        self.initial, self.susceptible, self.shares = (
            people.initial,
            people.susceptible,
            people.shares,
        )
        # With nobody infected or immune, a layer's own Y and C are 1 − G1 and 1 − G0.
        self._bare = [layer.spread(0.0, Immunity()) for layer in layers]
        self.branching_bound = sum(one.branching_bound for one in self._bare)
        self.seeds, self.partners = self._by_class(self.initial), self._by_class(self.susceptible)
        groups = self.shares.size
        place, first, row = (
            _HEADER + _RECORD * len(layers) + 3 * groups,
            0,
            self.seeds.size + groups,
        )
        self._records: list[int] = []
        self._own_rows = []
        for one in self._bare:
            count, is_grouped = one.seeds.size, one.shares.size > 1
            self._records += [place, first, row, row + count, is_grouped]
            self._own_rows.append(row + count + np.arange(groups) * is_grouped)
            place, first, row = (
                place + one.levels.size,
                first + count,
                row + count + one.shares.size,
            )
        self.further_rows = row - self.seeds.size - groups

    def _by_class(self, by_group: Floats) -> Floats:
        mean = self.shares @ by_group
        return np.concatenate(
            [
                by_group if one.shares.size > 1 else np.full(one.seeds.size, mean)
                for one in self._bare
            ]
        )

    @property
    def layers(self) -> Sequence[Spread]:
        return self._bare

    @cached_property
    def levels(self) -> Floats:
        head = _levels.address, len(self._bare), self.shares.size, self.seeds.size, *self._records
        state = self.initial, self.susceptible, self.shares
        return np.concatenate((head, *state, *(one.levels for one in self._bare)))

    def cases(self, path: Path, first: int, times: Floats) -> Floats:
        """∫ z Π_(m≠l) G0_m d(1 − G0_l), by group, layer and time.

        The path has the rows of `levels` from its row `first` on.
        """
        ends = np.union1d(path.edges[path.edges < times[-1]], times)
        halves, own = np.diff(ends) / 2, first + np.array(self._own_rows).T
        every = 0, path.coefficients.shape[1]
        nodes = (ends[:-1, None] + halves[:, None] * (GAUSS_NODES + 1)).ravel()
        shape = (*own.shape, halves.size, NODES)
        kept = (1 - path.at(every, nodes)[own].reshape(shape)).clip(min=1e-300)
        slopes = path.slopes().at(every, nodes)[own].reshape(shape) * halves[:, None]
        others = kept.prod(axis=1, keepdims=True) / kept
        at_ends = path.at(every, ends)
        # What the slopes leave unexplained is a jump, which layers share as they do the hazard.
        after, before = (1 - at_ends[own]).clip(min=1e-300), np.ones((*own.shape, ends.size))
        before[..., 1:] = after[..., :-1] - slopes @ GAUSS_WEIGHTS
        hazards = np.log(np.maximum(before, after) / after) + 1e-300
        jumps = (before.prod(axis=1) - after.prod(axis=1)) / hazards.sum(axis=1)
        rises = hazards * jumps[:, None]
        rises[..., 1:] += (others * slopes) @ GAUSS_WEIGHTS
        rises = rises.clip(min=1e-300)
        infected = at_ends[first + self.seeds.size :][: self.initial.size] - self.initial[:, None]
        new = np.diff(infected, prepend=0.0)[:, None] * (rises / rises.sum(axis=1, keepdims=True))
        return new.cumsum(axis=2)[..., np.searchsorted(ends, times)]


@Callback
def _levels(parameters: Pointer, given: Pointer, out: Pointer) -> None:
    """From each layer's u to its Y, then C, and further on what each layer's callback gives."""
    layers, groups = int(parameters[_LAYERS]), int(parameters[_GROUPS])
    classes, state = int(parameters[_CLASSES]), _HEADER + _RECORD * layers
    for record in range(_HEADER, state, _RECORD):
        place = int(parameters[record + _FUNCTION])
        transmitted, row = int(parameters[record + _TRANSMITTED]), int(parameters[record + _EXCESS])
        call(
            carray(parameters, place + 1)[place:],
            carray(given, (transmitted + 1) * NODES)[transmitted * NODES :],
            carray(out, (row + 1) * NODES)[row * NODES :],
        )
    for row in range(classes):
        lanes.store(out, row, lanes.full(0.0))
    for group in range(groups):
        seed, open_ = parameters[state + group], parameters[state + groups + group]
        # The last round leaves no layer out, and so gives C.
        for record in range(_HEADER, state + 1, _RECORD):
            lost = lanes.full(0.0)
            for other in range(_HEADER, state, _RECORD):
                if other != record:
                    row = int(parameters[other + _OWN] + group * parameters[other + _IS_GROUPED])
                    lost += lanes.load(out, row) * (1.0 - lost)
            if record == state:
                lanes.store(out, classes + group, seed + open_ * lost)
                break
            transmitted, excess = (
                int(parameters[record + _TRANSMITTED]),
                int(parameters[record + _EXCESS]),
            )
            first, end, share = group, group + 1, 1.0
            if not parameters[record + _IS_GROUPED]:
                first, end = 0, int(parameters[record + _OWN]) - excess
                share = parameters[state + 2 * groups + group]
            for one in range(first, end):
                reached = seed + open_ * (lost + lanes.load(out, excess + one) * (1.0 - lost))
                lanes.store(
                    out, transmitted + one, lanes.load(out, transmitted + one) + share * reached
                )
