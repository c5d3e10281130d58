import datetime as dt
import logging

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sojourn as sj

NAN = np.nan


@pytest.fixture
def read(tmp_path):
    def run(text, **choices):
        (tmp_path / "cases.csv").write_text(text, encoding="utf-8")
        return sj.read_cases(tmp_path / "cases.csv", **choices)

    return run


def check(cases, times, counts):
    np.testing.assert_allclose(cases.times, times)
    np.testing.assert_array_equal(cases.counts, counts)


@pytest.mark.parametrize("header", ["date;cases\n", ""])
@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%m/%d/%y"),
        *("%d-%m-%y", "%d %b %Y", "%B %d, %Y", "%d-%b-%y", "%d%b%Y", "%a, %d %B %Y", "%d-%b"),
        *("%Y-%m-%d 00:00:00", "%Y-%m-%dT00:00:00Z", "%m/%d/%Y 12:00 AM", "%Y年%m月%d日"),
    ],
)
def test_spellings_of_dates(read, header, spelling):
    days = [dt.date(2019, 12, 29) + dt.timedelta(at) for at in (0, 1, 2, 4, 5)]
    rows = "".join(f"{day.strftime(spelling)};{at + 3}\n" for at, day in enumerate(days))
    cases = read(header + rows)
    check(cases, range(1, 7), [3, 4, 5, NAN, 6, 7])
    assert cases.start.startswith("28 December")


@settings(max_examples=25)
@given(st.dates(dt.date(1900, 1, 1), dt.date(2100, 1, 1)), st.sampled_from([1, 7]), st.data())
def test_any_rows_in_any_order_keep_their_own_interval(tmp_path_factory, first, step, data):
    rows = data.draw(st.permutations([0, 1, *data.draw(st.sets(st.integers(2, 30)))]))
    path = tmp_path_factory.mktemp("cases") / "cases.csv"
    path.write_text("".join(f"{first + dt.timedelta(step * at)},{at}\n" for at in rows))
    every = np.arange(max(rows) + 1)
    check(sj.read_cases(path), step * (every + 1), np.where(np.isin(every, rows), every, NAN))


@pytest.mark.parametrize(
    ("text", "choices", "times", "counts"),
    [
        ("day,cases\n1,3\n2,\n3,NA\n4,0\n6,9\n", {}, range(1, 7), [3, NAN, NAN, 0, NAN, 9]),
        ("1 3\n2 5\n", {}, [1, 2], [3, 5]),
        ("cases,t\n3,0.5\n5,1\n", {}, [0.5, 1], [3, 5]),
        ("t;n\n0,5;1.200\n1,0;900\n", {}, [0.5, 1], [1200, 900]),
        ("t,n\nDay 1,3\nDay 2,5\n", {}, [1, 2], [3, 5]),
        ("day,cases\n10,3\n11,5\n", {}, [9, 10, 11], [NAN, 3, 5]),
        ("day,cases\n10,3\n11,5\n", {"start": 8}, [1, 2, 3], [NAN, 3, 5]),
        ("day,cases\n0,3\n1,5\n", {}, [1, 2], [3, 5]),
        ("day,cases\n0,0\n1,5\n", {}, [0, 1], [0, 5]),
        ("day,n\n0,3\n1,5\n5,4\n", {"observe": "prevalence"}, [0, 1, 5], [3, 5, 4]),
        ("day,n\n2,3\n4,5\n", {"step": 1}, [1, 2, 3, 4], [NAN, 3, NAN, 5]),
        ("week,n\n2020-W52,3\n2020-W53,5\n2021-W02,1\n", {}, [7, 14, 21, 28], [3, 5, NAN, 1]),
        ("month,n\n2020-01,3\n2020-02,5\n2020-04,1\n", {}, [31, 60, 91, 121], [3, 5, NAN, 1]),
        ("date,n\n2020-03-05,3\n2020-03-06,5\n", {"start": "1 Mar 2020"}, [3, 4, 5], [NAN, 3, 5]),
        ("date,n\n01/02/2020,3\n02/02/2020,5\n", {"dates": "day-first"}, [1, 2], [3, 5]),
        ("date,n\n01/02/2020,3\n01/03/2020,5\n", {"dates": "month-first"}, [1, 2], [3, 5]),
        (
            ",day,date,new cases,deaths\n0,7,2020-03-05,3,0\n1,8,2020-03-06,5,1\n",
            {},
            [1, 2],
            [3, 5],
        ),
        ("day,cumulative cases,cases\n1,3,3\n2,8,5\n", {}, [1, 2], [3, 5]),
        ("day,boys,girls\n1,3,4\n2,5,6\n", {"count_column": "girls"}, [1, 2], [4, 6]),
    ],
)
def test_times_and_gaps(read, text, choices, times, counts):
    check(read(text, **choices), times, counts)


def test_uneven_rows_are_reported(read, caplog):
    with caplog.at_level(logging.WARNING):
        check(read("day,n\n7,1\n14,2\n20,3\n28,4\n"), [7, 14, 20, 28], [1, 2, 3, 4])
    assert "all since the row before" in caplog.text


def test_typed_dates_in_parquet(tmp_path):
    frame = pd.DataFrame({"onset": pd.date_range("2020-03-01", periods=3), "n": [1, None, 4]})
    frame.to_parquet(tmp_path / "cases.parquet")
    check(sj.read_cases(tmp_path / "cases.parquet"), [1, 2, 3], [1, NAN, 4])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "date,n\n01/02/2020,3\n02/02/2020,5\n",
            r"line 2 .* day-first \(1 February 2020\) or month",
        ),
        ("date,n\n13/02/2020,3\n02/14/2020,5\n", "line 3 .* order of day and month"),
        ("date,n\n2020-02-28,3\n2020-02-30,5\n", "line 3 .* not a date"),
        ("date,n\n28-Feb,3\n1-Mar,5\n", "February's length"),
        ("# flu\nday,n\n1,3\n\n2,-5\n", "line 5 has -5 for its count"),
        ("day,n\n1,3\n2,<5\n", "line 3 has '<5'"),
        ("day,n\n1,3\n2,4\n1,5\n", "line 4 repeats the time of line 2"),
        ("day,n\n1,3\n,4\n", "line 3 has no time"),
        ("day,n\n1,\n2,\n", "no counts"),
        ("day,boys,girls\n1,3,4\n2,5,6\n", "--count-column 'boys'"),
        ("day,cumulative\n1,3\n2,8\n", "running total"),
        ("cases\n3\n8\n", "a column of times or dates"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(sj.InputError, match=message):
        read(text)
