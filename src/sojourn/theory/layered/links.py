"""How a layer links people, whatever the disease. A link is an edge, a clique or a meeting.

A layer has one class of link, or one for each group or degree. Arrays have a row for each class of
link or group of people, and a column for each case that is worked out at once.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from sojourn.model.populations.immunity import Immunity
from sojourn.model.populations.layer import Layer
from sojourn.model.populations.spread import ByClass, ByDegree
from sojourn.support.arrays import Floats
from sojourn.theory.cavity import Cavities
from sojourn.theory.edge_weights import EdgeKernels


class LinkClasses(ABC):
    """Each answer is a pair: for anyone, by group; and for a link's partner, by their other links.

    Attributes:
        count: The number of classes of link.
        bound: A bound on the mean number of links of either.
        open_elsewhere: For each class, 1 if it takes in partners who were infected in other layers.
    """

    count: int
    bound: float
    open_elsewhere: Floats = np.ones((1, 1))

    def transmitted(self, gains: Floats, infected: Floats) -> Floats:
        """From the chance that a partner is a case, and what each channel then transmits."""
        return self.combined(gains[:, None, None] * infected)

    def combined(self, by_channel: Floats) -> Floats:
        """What a link transmits, from what each channel would for each class of partner."""
        return by_channel[0]

    def leading(self, chances: Floats, onward: Floats) -> Floats:
        """The chance that a link starts an outbreak, for each column of the channels' `chances`."""
        return np.outer(onward, chances[0])

    @abstractmethod
    def expected(self, transmitted: Floats) -> tuple[Floats, Floats]:
        """How many links have transmitted, if each has with the chance `transmitted`."""

    @abstractmethod
    def reached(self, transmitted: Floats) -> tuple[Floats, Floats]:
        """The chance that any has."""

    def of_partners(self, by_group: Floats, shares: Floats) -> Floats:
        """The mean of a value over the partners on each class of link."""
        return np.repeat((shares @ by_group)[None], self.count, axis=0)


class Alike(LinkClasses):
    def __init__(self, spread: ByDegree) -> None:
        self.laws, self.most = (spread.law, spread.excess), spread.most_transmitted
        self.count, self.bound = 1, max(law.mean for law in self.laws)

    def expected(self, transmitted: Floats) -> tuple[Floats, Floats]:
        return self.laws[0].mean * transmitted, self.laws[1].mean * transmitted

    def reached(self, transmitted: Floats) -> tuple[Floats, Floats]:
        each = transmitted.clip(0, self.most)
        return self.laws[0].reach(each), self.laws[1].reach(each)


class ChangingStubs(Alike):
    """Partners change. The second class is of those who were infected by this very stub."""

    open_elsewhere = np.array([[1.0], [0.0]])

    def __init__(self, spread: ByDegree) -> None:
        super().__init__(spread)
        self.count = 2

    def combined(self, by_channel: Floats) -> Floats:
        """The channels are those of `turnover.channels_of`."""
        return by_channel[:2, :1].sum(axis=0) + by_channel[1:, 1:].sum(axis=0)

    def expected(self, transmitted: Floats) -> tuple[Floats, Floats]:
        anyone, partner = super().expected(transmitted)
        return anyone, np.concatenate((partner, transmitted))


class ByGroup(LinkClasses):
    def __init__(self, matrix: Floats) -> None:
        self.matrix, self.count, self.bound = matrix, len(matrix), matrix.sum(axis=1).max()

    def expected(self, transmitted: Floats) -> tuple[Floats, Floats]:
        return (mean := self.matrix @ transmitted), mean

    def reached(self, transmitted: Floats) -> tuple[Floats, Floats]:
        return (chance := -np.expm1(-(self.matrix @ transmitted))), chance

    def of_partners(self, by_group: Floats, shares: Floats) -> Floats:
        return by_group


class Correlated(LinkClasses):
    def __init__(self, spread: ByClass) -> None:
        self.matrix, self.shares = spread.matrix, spread.pooling
        self.degrees, self.others = spread.degrees[:, None], spread.others[:, None]
        self.count, self.bound = len(self.matrix), spread.degrees.max()

    def expected(self, transmitted: Floats) -> tuple[Floats, Floats]:
        each = self.matrix @ transmitted
        return self.shares @ (self.degrees * each), self.others * each

    def reached(self, transmitted: Floats) -> tuple[Floats, Floats]:
        missed = np.log1p(-(self.matrix @ transmitted).clip(0, np.nextafter(1, 0)))
        return self.shares @ -np.expm1(self.degrees * missed), -np.expm1(self.others * missed)


