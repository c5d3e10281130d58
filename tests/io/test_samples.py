"""Frequencies, blanks and pairs of dates in files of waiting times."""

import pytest
from saving import save

import sojourn as sj
from sojourn.model.names import Form
from sojourn.support import text
from sojourn.times.waiting_time import as_waiting_time

SHARES = "1,0.1\n2,0.4\n3,0.3\n4,0.2\n"
SPAN = {"start": "onset", "end": "out"}


@pytest.mark.parametrize(
    ("content", "options", "mean", "notice"),
    [
        ("day,probability\n" + SHARES, {}, 2.6, "frequencies from column 'probability'"),
        ("day,probability\n" + SHARES, {"column": "day"}, 2.6, "frequencies"),
        ("day,fit\n" + SHARES, {}, 2.6, "frequencies from column 'fit'"),
        (SHARES, {}, 2.6, "frequencies from column 1"),
        ("X,fit\n" + SHARES, {"column": "X", "weights": "fit"}, 2.6, "frequencies"),
        ("Freq;days\n1;2,5\n3;4,5\n0;9\n", {}, 4, "frequencies"),
        ("days,n,percent\n2,1,25\n6,3,75\n", {}, 5, "frequencies from column 'n'"),
        ("days,seen\n2,1\n6,2\n6,1\n", {"weights": "seen"}, 5, "frequencies"),
        ("age,days,weight\n30,2,70\n40,6,90\n", {"column": "days"}, 4, "2 values"),
        ("id,days,n\na,2,1\nb,6,3\n", {"column": "days"}, 4, "Each row was counted once"),
        ("id,days\na,3\nb,\nc,5\nd,NA\ne,7\n", {"column": "days"}, 5, "2 blank or missing"),
        ("days\nNA\n2.5\nNA\n3.5\n", {}, 3, "2 blank or missing"),
        ("onset,out\n2021-02-26,2021-03-02\n2021-03-01,2021-03-07\n2021-03-03,\n", SPAN, 5, "1 bl"),
        ("onset,out\n01/03/2020,05/03/2020\n02/03/2020,14/03/2020\n", SPAN, 8, "dates"),
        ("onset,out\n20200227,20200302\n", SPAN, 4, "dates"),
        ("onset,out\n2020-03-01 18:00,2020-03-03 06:00\n", SPAN, 1.5, "dates"),
        ("onset,out,k\n-1,1,1\n3,9,3\n", SPAN | {"weights": "k"}, 5, "frequencies"),
    ],
)
def test_what_is_read(tmp_path, caplog, content, options, mean, notice):
    with caplog.at_level("INFO", "sojourn"):
        wait = sj.times.samples(save(tmp_path, content), **options)
    assert wait.mean() == pytest.approx(mean)
    assert notice in caplog.text
    assert as_waiting_time("again", repr(wait)).mean() == wait.mean()


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("X,fit\n" + SHARES, {}, "'fit' looks like frequencies"),
        ("days,count\n1-2,5\n3-4,9\n", {}, "'count' looks like frequencies"),
        ("days,count\n1,5\n2+,9\n", {}, r"line 3 has '2\+'"),
        ("days,seen\n1,5\n2,9\n", {}, "weights="),
        ("days,count\n1,0\n2,0\n", {}, "all 0"),
        ("days,count\n1,\n2,\n", {}, "no frequencies in column"),
        ("id,days\na,\nb,NA\n", {"column": "days"}, "every row has a blank"),
        ("onset,out\n2021-03-05,2021-03-02\n", SPAN, "line 2 ends .* before it starts"),
        ("onset,out\n01/03/2020,05/03/2020\n", SPAN, r"settles it\. Write dates as"),
        ("onset,out\n2021-03-05,2021-03-09\n", {"start": "onset"}, "both start= and end="),
        ("onset,out\n2021-03-05,2021-03-09\n", {}, "start= and end="),
    ],
)
def test_what_is_refused(tmp_path, content, options, message):
    with pytest.raises(sj.InputError, match=message):
        sj.times.samples(save(tmp_path, content), **options)


def test_weights_beside_a_list():
    wait = sj.times.samples([2, 6, 6, 9], weights=[1, 2, 1, 0])
    assert wait.mean() == 5
    assert repr(wait) == "samples([2, 6, 6, 9], weights=[1, 2, 1, 0])"
    with pytest.raises(sj.InputError, match="2 values need 2 weights"):
        sj.times.samples([2, 6], weights=[1])


def test_a_column_is_not_a_free_name():
    form, used = "samples('a.csv', start=onset, end=b, weights=n, delay=b)", set()
    filled = Form(text.parse(form), None).at("recovery", {"b": 2}, used)
    assert filled == "samples('a.csv', start='onset', end='b', weights='n', delay=2)"
    Form(text.parse("samples([1, 2], weights=[w, 1])"), None).at("recovery", {}, used)
    assert used == {"b", "w"}
