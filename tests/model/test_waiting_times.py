import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import sojourn as sj
from sojourn.times.waiting_time import as_waiting_time, law_of

AGES = np.array([-1, 1e-6, 0.3, 0.9, 1.7, 2.6, 4.1, 9, 30])
SCIPY_TWINS = {
    "exponential(rate=0.4)": stats.expon(scale=2.5),
    "exponential(mean=0.4, delay=1)": stats.expon(1, 0.4),
    "gamma(shape=0.4, scale=3)": stats.gamma(0.4, scale=3),
    "gamma(shape=3, rate=2)": stats.gamma(3, scale=0.5),
    "gamma(mean=1.7, sd=0.05)": stats.gamma(34**2, scale=0.05 / 34),
    "weibull(shape=0.6, scale=2)": stats.weibull_min(0.6, scale=2),
    "weibull(shape=2.5, scale=4, delay=0.5)": stats.weibull_min(2.5, 0.5, 4),
    "lognormal(mu=-0.2, sigma=1.1)": stats.lognorm(1.1, scale=math.exp(-0.2)),
    "normal(mean=1, sd=2)": stats.truncnorm(-0.5, np.inf, 1, 2),
    "uniform(low=0.5, high=3)": stats.uniform(0.5, 2.5),
    "histogram(edges=[0, 1, 2, 5], weights=[1, 0, 3])": stats.rv_histogram(
        ([1, 0, 3], [0, 1, 2, 5]), density=False
    ),
}
OTHERS = [
    "fixed(2, delay=0.5)",
    "never()",
    "samples([1, 1, 2.5])",
    "hazard(ages=[1, 2, 4], rates=[0, 1, 0.5])",
    "mixture(fixed(1), gamma(mean=3, sd=1), never(), weights=[0.25, 0.5, 0.25], delay=1)",
]


def built(value):
    return as_waiting_time("recovery", value)


@pytest.mark.parametrize("form", SCIPY_TWINS)
def test_each_family_matches_scipy(form):
    ours, twin = built(form), SCIPY_TWINS[form]
    for method in ("pdf", "cdf", "sf"):
        expected = getattr(twin, method)(AGES)
        np.testing.assert_allclose(getattr(ours, method)(AGES), expected, 1e-8, 1e-300)
    assert ours.mean() == pytest.approx(twin.mean(), rel=1e-12)


@pytest.mark.parametrize("form", SCIPY_TWINS)
def test_the_hazard_and_its_inverse_match_scipy(form):
    law, twin = law_of(built(form)), SCIPY_TWINS[form]
    chances = np.array([1e-4, 0.1, 0.5, 0.9, 0.999])
    ages, hazards = twin.ppf(chances), -np.log1p(-chances)
    np.testing.assert_allclose(law.cumulative_hazard(ages), hazards, 1e-8)
    np.testing.assert_allclose(law.age_at(hazards), ages, 1e-8)
    np.testing.assert_allclose(law.hazard(ages), twin.pdf(ages) / (1 - chances), 1e-8)


@pytest.mark.parametrize("form", [*SCIPY_TWINS, *OTHERS])
def test_samples_follow_the_distribution(form):
    waits = np.sort(built(form).sample(40_000, rng=1))
    finite = waits[np.isfinite(waits)][::20]

    def gap(ages):
        seen = np.searchsorted(waits, finite, side="right") / waits.size
        return np.abs(seen - built(form).cdf(ages)).max(initial=0)

    bound = 1.95 / math.sqrt(waits.size)  # Kolmogorov's, at the 0.1% level
    assert gap(finite) < bound
    assert np.isfinite(waits).mean() == pytest.approx(built(form).cdf(np.inf), abs=bound)
    assert gap(0.9 * finite) > bound or not finite.size


@pytest.mark.parametrize("family", [sj.times.gamma, sj.times.weibull, sj.times.lognormal])
@pytest.mark.parametrize("sd", [0.5, 4])
def test_mean_and_sd_are_those_of_the_time(family, sd):
    wait = family(mean=3, sd=sd)
    square = integrate.quad(lambda age: 2 * age * wait.sf(age), 0, np.inf)[0]
    assert (wait.mean(), square) == pytest.approx((3, 9 + sd**2), rel=1e-6)


def test_atoms_are_right_continuous():
    assert sj.times.fixed(2, delay=0.5).cdf([2.49, 2.5]).tolist() == [0, 1]
    observed = sj.times.samples([2.5, 1, 1])
    np.testing.assert_allclose(observed.sf([0.99, 1, 2.49, 2.5]), [1, 1 / 3, 1 / 3, 0])
    assert observed.mean() == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("rates", "accrued"), [([0, 1, 0.5], [0, 0.125, 1.375, 2]), ([2, 0.25], [0, 1, 2.25, 2.5])]
)
def test_a_hazard_profile_integrates_its_rates(rates, accrued):
    profile = sj.times.hazard(ages=[1, 2, 4], rates=rates)
    np.testing.assert_allclose(profile.sf([0.5, 1.5, 3, np.inf]), np.exp(-np.array(accrued)))


