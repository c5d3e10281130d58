"""The scenario, results and checkpoint that 8768abd stored still open, whole."""

import json
import shutil
from pathlib import Path

import pytest
import released_sweeps
import second_release
from second_release import FOLDER

import sojourn as sj

TABLES = json.loads((FOLDER / "tables.json").read_text())


def test_its_scenario_gives_its_curves():
    scenario = sj.Scenario.read(FOLDER / "town.toml")
    assert scenario == second_release.town()
    then, now = sj.load(FOLDER / "layered.json"), sj.solve(scenario)
    assert now.I == pytest.approx(then.I, abs=then.settings["tol"])


@pytest.mark.parametrize("name", TABLES)
def test_a_result_has_its_table_and_prints(name):
    result, old = sj.load(FOLDER / f"{name}.json"), TABLES[name]
    table = result.to_pandas()[old["columns"]]
    assert json.loads(table.to_json(orient="split", date_format="iso")) == old
    assert str(result)


def test_a_stored_fit_still_forecasts():
    then, now = sj.load(FOLDER / "forecast.json"), sj.load(FOLDER / "joint fit.json").forecast(2)
    assert now.series["beds"].expected == pytest.approx(then.series["beds"].expected, rel=1e-4)


def test_its_checkpoint_of_a_scenario_resumes(tmp_path, monkeypatch):
    versions = json.loads((released_sweeps.RELEASED / "versions.json").read_text())
    if versions["python"] != released_sweeps.VERSIONS["python"]:
        pytest.skip("a checkpoint knows a function by its code, which differs in this Python")
    monkeypatch.chdir(tmp_path)
    shutil.copy(FOLDER / "sweep.csv.checkpoint", tmp_path)
    assert second_release.sweep(second_release.town()).value.values.tolist() == [200, 400, 600, 800]
    assert Path("calls").read_text() == ".."
