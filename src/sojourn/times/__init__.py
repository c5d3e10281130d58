"""Waiting times: how long until a transmission, a recovery or the end of a latent period."""

from sojourn.times.combined import mixture, profile
from sojourn.times.parametric import (
    exponential,
    fixed,
    gamma,
    lognormal,
    never,
    normal,
    uniform,
    weibull,
)
from sojourn.times.tabulated import hazard, histogram, samples
from sojourn.times.waiting_time import WaitingTime

__all__ = [
    "WaitingTime",
    "exponential",
    "fixed",
    "gamma",
    "hazard",
    "histogram",
    "lognormal",
    "mixture",
    "never",
    "normal",
    "profile",
    "samples",
    "uniform",
    "weibull",
]
