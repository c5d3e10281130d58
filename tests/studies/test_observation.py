"""Whatever is observed, and however it is named, has one likelihood and one bootstrap."""

import numpy as np
import pytest
from fit_examples import sir_by_ode
from scipy import stats

import sojourn as sj

pytestmark = pytest.mark.filterwarnings("error::sojourn.FitWarning")

SIZE, DAYS, RATE = 20_000, np.arange(1.0, 15), "transmission.rate"
WARD = {"ward": "outcome(probability=0.2, delay=fixed(2))"}
DISEASE = sj.Disease("exponential(rate=1)", "exponential(mean=2)", outcomes=WARD)
PLAN = sj.Scenario("well_mixed()", DISEASE, initial=0.002, size=SIZE)
GIVEN = {"bounds": {RATE: (0.5, 2)}, "starts": 1}
CURVES = sir_by_ode(1, 2, 40, initial=0.002)


def new_cases(ends):
    return -SIZE * np.diff(CURVES(ends)[0])


CASES = np.random.default_rng(0).poisson(new_cases(np.arange(15)))
ADMITTED = np.round(0.2 * np.array([0, 0.002 * SIZE, *new_cases(np.arange(13))]))


def test_a_name_changes_nothing():
    given = GIVEN | {"noise": "negative-binomial", "dispersion": 50, "reporting": 0.9}
    bare, named = (sj.fit(PLAN, DAYS, one, **given) for one in (CASES, {"cases": CASES}))
    for name in ("parameters", "intervals", "log_likelihood", "aic"):
        assert getattr(named, name) == getattr(bare, name)
    for name in ("t", "expected", "low", "high"):
        assert getattr(named, name)["cases"].tolist() == getattr(bare, name).tolist()
    bare, named = (one.bootstrap(39, rng=1, workers=1) for one in (bare, named))
    assert named.summary()["bootstrap_intervals"] == bare.summary()["bootstrap_intervals"]


@pytest.mark.parametrize("name", ["", "cases"])
def test_a_first_weekly_count_covers_a_week(name):
    ends = np.array([3, 10, 17, 24])
    counts = {name: np.round(new_cases(ends))}
    fit = sj.fit(PLAN, ends[1:], counts, **GIVEN)
    assert fit.parameters[RATE] == pytest.approx(1, abs=1e-3)
    assert "one usual step, from time 3" in fit.notes[0]
    again = fit.predict(ends[1:])
    assert (again[name] if name else again) == pytest.approx(new_cases(ends), rel=2e-3)


def test_several_series_that_begin_late_get_a_note_and_no_warning():
    counts, observe = {"cases": CASES[4:], "ward": ADMITTED[4:]}, {"ward": "ward.incidence"}
    fit = sj.fit(PLAN, DAYS[4:], counts, **GIVEN, observe=observe, workers=1)
    assert "one usual step, from time 4" in fit.notes[0] and not fit.warnings


def test_a_first_interval_as_long_as_others_begins_at_time_0():
    ends = np.array([0, 3.1, 5.9, 9, 12, 15])  # as months differ
    counts = np.round(new_cases(ends))
    function = sj.log_likelihood(PLAN, ends[1:], counts, bounds=GIVEN["bounds"])
    assert function([1]) == pytest.approx(
        stats.poisson.logpmf(counts, new_cases(ends)).sum(), abs=1e-3
    )


def test_the_likelihood_of_several_series_with_weekdays_and_contact():
    function = sj.log_likelihood(
        PLAN,
        DAYS,
        {"cases": CASES, "ward": ADMITTED},
        bounds=GIVEN["bounds"],
        observe={"ward": "ward.incidence"},
        weekdays={"cases": True},
        contact=7,
    )
    assert function.names == (RATE, "contact_1", *(f"weekday_cases_{day}" for day in range(7)))
    week = np.array([0.4, 1.3, 1.2, 1.1, 1.1, 1, 0.9])
    truth = sj.solve(PLAN, contact=[(8, 0.7)], times=DAYS)
    means = [truth.incidence * week[DAYS.astype(int) % 7], truth.outcomes["ward"].incidence]
    expected = stats.poisson.logpmf([CASES, ADMITTED], SIZE * np.array(means)).sum()
    assert function([1, 0.7, *week]) == pytest.approx(expected, abs=1e-4)


def test_a_replica_of_several_series_has_the_fitted_means():
    from sojourn.studies.fitting.bootstrap import Replicas

    plan = PLAN.replace(network="well_mixed(matrix=[[1, 0.3], [0.3, 0.5]], sizes={a: 1, b: 1})")
    plan = plan.replace(initial=0.02)
    truth = sj.solve(plan, contact=[(8, 0.5)], times=np.arange(15))
    week = np.array([0.4, 1.3, 1.2, 1.1, 1.1, 1, 0.9])[DAYS.astype(int) % 7]
    counts = {
        "a": np.round(-SIZE / 2 * np.diff(truth.groups.S[0]) * week),
        "ward": np.round(SIZE / 2 * truth.outcomes["ward"].group_cumulative[1, 1:]),
    }
    how = {"observe": {"a": "incidence[a]", "ward": "ward.cumulative[b]"}, "weekdays": {"a": True}}
    fit = sj.fit(plan, DAYS, counts, **GIVEN, **how, contact=7, smoothing=1, workers=1)
    replicas = Replicas.of(fit._model, None, [1])
    drawn = np.array([replicas.counts(number) for number in range(30)])
    errors = drawn.mean(axis=0) - np.concatenate([*counts.values()])
    assert (np.abs(errors) <= 4 * drawn.std(axis=0) / 30**0.5 + 0.5).all()
    assert (0.1 * counts["a"] > 4 * drawn.std(axis=0)[:14] / 30**0.5 + 0.5).any()  # it has power


def test_the_bootstrap_of_a_saved_fit_of_several_series(tmp_path):
    counts, observe = {"cases": CASES, "ward": ADMITTED}, {"ward": "ward.incidence"}
    sj.fit(PLAN, DAYS, counts, **GIVEN, observe=observe, workers=1).save(tmp_path / "fit.json")
    fit = sj.load(tmp_path / "fit.json").bootstrap(39, rng=1, workers=1)
    low, high = fit.bootstrap_intervals[RATE]
    assert 0.85 < low < 1 < high < 1.15 and high - low > 3 * np.ptp(fit.intervals[RATE])


def test_workers_that_one_series_cannot_use_are_reported():
    with pytest.warns(sj.FitWarning, match="workers is not used"):
        sj.fit(PLAN, DAYS, CASES, **GIVEN, workers=2)