def test_a_mixture_weighs_its_parts():
    mixed = sj.times.mixture("fixed(1)", stats.expon(), weights=[1, 3])
    np.testing.assert_allclose(mixed.sf([0.5, 1]), 0.75 * np.exp([-0.5, -1]) + [0.25, 0])
    assert (mixed.pdf(2), mixed.mean()) == pytest.approx((0.75 * math.exp(-2), 1))


def test_a_wait_that_never_ends():
    for wait in (sj.times.never(), sj.times.exponential(rate=0)):
        assert (wait.sf(1e300), wait.cdf(np.inf), wait.mean()) == (1, 0, math.inf)


@pytest.mark.parametrize(
    ("theirs", "form"),
    [
        (stats.gamma(2, loc=1, scale=3), "gamma(shape=2, scale=3, delay=1)"),
        (stats.expon(loc=1, scale=3), "exponential(mean=3, delay=1)"),
        (stats.randint(1, 4), "samples([1, 2, 3])"),
        (stats.rv_discrete(values=([0.5, 2], [0.75, 0.25])), "samples([0.5, 0.5, 0.5, 2])"),
        (stats.Uniform(a=1, b=3), "uniform(low=1, high=3)"),
        (stats.truncate(stats.Normal(mu=2, sigma=1), lb=0), "normal(mean=2, sd=1)"),
    ],
)
def test_scipy_distributions_work_in_both_styles(theirs, form):
    np.testing.assert_allclose(built(theirs).sf(AGES), built(form).sf(AGES), atol=1e-9)
    assert built(theirs).mean() == pytest.approx(built(form).mean())


@pytest.mark.parametrize("form", [*SCIPY_TWINS, *OTHERS])
def test_the_repr_is_the_text_form(form):
    assert repr(built(form)) == form
    assert pickle.loads(pickle.dumps(built(form))) == built(form) != built("fixed(99)")


@given(
    st.sampled_from([sj.times.gamma, sj.times.weibull, sj.times.lognormal, sj.times.normal]),
    st.floats(1e-9, 1e9),
    st.floats(0.01, 3),
    st.floats(0, 2),
)
def test_the_repr_keeps_every_digit_and_time_has_no_unit(family, unit, sd, delay):
    wait = family(mean=unit, sd=sd * unit, delay=delay * unit)
    ages = delay + np.array([0.5, 1, 2])
    np.testing.assert_array_equal(built(repr(wait)).sf(unit * ages), wait.sf(unit * ages))
    plain = family(mean=1, sd=sd, delay=delay)
    np.testing.assert_allclose(wait.sf(unit * ages), plain.sf(ages), atol=1e-9)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("exponential(rate=-1)", "rate must be 0 or more, not -1"),
        ("gamma(shape=nan, scale=1)", "shape must be a finite number"),
        ("gamma(shape=2, scale=1, rate=1)", "give shape= and scale="),
        ("gamma(2, 3)", "by name"),
        ("gama(mean=2, sd=1)", "Did you mean 'gamma'"),
        ("weibull(shap=2, scale=1)", "Did you mean 'shape'"),
        ("normal(mean=2)", "sd"),
        ("lognormal(mean=2, sd=0)", "sd must be above 0"),
        ("lognormal(mu=900, sigma=1)", "too extreme"),
        ("gamma(mean=1, sd=1e-12)", "use fixed"),
        ("fixed(1, delay=-1)", "delay must be 0 or more"),
        ("fixed(two)", "must be a number"),
        ("uniform(low=2, high=1)", "must be above low"),
        ("samples([1, -2])", "item 1 is -2"),
        ("samples([])", "empty"),
        ("samples('missing.csv')", "missing.csv"),
        ("histogram(edges=[0, 2, 1], weights=[1, 1])", "must be increasing"),
        ("histogram(edges=[0, 1], weights=[1, 1])", "need 3 edges"),
        ("hazard(ages=[0, 1], rates=[1, 1, 1])", "2 ages need"),
        ("mixture(fixed(1), fixed(2), weights=[0.5, 0.4])", "sum to 0.9"),
        (stats.norm(2, 1), "allows negative times"),
        (stats.Normal(mu=2, sigma=1), "allows negative times"),
        (stats.gamma, "needs its parameters"),
        (stats.gamma(-1), "does not accept"),
        (5, r"fixed\(5\)"),
        (None, "must be a waiting time"),
    ],
)
def test_bad_input_names_the_argument_and_the_cause(value, message):
    with pytest.raises(sj.InputError, match=f"^recovery.*{message}"):
        sj.Disease("fixed(1)", value)
