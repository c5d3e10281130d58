import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sojourn as sj

ENDINGS = [".json", ".nc", ".parquet"]
RELEASED = Path(__file__).parent / "stored"
DISEASE = sj.Disease("exponential(rate=1)", "gamma(mean=2, sd=1)", "fixed(0.5)")
FLAGS = ("--transmission", "exponential(rate=1)", "--recovery", "gamma(mean=2, sd=1)")
POPULATION = ("--network", "poisson(mean=4)", "--size", 300, "--runs", 5)
AGES = "mixing(matrix=[[6, 3], [1, 2]], sizes=[1, 3], names=['young', 'old'])"


def on_a_graph(function):
    edges = pd.DataFrame({"source": ["ann", "007", "007"], "target": ["007", "=cy", "di"]})
    return function(edges, DISEASE, infected=["ann"], runs=4, times=[0, 1, 2.5], rng=1)


def in_groups(function):
    more = {"immune": {"old": 0.2}, "contact": [(1, 0.5)], "times": [0, 1, 2.5]}
    return function(AGES, DISEASE, size=40, initial=0.1, runs=4, rng=1, **more)


RESULTS = {
    "ensemble-graph": lambda: on_a_graph(sj.simulate),
    "ensemble-groups": lambda: in_groups(sj.simulate),
    "comparison-graph": lambda: on_a_graph(sj.compare),
    "comparison-groups": lambda: in_groups(sj.compare),
    "curves": lambda: in_groups(sj.simulate).quantile(0.25),
    "risks": lambda: on_a_graph(sj.compare).nodes,
}


@pytest.mark.parametrize("kind", RESULTS)
def test_a_saved_result_loads_whole(tmp_path, kind):
    result = RESULTS[kind]()
    for ending in ENDINGS:
        result.save(tmp_path / f"result{ending}")
        loaded = sj.load(tmp_path / f"result{ending}")
        assert (type(loaded), repr(loaded), str(loaded)) == (
            type(result),
            repr(result),
            str(result),
        )
        assert loaded.to_xarray().identical(result.to_xarray())
        assert loaded.to_pandas().equals(result.to_pandas())
    assert loaded.plot().has_data()


@pytest.mark.parametrize("ending", ENDINGS)
def test_files_of_format_version_1_still_load(ending):
    """Checked against the plain figures in them, as a later release may draw other runs."""
    shown = json.loads((RELEASED / "ensemble-1.json").read_text())
    runs = sj.load(RELEASED / f"ensemble-1{ending}")
    assert (runs.I.tolist(), runs.incidence.tolist()) == (shown["I"], shown["incidence"])
    assert runs.group("old").S.tolist() == [run[1] for run in shown["group_S"]]
    assert runs.settings["contact"] == [[1, 0.5]]
    with pytest.raises(sj.InputError, match="simulate again"):
        runs.events(0)

    shown = json.loads((RELEASED / "comparison-1.json").read_text())
    comparison = sj.load(RELEASED / f"comparison-1{ending}")
    assert comparison.gap == shown["gap"]
    assert comparison.nodes.simulated_risk.tolist() == shown["simulated_risk"]
    assert sorted(comparison.nodes.labels) == ["007", "=cy", "ann", "di"]


def test_simulate_writes_what_the_library_gives(cli):
    more = ("--initial", 0.05, "--immune", 0.1, "--contact", "1:0.5", "--t-max", 4, "--points", 5)
    run = cli(
        "simulate", *POPULATION, *FLAGS, "--latent", "fixed(0.5)", *more, "--rng", 3, "-o", "-"
    )
    table = pd.read_csv(io.StringIO(run.out))
    assert list(table) == ["t", "S", "E", "I", "R", "incidence", "run"]
    more = {"initial": 0.05, "immune": 0.1, "contact": [(1, 0.5)], "times": range(5)}
    runs = sj.simulate("poisson(mean=4)", DISEASE, size=300, runs=5, rng=3, **more)
    np.testing.assert_allclose(table.E, runs.E.ravel())


def test_points_alone_reach_the_end_of_the_same_runs(cli):
    run = cli("simulate", *POPULATION, *FLAGS, "--initial", 0.05, "--points", 7, "-o", "-")
    prevalence = pd.read_csv(io.StringIO(run.out)).I.to_numpy().reshape(5, 7)
    assert not prevalence[:, -1].any()


def test_align_overrides_a_scenarios_initial(cli, tmp_path):
    (tmp_path / "s.toml").write_text(
        'network = "poisson(mean=4)"\ninitial = 0.01\nsize = 500\nrng = 1'
    )
    run = cli("compare", "s.toml", *FLAGS, "--align", 0.05, "--runs", 20, "--json")
    summary = json.loads(run.out)
    assert 0 < summary["gap"] < 0.05
    assert (summary["runs"], summary["settings"]["initial"]) == (20, None)


def test_compare_on_a_file_writes_both_risks_and_a_plot(cli, tmp_path):
    (tmp_path / "n.csv").write_text("source,target,minutes\nann,bob,2\nbob,cy,1e-12\n")
    outputs = ("--nodes", "risk.csv", "--plot", "p.png")
    run = cli(
        "compare",
        "--network",
        "n.csv",
        "--weight",
        "minutes",
        *FLAGS,
        "--infected",
        "ann",
        *outputs,
    )
    assert run.code == 0, run.err
    risks = pd.read_csv(tmp_path / "risk.csv", index_col="label")
    np.testing.assert_allclose(risks.loc[["ann", "cy"]], [[1, 1], [0, 0]], atol=1e-4)
    assert risks.risk["bob"] == pytest.approx(15 / 16, abs=1e-4)
    assert (tmp_path / "p.png").read_bytes()[1:4] == b"PNG"


@pytest.mark.parametrize("name", ["simulate", "compare"])
def test_bad_input_exits_with_2(cli, name):
    run = cli(name, *POPULATION, *FLAGS, "--align", 0.05, "--contact", "1:0.5")
    assert run.code == 2
    assert "align and contact" in run.err
