"""Each layer as an epidemic has left it, and what one more case would transmit through it.

Arrays run over times, then groups, then any classes of degree.
"""

import itertools
import math

import numpy as np

from sojourn.model.kernel import Kernel
from sojourn.model.populations.degree_laws import DegreeLaw
from sojourn.model.populations.spread import Spread
from sojourn.support.arrays import Floats
from sojourn.theory.edge_weights import EdgeKernels
from sojourn.theory.layered.clique_sets import generations
from sojourn.theory.layered.routes import ENDLESS
from sojourn.theory.outbreak import chances_within, rule_over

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


class FrozenEdges:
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

        def escapes(laws: list[DegreeLaw]) -> Floats:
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


class FrozenCliques(FrozenEdges):
    """The mates of a susceptible member are taken to be susceptible independently.

    With φ the chance that one mate has not transmitted, so that θ = E[φ^mates], each is susceptible
    with their chance of having escaped all else, over φ. That is exact for pairs, at the start, and
    where transmission within a clique is very weak or very strong.

    Where groups differ, the two ends of a chain of infection keep their groups. For each case, the
    members between them are of groups drawn afresh, which is exact in cliques of up to three.
    """

    others: Floats

    def _tabulate(self) -> None:
        times, groups, _ = self.weights.shape
        mates, untransmitted = np.arange(self.others.size), 1 - self.transmitted[..., 0]
        spared = np.zeros((times, groups))
        for step in 0.5 ** np.arange(1, _HALVINGS):
            spared += step * ((spared[..., None] + step) ** mates @ self.others <= untransmitted)
        spared = spared.clip(min=0.5**_HALVINGS)
        escaped = ((self.elsewhere * self.partner)[..., 0] * self.shares).clip(min=_LEAST)
        open_ = (escaped.sum(axis=1, keepdims=True) / spared).clip(_LEAST, 1.0)
        sizes = self.others * spared[..., None] ** (mates - 1)
        self._generations = np.zeros((times, groups, groups, mates.size - 1))
        levels = self.weights.max(axis=(1, 2)) * bool(self.kernel.transmissibility)
        for level in np.unique(levels[levels > 0]).tolist():
            weights = self.weights[levels == level][0]
            chances, periods = self._chances(weights)
            rows, alike = np.unique(weights, axis=0, return_inverse=True)
            for at, row in itertools.product(np.flatnonzero(levels == level), range(len(rows))):
                a = (targets := np.flatnonzero(alike == row))[0]
                mix = escaped[at] / escaped[at].sum()
                found = _chains(chances, periods, a, mix, sizes[at, a], open_[at, a])
                self._generations[at, targets, :, : found.shape[1]] = found
        self.discount(np.zeros(times))

    def _chances(self, weights: Floats) -> tuple[Floats, Floats]:
        """By pair of groups, the chance of infecting a given mate; and the rule over periods."""
        distinct, places = np.unique(weights, return_inverse=True)
        kernels = [self.kernel.weighted(one) for one in distinct[distinct > 0].tolist()]
        extremes = kernels[:: max(len(kernels) - 1, 1)]
        periods, rule = rule_over(self.kernel.at_large, extremes, self.others.size)
        chances = np.zeros((distinct.size, periods.size))
        chances[distinct > 0] = [chances_within(kernel, periods) for kernel in kernels]
        return chances[places.reshape(weights.shape)], self.kernel.onset_chance * rule

    def discount(self, log_number: Floats) -> None:
        """At a trial Rt, the k-th generation counts Rt^(1 − k) times."""
        logs = -np.outer(log_number, np.arange(self._generations.shape[-1]))
        discounts = np.exp(logs.clip(max=math.log(ENDLESS)))
        self.gains = np.einsum("tabk,tk->tab", self._generations, discounts) * self.shares


def _chains(
    chances: Floats, periods: Floats, target: int, mix: Floats, sizes: Floats, open_: float
) -> Floats:
    """By group and length, the chains that would lead to the target if all mates were cases.

    Mates are susceptible with the chance `open_`, and then are of each group by the `mix`.
    """
    direct = mix * (chances[target] @ periods)
    if not direct.any():
        return np.zeros((mix.size, 0))
    between = np.tensordot(direct / direct.sum(), chances, 1)
    missed = (1 - chances[target]) * (1 - between) ** np.arange(sizes.size)[:, None, None]
    hits = np.concatenate((chances[target][None], missed[:-1] * between)) @ periods
    misses = np.append(1.0, missed @ periods @ mix + max(1 - periods.sum(), 0.0))
    means = generations(sizes, open_ * hits @ mix, open_ * misses + 1 - open_) / open_
    hits = hits[: means.size].T
    return means * hits / (mix @ hits).clip(min=1e-300)


class FrozenStubs(FrozenEdges):
    """Partners change. The second kind of case was infected by this very stub.

    Attributes:
        untransmitted_pairs: y in the equations, by pair of groups: the chance that neither stub of
            a partnership had transmitted when it began.
    """

    kinds = 2
    turnover: float
    untransmitted_pairs: Floats

    def _tabulate(self) -> None:
        from sojourn.theory.layered.turnover import channels_of

        levels, places = np.unique(self.weights, return_inverse=True)
        channels = np.zeros((3, levels.size))
        for place in np.flatnonzero(levels):
            if (kernel := self.kernel.weighted(levels.item(place))).transmissibility:
                for at, channel in enumerate(channels_of(kernel, self.turnover)):
                    channels[at, place] = min(channel.transmissibility, ENDLESS)
        first, later, successor = channels[:, places.reshape(self.weights.shape)]
        theta = 1 - self.transmitted
        by_kind = (
            first * self.untransmitted_pairs + later * theta * theta.transpose(0, 2, 1),
            (later + successor) * theta,
        )
        self.gains = np.stack(by_kind, axis=-1) * self.shares[:, None]

    def passed_on(self, cases: Floats) -> Floats:
        return np.einsum("tabk,tbk->ta", self.gains, cases)[..., None]

    def cases(self, transmitted: Floats, force: Floats) -> Floats:
        by_this = self.elsewhere * self.partner * transmitted
        return np.concatenate((super().cases(transmitted, force), by_this), axis=-1)
