"""Counts about their mean: Poisson, or negative binomial with variance mean + mean²/dispersion.

A `dispersion` of infinity is Poisson. The log-likelihood is `saturated − ½ Σ residuals²`, which
lets a least-squares solver maximise it.
"""

import math

import numpy as np
from scipy import special

from sojourn.support.arrays import Floats

#: Expected counts are held above this, since smaller ones are lost in the solver's own error.
LEAST_MEAN = 1e-10


def residuals(counts: Floats, means: Floats, dispersion: float) -> Floats:
    """Deviance residuals."""
    means = np.maximum(means, LEAST_MEAN)
    excess = counts - means
    rest = excess
    if dispersion < math.inf:
        rest = (counts + dispersion) * np.log1p(excess / (means + dispersion))
    half_deviance = special.xlog1py(counts, excess / means) - rest
    return np.sign(excess) * np.sqrt(2 * np.maximum(half_deviance, 0))


def log_probability(counts: Floats, means: Floats, dispersion: float) -> float:
    saturated = special.xlogy(counts, counts) - special.gammaln(counts + 1)
    if dispersion == math.inf:
        saturated -= counts
    else:
        total = counts + dispersion
        saturated += special.gammaln(total) - special.gammaln(dispersion)
        saturated -= dispersion * np.log1p(counts / dispersion) + counts * np.log(total)
    return float(saturated.sum() - 0.5 * np.square(residuals(counts, means, dispersion)).sum())


def variance(means: Floats, dispersions: Floats) -> Floats:
    return means + means**2 / dispersions


def draw(means: Floats, dispersion: float, rng: np.random.Generator) -> Floats:
    if dispersion < math.inf:
        means = means * rng.gamma(dispersion, 1 / dispersion, means.size)
    return rng.poisson(means).astype(np.float64)


def quantile(share: float, means: Floats, dispersions: Floats) -> Floats:
    means = np.maximum(means, LEAST_MEAN)
    shapes = np.minimum(dispersions, 1e6 * (1 + means))  # as good as Poisson
    low, high = np.full(means.shape, -1.0), np.ceil(means / (1 - share))  # Markov's inequality
    while (high - low > 1).any():
        middle = np.ceil((low + high) / 2)
        is_past = special.betainc(shapes, middle + 1, shapes / (shapes + means)) >= share
        low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
    return high + 0.0  # not -0.0
