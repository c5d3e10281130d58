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
        ("# flu\nday,n\n1,3\n\n2,x\n", "line 5 has .x. for its count"),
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


SIX = [4, 9, 20, 31, 18, 7]


def table(header, times, counts=SIX):
    return header + "\n" + "".join(f"{t};{n}\n" for t, n in zip(times, counts, strict=True))


@pytest.mark.parametrize(
    ("counts", "observe", "is_doubted"),
    [
        ([1, 3, 9, 20, 26, 28], "incidence", True),
        ([*range(10, 200, 10), 189, 205], "incidence", True),
        ([1, 2, 4, 8, 17, 33], "incidence", False),
        ([*range(1, 30), 20, 9], "incidence", False),
        ([0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1], "incidence", False),
        (range(10, 200, 10), "prevalence", False),
    ],
)
def test_running_totals_are_doubted(read, recwarn, counts, observe, is_doubted):
    read(table("day;n", range(1, len(counts) + 1), counts), observe=observe)
    assert any("cumulative" in str(one.message) for one in recwarn) == is_doubted


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        *(("when", one) for one in ("{y}-W{w:02}", "{y}W{w:02}", "{y}w{w}", "{y}{w:02}")),
        *(("when", one) for one in ("Week {w} {y}", "Week {w}, {y}", "{y} wk {w}", "KW{w}/{y}")),
        *(("year_week", one) for one in ("{y}-{w:02}", "{y}{w:02}", "{w}/{y}", "{y}.{w:02}")),
        ("YEAR;WEEK", "{y};{w}"),
        ("Week number;Year", "W{w:02};{y}.0"),
    ],
)
@pytest.mark.parametrize(
    ("year", "weeks", "start"),
    [
        (2021, 52, "12 December 2021"),
        (2020, 53, "6 December 2020"),
        (2014, 53, "6 December 2014"),  # only MMWR has this week 53
        (2015, 52, "12 December 2015"),  # and only ISO would have had one here
    ],
)
def test_weeks_across_a_new_year(read, header, spelling, year, weeks, start):
    pairs = [(year, week) for week in range(50, weeks + 1)] + [(year + 1, w) for w in (1, 2, 3)]
    cases = read(table(f"{header};cases", [spelling.format(y=y, w=w) for y, w in pairs[:6]]))
    check(cases, range(7, 43, 7), SIX)
    assert cases.start == start


def test_the_header_or_dates_names_the_weeks(read):
    assert read("MMWR year,MMWR week,n\n2022,1,3\n2022,2,4\n").start == "1 January 2022"
    assert read("t,n\n202201,3\n202202,4\n", dates="iso-weeks").start == "2 January 2022"
    check(read("iso_week,n\n201551,1\n201552,3\n201601,4\n"), [7, 14, 21, 28], [1, 3, NAN, 4])


TOTALS = "date,total\n2020-03-01,1\n2020-03-02,4\n2020-03-03,9\n2020-03-04,8\n2020-03-05,12\n"
WIDE = (
    "State,Country,Lat,1/30/20,1/31/20,2/1/20\n"
    ",Italy,41.9,1,3,8\nA,Peru,1.5,2,4,5\nB,Peru,2,0,1,7\n"
)


