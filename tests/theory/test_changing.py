"""`analyze` with partners who change."""

import numpy as np
import pytest
from scipy import integrate

import sojourn as sj
from sojourn.model.scenario import model_of
from sojourn.theory.layered.analysis import early_spread

PEAKED = sj.Disease("weibull(shape=2, scale=7)", "lognormal(mean=5, sd=1.5)", "gamma(mean=2, sd=1)")
ROUGH = sj.Disease("gamma(shape=0.6, scale=9, delay=1)", "fixed(4)", "fixed(1)")
AVOIDED = sj.Disease(
    "exponential(rate=0.3)", "gamma(mean=4, sd=2)", avoidance="gamma(mean=3, sd=1)"
)
EARLY = ("R0", "growth_rate", "generation_time")


def changing(degrees, duration):
    return f"changing({degrees}, duration={duration})"


def early(network, disease, **conditions):
    return early_spread(model_of(sj.Scenario(network, disease, **conditions)))


@pytest.mark.parametrize("duration", [1e-12, 1e-4, 0.3, 4, 1e3, 1e15])
@pytest.mark.parametrize("beta", [0.02, 0.9])
def test_exponential_times_have_closed_forms(duration, beta):
    gamma, sigma, eta, excess, open_ = 0.25, 0.7, 1 / duration, 3, 0.8

    def offspring(rate):
        first = beta / (beta + gamma + eta + rate)
        later, onset = first * eta / (gamma + rate), sigma / (sigma + rate)
        left = onset * eta / (sigma + rate + eta)
        return open_ * (onset * (excess * (first + later) + later) + left * first)

    disease = sj.Disease(*(f"exponential(rate={rate})" for rate in (beta, gamma, sigma)))
    found = early(changing("regular(k=4)", duration), disease, immune=0.2)
    assert found.R0 == pytest.approx(offspring(0), rel=1e-10)
    assert offspring(found.growth_rate) == pytest.approx(1, rel=1e-9)
    assert found.generation_time == pytest.approx(-offspring(1e-20j).imag / 1e-20 / offspring(0))


@pytest.mark.parametrize("duration", [0.01, 2])
def test_a_hazard_with_gaps_against_an_ode(duration):
    """One partner at a time, so that only later partners count."""
    ages, eta = [0, 1, 1.5, 6, 7], 1 / duration
    wait = sj.times.histogram(edges=ages, weights=[1, 6, 0, 1])
    density, state, left = np.array([1, 12, 0, 1]) / 8, [0, 0], [1, 7 / 8, 1 / 8, 1 / 8]
    for start, end, height, alive in zip(ages, [1, 1.5, 6, 6.5], density, left, strict=False):

        def slope(age, state, start=start, height=height, alive=alive):
            hazard = height / (alive - height * (age - start))
            return [eta - (hazard + eta) * state[0], hazard * state[0]]

        state = integrate.solve_ivp(slope, (start, end), state, rtol=1e-11, atol=1e-13).y[:, -1]
    found = early(changing("regular(k=1)", duration), sj.Disease(wait, "fixed(6.5)"))
    assert found.R0 == pytest.approx(state[1], rel=1e-8)


@pytest.mark.parametrize(
    ("network", "disease"),
    [
        (changing("negative_binomial(mean=3, dispersion=2)", 3), PEAKED),
        (changing("regular(k=4)", 1), ROUGH),
        (
            f"layers(a={changing('regular(k=2)', 2)}, b=poisson(mean=2), weights={{'b': 0.5}})",
            AVOIDED,
        ),
    ],
)
def test_growth_and_final_size_are_those_of_solve(network, disease):
    found = sj.analyze(network, disease, immune=0.1)
    times = np.array([13, 14]) / found.growth_rate
    solved = sj.solve(network, disease, initial=1e-12, immune=0.1, times=times)
    ill = solved.I + solved.E
    assert np.log(ill[1] / ill[0]) == pytest.approx(1, abs=3e-4)
    assert found.final_size == pytest.approx(solved.final_size, abs=3e-6)
    assert (
        found.outbreak_probability is None and "simulate" in found.reasons["outbreak_probability"]
    )


@pytest.mark.parametrize("disease", [PEAKED, ROUGH])
def test_long_partnerships_are_lasting_and_short_ones_fleeting(disease):
    fleeting = "layers(a=well_mixed(), weights={'a': 5})"
    for duration, limit in ((1e9, "regular(k=5)"), (1e-12, fleeting)):
        found, expected = (
            sj.analyze(changing("regular(k=5)", duration), disease),
            sj.analyze(limit, disease),
        )
        for name in (*EARLY, "critical_coverage", "final_size"):
            assert getattr(found, name) == pytest.approx(getattr(expected, name), rel=5e-6), name


def test_the_critical_coverage_is_the_threshold_of_solve():
    network = changing("poisson(mean=2)", 2)
    analysis = sj.analyze(network, PEAKED)
    left = 1 - analysis.critical_coverage
    below, above = (
        sj.solve(network, PEAKED, initial=1e-7, immune=1 - left * factor, times=[0], tol=1e-4)
        for factor in (0.97, 1.03)
    )
    assert below.final_size < 1e-5 and above.final_size > 0.01
    controlled = sj.analyze(network, PEAKED, immune=1 - 0.97 * left)
    assert controlled.final_size == controlled.outbreak_probability == 0
    barely = sj.analyze(network, PEAKED, immune=1 - 1.001 * left)
    assert barely.final_size is None and "too long" in barely.reasons["final_size"]
    coverages, sizes = analysis._coverage_curve()
    assert sizes[2] == pytest.approx(
        sj.analyze(network, PEAKED, immune=coverages[2]).final_size, abs=1e-3
    )


def test_without_recovery_there_is_no_end_to_new_partners():
    found = early(changing("regular(k=1)", 2), sj.Disease("exponential(rate=1)", "never()"))
    rate = found.growth_rate
    assert found.R0 == np.inf and 0.5 / (1.5 + rate) / rate == pytest.approx(1)
