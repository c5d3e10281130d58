"""Counts as agencies publish them and as pandas holds them, and other tables' dates and labels."""

import datetime as dt
import io

import numpy as np
import pandas as pd
import pytest
from saving import edges, save

import sojourn as sj
from sojourn.io.samples import read_spans
from sojourn.io.schedules import read_schedule

NAN = np.nan
WEEKLY = pd.Series([3, 5, 4], pd.period_range("2021-03-01", periods=3, freq="W"))


def read(text, **options):
    return sj.read_cases(io.StringIO(text), **options)


def check(cases, times, counts):
    np.testing.assert_array_equal([cases.times, cases.counts], [times, counts])


@pytest.mark.parametrize(
    ("options", "times", "counts"),
    [
        ({}, [1, 2, 5, 9, 10], [NAN, 3, 7, 8, NAN]),
        ({"first": 5, "start": 0}, [2, 5, 9, 10], [NAN, 7, 8, NAN]),
    ],
)
def test_totals_with_gaps_keep_every_case(options, times, counts):
    text = "day,total\n1,2\n2,5\n3,\n5,12\n6,NA\n9,20\n10,\n"
    check(read(text, cumulative=True, **options), times, counts)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("date,Infected by", "{day},{n}"),
        ("case,date,infected_by", "{n},{day},1"),
        ("id,date,days_in_ward", "{n},{day},1{n}"),
        ("id,onset,pulse", "{n},{day},7{n}"),
        ("date,age", "{day},{n}"),
        ("id,date,source_case", "{n},{day},7"),
        ("id,date,temperature", "{n},{day},38.{n}"),
        ("patient_id,date,platelet_count", "{n},{day},20{n}"),
    ],
)
def test_what_describes_a_case_is_no_count(header, row):
    rows = [row.format(day=f"2021-03-0{n}", n=n) for n in (1, 2, 4)]
    check(read("\n".join([header, *rows])), [1, 2, 3, 4], [1, 1, 0, 1])


@pytest.mark.parametrize(
    ("header", "first", "second", "eve"),
    [
        ("when", "MMWR week 1 2026", "MMWR week 2 2026", "2026-01-03"),
        ("when", "2026-EW01", "2026-EW02", "2026-01-03"),
        ("week", "Epi week 1, 2026", "Epi week 2, 2026", "2026-01-03"),
        ("CDC week", "202601", "202602", "2026-01-03"),
        ("year,week", "2026,EW01", "2026,EW02", "2026-01-03"),
        ("episode_epiweek", "202601", "202602", "2026-01-03"),
        ("week of episode", "2026-W01", "2026-W02", "2025-12-28"),
        ("week", "2026-W01", "2026-W02", "2025-12-28"),
        ("週", "２０２６年第１週", "２０２６年第２週", "2025-12-28"),
        ("Week commencing", "2021-03-03", "2021-03-10", "2021-03-02"),
        ("week", "2021-03-01", "2021-03-08", "2021-02-28"),
        ("epiweek", "2021-02-28", "2021-03-07", "2021-02-27"),
        ("week ending", "2021-03-01", "2021-03-08", "2021-02-22"),
        ("when", "Week of 1 March 2021", "Week of 8 March 2021", "2021-02-28"),
        ("week_start", "2021-03-01/2021-03-07", "2021-03-08/2021-03-14", "2021-02-28"),
        ("start_date,end_date", "2021-03-01,2021-03-07", "2021-03-08,2021-03-14", "2021-02-28"),
    ],
)
def test_weeks_fall_on_their_days(header, first, second, eve):
    quote = "" if "," in header else '"'
    cases = read(f"{header},cases\n{quote}{first}{quote},3\n{quote}{second}{quote},5\n")
    check(cases, [7, 14], [3, 5])
    assert cases.date == dt.datetime.fromisoformat(eve)


@pytest.mark.parametrize("form", ["series", "index", "column", "across", "csv", "parquet"])
def test_a_period_is_its_span(tmp_path, form):
    frame, path = WEEKLY.to_frame("cases"), tmp_path / "cases"
    held = {"series": WEEKLY, "index": frame, "column": frame.reset_index(), "across": frame.T}
    if form not in held:
        getattr(frame, f"to_{form}")(path)
    cases = sj.read_cases(held.get(form, path), last=WEEKLY.index[1])
    check(cases, [7, 14], [3, 5])
    assert cases.date == dt.datetime(2021, 2, 28)


def test_a_spreadsheets_onsets_are_dates():
    check(read("id,onset\na,44256\nb,44256\nc,44258\n"), [1, 2, 3], [2, 0, 1])


def test_a_state_is_no_measurement():
    check(read("date,CT\n2021-03-01,3\n2021-03-02,5\n"), [1, 2], [3, 5])


