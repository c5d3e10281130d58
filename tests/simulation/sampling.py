"""Shared by the statistical tests. All are seeded, so a pass is a pass every time."""

import numpy as np

import sojourn as sj
from sojourn.model.populations.adjacency import from_edges

#: Standard errors. Tests take the worst of up to a few hundred comparisons.
LIMIT = 4.5


def graph_of(size, edges, weights=None):
    sources, targets = np.array(edges, dtype=np.int64).reshape(-1, 2).T
    return sj.Graph(from_edges(size, sources, targets, weights and np.array(weights, float)))


def times_in_copies(
    disease, edges, infected, weights=None, copies=20_000, column="infected", **more
):
    """Copy × person times of infection, from one run on many separate copies of a small graph."""
    size = np.max(edges) + 1
    firsts = size * np.arange(copies)
    graph = graph_of(size * copies, firsts[:, None, None] + edges, weights and weights * copies)
    seeds = (firsts[:, None] + infected).ravel().tolist()
    events = sj.simulate(graph, disease, infected=seeds, runs=1, rng=1, **more).events(0)
    times = np.full(size * copies, np.inf)
    times[events.person] = events[column]
    return times.reshape(copies, size)


def share_score(happened, chances):
    """The worst distance, in standard errors, between shares over axis 0 and their chances."""
    count, chances = len(happened), np.asarray(chances)
    spread = np.sqrt(np.maximum(chances * (1 - chances), 1 / count) / count)
    return np.max(np.abs(happened.mean(axis=0) - chances) / spread)


def mean_score(runs, expected, floor=1e-12, other_error=0.0):
    """The same for means. `floor` stands in for the error where every run gives the same."""
    error = np.hypot(runs.std(axis=0, ddof=1) / np.sqrt(len(runs)), other_error)
    return np.max(np.abs(runs.mean(axis=0) - expected) / np.maximum(error, floor))
