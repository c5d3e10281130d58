import functools
import math
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from fit_examples import BOUNDS, DAYS, IN_BED, SCHOOL, sir, sir_by_ode
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import sojourn as sj
from sojourn.studies.fitting import noise
from sojourn.studies.fitting.observation import Unknowns

pytestmark = pytest.mark.filterwarnings("error::sojourn.FitWarning")


@pytest.fixture(scope="module")
def school():
    return sj.fit(sir, DAYS, IN_BED, **SCHOOL)


def test_boarding_school(school):
    assert school.parameters == pytest.approx({"rate": 1.68943, "mean": 2.10033}, abs=1e-5)
    assert school.intervals["rate"] == pytest.approx((1.65975, 1.71965), abs=1e-5)
    assert school.log_likelihood == pytest.approx(-76.2891, abs=1e-4)
    assert school.aic == pytest.approx(4 + 2 * 76.2891, abs=2e-4)
    assert "more than Poisson noise" in str(school)


@pytest.mark.parametrize("low", [0, 1e-3])
def test_wide_bounds_give_the_same_fit(school, low):
    wide = sj.fit(sir, DAYS, IN_BED, **SCHOOL | {"bounds": dict.fromkeys(BOUNDS, (low, 100))})
    assert wide.parameters == pytest.approx(school.parameters, rel=2e-5)
    assert wide.intervals["mean"] == pytest.approx(school.intervals["mean"], rel=2e-5)


def test_negative_binomial_fit_against_another_optimiser():
    fit = sj.fit(sir, DAYS, IN_BED, **SCHOOL, noise="negative-binomial")

    def cost(rate, mean, k):
        means = 763 * sir(DAYS, rate, mean).I
        return -stats.nbinom.logpmf(IN_BED, k, k / (k + means)).sum()

    def least(function, start):
        return optimize.minimize(
            lambda x: function(*np.exp(x)), np.log(start), method="Nelder-Mead"
        )

    best = least(cost, [1.7, 2, 10])
    assert list(fit.parameters.values()) == pytest.approx(np.exp(best.x), rel=1e-3)
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-5)
    mean, k = fit.intervals["mean"][0], fit.intervals["dispersion"][1]
    for end in (
        least(lambda rate, k: cost(rate, mean, k), [1.7, 10]),
        least(lambda rate, mean: cost(rate, mean, k), [1.7, 2]),
    ):
        assert 2 * (end.fun - best.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=2e-3)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.floats(1e-3, 1e6), st.floats(0.01, 1e5))
def test_noise_against_scipy(count, mean, k):
    counts, means = np.array([count], float), np.array([mean])
    for dispersion, law in ((math.inf, stats.poisson(mean)), (k, stats.nbinom(k, k / (k + mean)))):
        ours = noise.log_probability(counts, means, dispersion)
        assert ours == pytest.approx(law.logpmf(count), rel=1e-8, abs=1e-7)
        upper = noise.quantile(0.975, means, np.array([dispersion]))[0]
        assert upper == pytest.approx(law.ppf(0.975), rel=1e-6)


def test_log_likelihood_is_a_plain_function():
    function = sj.log_likelihood(sir, DAYS, IN_BED, **SCHOOL, reporting=(0.1, 1))
    expected = stats.poisson.logpmf(IN_BED, 0.8 * 763 * sir_by_ode(1.5, 2, 14)(DAYS)[1]).sum()
    assert function.names == ("rate", "mean", "reporting")
    assert function(np.array([1.5, 2, 0.8])) == pytest.approx(expected, abs=1e-4)
    assert function(mean=2, rate=1.5, reporting=0.8) == function([1.5, 2, 0.8])
    assert pickle.loads(pickle.dumps(function))([1.5, 2, 0.8]) == function([1.5, 2, 0.8])
    assert [name for name in dir(function) if not name.startswith("_")] == ["names"]
    assert function([-1, 2, 0.8]) == -math.inf
    with pytest.raises(sj.InputError, match="one value for each"):
        function([1.5, 2])


@pytest.mark.parametrize("missing", [math.nan, None, pd.NA])
def test_a_missing_count_drops_its_term_and_keeps_its_interval(missing):
    counts = [2, 9, missing, 80, 160]
    counts = pd.Series(counts, dtype="Int64") if missing is pd.NA else counts
    function = sj.log_likelihood(sir, DAYS[:5], counts, bounds=BOUNDS, size=763)
    means = -763 * np.diff(sir_by_ode(1.7, 2, 5)(np.arange(6))[0])
    expected = stats.poisson.logpmf([2, 9, 80, 160], means[[0, 1, 3, 4]]).sum()
    assert function([1.7, 2]) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("observe", ["incidence", "prevalence"])