class OnGraph(LinkClasses):
    """Each directed edge is a class, and each person a group. It serves early spread alone."""

    def __init__(self, cavities: Cavities, edges: EdgeKernels) -> None:
        from scipy import sparse

        self.edges, self.senders, self.reverse = edges, cavities.senders, cavities.reverse
        self.count, self.bound = self.senders.size, float(cavities.degrees.max())
        entries = np.ones(self.count), self.reverse, cavities.offsets
        self.incoming = sparse.csr_array(entries, (cavities.degrees.size, self.count))

    def transmitted(self, gains: Floats, infected: Floats) -> Floats:
        return self.edges.interpolated(gains, self.count)[:, None] * infected

    def expected(self, transmitted: Floats) -> tuple[Floats, Floats]:
        anyone = self.incoming @ transmitted
        return anyone, anyone[self.senders] - transmitted[self.reverse]

    def reached(self, transmitted: Floats) -> tuple[Floats, Floats]:
        raise NotImplementedError("on a graph beside other layers, runs give the final size")

    def of_partners(self, by_group: Floats, shares: Floats) -> Floats:
        return by_group[self.senders]


class ByPair(LinkClasses):
    """The classes of `plain` links for each group in turn, where pairs of groups differ.

    `blend` weighs a few kernels, along its last axis, towards the row's group from the column's.
    The channels are those of each kernel in turn.
    """

    def __init__(self, plain: LinkClasses, shares: Floats, blend: Floats) -> None:
        self.groups, self.blend = shares.size, blend
        self.bound = plain.bound * max(blend.sum(axis=2).max(), 1.0)
        self.mixing, self.plain = np.tile(shares, (shares.size, 1)), plain
        if isinstance(plain, ByGroup):
            self.mixing, self.plain = plain.matrix, ByGroup(np.ones((1, 1)))
        self.count = self.groups * self.plain.count
        elsewhere = np.broadcast_to(self.plain.open_elsewhere, (self.plain.count, 1))
        self.open_elsewhere = np.tile(elsewhere, (self.groups, 1))

    def transmitted(self, gains: Floats, infected: Floats) -> Floats:
        by_pair = (self.blend @ gains.reshape(self.blend.shape[2], -1)).transpose(2, 0, 1)
        mixed = (self.mixing * by_pair) @ infected.reshape(self.groups, -1)
        # The plain links take the groups side by side, as further cases.
        by_class = mixed.reshape(len(mixed), self.groups, self.plain.count, -1).swapaxes(1, 2)
        return self.plain.combined(by_class).swapaxes(0, 1).reshape(-1, infected.shape[1])

    def leading(self, chances: Floats, onward: Floats) -> Floats:
        partners = self.mixing[:, :, None] * onward.reshape(self.groups, -1)
        by_channel = partners.transpose(0, 2, 1) @ self.blend.transpose(1, 0, 2)
        return by_channel.reshape(self.count, -1) @ chances

    def expected(self, transmitted: Floats) -> tuple[Floats, Floats]:
        return self._in_each_group(self.plain.expected, transmitted)

    def reached(self, transmitted: Floats) -> tuple[Floats, Floats]:
        return self._in_each_group(self.plain.reached, transmitted)

    def of_partners(self, by_group: Floats, shares: Floats) -> Floats:
        by_group = np.broadcast_to(by_group, (self.groups, by_group.shape[1]))
        return by_group.repeat(self.plain.count, axis=0)

    def _in_each_group(
        self, answer: Callable[[Floats], tuple[Floats, Floats]], transmitted: Floats
    ) -> tuple[Floats, Floats]:
        classes = len(transmitted) // self.groups
        side_by_side = transmitted.reshape(self.groups, classes, -1).transpose(1, 0, 2)
        anyone, partner = answer(side_by_side.reshape(classes, -1))
        partner = partner.reshape(self.plain.count, self.groups, -1).transpose(1, 0, 2)
        return anyone.reshape(self.groups, -1), partner.reshape(self.count, -1)


def links_of(layer: Layer) -> LinkClasses:
    spread = layer.spread(0.0, Immunity())
    if isinstance(spread, ByDegree):
        return ChangingStubs(spread) if layer.turnover else Alike(spread)
    assert isinstance(spread, ByClass)
    return ByGroup(spread.matrix) if layer.names else Correlated(spread)
