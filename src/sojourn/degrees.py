"""Populations that are described without listing their people."""

from sojourn.networks.distributions import (
    DegreeDistribution,
    geometric,
    negative_binomial,
    poisson,
    power_law,
    regular,
    sequence,
    table,
    well_mixed,
)

__all__ = [
    "DegreeDistribution",
    "geometric",
    "negative_binomial",
    "poisson",
    "power_law",
    "regular",
    "sequence",
    "table",
    "well_mixed",
]
