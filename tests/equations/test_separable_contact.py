"""Changing contact where one table serves every stage, against differential equations."""

import numpy as np
import pytest
from test_against_other_solvers import integrated

import sojourn as sj


def irregular(rng, count, days, low, high):
    times = np.sort(rng.uniform(1, days, count))
    return list(zip(times.tolist(), rng.uniform(low, high, count).tolist(), strict=True))


@pytest.mark.parametrize("tol", [1e-6, 1e-9])
def test_eighteen_groups_under_irregular_changes(tol):
    rng, times = np.random.default_rng(3), np.arange(0.0, 200, 4)
    matrix = rng.uniform(0, 0.5, (18, 18)) * np.linspace(0.2, 1, 18)
    matrix, contact = matrix + matrix.T, irregular(rng, 90, 190, 0.1, 1.4)

    def slopes(state, factor):
        u, latent, live, infectious = np.reshape(state, (4, 18))
        firing = 0.15 * factor * live
        inflow = (1 - 1e-5) * np.exp(-matrix @ u) * (matrix @ firing)
        edges, people = latent / 3 - live / 5 - firing, latent / 3 - infectious / 5
        return np.concatenate((firing, inflow - latent / 3, edges, people))

    exact = integrated(slopes, np.repeat([0, 1e-5, 0, 0], 18), times, contact)
    u, _, _, infectious = exact.reshape(4, 18, -1)
    disease = sj.Disease("exponential(rate=0.15)", "exponential(mean=5)", "exponential(mean=3)")
    network = sj.degrees.mixing(matrix=matrix, sizes=[1] * 18)
    found = sj.solve(network, disease, initial=1e-5, contact=contact, times=times, tol=tol)
    assert found.S[-1] < 0.5
    assert np.abs(found.groups.S - (1 - 1e-5) * np.exp(-matrix @ u)).max() < tol
    assert np.abs(found.groups.I - infectious).max() < tol


@pytest.mark.parametrize("is_even", [True, False])
def test_a_wave_from_what_a_long_and_changing_lockdown_leaves(is_even):
    rng, times = np.random.default_rng(4), np.arange(0.0, 400, 2)
    contact = irregular(rng, 250, 250, 0, 0.02)
    if is_even:
        contact = [(day, factor) for day, (_, factor) in enumerate(contact, 1)]
    contact.append((260, 1))

    def slopes(state, factor):
        S, E, I = state
        return [-2 * factor * S * I, 2 * factor * S * I - E / 2, E / 2 - I / 3]

    S, _, I = integrated(slopes, [0.999, 0.001, 0], times, contact)
    disease = sj.Disease("exponential(rate=2)", "exponential(mean=3)", "exponential(mean=2)")
    found = sj.solve("well_mixed()", disease, initial=1e-3, contact=contact, times=times)
    assert I[130] < 1e-30 and S[-1] < 0.5
    assert np.abs(np.array([found.S - S, found.I - I])).max() < 1e-6
