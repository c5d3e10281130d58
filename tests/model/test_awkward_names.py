"""Users' labels and names come back as they were given, and never displace one another."""

from pathlib import Path

import pandas as pd
import pytest

import sojourn as sj
from sojourn.degrees import layers, mixing, poisson

NAMES = ["a\\b", "a\\tb", "a\tb", "a\nb", "dom\\new.user", "x\x7f", "it's", "'a'", '"', "é\u2028e"]
FLU = sj.Disease("exponential(rate=0.3)", "fixed(2)")


@pytest.mark.parametrize("name", [*NAMES, " a ", "65"])
def test_a_saved_scenario_keeps_the_names_of_groups_and_outcomes(name, tmp_path):
    ages = mixing(matrix=[[2, 1], [1, 2]], sizes=[1, 1], names=[name, "other"])
    outcomes = {
        name: sj.outcome(probability={name: 0.1, "other": 0.2}),
        "next": sj.outcome(after=name),
    }
    plan = sj.Scenario(
        ages, FLU, immune={name: 0.5}, susceptibility={name: 2}, vaccination={name: [(1, 0.5)]}
    ).replace(outcomes=outcomes)
    plan.save(tmp_path / "plan.toml")
    read = sj.Scenario.read(tmp_path / "plan.toml")
    assert read == plan and list(read.network.names) == [name, "other"]


@pytest.mark.parametrize("name", NAMES)
def test_a_saved_scenario_keeps_people(name, tmp_path):
    pd.DataFrame({"source": [name, "p"], "target": ["p", "q"]}).to_parquet(tmp_path / "e.parquet")
    for given in ({"infected": [name]}, {"infected": {name: 2}}, {"immune": [name]}):
        (plan := sj.Scenario(tmp_path / "e.parquet", FLU, **given)).save(tmp_path / "plan.toml")
        assert sj.Scenario.read(tmp_path / "plan.toml") == plan


def test_a_tab_that_a_release_saved_is_a_tab(tmp_path):
    path = Path(tmp_path / "plan.toml")
    path.write_text(
        'format_version = 1\nnetwork = "mixing(matrix=[[2, 1], [1, 2]], sizes=[1, 1], '
        'names=[\'a\\tb\', \'c\'])"\ntransmission = "fixed(1)"\nrecovery = "fixed(2)"\n'
    )
    assert list(sj.Scenario.read(path).network.names) == ["a\tb", "c"]


@pytest.mark.parametrize("verb", [sj.solve, sj.simulate, sj.compare])
def test_no_column_hides_another(verb):
    def table(group, layer, *outcomes):
        ages = mixing(matrix=[[2, 1], [1, 2]], sizes=[1, 1], names=[group, "b"])
        town = layers(**{layer: ages, "work": poisson(mean=1)})
        plan = sj.Scenario(town, FLU, initial=0.1, times=[0, 2], size=100, runs=2, rng=1)
        return verb(plan.replace(outcomes=dict.fromkeys(outcomes, "outcome()"))).to_pandas()

    clashing = table("incidence", "cumulative", "S", "incidence", "simulated_S")
    assert clashing.to_numpy().tolist() == table("a", "home", "x", "y", "z").to_numpy().tolist()
