"""Whatever users pass as a network, as a population or a graph."""

from typing import Any

from sojourn.errors import InputError, brief
from sojourn.networks.distributions import FAMILIES, Population
from sojourn.networks.graph import Graph


def as_network(value: Any) -> Population | Graph:
    if isinstance(value, (Population, Graph)):
        return value
    if isinstance(value, str):
        return FAMILIES.build(value)
    raise InputError(f"network must be a population or a graph, not {brief(value)}.")
