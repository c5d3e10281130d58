"""Reading timed logs."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sojourn as sj
from sojourn.model.populations.contact_log import schedule_of

SECONDS = {"duration": 20, "unit": 20}
INSTANTS = "1000 1 2\n1020 2 1\n1060 2 3\n1100 1 2\n1100 1 3\n"
EXPECTED = {"12": [(0, 2, 1), (5, 6, 1)], "13": [(5, 6, 1)], "23": [(3, 4, 1)]}
ROWS = [(int(t) - 1000, i, j) for t, i, j in map(str.split, INSTANTS.splitlines())]


def read(content, **options):
    Path("log.txt").write_text(content)
    return sj.read_contacts("log.txt", **options)


def open_times(log):
    (offsets, neighbours, _), pairs, (bounds, *columns, _), _ = schedule_of(log)
    people = np.repeat(np.arange(log.n_nodes), np.diff(offsets))
    rows = list(zip(*(np.round(column, 9).tolist() for column in columns), strict=True))
    return {
        "".join(sorted(str(log.labels[at]) for at in ends)): rows[bounds[pair] : bounds[pair + 1]]
        for *ends, pair in zip(people.tolist(), neighbours.tolist(), pairs, strict=True)
    }


def written(header, row):
    return header + "".join(row(*one) + "\n" for one in ROWS)


def stamp(seconds, form="%Y-%m-%d %H:%M:%S", hours=0):
    return (
        f"{pd.Timestamp('2021-03-27 23:59:30') + pd.Timedelta(seconds=seconds, hours=hours):{form}}"
    )


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (INSTANTS, SECONDS),
        (INSTANTS.replace("\n", " 3A 3B\n"), SECONDS),
        (written("", lambda t, i, j: f"{i} {j} {t}"), SECONDS | {"columns": (2, 0, 1)}),
        (written("i,j,t\n", lambda t, i, j: f"{i},{j},{t}"), SECONDS),
        (written("x,y,z\n", lambda t, i, j: f"{i},{j},{t}"), SECONDS | {"columns": "x,y,z"}),
        (written("start,end,a,b\n", lambda t, i, j: f"{t},{t + 20},{i},{j}"), {"unit": 20}),
        (
            written("tail,head,onset,terminus\n", lambda t, i, j: f"{i},{j},{t},{t + 20}"),
            {"unit": 20},
        ),
        (written("time,id1,id2,duration\n", lambda t, i, j: f"{t},{i},{j},20"), {"unit": 20}),
        (written("day;from;to\n", lambda t, i, j: f"{t // 20},5;{i};{j}"), {"duration": 1}),
        (written("", lambda t, i, j: f"{stamp(t)},{i},{j}"), SECONDS),
        (
            written("time,i,j\n", lambda t, i, j: f"{stamp(t, '%d/%m/%Y %H:%M:%S')},{i},{j}"),
            SECONDS,
        ),
        (
            written("time,i,j\n", lambda t, i, j: f"{stamp(t, hours=int(i))}+0{i}:00,{i},{j}"),
            SECONDS,
        ),
    ],
)
def test_every_layout_gives_the_same_log(content, options):
    assert open_times(read(content, **options)) == EXPECTED


def test_frames_and_compressed_files():
    Path("log.dat.gz").write_bytes(gzip.compress(INSTANTS.encode()))
    assert open_times(sj.read_contacts("log.dat.gz", **SECONDS)) == EXPECTED
    frame = pd.DataFrame(ROWS, columns=["time", "i", "j"]).astype(int)
    frame["time"] = pd.to_datetime(frame["time"], unit="s", utc=True)
    log = sj.read_contacts(frame, **SECONDS)
    assert open_times(log) == EXPECTED
    assert sorted(log.labels) == [1, 2, 3]
    assert sj.read_contacts(frame, duration=20).span == pytest.approx(120 / 86400)


def test_overlapping_records_take_the_greater_weight():
    rng = np.random.default_rng(0)
    starts, lengths, weights = rng.integers([0, 1, 1], [300, 25, 6], (40, 3)).T
    starts -= starts.min()
    frame = {"start": starts, "end": starts + lengths, "i": "a", "j": "b", "w": weights}
    expected, found = np.zeros((2, 330))
    for start, length, weight in zip(starts, lengths, weights, strict=True):
        expected[start : start + length] = expected[start : start + length].clip(min=weight)
    log = sj.read_contacts(pd.DataFrame(frame), unit=1, weight="w", period=400)
    for start, end, weight in open_times(log)["ab"]:
        found[int(start) : int(end)] += weight
    assert np.array_equal(found, expected)
    assert log.flattened().weights == pytest.approx(expected.sum() / 400)


def test_notices():
    notice = read(INSTANTS + "1100 4 4\n", columns=(1, 2), **SECONDS).notice
    for fact in ("4 people, 3 pairs", "resolution of 20", "span of 6", "with themselves dropped"):
        assert fact in notice
    assert "read_contacts" in sj.read_network("log.txt", columns=(1, 2)).notice


@pytest.mark.parametrize(
    ("content", "options", "says"),
    [
        (INSTANTS, {"unit": 1}, "such as duration=20"),
        (INSTANTS, {"duration": 20}, "Give unit"),
        (INSTANTS, SECONDS | {"period": 5}, "spans 6"),
        (INSTANTS, {"duration": -1, "unit": 1}, "duration"),
        (INSTANTS, {"duration": 1, "unit": 1e-300}, "limit"),
        (INSTANTS, SECONDS | {"columns": (0, 1, 1)}, "twice"),
        ("a,b\nb,c\n", SECONDS, "read_network"),
        ("day,time,i,j\n1,5,a,b\n", SECONDS, "not clear"),
        ("start,end,i,j\n0,1,a,b\n", SECONDS, "has ends"),
        ("start,end,i,j\n0,1,a,b\n3,2,a,b\n", {"unit": 1}, "line 3 ends before"),
        ("t,i,j\n0,a,b\n,a,b\n", SECONDS, "line 3 has no time"),
        ("t,i,j\n2020-01-01,a,b\nsoon,a,b\n", SECONDS, "line 3 has 'soon'"),
        ("t,i,j\n2020-01-01,a,b\n,a,b\n", SECONDS, "line 3"),
        ("t,i,j\n0,a,a\n", SECONDS, "no contacts"),
    ],
)
def test_refusals(content, options, says):
    with pytest.raises(sj.InputError, match=says):
        read(content, **options)


def test_a_scenario_file_keeps_the_log(cli):
    log = read(INSTANTS, period=7, columns=(0, 1, 2), **SECONDS)
    plan = sj.Scenario(log, sj.Disease("exponential(rate=1)", "fixed(9)"), initial=0.3, rng=1)
    plan.save("plan.toml")
    assert "read_contacts('log.txt', duration=20" in Path("plan.toml").read_text()
    assert sj.Scenario.read("plan.toml") == plan
    assert "monte-carlo" in cli("solve", "plan.toml").out


def test_the_command_sweeps_the_period(cli):
    Path("log.csv").write_text("t,i,j\n0,b,c\n2,a,b\n")
    network = "read_contacts('log.csv', duration=1, unit=1, period=p)"
    given = ["--transmission", "exponential(rate=50)", "--recovery", "fixed(9)", "--infected", "a"]
    cli("sweep", "--network", network, *given, "--vary", "p=4,20", "-o", "sweep.csv")
    assert pd.read_csv("sweep.csv")["final_size"].tolist() == pytest.approx([1, 2 / 3])
    refused = cli("explore", "--network", network.replace("=p", "=4"), *given, "--no-browser")
    assert "timed contact log" in refused.err
