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


class Links(ABC):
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
        return gains[0] * infected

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


class Alike(Links):
    def __init__(self, spread: ByDegree) -> None:
        self.laws, self.most = (spread.law, spread.excess), spread.most_transmitted
        self.count, self.bound = 1, max(law.mean for law in self.laws)

    def expected(self, transmitted: Floats) -> tuple[Floats, Floats]:
        return self.laws[0].mean * transmitted, self.laws[1].mean * transmitted

    def reached(self, transmitted: Floats) -> tuple[Floats, Floats]:
        each = transmitted.clip(0, self.most)
        return self.laws[0].reach(each), self.laws[1].reach(each)


class Stubs(Alike):
    """Partners change. The second class is of those who were infected by this very stub."""

    open_elsewhere = np.array([[1.0], [0.0]])

    def __init__(self, spread: ByDegree) -> None:
        super().__init__(spread)
        self.count = 2

    def transmitted(self, gains: Floats, infected: Floats) -> Floats:
        """The channels are those of `turnover.channels_of`."""
        return gains[:2].sum() * infected[:1] + gains[1:].sum() * infected[1:]

    def expected(self, transmitted: Floats) -> tuple[Floats, Floats]:
        anyone, partner = super().expected(transmitted)
        return anyone, np.concatenate((partner, transmitted))


class ByGroup(Links):
    def __init__(self, matrix: Floats) -> None:
        self.matrix, self.count, self.bound = matrix, len(matrix), matrix.sum(axis=1).max()

    def expected(self, transmitted: Floats) -> tuple[Floats, Floats]:
        return (mean := self.matrix @ transmitted), mean

    def reached(self, transmitted: Floats) -> tuple[Floats, Floats]:
        return (chance := -np.expm1(-(self.matrix @ transmitted))), chance

    def of_partners(self, by_group: Floats, shares: Floats) -> Floats:
        return by_group


class Correlated(Links):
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


class ByPair(Links):
    """The classes of `plain` links for each group in turn, where pairs of groups differ.

    `blend` weighs the channels, along its last axis, towards the row's group from the column's.
    """

    def __init__(self, plain: Links, shares: Floats, blend: Floats) -> None:
        self.groups, self.blend = shares.size, blend
        self.bound = plain.bound * max(blend.sum(axis=2).max(), 1.0)
        self.mixing, self.plain = np.tile(shares, (shares.size, 1)), plain
        if isinstance(plain, ByGroup):
            self.mixing, self.plain = plain.matrix, ByGroup(np.ones((1, 1)))
        self.count = self.groups * self.plain.count

    def transmitted(self, gains: Floats, infected: Floats) -> Floats:
        mixed = (self.mixing * (self.blend @ gains)) @ infected.reshape(self.groups, -1)
        return mixed.reshape(infected.shape)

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
        classes = self.plain.count
        side_by_side = transmitted.reshape(self.groups, classes, -1).transpose(1, 0, 2)
        anyone, partner = answer(side_by_side.reshape(classes, -1))
        partner = partner.reshape(classes, self.groups, -1).transpose(1, 0, 2)
        return anyone.reshape(self.groups, -1), partner.reshape(self.count, -1)


def links_of(layer: Layer) -> Links:
    spread = layer.spread(0.0, Immunity())
    if isinstance(spread, ByDegree):
        return Stubs(spread) if layer.turnover else Alike(spread)
    assert isinstance(spread, ByClass)
    return ByGroup(spread.matrix) if layer.names else Correlated(spread)