@pytest.mark.parametrize(
    ("delay", "law"),
    [
        ("gamma(shape=3, scale=0.7)", stats.gamma(3, scale=0.7)),
        ("gamma(shape=0.5, scale=3)", stats.gamma(0.5, scale=3)),
        ("uniform(low=0.33, high=2.9)", stats.uniform(0.33, 2.57)),
        (1.3, None),
    ],
)
def test_delay_against_quadrature(observe, delay, law):
    times, curves = np.array([1, 2, 3.5, 5, 6, 9, 14]), sir_by_ode(1.7, 2, 14)

    def seen(t):
        if t < 0:
            return 0.0
        return curves(t)[1] if observe == "prevalence" else 1 - 1 / 763 - curves(t)[0]

    def delayed(t):
        if law is None:
            return seen(t - delay)
        return sum(weight * seen(t - age) for age, weight in _nodes(law, t))

    expected = 763 * np.array([delayed(t) for t in times])
    expected = np.diff(expected, prepend=0) if observe == "incidence" else expected
    function = sj.log_likelihood(
        sir, times, np.ones(7), bounds=BOUNDS, size=763, observe=observe, delay=delay
    )
    unknowns = Unknowns({"rate": 1.7, "mean": 2}, np.ones(1), {})
    assert function._observation.means(unknowns) == pytest.approx(expected, rel=5e-4)


def _nodes(law, end):
    nodes, weights = np.polynomial.legendre.leggauss(200)
    mass = law.cdf(end)
    return zip(law.ppf(mass * (nodes + 1) / 2), mass * weights / 2, strict=True)


def test_reporting_and_delay_are_recovered():
    def model(times, rate):
        return sir(times, rate, 2, initial=1e-4)

    # Each case is reported, or not, after a delay of its own.
    rng, fine = np.random.default_rng(5), np.linspace(0, 30, 3001)
    infections = np.repeat(fine[1:] - 0.005, rng.poisson(4e6 * model(fine[1:], 1.2).incidence))
    reports = (infections + rng.gamma(4, 3 / 4, infections.size))[rng.random(infections.size) < 0.3]
    fit = sj.fit(
        model,
        np.arange(1, 31),
        np.histogram(reports, np.arange(31))[0],
        bounds={"rate": (0.6, 3), "lag": (0.5, 8)},
        size=4e6,
        reporting=(0.01, 1),
        delay=lambda lag: sj.times.gamma(mean=lag, sd=lag / 2),
        starts=2,
    )
    for name, truth in {"rate": 1.2, "lag": 3, "reporting": 0.3}.items():
        low, high = fit.intervals[name]
        assert 0.95 * truth < low < truth < high < 1.05 * truth


def test_a_parameter_on_its_bound_is_reported():
    with pytest.warns(sj.FitWarning, match="rate sits on its upper bound, 1.5"):
        fit = sj.fit(sir, DAYS, IN_BED, **SCHOOL | {"bounds": BOUNDS | {"rate": (0.1, 1.5)}})
    assert fit.parameters["rate"] == fit.intervals["rate"][1] == 1.5
    assert "upper bound" in fit.summary()["warnings"][0]


@pytest.mark.parametrize(
    ("model", "bounds", "names"),
    [
        (lambda t, a, b: sir(t, a * b, 2.1), {"a": (0.1, 5), "b": (0.5, 2)}, "ab"),
        (lambda t, a, b: sir(t, a, 2.1), {"a": (0.1, 5), "b": (0, 1)}, "b"),
    ],
)
def test_parameters_that_the_data_cannot_identify_are_reported(model, bounds, names):
    with pytest.warns(sj.FitWarning) as caught:
        fit = sj.fit(model, DAYS, IN_BED, **SCHOOL | {"bounds": bounds})
    assert [str(one.message).split("identify ")[1][0] for one in caught] == list(names)
    assert fit.intervals["b"] == bounds["b"]


def test_two_equal_maxima_are_both_found():
    with pytest.warns(sj.FitWarning, match="cannot identify one best fit"):
        fit = sj.fit(
            lambda t, a: sir(t, 0.1 + a**2, 2.1),
            DAYS,
            IN_BED,
            **SCHOOL | {"bounds": {"a": (-2, 3)}},
        )
    low, high = fit.intervals["a"]
    assert high == pytest.approx(-low, rel=1e-5)


