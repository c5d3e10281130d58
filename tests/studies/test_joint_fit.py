"""Fits of several series, weekdays and changing contact, and forecasts."""

import numpy as np
import pandas as pd
import pytest

import sojourn as sj

pytestmark = pytest.mark.filterwarnings("ignore::sojourn.FitWarning")

SIZE, DAYS = 1_000_000, np.arange(1.0, 50)
WEEKDAYS = np.array([1.3, 1.2, 1.1, 1, 1, 0.8, 0.6])  # from Monday
HOSPITAL = "outcome(probability=0.05, delay=gamma(mean=6, sd=2), duration=gamma(mean=8, sd=4))"
FLU = sj.Disease("exponential(rate=0.5)", "gamma(mean=4, sd=2)", outcomes={"hospital": HOSPITAL})
# Time 0 is a Wednesday.
PLAN = sj.Scenario("well_mixed()", FLU, R0=1.6, initial=1e-4, size=SIZE, start="2025-01-01")
CONTACT = [(15, 0.9), (22, 0.55)]
TRUTH = sj.solve(PLAN, contact=CONTACT, times=DAYS)
BOUNDS = {"R0": (1, 4), "initial": (1e-6, 1e-2)}


def noisy(fractions, seed=0):
    return np.random.default_rng(seed).poisson(SIZE * fractions).astype(float)


COUNTS = {
    "cases": noisy(0.5 * TRUTH.incidence * WEEKDAYS[(2 + DAYS.astype(int)) % 7]),
    "beds": noisy(TRUTH.outcomes["hospital"].occupancy),
}


@pytest.fixture(scope="module")
def fitted():
    table = pd.DataFrame(COUNTS, pd.date_range("2025-01-02", periods=DAYS.size)).iloc[:35].copy()
    table.iloc[10, 0] = np.nan
    how = {"observe": {"beds": "hospital.occupancy"}, "reporting": {"cases": (0.05, 1)}}
    return sj.fit(PLAN, None, table, bounds=BOUNDS, **how, weekdays=True, contact=7, starts=1)


def test_it_finds_the_constants_the_weekdays_and_Rt(fitted):
    for name, true in {"R0": 1.6, "initial": 1e-4, "reporting_cases": 0.5}.items():
        low, high = fitted.intervals[name]
        assert low - (high - low) / 4 < true < high + (high - low) / 4
        assert high < 1.6 * low
    assert fitted.series["cases"].weekdays == pytest.approx(WEEKDAYS, abs=0.06)
    assert fitted.series["beds"].weekdays is None
    assert fitted.contact.estimate == pytest.approx([1, 1, 0.9, 0.55, 0.55], abs=0.06)
    assert fitted.Rt.estimate == pytest.approx(TRUTH.Rt[:35], abs=0.1)


def test_a_forecast_holds_the_later_counts_and_a_wrong_plan_does_not(fitted):
    held = fitted.forecast(14, contact=[("2025-02-05", 0.55)]).score(DAYS, COUNTS)
    assert held["beds"]["counts"] == 14
    assert min(one["covered"] for one in held.values()) > 0.8
    wrong = fitted.forecast(14, contact=[(35, 0.8)]).score(DAYS, COUNTS)["cases"]
    assert wrong["error"] > 10 * held["cases"]["error"]
    # The band allows for drift, so it takes a plan further off to leave the counts outside.
    assert fitted.forecast(14, contact=[(35, 1.2)]).score(DAYS, COUNTS)["cases"]["covered"] < 0.2


def test_a_plan_that_changes_nothing_keeps_the_band(fitted):
    last = fitted.contact.estimate[-1]
    free, planned = fitted.forecast(14), fitted.forecast("2025-02-19", contact=[(35, last)])
    assert free.expected["cases"] == pytest.approx(planned.expected["cases"], rel=1e-4)
    assert planned.low["cases"] == pytest.approx(free.low["cases"], rel=0.02)
    assert planned.high["cases"] == pytest.approx(free.high["cases"], rel=0.02)


def test_the_band_allows_for_drift_about_a_planned_level(fitted):
    """In each interval, the variance of log Rt gains that of one step of the walk."""
    Rt = fitted.forecast(14, contact=[(35, 0.3)]).Rt
    variance = (np.log(Rt.high / Rt.estimate) / 1.96) ** 2
    assert variance[45] - variance[38] == pytest.approx(fitted.smoothing**2, rel=0.1)


def test_a_forecast_that_ends_before_the_next_count_names_the_unit():
    weeks = np.arange(7.0, 36, 7)
    counts = noisy(sj.solve(PLAN, times=weeks).incidence)
    weekly = sj.fit(PLAN, weeks, counts, bounds={"R0": (1, 4)}, starts=1)
    for ahead in (4, "2025-02-09"):
        with pytest.raises(sj.InputError, match=r"2025-02-12.* in days.* at least 7, or 28"):
            weekly.forecast(ahead)
    assert weekly.forecast(28).t.tolist() == [42, 49, 56, 63]


def test_the_baseline_carries_the_last_weeks_growth(fitted):
    beds = COUNTS["beds"] + 0.5
    carried = beds[34] * (beds[34] / beds[27]) ** (np.arange(1, 15) / 7)
    score = fitted.forecast(14).score(DAYS, {"beds": COUNTS["beds"]})["beds"]
    assert score["baseline_error"] == pytest.approx(np.abs(carried - beds[35:]).mean())


