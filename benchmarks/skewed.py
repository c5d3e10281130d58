"""Cohorts with skewed waiting times, as multiples of the cost with gamma times; and long waning.

python benchmarks/skewed.py
"""

import functools

import numpy as np
from timing import Work, best_times
from values import nudge

import sojourn as sj

GAMMA = "gamma(mean=5, sd=3)"
SKEWED = ("lognormal(mean=5, sd=8)", "weibull(shape=0.5, scale=3)", "lognormal(mu=1, sigma=2)")
ROLLOUT = {"vaccination": [(0, 0), (10, 0.3)]}
SETTINGS = {
    "vaccination": ("well_mixed()", ROLLOUT),
    "contact by layer": (
        "layers(a=poisson(mean=3), b=well_mixed())",
        {"contact": {"a": [(5, 0.3)]}},
    ),
    "changing partners": ("changing(poisson(mean=3), duration=5)", ROLLOUT),
    "households": ("layers(a=households(sizes={2: 1, 4: 1}), b=poisson(mean=4))", {"tol": 1e-3}),
}


def solving(setting: str, recovery: str) -> Work:
    network, conditions = SETTINGS[setting]
    disease = sj.Disease(f"exponential(rate={nudge(1.0)})", recovery)
    return lambda: sj.solve(network, disease, initial=1e-3, **conditions)


def waning(years: int) -> Work:
    rate, times = f"exponential(rate={nudge(0.5)})", np.linspace(0, 365 * years, 731)
    disease = sj.Disease(rate, GAMMA, "gamma(mean=3, sd=1)", waning="gamma(mean=180, sd=120)")
    return lambda: sj.solve("well_mixed()", disease, initial=1e-3, times=times)


if __name__ == "__main__":
    for setting in SETTINGS:
        setups = (functools.partial(solving, setting, one) for one in (GAMMA, *SKEWED))
        plain, *others = best_times(*setups, rounds=2)
        for recovery, own in zip(SKEWED, others, strict=True):
            print(f"{setting:18} {recovery:28} {own / plain:5.1f} x gamma's (at most 10)")
    short, long = best_times(lambda: waning(2), lambda: waning(20), rounds=2)
    print(f"waning, 10 x the horizon: {long / short:.1f} x the time")
