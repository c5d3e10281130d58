"""How often the 95% intervals of `fit` hold the truth. The figures are in docs/fitting.md.

    python benchmarks/fit_coverage.py

It takes about 11 minutes of CPU time, spread over every core.
"""

import argparse
import warnings
from functools import partial

import numpy as np

import sojourn as sj

SIZE = 20_000
NETWORK = sj.degrees.poisson(mean=6)
TRUTH = {"rate": 0.1, "mean": 4.0}
BOUNDS = {"rate": (0.01, 1), "mean": (1, 20)}
DAYS = np.arange(1, 61)


def disease(rate, mean):
    return sj.Disease(sj.times.exponential(rate=rate), sj.times.gamma(shape=4, scale=mean / 4))


def fitted(counts, initial):
    def model(times, rate, mean):
        return sj.solve(NETWORK, disease(rate, mean), initial=initial, times=times)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sj.FitWarning)  # such fits count like any other
        return sj.fit(model, DAYS, counts, bounds=BOUNDS, size=SIZE)


def covered(kind, intervals):
    return {
        f"{kind}, {name}": low <= TRUTH[name] <= high for name, (low, high) in intervals.items()
    }


def noisy_curve(seed, initial):
    """Poisson counts about the model's own incidence."""
    means = SIZE * sj.solve(NETWORK, disease(**TRUTH), initial=initial, times=DAYS).incidence
    counts = np.random.default_rng([1, seed]).poisson(means)
    return covered("profile", fitted(counts, initial).intervals)


def outbreak(seed, initial, runs):
    """Poisson counts about the incidence of one simulated epidemic that took off."""
    rng = np.random.default_rng([2, seed])
    while True:
        run = sj.simulate(
            NETWORK, disease(**TRUTH), size=SIZE, runs=1, initial=initial, times=DAYS, rng=rng
        )
        if run.final_size[0] > 0.1:
            break
    fit = fitted(rng.poisson(SIZE * run.incidence[0]), initial).bootstrap(runs, rng=rng)
    return covered("profile", fit.intervals) | covered("bootstrap", fit.bootstrap_intervals)


def report(title, trial, count, targets):
    found = sj.sweep(trial, {"seed": range(count)})
    print(f"{count} {title}", flush=True)
    for name, hits in found.drop_vars(["failure", "warning"]).items():
        target = targets.get(name.partition(",")[0], "none")
        print(f"  {name:<16} {float(hits.sum()) / count:6.1%}   target: {target}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data-sets", type=int, default=200)
    parser.add_argument("--outbreaks", type=int, default=100)
    parser.add_argument("--runs", type=int, default=200, help="of each bootstrap")
    parser.add_argument("--first-cases", type=float, default=10, help="expected at time 0")
    asked = parser.parse_args()
    initial = asked.first_cases / SIZE
    if asked.data_sets:
        trial = partial(noisy_curve, initial=initial)
        report("data sets with Poisson noise", trial, asked.data_sets, {"profile": "91% to 99%"})
    if asked.outbreaks:
        trial = partial(outbreak, initial=initial, runs=asked.runs)
        report("simulated outbreaks", trial, asked.outbreaks, {"bootstrap": "88% or more"})


if __name__ == "__main__":
    main()
