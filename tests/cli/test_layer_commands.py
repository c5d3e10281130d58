"""Layers in the command, in scenario files, and by name in fit and sweep."""

import io
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import sojourn as sj

FLU = sj.Disease("exponential(rate=0.2)", "gamma(mean=3, sd=1)")
DISEASE = ("--transmission", FLU.transmission, "--recovery", FLU.recovery, "--initial", 0.01)
DISEASE_KEYS = f'transmission = "{FLU.transmission}"\nrecovery = "{FLU.recovery}"\ninitial = 0.01\n'
TOWN = "layers(home=regular(k=2), work=poisson(mean={k}), weights={{home: {w}}})"
CLOSED = {"work": [(4, 0.2), (9, 1)], "home": [(4, 1.5)]}


@pytest.fixture
def study(cli):
    Path("study").mkdir()
    rows = [
        f"{a},{(a + step) % 30},{kind}\n" for a in range(30) for step, kind in enumerate("hw", 1)
    ]
    Path("study/edges.csv").write_text("source,target,type\n" + "".join(rows))
    Path("study/pairs.csv").write_text("source,target\n0,7\n3,99\n")
    Path("study/sizes.csv").write_text("size,households\n1,3\n2,4\n4+,3\n")
    Path("study/work.csv").write_text("time,factor\n4,0.2\n9,1\n")

    def write(network, *lines):
        Path("study/s.toml").write_text(f'network = "{network}"\n{DISEASE_KEYS}' + "\n".join(lines))
        return "study/s.toml"

    return write


def town(k=4, w=2):
    return TOWN.format(k=k, w=w)


def summary(run):
    assert run.code == 0, run.err
    return json.loads(run.out)


def table(run):
    assert run.code == 0, run.err
    return np.genfromtxt(io.StringIO(run.out), delimiter=",", names=True)


@pytest.mark.parametrize(
    ("lines", "flags"),
    [
        ("", ["work=4:0.2", "home=4:1.5", "work=9:1"]),
        ("", ["work=study/work.csv", "home=4:1.5"]),
        ("", ["{work: [[4, 0.2], [9, 1]], home: [[4, 1.5]]}"]),
        ("[contact]\nwork = [[4, 0.2], [9, 1]]\nhome = [[4, 1.5]]", []),
        ('contact = {work = "work.csv", home = "4:1.5"}', []),
        ('contact = ["work=work.csv", "home=4:1.5"]', []),
    ],
)
def test_contact_by_layer_however_it_is_typed(cli, study, lines, flags):
    typed = [part for one in flags for part in ("--contact", one)]
    found = summary(cli("solve", study(town(), lines), *typed, "--json", "-o", "out.nc"))
    expected = sj.solve(town(), FLU, initial=0.01, contact=CLOSED)
    assert found["final_size"] == sj.load("out.nc").final_size == expected.final_size


@pytest.mark.parametrize(
    ("network", "lines"),
    [
        ("edges.csv", 'layer = "type"\ncontact = {w = [[2, 0]]}'),
        ("layers(read_network(edges.csv, layer=type), town=well_mixed(), weights={h: 2})", ""),
        ("layers(read_network(edges.csv, layer=type), friends=pairs.csv)", ""),
        ("layers(home=households(sizes=sizes.csv), club=cliques(sizes={5: 1}, per_person=2))", ""),
        ("well_mixed(matrix=[[2, 1], [1, 3]], sizes={a: 1, b: 1})", ""),
    ],
)
def test_a_saved_scenario_moves_with_its_folder(study, network, lines):
    plan = sj.Scenario.read(study(network, lines))
    plan.save("study/again.toml")
    assert sj.Scenario.read("study/again.toml") == plan
    runs = {"size": len(plan.network.labels) or 200, "runs": 5, "rng": 1}
    expected = sj.simulate(plan, **runs)
    shutil.move("study", "moved")
    found = sj.simulate(sj.Scenario.read("moved/again.toml"), **runs)
    assert found.final_size.tolist() == expected.final_size.tolist()


@pytest.mark.parametrize("file", ["edges", "pairs", "sizes", "work"])
def test_no_output_overwrites_an_input(cli, study, file):
    network = (
        "layers(read_network(edges.csv, layer=type), a=pairs.csv, b=households(sizes=sizes.csv))"
    )
    scenario = study(network, 'contact = {w = "work.csv"}')
    assert "would overwrite" in cli("simulate", scenario, "-o", f"study/{file}.csv").err


def test_analyze_percolates_layers_of_graphs(cli, study):
    flags = ("--network", "study/edges.csv", "--layer", "type", *DISEASE, "--tol", 0.05, "--json")
    merged = sj.analyze("study/edges.csv", FLU, initial=0.01, model="monte-carlo", tol=0.05)
    assert summary(cli("analyze", *flags))["final_size"] == merged.final_size


def test_names_in_a_sweep(cli, study):
    scenario = study(town("k", "w"), 'contact = {work = [[4, "f"]]}')
    varied = ("--vary", "k=3,5", "--vary", "w=1.5", "--vary", "f=0.4")
    expected = [
        sj.solve(town(k, 1.5), FLU, initial=0.01, contact={"work": [(4, 0.4)]}).final_size
        for k in (3, 5)
    ]
    for more in [(), ("--contact", "work=4:f")]:
        found = table(cli("sweep", scenario, *varied, *more, "-o", "-"))
        np.testing.assert_allclose(found["final_size"], expected, atol=1e-6)


def test_a_sweep_over_the_weight_of_a_graph(cli, study):
    scenario = study("layers(read_network(edges.csv, layer=type), weights={h: x})")
    found = table(cli("sweep", scenario, "--vary", "x=0,9", "--tol", 0.02, "-o", "-"))
    assert found["final_size"][0] < 0.05 < 0.2 < found["final_size"][1]


def test_a_fit_finds_a_weight_and_a_closure_and_bootstraps(cli, study):
    truth = sj.solve(town(), FLU, initial=0.01, contact={"work": [(4, 0.3)]}, times=range(15))
    rows = "".join(f"{day},{round(5000 * share)}\n" for day, share in enumerate(truth.I))
    Path("cases.csv").write_text("day,prevalence\n" + rows)
    flags = ("--contact", "work=4:f", "--free", "w=1:4", "--free", "f=0.1:1", "--size", 5000)
    more = ("--observe", "prevalence", "--starts", 1, "--bootstrap", 39, "--workers", 1)
    run = cli("fit", "cases.csv", study(town(w="w")), *flags, *more, "--tol", 1e-4, "-o", "fit.nc")
    assert run.code == 0, run.err
    assert sj.load("fit.nc").parameters == pytest.approx({"w": 2, "f": 0.3}, rel=0.02)


def test_a_fit_of_a_graphs_weight_knows_its_people_and_its_seed(cli, study):
    scenario = study("layers(read_network(edges.csv, layer=type), weights={h: x})", "rng = 5")
    Path("cases.csv").write_text("day,prevalence\n1,1\n2,2\n3,2\n4,3\n")
    flags = ("--free", "x=0.5:4", "--observe", "prevalence", "--starts", 1, "-o", "fit.nc")
    run = cli("fit", "cases.csv", scenario, *flags, "--tol", 0.1)
    assert run.code == 0, run.err
    fitted = sj.load("fit.nc")
    assert (fitted.settings["size"], fitted.solution.settings["rng"]) == (30, 5)


def test_reading_options_are_not_dropped_beside_names(cli, study):
    scenario = study("layers(a=edges.csv, weights={a: x})")
    assert "layer cannot apply" in cli("sweep", scenario, "--layer", "type", "--vary", "x=1,2").err