def test_a_count_beside_an_id_is_doubted():
    with pytest.warns(UserWarning, match="a row for each case"):
        read("id,date,pulse\na,2021-03-01,70\nb,2021-03-02,80\n")


@pytest.mark.parametrize("header", ["id,onset_date,confirmed", "id,date,infected by contact"])
def test_evenly_spaced_rows_of_one_case_are_doubted(header):
    with pytest.warns(UserWarning, match="each row was taken for one case"):
        read(f"{header}\n1,2021-03-01,3\n2,2021-03-02,9\n3,2021-03-03,5\n")


@pytest.mark.parametrize(("title", "end"), [("", ",,"), ("Flu in town\n\n", ""), ("Flu,,\n", ",")])
def test_a_commented_header_is_found_under_a_title_and_before_empty_columns(title, end):
    check(read(f"{title}# cases,day{end}\n3,1{end}\n5,2{end}\n9,3{end}\n"), [1, 2, 3], [3, 5, 9])


def test_quarters_are_spans_too():
    quarters = pd.Series([3, 5], pd.period_range("2021Q1", periods=2, freq="Q"))
    check(sj.read_cases(quarters), [90, 181], [3, 5])


def test_spans_that_overlap_are_refused():
    with pytest.raises(sj.InputError, match="line 3 overlaps"):
        read("when,n\n2021-03-01/2021-03-07,3\n2021-03-02/2021-03-08,4\n")


def test_a_factor_holds_from_the_start_of_its_span(tmp_path):
    WEEKLY.rename("factor").to_csv(path := tmp_path / "contact.csv")
    assert read_schedule(path, "factor")[0] == ("2021-03-01", 3)


@pytest.mark.parametrize(
    "day",
    [
        dt.date(2021, 3, 20),
        pd.Timestamp("2021-03-20"),
        np.datetime64("2021-03-20", "ns"),
        "2021-03-20",
    ],
)
def test_dates_in_where(day):
    text = "as_of,day,n\n13/03/2021,1,2\n20/03/2021,1,3\n20/03/2021,2,5\n"
    frame = pd.read_csv(io.StringIO(text), parse_dates=["as_of"], dayfirst=True)
    check(read(text, where={"as_of": day}), [1, 2], [3, 5])
    check(sj.read_cases(frame, where={"as_of": day}), [1, 2], [3, 5])


@pytest.mark.parametrize(
    "text",
    [
        "日付,感染者数\n２０２１年３月１日（月）,１２\n２０２１年３月２日（火）,１，２３４\n",
        "日付，感染者数\n２０２１／３／１，１２\n２０２１／３／２，１２３４\n",
        "年,月,日,人数\n２０２１,３,１,12¹\n２０２１,３,２,１２３４\n",
    ],
)
def test_full_width_counts(text):
    check(read(text), [1, 2], [12, 1234])


def test_full_width_samples_weights_and_labels(tmp_path):
    assert sj.times.samples(save(tmp_path, "日数\n１．５\n２．５\n")).mean() == 2
    graph = sj.read_network(save(tmp_path, "from,to,hours\na,b,１．５\n"), weight="hours")
    assert edges(graph) == {("a", "b"): 1.5}
    groups = sj.degrees.mixing(
        matrix=save(tmp_path, ",１,２\n1,２,０\n2,０,３\n"), sizes={1: 1, 2: 1}
    )
    assert groups.matrix.tolist() == [[2, 0], [0, 3]]


@pytest.mark.parametrize(
    "names",
    [["[0,5)", "[5,75)", "75+"], ["0-4", "05-74", "75 and over"], ["<5", "５～７４歳", "≥75"]],
)
def test_sizes_by_lower_age_limit(tmp_path, names):
    path = save(tmp_path, "country,lower.age.limit,population\nX,75,1\nX,0,2\nX,5,7\n")
    for sizes in (path, {75: 1, 0: 2, 5: 7}):
        found = sj.degrees.mixing(matrix=np.eye(3), names=names, sizes=sizes)
        assert (list(found.names), list(found.sizes)) == (names, [0.2, 0.7, 0.1])
    with pytest.raises(sj.InputError, match="not a group"):
        sj.degrees.mixing(matrix=np.eye(3), names=names, sizes={0: 2, 10: 7, 75: 1})


def test_many_rows_that_end_too_early_are_refused(tmp_path):
    with pytest.raises(sj.InputError, match="2 of 4 rows, too many"):
        sj.times.samples(save(tmp_path, "a,b\n1,3\n2,1\n4,2\n1,5\n"), start="a", end="b")


def test_the_order_of_a_pair_of_dates_can_be_given(tmp_path):
    path = save(tmp_path, "a,b\n1/3/2021,1/4/2021\n")
    found = [
        read_spans(path, "a", "b", None, order)[0][0] for order in ("day-first", "month-first")
    ]
    assert found == [31, 1]
