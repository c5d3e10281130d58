"""Results with every part filled in, from exact arithmetic and no solver."""

import functools
import math

import numpy as np

import sojourn as sj
from sojourn.results.ages import AgeDensities
from sojourn.results.groups import Groups
from sojourn.results.nodes import Nodes

T = np.array([0.0, 1.0, 2.5, 4.0])
LABELS = ["=1+1", "007", "NA", 'Zoë, "Z"', "-3"]


def rows(count, start):
    return (start + np.arange(count * T.size).reshape(count, -1)) / 300


def solution(**changes):
    S, E, I = np.array([[0.9, 0.6, 0.3, 0.2], [0.1, 0.1, 0.05, 0], [0, 0.2, 1 / 3, 0.1]])
    fields = {
        "t": T,
        "S": S,
        "E": E,
        "I": I,
        "R": 1 - S - E - I,
        "peak_time": 2.25,
        "peak": 0.34,
        "final_size": 0.85,
        "error": 3e-8,
        "model": "message-passing",
        "variables": {"H": S / 0.9},
        "settings": {
            "network": sj.degrees.poisson(mean=6),
            "latent": sj.times.fixed(1),
            "initial": 0.1,
            "infected": None,
            "immune": {3: 0.5},
            "contact": [[1.5, 0.3]],
        },
        "notes": ("A note.",),
        "_first_susceptible": 0.9,
    }
    return sj.Solution(**fields | changes)


def full_solution():
    return solution(
        variables={"H": T / 7, "u": rows(2, 9)},
        nodes=Nodes(LABELS, np.arange(5) / 7, *(rows(5, at) for at in range(4))),
        groups=Groups(
            ["$5 to $10", "_old/65+"],
            np.array([0.25, 0.75]),
            *(rows(2, at) for at in range(4)),
            np.array([0.5, 0.125]),
            T,
        ),
        ages=AgeDensities(T, np.arange(3.0), rows(3, 5).T, rows(3, 6).T),
        clustering=0.125,
    )


def coverage(points):
    return np.arange(points) / 4, np.array([0.9, 0.5, 0.25, 0, 0])


def analysis(**changes):
    fields = {
        "transmissibility": 0.5,
        "R0": math.inf,
        "growth_rate": None,
        "doubling_time": None,
        "generation_time": 2.0,
        "final_size": 0.9,
        "outbreak_probability": 0.8,
        "critical_coverage": 0.7,
        "reasons": {"growth_rate": "the tail is heavy", "doubling_time": "there is no growth"},
        "settings": {"network": "poisson(mean=6)"},
        "nodes": Nodes(range(3), np.arange(3) / 3),
        "_coverage": functools.partial(coverage, 5),
    }
    return sj.Analysis(**fields | changes)
