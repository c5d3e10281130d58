"""Each layer as an epidemic has left it, and what one more case would transmit through it.

Arrays run over times, then groups, then any classes of degree.
"""

import math
from typing import Any

import numpy as np

from sojourn.model.kernel import Kernel
from sojourn.model.populations.spread import Spread
from sojourn.support.arrays import Floats
from sojourn.theory.edge_weights import EdgeKernels
from sojourn.theory.layered.clique_sets import generations, hits_and_misses
from sojourn.theory.layered.routes import ENDLESS
from sojourn.theory.outbreak import chances_by_period

# Where there are many distinct weights, their kernels are interpolated to this.
_WEIGHT_TOLERANCE = 1e-9
# Keeps a chance that is lost to rounding from being divided by.
_LEAST = 1e-30
_HALVINGS = 45


def transmissibilities(kernel: Kernel, weights: Floats) -> Floats:
    """With the hazard multiplied by each weight."""
    if kernel.well_mixed or np.all((weights == 1) | (weights == 0)):
        return min(kernel.transmissibility, ENDLESS) * weights
    found, used = np.zeros(weights.shape), weights[weights > 0]
    found[weights > 0] = EdgeKernels(kernel, used, _WEIGHT_TOLERANCE).transmissibilities(used.size)
    return found


class Edges:
    """Lasting partners, where the susceptible are those with fewer of them.

    Args:
        transmitted: The chance that a link into each class has transmitted.
        weights: The factor on the hazard at each time, towards each group from each.

    Attributes:
        escaped: G0, the chance of having escaped this layer.
        partner: G1, the same for a partner, by their other links.
        kinds: How many kinds of case each class has.
    """

    kinds = 1

    def __init__(
        self, spread: Spread, shares: Floats, transmitted: Floats, kernel: Kernel, weights: Floats
    ) -> None:
        self.mixing, self.shares, self.transmitted = spread.matrix, shares, transmitted
        self.kernel, self.weights = kernel, weights
        laws = spread.laws
        excesses = [law.excess for law in laws]

        def escapes(laws: list[Any]) -> Floats:
            each = [1 - law.reach(transmitted[..., at]) for at, law in enumerate(laws)]
            return np.stack(each, axis=-1).clip(min=0.0)

        # Immunity by degree leaves some classes more open than others.
        is_uneven = spread.partners.size == 1 and spread.susceptible[0]
        bias = spread.partners / (spread.susceptible[0] or 1.0)
        people, others = np.ones(1) if is_uneven else spread.pooling[0] * bias, escapes(excesses)
        self.escaped = np.maximum(escapes(laws) @ people, _LEAST)
        self.partner = bias * others
        self._own = people * [law.mean for law in laws] * others / self.escaped[..., None]
        self._onward = bias * [law.mean for law in excesses]
        self._onward = self._onward * escapes([law.excess for law in excesses])

    def settle(self, elsewhere: Floats) -> None:
        """`elsewhere` is the chance of being susceptible as far as all other layers go."""
        self.elsewhere = elsewhere[..., None]
        self._tabulate()

    def _tabulate(self) -> None:
        self.gains = transmissibilities(self.kernel, self.weights) * self.shares

    def discount(self, log_number: Floats) -> None:
        """Only cliques have later generations."""

    def passed_on(self, cases: Floats) -> Floats:
        """From the chance that a partner is a new case, to the chance that a link transmits."""
        return self.gains @ cases @ self.mixing.T

    def force(self, transmitted: Floats) -> Floats:
        """The chance that this infects someone who is susceptible."""
        return (self._own * transmitted).sum(axis=-1)

    def cases(self, transmitted: Floats, force: Floats) -> Floats:
        """Among partners, by their other links and by the `force` of the other layers."""
        return self.elsewhere * (self.partner * force[..., None] + self._onward * transmitted)


class InCliques(Edges):
    """The mates of a susceptible member are taken to be susceptible independently.

    With φ the chance that one mate has not transmitted, so that θ = E[φ^mates], each is susceptible
    with their chance of having escaped all else, over φ. That is exact for pairs, at the start, and
    where transmission within a clique is very weak or very strong.
    """

    others: Floats

    def _tabulate(self) -> None:
        mates, untransmitted = np.arange(self.others.size), 1 - self.transmitted[:, 0, 0]
        spared = np.zeros(untransmitted.size)
        for step in 0.5 ** np.arange(1, _HALVINGS):
            spared += step * ((spared[:, None] + step) ** mates @ self.others <= untransmitted)
        spared = spared.clip(min=0.5**_HALVINGS)
        open_ = ((self.elsewhere * self.partner)[..., 0] @ self.shares / spared).clip(_LEAST, 1.0)
        sizes = self.others * spared[:, None] ** (mates - 1)
        self._generations = np.zeros((untransmitted.size, mates.size - 1))
        levels = self.weights[:, 0, 0]
        for level in np.unique(levels[levels > 0]).tolist():
            kernel = self.kernel if level == 1 else self.kernel.weighted(level)
            if not kernel.transmissibility:
                continue
            chances, periods = chances_by_period([kernel], mates.size)
            hits, misses = hits_and_misses(chances[0], periods, mates.size, 1 - periods.sum())
            for at in np.flatnonzero(levels == level):
                share = open_[at]
                means = generations(sizes[at], share * hits, share * misses + 1 - share)
                self._generations[at, : means.size] = means / share
        self.discount(np.zeros(untransmitted.size))

    def discount(self, log_number: Floats) -> None:
        """At a trial Rt, the k-th generation counts Rt^(1 − k) times."""
        logs = -np.outer(log_number, np.arange(self._generations.shape[1]))
        yields = (self._generations * np.exp(logs.clip(max=math.log(ENDLESS)))).sum(axis=1)
        self.gains = yields[:, None, None] * np.tile(self.shares, (self.shares.size, 1))


class Stubs(Edges):
    """Partners change. The second kind of case was infected by this very stub.

    Attributes:
        untransmitted_pairs: y in the equations: the chance that neither stub of a partnership had
            transmitted when it began.
    """

    kinds = 2
    turnover: float
    untransmitted_pairs: Floats

    def _tabulate(self) -> None:
        from sojourn.theory.layered.turnover import channels_of

        levels, channels = self.weights[:, 0, 0], np.zeros((3, len(self.weights)))
        for level in np.unique(levels[levels > 0]).tolist():
            if (kernel := self.kernel.weighted(level)).transmissibility:
                for at, channel in enumerate(channels_of(kernel, self.turnover)):
                    channels[at, levels == level] = min(channel.transmissibility, ENDLESS)
        (first, later, successor), untransmitted = channels, 1 - self.transmitted[:, 0, 0]
        by_kind = (
            first * self.untransmitted_pairs + later * untransmitted**2,
            (later + successor) * untransmitted,
        )
        self.gains = np.stack(by_kind, axis=-1)

    def passed_on(self, cases: Floats) -> Floats:
        return (self.shares @ cases * self.gains).sum(axis=-1)[:, None, None]

    def cases(self, transmitted: Floats, force: Floats) -> Floats:
        by_this = self.elsewhere * self.partner * transmitted
        return np.concatenate((super().cases(transmitted, force), by_this), axis=-1)
