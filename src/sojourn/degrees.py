"""Populations that are described without listing their people."""

from sojourn.model.populations.changing import changing
from sojourn.model.populations.cliques import cliques, households
from sojourn.model.populations.coerce import layers
from sojourn.model.populations.distributions import (
    DegreeDistribution,
    geometric,
    negative_binomial,
    poisson,
    power_law,
    regular,
    sequence,
    table,
)
from sojourn.model.populations.groups import mixing, well_mixed

__all__ = [
    "DegreeDistribution",
    "changing",
    "cliques",
    "geometric",
    "households",
    "layers",
    "mixing",
    "negative_binomial",
    "poisson",
    "power_law",
    "regular",
    "sequence",
    "table",
    "well_mixed",
]