@pytest.mark.parametrize("ending", ["json", "parquet", "nc"])
def test_a_saved_fit_still_predicts_and_forecasts(fitted, tmp_path, ending):
    fitted.save(path := tmp_path / f"fit.{ending}")
    loaded = sj.load(path)
    assert loaded.predict(DAYS[:35])["cases"] == pytest.approx(fitted.expected["cases"], rel=1e-6)
    forecast = loaded.forecast(7)
    assert forecast.expected["beds"] == pytest.approx(fitted.forecast(7).expected["beds"])
    forecast.save(path)
    assert np.array_equal(sj.load(path).high["beds"], forecast.high["beds"])


def test_its_table_has_dates_and_its_plot_a_panel_for_each_series_and_Rt(fitted):
    table = fitted.to_pandas()
    assert list(table["series"].unique()) == ["cases", "beds", "Rt"]
    assert table["date"].iloc[0] == "2025-01-02"
    assert [ax.get_ylabel() for ax in fitted.plot().figure.axes] == ["cases", "beds", "Rt"]


def test_one_series_gives_the_same_estimates_by_every_road(tmp_path):
    counts = noisy(sj.solve(PLAN, times=DAYS[:30]).incidence)

    def model(times, R0, initial):
        return sj.solve("well_mixed()", FLU, R0=R0, initial=initial, times=times)

    given = {"bounds": BOUNDS, "size": SIZE, "starts": 1}
    by_function = sj.fit(model, DAYS[:30], counts, **given)
    by_scenario = sj.fit(PLAN, DAYS[:30], counts, **given)
    jointly = sj.fit(model, DAYS[:30], {"cases": counts}, **given)
    for other in (by_scenario, jointly):
        assert other.parameters == pytest.approx(by_function.parameters, rel=1e-3)
        assert other.intervals["R0"] == pytest.approx(by_function.intervals["R0"], rel=1e-3)
    by_scenario.save(tmp_path / "fit.json")
    later = sj.load(tmp_path / "fit.json").predict(DAYS)
    assert later == pytest.approx(by_function.predict(DAYS), rel=1e-3)
    assert by_function.forecast(19).expected == pytest.approx(later[30:], rel=1e-3)


def test_a_scenario_that_counts_its_first_cases_takes_counts_from_time_0():
    plan, times = PLAN.replace(index_cases=100), np.arange(21.0)
    counts = noisy(sj.solve(plan, times=times).incidence)
    found = sj.fit(plan, times, counts, bounds={"R0": (1, 4)}, starts=1)
    assert found.parameters["R0"] == pytest.approx(1.6, abs=0.02)


def test_a_function_that_drops_the_contact_is_refused():
    def model(times, R0, contact=None):
        return sj.solve(PLAN, R0=R0, times=times)

    given = {"bounds": {"R0": (1, 4)}, "size": SIZE, "contact": 7, "workers": 1}
    with pytest.raises(sj.InputError, match="does not pass it to solve"):
        sj.fit(model, DAYS, COUNTS["cases"], **given)


def test_daily_and_weekly_series_of_groups_mix():
    town = "well_mixed(matrix=[[9, 4], [2, 6]], sizes=[1, 2], names=[young, old])"
    plan = PLAN.replace(network=town)
    truth = sj.solve(plan, times=np.arange(50.0)).groups
    young, old = np.diff(-truth.S[0]) / 3, np.diff(-truth.S[1, ::7]) * 2 / 3
    found = sj.fit(
        plan,
        {"young": DAYS, "old": DAYS[6::7]},
        {"young": noisy(young), "old": noisy(0.3 * old)},
        bounds={"R0": (1, 4), "recovery.mean": (2, 8)},
        observe={"young": "incidence[young]", "old": "incidence[old]"},
        reporting={"old": (0.01, 1)},
        starts=2,
    )
    true = {"R0": 1.6, "recovery.mean": 4, "reporting_old": 0.3}
    assert found.parameters == pytest.approx(true, rel=0.02)


def test_it_says_when_reporting_and_severity_trade_off():
    with pytest.warns(sj.FitWarning, match="hospital.probability apart from reporting"):
        sj.fit(
            PLAN.replace(contact=CONTACT),
            DAYS,
            COUNTS["beds"],
            bounds={"outcomes.hospital.probability": (0.01, 0.5)},
            observe="hospital.occupancy",
            reporting=(0.1, 1),
            starts=1,
        )


def test_it_says_where_a_delay_leaves_too_little_data():
    counts = noisy(np.append(np.zeros(10), TRUTH.incidence[:25]))
    found = sj.fit(PLAN, DAYS[:35], counts, bounds={"R0": (1, 4)}, delay=10, contact=7, starts=1)
    assert found.Rt.informed_until == 29
    assert "From 2025-01-30 on" in str(found)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"observe": {"bed": "prevalence"}}, "'bed', in observe, is not a series"),
        ({"observe": {"beds": "icu.occupancy"}}, "the outcome 'icu'"),
        ({"observe": "occupancy"}, "observe cannot be"),
        ({"bounds": {"recovery.shape": (1, 2)}}, "has no 'shape'"),
        ({"bounds": {"beta": (1, 2)}}, "'beta', which the model does not take"),
        ({"contact": [(3, 0.5)]}, "how often it is estimated"),
        ({"contact": 0.01}, "the limit is 400"),
        ({"contact": {"work": 7}}, "is not a layer"),
        ({"smoothing": 0.1}, "smoothing needs contact"),
        ({"times": 2 * DAYS, "weekdays": True}, "weekdays needs daily counts"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(sj.InputError, match=message):
        sj.fit(PLAN, **{"times": DAYS, "counts": COUNTS, "bounds": BOUNDS, "workers": 1} | changes)
