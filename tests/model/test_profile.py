"""`times.profile`."""

import math

import numpy as np
import pytest
from scipy import stats

import sojourn as sj

INTERVAL = "gamma(shape=4, scale=1.5)"
DISEASE = sj.Disease(f"profile({INTERVAL}, total=0.5)", "fixed(60)")


def test_its_hazard_is_the_total_times_the_density():
    wait, ages, shape = DISEASE.transmission, np.linspace(0, 30, 13), stats.gamma(4, scale=1.5)
    np.testing.assert_allclose(wait.pdf(ages) / wait.sf(ages), 0.5 * shape.pdf(ages))
    assert wait.sf(math.inf) == pytest.approx(math.exp(-0.5))
    assert sj.Disease(repr(wait), "never()").transmission == sj.times.profile(INTERVAL, 0.5)
    drawn = wait.sample(40_000, rng=1)
    np.testing.assert_allclose((drawn[:, None] > ages).mean(axis=0), wait.sf(ages), atol=0.008)


@pytest.mark.parametrize("recovery", ["fixed(60)", "never()"])
def test_with_fleeting_contacts_it_is_the_generation_interval(recovery):
    analysis = sj.analyze("well_mixed()", sj.Disease(f"profile({INTERVAL})", recovery), R0=2.5)
    assert analysis.scale == pytest.approx(2.5)
    assert analysis.generation_time == pytest.approx(6)
    assert analysis.growth_rate == pytest.approx((2.5**0.25 - 1) / 1.5)


@pytest.mark.parametrize(
    "network",
    ["poisson(mean=6)", "layers(a=households(sizes={3: 1}), b=well_mixed(), weights={'b': 3})"],
)
def test_the_equations_and_the_simulator_agree(network):
    both = sj.compare(network, DISEASE, initial=0.02, size=5000, runs=20, rng=1, times=range(50))
    assert both.solution.I.max() > 0.5
    assert both.gap < 0.015


@pytest.mark.parametrize(
    "text", ["profile(fixed(3))", "profile(never())", f"profile({INTERVAL}, 0)"]
)
def test_what_is_no_profile_is_refused(text):
    with pytest.raises(sj.InputError, match=r"shape must|total must"):
        sj.Disease(text, "fixed(5)")
