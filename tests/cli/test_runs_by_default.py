"""The settings of runs are heeded wherever there turn out to be runs."""

import io
import json
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

import sojourn as sj

DISEASE = ("--transmission", "exponential(rate=0.4)", "--recovery", "exponential(mean=2)")
VACCINATED = (*DISEASE, "--network", "club.csv", "--vaccination", "1:0.3")
WANING = (*DISEASE, "--network", "poisson(mean=4)", "--waning", "exponential(mean=3)")
ROUGHLY = ("--initial", 0.1, "--tol", 0.1)
SCENARIOS = pytest.mark.parametrize("flags", [VACCINATED, (*WANING, "--size", 60)])


@pytest.fixture(autouse=True)
def club(tmp_path):
    edges = pd.DataFrame(nx.karate_club_graph().edges, columns=["source", "target"])
    edges.to_csv(tmp_path / "club.csv", index=False)


def table(run):
    assert run.code == 0 and "does not use" not in run.err, run.err
    return pd.read_csv(io.StringIO(run.out))


@SCENARIOS
def test_solve_takes_a_seed_from_a_flag_or_a_file(cli, flags):
    flags = (*flags, *ROUGHLY, "--t-max", 3, "-o", "-")
    Path("seed.toml").write_text("rng = 7\nworkers = 1\n")
    named = table(cli("solve", *flags, "--model", "monte-carlo", "--rng", 7))
    assert table(cli("solve", *flags, "--rng", 7, "--workers", 1)).equals(named)
    assert table(cli("solve", "seed.toml", *flags)).equals(named)
    assert not table(cli("solve", *flags)).equals(named)


@SCENARIOS
def test_a_sweep_takes_a_seed_and_a_size(cli, flags):
    flags = ("sweep", *flags, *ROUGHLY, "--t-max", 3, "--workers", 1, "-o", "-")
    named = table(cli(*flags, "--model", "monte-carlo", "--vary", "rng=7,8"))
    assert table(cli(*flags, "--vary", "rng=7,8")).equals(named)
    assert named.groupby("rng")["I"].sum().nunique() == 2


def test_a_sweep_of_analyses_by_runs_takes_a_size(cli):
    flags = ("sweep", *DISEASE, "--network", "poisson(mean=4)", "--model", "monte-carlo")
    flags += ("--tol", 0.1, "--workers", 1, "-o", "-")
    sizes = table(cli(*flags, "--vary", "size=50,200"))["final_size"]
    one = table(cli(*flags, "--size", 200, "--vary", "recovery.mean=2"))["final_size"]
    assert sizes[0] != sizes[1] == one[0]


def test_a_fit_takes_a_seed(cli):
    Path("cases.csv").write_text("day,cases\n1,3\n2,3\n3,2\n4,2\n")
    more = ("--free", "transmission.rate=0.36:0.4", "--starts", 1, "--rng", 7, "-o", "fit.json")
    run = cli("fit", "cases.csv", *VACCINATED, *ROUGHLY, *more)
    assert run.code == 0 and "does not use" not in run.err, run.err
    assert sj.load("fit.json").solution.settings["rng"] == 7


def test_a_sweep_of_a_scenario_takes_a_seed():
    disease = sj.Disease(*DISEASE[1::2])
    plan = sj.Scenario(nx.karate_club_graph(), disease, initial=0.1, tol=0.1)
    with pytest.raises(sj.InputError, match="rng changes nothing"):
        sj.sweep(plan, {"rng": [7, 8]}, workers=1)
    plan = plan.replace(vaccination=[(1, 0.3)])
    found = sj.sweep(plan, {"rng": [7, 8]}, workers=1)["final_size"].values.tolist()
    assert found == [sj.solve(plan, rng=rng).final_size for rng in (7, 8)]


def test_a_fit_puts_a_dated_log_on_the_dates_of_its_counts(cli):
    rows = [f"2024-03-0{day} 00:00,hub,p{day}{at}" for day in (1, 5) for at in range(20)]
    Path("log.csv").write_text("\n".join(["time,i,j", *rows]))
    Path("cases.csv").write_text("date,cases\n2024-03-04,0\n2024-03-05,0\n2024-03-06,10\n")
    run = cli(
        *("fit", "cases.csv", "--network", "read_contacts('log.csv', duration=86400)"),
        *("--transmission", "exponential(rate=b)", "--recovery", "fixed(9)", "--infected", "hub"),
        *("--free", "b=0.1:3", "--tol", "0.1", "--starts", "1", "--json"),
    )
    # Only the meetings of 5 March are to come, and half of them infect.
    assert json.loads(run.out)["parameters"]["b"] == pytest.approx(0.69, abs=0.15), run.err
    disease = sj.Disease("exponential(rate=1)", "fixed(9)")
    plan = sj.Scenario(sj.read_contacts("log.csv", duration=86400), disease, infected=["hub"])
    with pytest.warns(sj.FitWarning, match="share a calendar"):
        sj.log_likelihood(
            plan, None, sj.read_cases("cases.csv"), bounds={"transmission.rate": (1, 2)}
        )
