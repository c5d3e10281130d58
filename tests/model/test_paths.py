"""Any number of a scenario by its path, in `replace`, `sweep` and `fit`."""

import io

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import sojourn as sj

WARD = "outcome(probability={}, delay=fixed({}), duration=gamma(mean={}, sd=2))"
AGES = "well_mixed(matrix=[[{}, 1], [1, 3]], sizes=[1, 1], names=['0.5-17', old])"
TOWN = "layers(home=regular(k=2), work=poisson(mean={}){})"
FLU = sj.Disease(
    "exponential(rate=0.3)", "gamma(mean=3, sd=1)", outcomes={"ward": WARD.format(0.1, 2, 6)}
)
PLAN = sj.Scenario("poisson(mean=5)", FLU, initial=0.01)
GROUPS, LAYERS = {"network": AGES.format(2)}, {"network": TOWN.format(4, "")}
DATED = {"start": "2024-01-01"}


@pytest.mark.parametrize(
    ("given", "numbers", "meant"),
    [
        ({}, {"recovery.mean": 5}, {"recovery": "gamma(mean=5, sd=1)"}),
        ({}, {"network.mean": 7.5, "R0": 2}, {"network": "poisson(mean=7.5)", "R0": 2}),
        (  # neither is possible without the other
            {"latent": "uniform(low=1, high=2)"},
            {"latent.low": 3, "latent.high": 4},
            {"latent": "uniform(low=3, high=4)"},
        ),
        (
            {},
            {"outcomes.ward.duration.mean": 9, "outcomes.ward.delay.value": 4},
            {"outcomes": {"ward": WARD.format(0.1, 4, 9)}},
        ),
        (  # a change that changes nothing still has its place
            {"contact": [(0, 1), (3, 1), (8, 0.5)]},
            {"contact.1.factor": 0.2, "contact.2.time": 9},
            {"contact": [(3, 0.2), (9, 0.5)]},
        ),
        (
            DATED | {"contact": {"2024-01-05": 0.5}},
            {"contact.0.time": "2024-01-09"},
            {"contact": [("2024-01-09", 0.5)]},
        ),
        (
            LAYERS | {"contact": {"work": [(4, 0.5)], "home": [(2, 2)]}},
            {"contact.work.0.factor": 0},
            {"contact": {"work": [(4, 0)], "home": [(2, 2)]}},
        ),
        (
            {"vaccination": [(0, 0), (9, 0.5)]},
            {"vaccination.1.coverage": 0.8},
            {"vaccination": [(0, 0), (9, 0.8)]},
        ),
        (
            LAYERS,
            {"network.weights.home": 3, "network.work.mean": 6},
            {"network": TOWN.format(6, ", weights={home: 3}")},
        ),
        (GROUPS, {"susceptibility.0.5-17": 0.5}, {"susceptibility": [0.5, 1]}),
        (GROUPS | {"immune": 0.1}, {"immune.old": 0.6}, {"immune": {"0.5-17": 0.1, "old": 0.6}}),
        (GROUPS, {"network.matrix.0.0": 4}, {"network": AGES.format(4)}),
        (
            GROUPS | {"outcomes": {"ward": WARD.format([0.1, 0.2], 2, 6)}},
            {"outcomes.ward.probability.old": 0.4},
            {"outcomes": {"ward": WARD.format([0.1, 0.4], 2, 6)}},
        ),
    ],
)
def test_a_path_gives_what_writing_the_number_would(given, numbers, meant):
    plan = PLAN.replace(**given)
    assert plan.replace(**numbers) == plan.replace(**meant) != plan
    assert plan == PLAN.replace(**given)


def test_a_graph_in_memory_is_kept():
    ring, star = nx.cycle_graph(9), nx.star_graph(8)
    plan = PLAN.replace(network=sj.degrees.layers(a=ring, b=star, c="poisson(mean=2)"))
    changed = plan.replace(**{"network.weights.b": 0.5, "network.c.mean": 3})
    meant = sj.degrees.layers(a=ring, b=star, c="poisson(mean=3)", weights={"b": 0.5})
    assert changed.network == meant
    assert changed.replace(**{"recovery.sd": 2}).network is changed.network


@pytest.mark.parametrize(
    ("numbers", "message"),
    [
        ({"recovery.maen": 1}, "has no 'maen'. Did you mean 'mean'"),
        ({"recovry.mean": 1}, "Did you mean 'recovery'"),
        ({"latent.mean": 1}, "no latent is given"),
        ({"recovery.mean": "5"}, "recovery.mean must be a number, not '5'"),
        ({"recovery.mean": None}, "must be a number"),
        ({"recovery.mean": -1}, "mean must be"),
        ({"recovery.mean.sd": 1}, "has no 'sd'"),
        ({"outcomes.ward.duration": 1}, "as in 'outcomes.ward.duration.mean'"),
        ({"contact": [(3, 0.5)], "contact.1.factor": 1}, "a list of 1 has no '1'"),
        ({"network": nx.path_graph(3), "network.mean": 1}, "has no numbers by name"),
        ({"network": nx.path_graph(3), "immune": [1], "immune.0": 2}, "holds labels"),
        (GROUPS | {"network.matrix.1.1": 1, "network.matrix.old.1": 2}, "the same number"),
    ],
)
def test_a_wrong_path_is_refused(numbers, message):
    with pytest.raises(sj.InputError, match=message):
        PLAN.replace(**numbers)


def test_both_sweeps_take_paths_and_name_outcomes_as_side_by_side_does(cli):
    plan, path = PLAN.replace(size=2000), "outcomes.ward.duration.mean"
    plans = {
        str(mean): plan.replace(outcomes={"ward": WARD.format(0.1, 2, mean)}) for mean in (4, 9)
    }
    expected = sj.side_by_side(plans).in_people().to_pandas()
    found = sj.sweep(plan, {path: [4, 9]}, workers=1)
    plan.save("plan.toml")
    flags = ("sweep", "plan.toml", "--vary", f"{path}=4,9", "--people")
    run = cli(*flags, "-o", "-")
    assert run.code == 0 and "does not use" not in run.err, run.err
    table = pd.read_csv(io.StringIO(run.out))
    for name in ("peak", "final_size", "ward_peak", "ward_total", "ward_peak_time"):
        size = 1 if name.endswith("time") else 2000
        np.testing.assert_allclose(size * found[name], expected[name])
        np.testing.assert_allclose(table[name], expected[name])
    assert "ward_total" in cli(*flags).out
    assert "does not use size, people" in cli(*flags, "--over", "analyze").err
    assert "--vary has 'recovery.maen'" in cli(*flags, "--vary", "recovery.maen=1,2").err
    with pytest.raises(sj.InputError, match=r"grid has 'recovery\.maen'"):
        sj.sweep(plan, {"recovery.maen": [1]})
    with pytest.raises(sj.InputError, match="runs changes nothing"):
        sj.sweep(plan, {"runs": [1, 2]})


def test_a_fit_of_a_change_in_contact_predicts_once_loaded(tmp_path):
    plan, days = PLAN.replace(contact=[(0, 1), (4, 1)], size=1e5), np.arange(1, 13)
    counts = np.round(1e5 * sj.solve(plan, contact=[(4, 0.4)], times=days).incidence)
    fit = sj.fit(plan, days, counts, bounds={"contact.1.factor": (0.1, 2)}, starts=1)
    assert fit.parameters["contact.1.factor"] == pytest.approx(0.4, abs=1e-3)
    fit.save(tmp_path / "fit.json")
    assert sj.load(tmp_path / "fit.json").predict(days) == pytest.approx(fit.expected)
