"""`sojourn fit` for several series, estimated contact and forecasts."""

import datetime as dt
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import sojourn as sj

SIZE, DAYS, HALVED = 10_000_000, 50, 22
WEEK = np.array([0.7, 1.1, 1.1, 1.1, 1.1, 1.1, 0.8])
TOWN = f"""
network = "well_mixed()"
size = {SIZE}
index_cases = 500
transmission = "exponential(rate=0.3)"
recovery = "exponential(mean=4)"
outcomes.ward = "outcome(probability=0.1, duration=exponential(mean=5))"
starts = 1
tol = 1e-5
"""
SERIES = """
[series.cases]
column = "new"
[series.beds]
file = "beds.csv"
where = {town = "a"}
observe = "ward.occupancy"
"""
KNOWN = ("--contact", "2021-03-22:0.5")
RATE = ("--free", "transmission.rate=0.1:1")


def truth():
    """Daily new cases and beds by an ODE, at a rate of 0.45 that halves on 22 March."""

    def change(t, y):
        new = 0.45 * (0.5 if t >= HALVED else 1) * y[0] * y[1] / SIZE
        return -new, new - y[1] / 4, 0.1 * new - y[2] / 5

    times = np.arange(DAYS + 1)
    y = solve_ivp(change, (0, DAYS), [SIZE - 500, 500, 50], t_eval=times, rtol=1e-10).y
    return -np.diff(y[0]), y[2, 1:]


@pytest.fixture
def town(cli):
    """A folder whose counts begin on Monday 1 March. The beds are weekly, and begin later."""
    new, beds = (one.round().astype(int) for one in truth())
    dates = [dt.date(2021, 3, 1) + dt.timedelta(day) for day in range(DAYS)]
    (folder := Path("town")).mkdir()
    uneven = (new * np.resize(WEEK, DAYS)).round().astype(int)
    table = pd.DataFrame({"date": dates, "new": new, "uneven": uneven, "beds": beds})
    table.to_csv(folder / "cases.csv", index=False)
    weekly = table[["date", "beds"]][9::7]
    both = pd.concat([weekly.assign(town="a"), weekly.assign(town="b", beds=1)])
    both.to_csv(folder / "beds.csv", index=False)
    (folder / "one.toml").write_text(f'cases = "cases.csv"{TOWN}')
    (folder / "two.toml").write_text(f'cases = "cases.csv"{TOWN}{SERIES}')


def summary(run):
    assert run.code == 0, run.err
    return json.loads(run.out)


def test_series_from_two_files_share_a_clock_and_the_saved_fit_predicts(cli, town):
    stay = ("--free", "outcomes.ward.duration.mean=1:20")
    run = cli("fit", "town/two.toml", *KNOWN, *RATE, *stay, "-o", "fit.json", "--json")
    expected = {"transmission.rate": 0.45, "outcomes.ward.duration.mean": 5}
    assert summary(run)["parameters"] == pytest.approx(expected, rel=0.005)
    later = sj.load("fit.json").predict(["2021-03-29", "2021-03-30"])
    assert later["beds"] == pytest.approx(truth()[1][28:30], rel=0.005)


def test_weekdays_and_contact_are_estimated(cli, town):
    flags = ("--count-column", "uneven", "--weekdays", "--estimate-contact", "21", "--workers", 1)
    run = cli("fit", "town/one.toml", *RATE, *flags, "--smoothing", 0.5, "-o", "fit.json")
    assert run.code == 0 and "does not use" not in run.err
    fit = sj.load("fit.json")
    assert fit.smoothing == 0.5
    assert fit.contact.estimate == pytest.approx([1, 0.5, 0.5], abs=0.01)
    assert fit.series[""].weekdays == pytest.approx(WEEK, abs=0.01)


