"""With `start` results show dates, and `in_people` counts people, in every table, file and plot."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from matplotlib import dates
from matplotlib.figure import Figure

import sojourn as sj

TOWN = (
    "layers(home=mixing(matrix=[[2, 1], [3, 1]], sizes=[0.75, 0.25], names=[young, old]), "
    "shops=well_mixed(matrix=[[1, 1], [3, 1]], sizes=[0.75, 0.25], names=[young, old]))"
)
BEDS = {"beds": "outcome(probability=0.3, duration=exponential(mean=3))"}
FLU = sj.Disease("exponential(rate=0.3)", "exponential(mean=2)", outcomes=BEDS)
PLAN = sj.Scenario(
    TOWN,
    FLU,
    initial=0.02,
    size=400,
    start="2020-02-27",
    contact=[("2020-03-03", 0.5)],
    times=pd.date_range("2020-02-27", "2020-03-18"),
)
ZERO = dates.date2num(dt.date(2020, 2, 27))


@pytest.fixture(scope="module")
def compared():
    return sj.compare(PLAN, runs=3, rng=1)


@pytest.fixture(params=["solution", "ensemble", "comparison"])
def result(request, compared):
    return getattr(compared, request.param, compared)


def with_parts(result):
    if isinstance(result, sj.Comparison):
        return [result]
    more = [result.mean(), result.group("old")] if isinstance(result, sj.Ensemble) else []
    return [result, result.groups, result.layers["home"], result.outcomes["beds"], *more]


def test_every_table_has_dates(result):
    for one in with_parts(result):
        table = one.to_pandas()
        assert (table.date == pd.Timestamp("2020-02-27") + pd.to_timedelta(table.t, "D")).all()
        assert one.dates[3] == one.to_xarray().date[3] == np.datetime64("2020-03-01")
    summary = result.summary()
    day = dt.date(2020, 2, 27) + dt.timedelta(summary["peak_time"])
    assert summary["peak_date"] == str(day)
    assert str(day) in str(result)


@pytest.mark.parametrize("ending", ["json", "parquet", "nc"])
def test_saved_results_keep_dates_and_people(result, ending, tmp_path):
    (counted := result.in_people()).save(path := tmp_path / f"r.{ending}")
    for one, loaded in zip(with_parts(counted), with_parts(sj.load(path).in_people()), strict=True):
        pd.testing.assert_frame_equal(one.to_pandas(), loaded.to_pandas())


def test_csv_has_times_of_day_only_if_needed_and_no_date_past_the_calendar(tmp_path):
    flu = sj.Disease("exponential(rate=1)", "exponential(mean=2)")
    for times, expected in [
        ([0, 3], ["0.0,2020-02-27,", "3.0,2020-03-01,"]),
        ([0.5], ["0.5,2020-02-27T12:00:00,"]),
    ]:
        sj.solve("well_mixed()", flu, initial=0.1, start="2020-02-27", times=times).save(
            tmp_path / "r.csv"
        )
        lines = (tmp_path / "r.csv").read_text().splitlines()
        assert all(map(str.startswith, lines, ["t,date,S", *expected]))
    far = sj.solve("well_mixed()", flu, initial=0.1, start="1665-09-07", times=[0, 1e7])
    assert np.isnat(far.dates).tolist() == [False, True]
    far.save(tmp_path / "r.nc")
    far.save(tmp_path / "r.png")


@pytest.mark.parametrize("start", ["1348-06-24", "1677-09-20", "2262-04-10", "2500-01-01"])
def test_a_dataset_has_dates_that_nanoseconds_cannot_hold(start):
    result = sj.solve("well_mixed()", FLU, initial=0.1, start=start, times=[0, 3])
    shown = [str(date)[:10] for date in result.to_xarray().date.values]
    assert shown == [start, str(np.datetime64(start) + np.timedelta64(3, "D"))]


def test_without_start_there_are_no_dates():
    plain = sj.solve("well_mixed()", FLU, initial=0.1, times=[0, 1])
    assert plain.dates is None
    assert "date" not in f"{plain.summary()} {plain.to_pandas().columns} {plain.to_xarray()}"
    with pytest.raises(sj.InputError, match="size is missing"):
        plain.in_people()
    assert plain.in_people(50).S[0] == pytest.approx(45)


def test_people_are_counted_by_each_groups_size(result):
    fractions, people = result.to_pandas(), result.in_people().to_pandas()
    for name in fractions.columns.drop(
        ["t", "date", "run", *getattr(result, "variables", ())], errors="ignore"
    ):
        size = {"young": 300, "old": 100}.get(name.rpartition("_")[2], 400)
        if name != "Rt":
            assert people[name].to_numpy() == pytest.approx(size * fractions[name]), name
    if not isinstance(result, sj.Comparison):
        beds = result.in_people().outcomes["beds"]
        assert beds.group_occupancy.sum(axis=-2) == pytest.approx(beds.occupancy)
        assert beds.peak == pytest.approx(400 * result.outcomes["beds"].peak)


def test_every_panel_is_by_date_and_in_people(result):
    result.in_people()._fill(figure := Figure())
    for ax in figure.axes:
        assert ax.get_xlim() == pytest.approx((ZERO, ZERO + 20), abs=1)
        assert "fraction" not in ax.get_ylabel()
    assert figure.axes[-1].get_xlabel() == "date"
    assert figure.axes[0].texts[0].xy[0] == ZERO + 5


def test_results_with_different_starts_share_a_calendar(compared):
    ax = compared.solution.plot(Figure().add_subplot())
    sj.solve(PLAN, start="2020-02-17", times=[0, 1]).plot(ax)
    assert ax.get_xlim() == (ZERO - 10, ZERO + 20)
    assert ax.lines[0].get_xdata()[0] == ZERO