@pytest.mark.filterwarnings("ignore:.*(negative difference|1 case with no date)")
@pytest.mark.parametrize(
    ("text", "choices", "times", "counts"),
    [
        ("Day,Month,Year,n\n31,Dec,2019,3\n1,Jan,2020,5\n", {}, [1, 2], [3, 5]),
        ("year,week,n\n2.021E+03,5.2E+01,3\n2.022E+03,1E+00,5\n", {}, [7, 14], [3, 5]),
        ("date,n\n43891.75,3\n43892.71,5\n", {}, [1, 2], [3, 5]),
        ("date,n\n43891,3\n43892,5\n", {"start": 43889}, [1, 2, 3], [NAN, 3, 5]),
        ("3/30/20,3/31/20,a,b,c,d\n3,5,w,x,y,z\n", {}, [1, 2], [3, 5]),
        ("day,n\n1,3\n2,5\n\n速報値\n", {}, [1, 2], [3, 5]),
        ("t,n\nDay 1,3\nDay 2,5\nDay 3,\n", {}, [1, 2, 3], [3, 5, NAN]),
        ("month,day,n\n3,31,3\n4,1,5\n", {}, [1, 2], [3, 5]),
        ("year,month,n\n2019,12,3\n2020,1,5\n", {}, [31, 62], [3, 5]),
        ("month,n\n201912,3\n202001,5\n", {}, [31, 62], [3, 5]),
        ("year,day,n\n2019,365,3\n2020,1,5\n", {}, [1, 2], [3, 5]),
        ("year,week,cases\n2019,1,3\n2020,2,5\n", {}, [1, 2], [3, 5]),
        ("year,week,n\n2019,52,3\n2020,1,5\n", {"time_column": "week"}, [7, 14], [3, 5]),
        (
            "t,n\n2020-03-01 09:10,3\n2020-03-02 19:00,5\n2020-03-04 08:00,1\n",
            {},
            range(1, 5),
            [3, 5, NAN, 1],
        ),
        (
            "t,n\n2020-03-01 23:50,3\n2020-03-03 00:10,5\n2020-03-03 23:40,1\n",
            {},
            [1, 2, 3],
            [3, 5, 1],
        ),
        ("t,n\n2020-03-01 00:00,3\n2020-03-02 12:00,5\n", {}, [1.5, 3], [3, 5]),
        (
            "date,n\n2020-03-01,3*\n2020-03-02†,5 [p]\n2020-03-03,1²\n* Late, in part\n",
            {},
            [1, 2, 3],
            [3, 5, 1],
        ),
        ("day,n\n1,3\n2,5\n,\nNotes,\nData as of March 6, 2020\n", {}, [1, 2], [3, 5]),
        ("day n\n1 3\n2 5\nFigures are provisional\n", {}, [1, 2], [3, 5]),
        ("onset\n2020-03-03\n2020-03-01\n2020-03-03\n", {}, [1, 2, 3], [1, 0, 2]),
        (
            "id,age,reported,onset\n1,30,9 Mar 2020,1 Mar 2020\n"
            "2,41,9 Mar 2020,3 Mar 2020\n3,7,9 Mar 2020,\n",
            {},
            [1, 2, 3],
            [1, 0, 1],
        ),
        (
            "case,date,ct\n1,2020-03-01 09:00,21\n2,2020-03-01 09:00,30\n3,2020-03-02 07:00,25\n",
            {},
            [1, 2],
            [2, 1],
        ),
        (
            "date,sex\n2020-03-01,f\n2020-03-01,m\n2020-03-03,f\n2020-03-03,f\n",
            {"where": {"sex": "F"}, "first": "2020-03-02"},
            [1, 2],
            [0, 2],
        ),
        (WIDE, {"where": {"Country": "Italy"}, "cumulative": True}, [1, 2, 3], [NAN, 2, 5]),
        (WIDE, {"where": {"Country": "Peru", "State": "B"}}, [1, 2, 3], [0, 1, 7]),
        ("day,fips,n\n1,01,3\n1,02,4\n2,01,5\n2,02,6\n", {"where": {"fips": 2}}, [1, 2], [4, 6]),
        (TOTALS, {"cumulative": True, "first": "2020-03-02"}, range(1, 5), [3, 5, NAN, 4]),
        (TOTALS, {"first": dt.date(2020, 3, 2), "last": "3 Mar 2020"}, [1, 2], [4, 9]),
        (
            "day,cum\n1,1\n2,3\n4,9\n5,10\n",
            {"cumulative": True},
            [1, 2, 4, 5],
            [NAN, 2, 6, 1],
        ),
        (
            "date,n\n2020-02-29,1\n2020-03-01,3\n2020-03-02,5\n",
            {"first": "2020-03"},
            [1, 2],
            [3, 5],
        ),
        ("week,n\n2022-01,1\n2022-02,3\n2022-03,5\n", {"first": "2022-02"}, [7, 14], [3, 5]),
    ],
)
def test_shapes_of_published_tables(read, text, choices, times, counts):
    check(read(text, **choices), times, counts)


@pytest.mark.parametrize(
    ("text", "choices", "message"),
    [
        ("week,n\n51,3\n52,4\n1,5\n2,6\n", {}, "line 4 seems to be in another year"),
        ("week,n\n2022-W52,3\n2022-W53,4\n", {}, "line 3 .* not a week of that year"),
        ("t,n\n202001,3\n202002,4\n", {}, "a week or a month"),
        ("year,month,day,n\n2021,2,28,3\n2021,2,29,4\n", {}, "line 3 .* not a date"),
        ("date,n\n13 March 2020,3\n14 Marhc 2020,4\n", {}, "line 3 .* not a date"),
        ("date,case\n2020-03-01,3\n2020-03-01,9\n", {}, "line 3 repeats the time"),
        ("day,area,n\n1,a,3\n1,b,4\n2,a,1\n2,b,2\n", {}, "--where 'area=a'"),
        ("id,date,area,deaths\n1,2020-03-01,a,3\n2,2020-03-01,b,4\n", {"count_column": 3}, "where"),
        (WIDE, {"where": {"Country": "Peru"}}, "--where 'State=A'"),
        (WIDE, {"where": {"Country": "Itly"}}, "no row with 'Itly'.*Italy"),
        (WIDE, {"where": {"Country": ["Italy", "Peru"]}}, "one value for each column"),
        (TOTALS, {"first": "2021-01-01"}, "keep no row .* to 5 March 2020"),
        (TOTALS, {"cumulative": True, "observe": "prevalence"}, "observe cannot"),
        (TOTALS, {"dates": "iso-weeks"}, "has no weeks"),
        ("id,onset\na,2020-03-01\nb,2020-03-01\n", {"cumulative": True}, "a row for each case"),
        ("id,seen,died\na,2020-03-01,2020-03-05\nb,2020-03-01,\n", {}, "--time-column"),
    ],
)
def test_refusals_name_their_cause(read, text, choices, message):
    with pytest.raises(sj.InputError, match=message):
        read(text, **choices)


def test_italian_counts_load_as_whole_days(shared_data, recwarn):
    path = shared_data / "italy" / "dpc-covid19-ita-andamento-nazionale.csv"
    frame = pd.read_csv(path)
    days = np.arange(1, len(frame) + 1)
    check(sj.read_cases(path, count_column="nuovi_positivi"), days, frame.nuovi_positivi)
    in_hospital = sj.read_cases(path, count_column="totale_ospedalizzati", observe="prevalence")
    check(in_hospital, days, frame.totale_ospedalizzati)
    assert in_hospital.start == "23 February 2020"
    assert not recwarn.list
    check(sj.read_cases(path, count_column="deceduti"), days, frame.deceduti)
    assert "running totals" in str(recwarn.pop().message)
    deaths = frame.deceduti.diff()
    check(
        sj.read_cases(path, count_column="deceduti", cumulative=True), days, deaths.mask(deaths < 0)
    )
