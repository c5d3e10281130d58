import csv
import dataclasses
import json
import pickle
from pathlib import Path

import made_up
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sojourn as sj
from sojourn.results import stored
from sojourn.results.base import Result
from sojourn.results.nodes import Nodes
from sojourn.results.plain import plain

ENDINGS = [".json", ".nc", ".parquet"]
RELEASED = Path(__file__).parent / "stored"
RESULTS = {
    "bare": made_up.solution,
    "full": made_up.full_solution,
    "analysis": made_up.analysis,
    "nodes": lambda: made_up.full_solution().nodes,
    "groups": lambda: made_up.full_solution().groups,
    "ages": lambda: made_up.full_solution().ages,
    "not finite": lambda: made_up.solution(variables={"x": np.array([np.nan, np.inf, -np.inf, 0])}),
}


def assert_same(loaded, original):
    if isinstance(original, Result):
        assert type(loaded) is type(original)
        assert str(loaded) == str(original)
        for field in dataclasses.fields(original):
            assert_same(getattr(loaded, field.name), getattr(original, field.name))
    elif isinstance(original, np.ndarray):
        np.testing.assert_array_equal(loaded, original, strict=True)
    elif isinstance(original, dict):
        assert list(loaded) == list(original)
        for key, value in original.items():
            assert_same(loaded[key], value)
    else:
        assert plain(loaded) == plain(original() if callable(original) else original)


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("kind", RESULTS)
def test_a_saved_result_loads_whole(tmp_path, kind, ending):
    RESULTS[kind]().save(tmp_path / f"result{ending}")
    assert_same(sj.load(tmp_path / f"result{ending}"), RESULTS[kind]())


@pytest.mark.parametrize("ending", ENDINGS)
def test_files_of_format_version_1_still_load(ending):
    assert_same(sj.load(RELEASED / f"solution-1{ending}"), made_up.full_solution())
    assert_same(sj.load(RELEASED / f"analysis-1{ending}"), made_up.analysis())


def test_other_programs_read_the_files(tmp_path):
    solution = made_up.full_solution()
    for ending in [".csv", *ENDINGS]:
        solution.save(tmp_path / f"s{ending}")
    table = solution.to_pandas()
    assert list(table)[:6] == ["t", "S", "E", "I", "R", "incidence"]
    assert list(pd.read_csv(tmp_path / "s.csv")) == list(table)
    np.testing.assert_array_equal(np.loadtxt(tmp_path / "s.csv", delimiter=",", skiprows=1), table)
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "s.parquet"), table)
    dataset = xr.load_dataset(tmp_path / "s.nc")
    assert dataset.node_I.sel(person="007", t=2.5) == solution.nodes.I[1, 2]
    assert dataset.attrs["network"] == "poisson(mean=6)"
    document = json.loads((tmp_path / "s.json").read_text())
    assert (document["S"], document["final_size"]) == (solution.S.tolist(), 0.85)


def test_json_is_strict(tmp_path):
    made_up.analysis().save(tmp_path / "a.json")
    document = json.loads((tmp_path / "a.json").read_text(), parse_constant=pytest.fail)
    assert (document["R0"], document["growth_rate"]) == ("Infinity", None)


def test_labels_stay_text_in_a_spreadsheet(tmp_path):
    kept = ["007", "-3", "+1.5e3", "NA", 'a,"b"', "two\nlines", " padded ", "é", "a;=1"]
    guarded = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\tx"]
    Nodes(kept + guarded, np.zeros(len(kept + guarded))).save(tmp_path / "risk.csv")
    with (tmp_path / "risk.csv").open(encoding="utf-8", newline="") as file:
        labels = [row["label"] for row in csv.DictReader(file)]
    assert labels == kept + ["'" + label for label in guarded]
    assert '"a;=1"' in (tmp_path / "risk.csv").read_text(encoding="utf-8")


def test_csv_and_json_need_no_pandas(python):
    run = python(
        "-c",
        "import sys, made_up; s = made_up.full_solution(); s.save('s.csv'); s.save('s.json');"
        "print({'pandas', 'pyarrow', 'xarray', 'matplotlib'} & set(sys.modules))",
        PYTHONPATH=Path(__file__).parent,
    )
    assert run.out == "set()\n", run.err


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch, failure):
    def half_write(_, path):
        path.write_text("half")
        raise failure

    monkeypatch.setitem(stored.DATA_WRITERS, ".csv", half_write)
    (target := tmp_path / "s.csv").write_text("old")
    with pytest.raises(sj.InputError if isinstance(failure, OSError) else KeyboardInterrupt):
        made_up.solution().save(target)
    assert [(one.name, one.read_text()) for one in tmp_path.iterdir()] == [("s.csv", "old")]


def test_saving_keeps_a_link_and_the_permissions(tmp_path):
    (real := tmp_path / "real.csv").touch(mode=0o600)
    (link := tmp_path / "link.CSV").symlink_to(real)
    made_up.solution().save(link)
    assert link.is_symlink()
    assert real.read_text().startswith("t,S,E,I,R")
    assert real.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("s.xlsx", "one of .csv, .json"),
        ("reslts/s.csv", "Did you mean 'results'"),
        ("results/folder.csv", "not an ordinary file"),
        ("x" * 300 + ".csv", "Cannot write"),
    ],
)
def test_a_bad_path_is_refused(tmp_path, path, message):
    (tmp_path / "results" / "folder.csv").mkdir(parents=True)
    with pytest.raises(sj.InputError, match=message):
        made_up.solution().save(tmp_path / path)


def test_parquet_refuses_what_its_readers_could_not_open(tmp_path, monkeypatch):
    monkeypatch.setattr("sojourn.io.results.MAX_PARQUET_METADATA", 100)
    with pytest.raises(sj.InputError, match=r"Save it as \.nc"):
        made_up.full_solution().save(tmp_path / "s.parquet")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_truncated_or_missing_file_is_refused(tmp_path, ending):
    with pytest.raises(sj.InputError, match="no such file"):
        sj.load(target := tmp_path / f"s{ending}")
    target.write_bytes((RELEASED / f"solution-1{ending}").read_bytes()[:900])
    with pytest.raises(sj.InputError, match="damaged"):
        sj.load(target)


@pytest.mark.parametrize("change", [{"format_version": 2}, {"result": "Path"}])
def test_a_later_format_or_unknown_kind_is_refused(tmp_path, change):
    document = json.loads((RELEASED / "solution-1.json").read_text())
    document["sojourn"] |= change
    (tmp_path / "s.json").write_text(json.dumps(document))
    with pytest.raises(sj.InputError, match="Upgrade"):
        sj.load(tmp_path / "s.json")


def test_results_pickle_even_with_a_lambda_among_their_settings():
    solution = made_up.solution(settings={"immune": lambda degree: 0.5})
    assert pickle.loads(pickle.dumps(solution)).summary() == solution.summary()
    assert_same(pickle.loads(pickle.dumps(made_up.full_solution())), made_up.full_solution())
    assert pickle.loads(pickle.dumps(made_up.analysis())).plot().lines
