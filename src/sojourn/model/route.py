"""`Route`: a layer as every method sees it. Who can reach whom, and how strongly at each time."""

from typing import NamedTuple

from sojourn.model.conditions import Contact
from sojourn.model.populations.layer import Layer
from sojourn.support.arrays import Floats

CLOSED = Contact((0.0,), (0.0,))


class Route(NamedTuple):
    """The hazard along a link is the disease's, times `weight`, `contact` and `factors`.

    Attributes:
        name: The layer's, or "" where it is the only one.
        contact: The factor at each time. It is `CLOSED` where the weight is 0.
        factors: On the hazard towards the row's group from the column's, unless all are 1.
        stays_open: Whether isolation and avoidance leave it open.
    """

    name: str
    layer: Layer
    weight: float
    contact: Contact
    factors: Floats | None
    stays_open: bool
