"""Epidemics to test on: the reference cases, and random ones."""

import json
from pathlib import Path

import numpy as np

import sojourn as sj

REFERENCE = Path(__file__).parents[1] / "reference"
CASES = {case["name"]: case for case in json.loads((REFERENCE / "curves.json").read_text())}
GRAPHS = json.loads((REFERENCE / "graphs.json").read_text())
MODELS = [
    "message-passing",
    "edge-based",
    "pairwise",
    "regular-pairwise",
    "markov-pairwise",
    "classic-pairwise",
    "delay-pairwise",
]


def solve_case(case, **options):
    disease = sj.Disease(case["transmission"], case["recovery"], case.get("latent"))
    given = {name: case[name] for name in ("initial", "immune", "contact", "times") if name in case}
    return sj.solve(case["network"], disease, **given | options)


def distance(one, other, names="SEIR"):
    return max(np.abs(getattr(one, name) - getattr(other, name)).max() for name in names)


def random_time(rng, unit, atoms=True):
    mean, shape = unit * 10 ** rng.uniform(-0.3, 0.6), 10 ** rng.uniform(-0.3, 1.3)
    delay = unit * rng.uniform(0, 1.5) * (rng.random() < 0.2)
    edges = np.cumsum(rng.uniform(0.2, 1, 4)) * mean
    times = sj.times
    choices = [
        times.exponential(mean=mean, delay=delay),
        times.gamma(shape=shape, scale=mean / shape, delay=delay * (shape > 1)),
        times.weibull(shape=shape**0.7, scale=mean),
        times.lognormal(mean=mean, sd=mean * 10 ** rng.uniform(-1, 0.5), delay=delay),
        times.normal(mean=mean, sd=mean * 10 ** rng.uniform(-1.5, 0), delay=delay),
        times.uniform(low=mean * rng.uniform(0, 0.9), high=mean * rng.uniform(1, 2)),
        times.histogram(edges=edges, weights=rng.integers(1, 9, 3)),
        times.mixture([times.exponential(mean=mean), times.gamma(mean=3 * mean, sd=mean)]),
        times.fixed(mean),
        times.samples(rng.integers(1, 9, 12) * mean / 4),
    ]
    return choices[rng.integers(len(choices) - 2 * (not atoms))]


def random_degrees(rng):
    degrees = sj.degrees
    choices = [
        degrees.poisson(mean=rng.uniform(1, 12)),
        degrees.regular(k=int(rng.integers(1, 10))),
        degrees.power_law(exponent=rng.uniform(2, 3), k_min=2, k_max=int(10 ** rng.uniform(1, 3))),
        degrees.negative_binomial(mean=6, dispersion=10 ** rng.uniform(-1, 1)),
    ]
    return choices[rng.integers(len(choices))]
