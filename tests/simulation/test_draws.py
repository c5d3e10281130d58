"""The tables that waits are drawn from, checked far more finely than sampling could."""

import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from sojourn.simulation import tables
from sojourn.times.waiting_time import as_waiting_time, law_of

CONTINUOUS = [
    "exponential(rate=1e-9)",
    "exponential(rate=1e9)",
    "gamma(shape=0.2, scale=3)",
    "gamma(mean=5, sd=0.001)",
    "gamma(shape=2, scale=1, delay=3)",
    "weibull(shape=0.3, scale=1)",
    "weibull(shape=30, scale=1)",
    "lognormal(mu=0, sigma=4)",
    "normal(mean=0.5, sd=2)",
    "uniform(low=1, high=2)",
    "histogram(edges=[0, 1, 2, 5], weights=[1, 0, 3])",
    "hazard(ages=[0, 1, 3, 4], rates=[0, 0.5, 0.1, 0])",
    sj.times.mixture(
        [sj.times.gamma(mean=1, sd=0.01), sj.times.exponential(mean=50)], weights=[0.3, 0.7]
    ),
    stats.pareto(0.7),
    stats.beta(2, 3),
    stats.fisk(2),
    stats.Uniform(a=1.0, b=3.0),
]


@pytest.mark.parametrize("wait", CONTINUOUS)
def test_a_draw_has_the_right_distribution_function(wait):
    wait = as_waiting_time("wait", wait)
    knots, cells = tables.tabulate(law_of(wait))
    chances = np.random.default_rng(0).random(20_000)
    possible = np.minimum(chances, wait.cdf(np.inf))
    ages = tables.ages_reaching(knots, -np.log1p(-chances))
    assert np.abs(wait.cdf(ages) - possible).max() < tables.HAZARD_ERROR

    cell, into = np.divmod(chances * len(cells), 1)
    quick = np.polynomial.polynomial.polyval(into, cells[cell.astype(int)].T, tensor=False)
    assert np.isnan(quick).mean() < 0.05
    assert np.nanmax(np.abs(wait.cdf(quick) - possible)) < tables.CELL_ERROR


def test_atoms_are_drawn_to_the_last_bit_in_the_right_shares():
    parts = ["fixed(0.1)", "fixed(0.7)", "exponential(rate=1)", "never()"]
    disease = sj.Disease("never()", sj.times.mixture(parts, weights=[0.2, 0.3, 0.4, 0.1]))
    runs = sj.simulate("poisson(mean=0)", disease, size=100_000, initial=1, runs=1, rng=1)
    periods = runs.events(0).recovered
    shares = [(periods == age).mean() for age in (0.1, 0.7, np.inf)]
    np.testing.assert_allclose(shares, [0.2, 0.3, 0.1], atol=0.005)
