"""A channel is one way in which a link transmits. A plain edge has one."""

from typing import NamedTuple, Protocol

from sojourn.model.kernel import Kernel
from sojourn.theory.growth import transmission_transform


class ChannelTiming(Protocol):
    """When a channel transmits, as a `Transform` tells it."""

    @property
    def tail_rate(self) -> float: ...

    def at(self, rate: float) -> tuple[float, float]: ...

    def mean(self) -> float: ...


class Channel(Protocol):
    @property
    def transmissibility(self) -> float:
        """The mean number of transmissions."""

    def timing(self, reproduction: float) -> ChannelTiming:
        """`reproduction` only sets how finely early ages are tabulated, and how far."""


class Direct(NamedTuple):
    kernel: Kernel

    @property
    def transmissibility(self) -> float:
        return self.kernel.transmissibility

    def timing(self, reproduction: float) -> ChannelTiming:
        mass = max(self.kernel.transmissions.mass, 1e-200)
        return transmission_transform(self.kernel, reproduction / mass)