def test_parameters_that_the_model_refuses_are_impossible(school):
    def model(times, rate, mean):
        return sir(times, rate, mean, initial=2 if rate > 2 else 1 / 763)

    assert sj.fit(model, DAYS, IN_BED, **SCHOOL).parameters == pytest.approx(
        school.parameters, 1e-5
    )


def test_predict(school):
    later = np.array([0.5, 6.25, 30])
    expected = 763 * sir_by_ode(*school.parameters.values(), 30)(later)[1]
    assert school.predict(later) == pytest.approx(expected, abs=1e-3)
    assert school.predict() == pytest.approx(school.predict(DAYS))


def test_a_forecast_of_new_cases_says_when_it_counts_from_time_0():
    new = np.round(763 * sir(DAYS, 1.7, 2).incidence)
    model = functools.partial(sir, mean=2)
    fit = sj.fit(model, DAYS, new, bounds={"rate": (1, 3)}, size=763, starts=1)
    daily = fit.predict(range(18))
    assert daily[1:15] == pytest.approx(fit.expected, abs=2e-3)
    for times in ([15, 16, 17], [15]):
        with pytest.warns(sj.FitWarning, match="all new cases from time 0 to 15"):
            assert fit.predict(times)[0] == pytest.approx(daily[:16].sum(), abs=2e-3)


def test_the_band_holds_the_noise_and_is_drawn(school):
    low, high = stats.poisson.interval(0.95, school.expected)
    assert (school.low <= low).all() and (school.high >= high).all()
    assert (high - low).sum() < (school.high - school.low).sum() < 1.25 * (high - low).sum()
    ax = school.plot()
    assert [list(line.get_ydata()) for line in ax.lines] == [list(IN_BED), list(school.expected)]
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == school.high.max()


def test_bootstrap_is_seeded_and_wider(school):
    first = school.bootstrap(39, rng=1, workers=1)
    assert school.bootstrap_intervals is None
    with ThreadPoolExecutor(2) as threads:
        again = school.bootstrap(39, rng=1, executor=threads)
    assert again.bootstrap_intervals == first.bootstrap_intervals
    (low, high), profile = first.bootstrap_intervals["rate"], school.intervals["rate"]
    assert low < profile[0] and profile[1] < high and high - low > 5 * np.ptp(profile)
    assert "by bootstrap" in str(first)


def test_bootstrap_spread_is_that_of_fits_to_real_outbreaks():
    """With half the cases reported two days late, so that the observing is tested too."""
    size, days, rng = 3000, np.arange(1, 21), np.random.default_rng(0)
    disease = sj.Disease("exponential(rate=1.2)", "exponential(mean=2)")
    runs = sj.simulate("well_mixed()", disease, size=size, initial=0.003, times=days[:-2], rng=1)
    data = rng.poisson(0.5 * size * np.pad(runs.incidence, ((0, 0), (2, 0))))
    rates = np.linspace(0.8, 1.8, 101)
    means = np.array([0.5 * size * sir(days[:-2], rate, 2, 0.003).incidence for rate in rates])
    estimates = rates[(data[:, 2:] @ np.log(means).T - means.sum(axis=1)).argmax(axis=1)]
    fit = sj.fit(
        lambda times, rate: sir(times, rate, 2, 0.003),
        days,
        data[np.abs(estimates - 1.2).argmin()],
        bounds={"rate": (0.5, 3)},
        size=size,
        reporting=0.5,
        delay=2,
    )
    replicas = fit.bootstrap(100, rng=2, workers=1).bootstrap_estimates["rate"]
    assert stats.ks_2samp(replicas, estimates).pvalue > 0.01
    assert stats.ks_2samp(1.06 * replicas, estimates).pvalue < 0.01
    assert np.ptp(fit.intervals["rate"]) < estimates.std()  # so counting noise alone would fail


def test_bootstrap_from_a_fraction_of_a_person_is_reported():
    model = functools.partial(sir, mean=2, initial=1e-4)
    fit = sj.fit(model, DAYS, IN_BED, **SCHOOL | {"bounds": {"rate": (1, 5)}}, starts=1)
    with pytest.raises(sj.FitWarning, match=r"0\.076 of a person"):
        fit.bootstrap()