def test_a_single_series_with_names_everywhere_predicts_once_loaded(cli, town):
    flags = ("--count-column", "new", "--contact", "2021-03-22:f", "--free", "f=0.1:1")
    flags += ("--delay", "exponential(mean=lag)", "--free", "lag=0.5:3")
    flags += ("--free", "index-cases=100:2000", "--transmission", "exponential(rate=0.45)")
    assert cli("fit", "town/one.toml", *flags, "-o", "fit.json").code == 0
    fit = sj.load("fit.json")
    assert fit.predict(fit.t) == pytest.approx(fit.expected, rel=1e-3)


@pytest.mark.parametrize(
    ("flags", "name"), [(("one.toml", "--count-column", "new"), "counts"), (("two.toml",), "cases")]
)
def test_a_forecast_follows_the_plan_and_is_scored_on_later_rows(cli, town, flags, name):
    command = ("fit", f"town/{flags[0]}", *flags[1:], *RATE, "--last", "2021-03-20", "--json")
    command += ("--forecast", 14, "--forecast-output", "ahead.csv")
    unplanned = summary(cli(*command))["scores"][name]
    planned = summary(cli(*command, "--plan", "2021-03-22:0.5", "--plot", "ahead.png"))
    assert planned["scores"][name]["counts"] == 14
    assert planned["scores"][name]["error"] < 20 < 5000 < unplanned["error"]
    ahead = pd.read_csv("ahead.csv").query("series == @name")
    assert list(ahead.date[::13]) == ["2021-03-21", "2021-04-03"]
    assert ahead.expected.to_numpy() == pytest.approx(truth()[0][20:34], rel=0.005)


def test_series_may_be_given_as_flags_and_a_delay_may_have_names(cli, town):
    beds = 'beds={column = "beds", observe = "ward.occupancy", delay = "fixed(lag)"}'
    flags = ("--series", "cases=new", "--series", beds, "--free", "lag=0:3")
    found = summary(cli("fit", "town/one.toml", *KNOWN, *RATE, *flags, "--json"))["parameters"]
    assert found == pytest.approx({"transmission.rate": 0.45, "lag": 0}, abs=0.01)


@pytest.mark.parametrize(
    ("flags", "says"),
    [
        (("--smoothing", 0.1), "--smoothing needs --estimate-contact"),
        (("--plan", "60:0.5"), "--plan needs --forecast"),
        (("--forecast-output", "ahead.csv"), "--forecast-output needs --forecast"),
        (("--forecast", 0), "forecast must be"),
        (("--estimate-contact", "often"), "number of days"),
        (("--series", 'a={colum = "new"}'), "unknown key 'colum'"),
        (("--series", "a=absent"), "In the series 'a'"),
        (("--free", "recovery.sd=1:2"), "--free has 'recovery.sd'"),
        (("--free", "latent.mean=1:2"), "no latent is given"),
        (("--free", "spare=1:2"), "no setting uses it"),
        (("-o", "town/beds.csv"), "would overwrite"),
        (("--forecast", 7, "--forecast-output", "town/cases.csv"), "would overwrite"),
    ],
)
def test_what_cannot_apply_is_refused(cli, town, flags, says):
    run = cli("fit", "town/two.toml", *RATE, *flags)
    assert run.code == 2 and says in " ".join(run.err.split())


def test_an_option_that_every_series_overrides_is_reported(cli, town):
    flags = ("--series", "cases=new", "--count-column", "uneven")
    assert "does not use count_column" in cli("fit", "town/one.toml", *KNOWN, *RATE, *flags).err


def test_italys_first_wave_has_its_peak_in_hospital(cli, shared_data):
    table = shared_data / "italy" / "dpc-covid19-ita-andamento-nazionale.csv"
    scenario = Path(__file__).parents[2] / "examples" / "italy.toml"
    run = cli("fit", table, scenario, "--starts", 1, "--workers", 1, "-o", "fit.json", "--json")
    assert summary(run)["solves"] <= 20_000
    beds = sj.load("fit.json").series["hospital"]
    assert beds.expected.max() == pytest.approx(33_004, rel=0.1)
    peak = dt.date(2020, 2, 1) + dt.timedelta(beds.t[beds.expected.argmax()])
    assert abs((peak - dt.date(2020, 4, 4)).days) <= 5
