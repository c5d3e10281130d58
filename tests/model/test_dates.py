"""With `start`, a date means the days since then, wherever a time is taken."""

import datetime as dt
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sojourn as sj
from sojourn.model.scenario import model_of
from sojourn.support import notices

FLU = sj.Disease("exponential(rate=0.3)", "exponential(mean=2)")
AGES = "well_mixed(matrix=[[3, 1], [1, 2]], sizes=[0.5, 0.5], names=[young, old])"
TOWN = "layers(home=regular(k=2), work=poisson(mean=4))"
SPELLINGS = [str, dt.date.fromisoformat, dt.datetime.fromisoformat, np.datetime64, pd.Timestamp]
SPELLINGS += [lambda day: pd.Timestamp(day, tz="Europe/Rome"), lambda day: np.datetime64(day, "ns")]


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    notices.say_once.cache_clear()


def plan(network=AGES, **more):
    return sj.Scenario(network, FLU, **{"initial": 0.01, "start": "2020-02-27", **more})


@pytest.mark.parametrize("date", SPELLINGS)
def test_each_spelling_across_a_leap_day_and_summer_time(date):
    march, april = date("2020-03-01"), date("2020-04-01")
    known = model_of(
        plan(
            start=date("2020-02-27"),
            contact={march: 0.5, april: 1},
            vaccination={"old": [(march, 0), (april, 0.5)]},
            times=[0, march, april],
        )
    )
    assert known.contact.pairs() == [(3, 0.5), (34, 1)]
    assert known.vaccination.rollouts[1][0].tolist() == [3, 34]
    assert known.times.tolist() == [0, 3, 34]
    assert model_of(plan(t_max=april)).t_max == 34


def test_pandas_and_arrays():
    days = pd.date_range("2020-03-01", periods=3)
    for times in (days, days.to_numpy(), days.to_series(), days.astype(str), iter(days)):
        assert model_of(plan(times=times)).times.tolist() == [3, 4, 5]
    factors = pd.Series([0.5, 0.4, 0.3], days)
    for work in (factors, factors.to_frame(), factors.reset_index()):
        contact = model_of(plan(TOWN, contact={"work": work})).contact
        assert contact.pairs() == {"work": [(3, 0.5), (4, 0.4), (5, 0.3)]}
    wide = pd.DataFrame({"old": [0, 0.2, 0.4], "young": [0, None, 0.1]}, days)
    assert model_of(plan(vaccination=wide)).vaccination.coverage([4]).tolist() == [[0.05], [0.2]]


@pytest.mark.parametrize("verb", [sj.solve, sj.simulate])
def test_dates_give_the_curves_of_their_days(verb):
    more = {"size": 300, "runs": 3, "rng": 1} if verb is sj.simulate else {}
    run = lambda **when: verb("poisson(mean=6)", FLU, initial=0.05, **when, **more).I  # noqa: E731
    dated = run(start="2020-02-27", contact=[("2020-03-01", 0.2)], times=["2020-03-03"])
    assert np.array_equal(dated, run(contact=[(3, 0.2)], times=[5]))


def test_a_new_start_moves_the_dates():
    moved = plan(contact=[("2020-03-01", 0.5)], t_max="2020-03-09").replace(start="2020-02-29")
    assert (model_of(moved).contact.pairs(), model_of(moved).t_max) == ([(1, 0.5)], 9)


def test_files_that_begin_before_start(caplog):
    Path("m.csv").write_text("date,factor\n15/02/2020,0.9\n20/02/2020,0.8\n01/03/2020,0.5\n")
    Path("v.csv").write_text("date,old,young\n2020-02-25,0,0\n2020-02-28,,0\n2020-02-29,0.4,0\n")
    known = model_of(plan(contact="m.csv", vaccination="v.csv"))
    assert known.contact.pairs() == [(0, 0.8), (3, 0.5)]
    assert known.vaccination.coverage([0, 1, 9]) == pytest.approx(
        np.array([[0] * 3, [0.2, 0.3, 0.4]])
    )
    assert "contact begins on 2020-02-15, before start" in caplog.text


def test_a_lone_column_named_after_a_group_is_for_that_group():
    Path("v.csv").write_text("day,old\n0,0.4\n")
    assert model_of(plan(vaccination="v.csv")).vaccination.coverage([1]).tolist() == [[0], [0.4]]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"start": None, "contact": [("2020-03-01", 0.5)]}, "contact has dates, so give start"),
        ({"start": None, "vaccination": {"2020-03-01": 0.5}}, "vaccination has dates, so give"),
        ({"start": None, "times": pd.date_range("2020", periods=2)}, "times has dates, so give"),
        ({"start": None, "t_max": dt.date(2020, 3, 1)}, "t_max has dates, so give start"),
        ({"start": 5}, "start must be a date"),
        ({"start": "2021-02-29"}, "not in the calendar"),
        ({"start": pd.NaT}, "not in the calendar"),
        ({"times": ["2020-02-26"]}, "2020-02-26, which is before start"),
        ({"t_max": "2020-02-26"}, "before start"),
        ({"times": ["2020-03-02", "2020-03-01"]}, "2020-03-01 follows 2020-03-02"),
        ({"contact": [("03/04/2020", 0.5)]}, "dates such as '2020-03-14'"),
        ({"vaccination": [("2020-03-01", 0.5), ("2020-03-02", 0.4)]}, "falls at 2020-03-02"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(sj.InputError, match=message):
        plan(**given)


def test_a_saved_scenario_keeps_dates_as_dates_and_days_as_days():
    saved = plan(
        contact=[(4, 0.5)],
        vaccination={"old": [(dt.date(2020, 3, 1), 0), (dt.datetime(2020, 4, 1, 12), 0.5)]},
        times=pd.date_range("2020-03-01", periods=2),
    )
    saved.save("plan.toml")
    read = sj.Scenario.read("plan.toml")
    assert read == saved
    assert (read.start, read.times) == ("2020-02-27", ["2020-03-01", "2020-03-02"])
    assert (read.contact, read.vaccination["old"][1]) == ([(4, 0.5)], ("2020-04-01T12:00:00", 0.5))


def test_toml_dates_and_the_start_of_a_fit(caplog):
    plan(start=None).save("plan.toml")
    rest = Path("plan.toml").read_text()
    Path("plan.toml").write_text(rest + "start = 2020-02-27\ncontact = [[2020-03-01, 0.5]]")
    assert model_of(sj.Scenario.read("plan.toml")).contact.pairs() == [(3, 0.5)]
    Path("plan.toml").write_text(rest + "start = -3")
    assert sj.Scenario.read("plan.toml").start is None
    assert "does not hold start" in caplog.text


def test_a_period_of_one_day_is_that_day():
    days = pd.period_range("2020-03-03", periods=2, freq="D")
    disease = sj.Disease("exponential(rate=1)", "fixed(2)")
    given = {"start": days[0] - 2, "times": days, "contact": pd.Series([0.5, 0.2], days)}
    known = model_of(sj.Scenario("well_mixed()", disease, **given))
    assert (known.times.tolist(), known.contact.pairs()) == ([2, 3], [(2, 0.5), (3, 0.2)])
    with pytest.raises(sj.InputError, match="has several days"):
        sj.Scenario("well_mixed()", disease, start=pd.Period("2020-03-03", "W"))