def test_bootstrap_on_a_graph_asks_for_the_graph():
    graph, days = sj.random_graph("poisson(mean=5)", 1000, rng=1), np.arange(1, 16)

    def model(times, rate):
        disease = sj.Disease(sj.times.exponential(rate=rate), "fixed(2)")
        return sj.solve(graph, disease, initial=0.02, times=times, model="message-passing")

    counts = np.round(1000 * model(days, 0.3).incidence)
    fit = sj.fit(model, days, counts, bounds={"rate": (0.1, 1)}, size=1000, starts=1)
    with pytest.raises(sj.InputError, match=r"network=graph"):
        fit.bootstrap()
    low, high = fit.bootstrap(39, network=graph, rng=1, workers=1).bootstrap_intervals["rate"]
    assert 0.2 < low < 0.3 < high < 0.45


@pytest.mark.parametrize("ending", [".json", ".nc", ".parquet"])
def test_a_fit_is_saved_and_loaded(ending, tmp_path):
    counts = np.where(DAYS == 3, np.nan, IN_BED)
    fit = sj.fit(sir, DAYS, counts, **SCHOOL, starts=1)
    fit.save(tmp_path / f"fit{ending}")
    loaded = sj.load(tmp_path / f"fit{ending}")
    assert loaded.summary() == fit.summary()
    pd.testing.assert_frame_equal(loaded.to_pandas(), fit.to_pandas())
    with pytest.raises(sj.InputError, match="needs the model's function"):
        loaded.predict([1, 2])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": 3}, "model must be a function"),
        ({"model": lambda t, rate, mean: t}, "must return the result of sojourn.solve"),
        ({"model": lambda t, rate, mean: sir(None, rate, mean)}, "pass times=times"),
        ({"model": lambda rate, mean: None}, "must take the times first"),
        ({"model": lambda t, rate, mean: sir(t, -rate, mean)}, "rate must be"),
        ({"bounds": {"rate": (0.1, 5)}}, "takes 'mean', which is not in bounds"),
        ({"bounds": BOUNDS | {"shape": (1, 2)}}, "'shape', which the model does not take"),
        ({"bounds": BOUNDS | {"rate": (5, 1)}}, "Swap them"),
        ({"bounds": BOUNDS | {"rate": (0, math.inf)}}, "finite"),
        ({"bounds": [(0, 1)]}, "bounds must map"),
        ({"counts": IN_BED[1:]}, "one number for each of the 14 times"),
        ({"counts": -IN_BED}, "item 0 is -3"),
        ({"counts": IN_BED / 763}, "not fractions"),
        ({"counts": [None] * 14}, "all missing"),
        ({"counts": [3] + [None] * 13}, "only 1 of the counts"),
        ({"times": pd.date_range("1978-01-22", periods=14)}, "not dates"),
        ({"times": DAYS - 1, "observe": "incidence"}, "new cases at time 0"),
        ({"observe": "incidence"}, "add up to 1,559 new cases.*'prevalence'"),
        ({"size": 100}, "counts reach 298"),
        ({"observe": "prevalance"}, "Did you mean 'prevalence'"),
        ({"noise": "negative_binomial"}, "Did you mean 'negative-binomial'"),
        ({"dispersion": 3}, "needs noise"),
        ({"reporting": 30}, "write 0.3"),
        ({"delay": -1}, "delay must be 0 or more"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises(sj.InputError, match=message):
        sj.fit(**{"model": sir, "times": DAYS, "counts": IN_BED, **SCHOOL} | change)


def test_doubtful_data_are_reported():
    with warnings.catch_warnings(record=True):
        warnings.simplefilter("always")
        fit = sj.fit(sir, DAYS + 4, IN_BED / 3, bounds=BOUNDS, size=763, starts=1)
    assert "not whole" in fit.warnings[0]
    assert "from time 0 to 5" in fit.warnings[1]


def warnings_of(counts, **more):
    arguments = {"bounds": {"rate": (0.1, 5)}, "size": 763, "starts": 1} | more
    with warnings.catch_warnings(record=True):
        warnings.simplefilter("always")
        fit = sj.fit(functools.partial(sir, mean=2), DAYS[: len(counts)], counts, **arguments)
    return " ".join(fit.warnings)


def test_counts_that_are_not_new_cases_are_reported():
    new = np.round(763 * sir(DAYS, 1.7, 2).incidence)
    assert warnings_of(new) == ""
    assert "running totals" in warnings_of(new.cumsum(), size=20_000)
    assert "add up to 1,559" in warnings_of(IN_BED, noise="negative-binomial", dispersion=5)
    slow = np.round(763 * sir(DAYS, 1, 2).incidence)
    assert warnings_of(slow[: slow.argmax() + 1]) == ""  # new cases up to their peak never fall


def test_full_reporting_is_not_a_bound_to_widen():
    message = warnings_of(IN_BED, observe="prevalence", reporting=(0.1, 1))
    assert "no more cases than were counted" in message
