"""Series and mappings that name people, and first cases at times of their own."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import sojourn as sj

CLUB = sj.read_network(nx.Graph(nx.karate_club_graph().edges))
DEGREES = pd.Series(dict(nx.karate_club_graph().degree))
FLU = sj.Disease("exponential(rate=0.3)", "fixed(2)")
PATH = sj.read_network(nx.path_graph(["a", "b", "c"]))


@pytest.mark.parametrize("name", ["immune", "infected"])
@pytest.mark.parametrize("series", [DEGREES.nlargest(2), DEGREES, DEGREES[DEGREES > 9]])
def test_a_series_with_people_on_both_sides_is_doubted(name, series):
    first = {} if name == "infected" else {"initial": 0.1}
    with pytest.warns(UserWarning, match=r"values, .* were taken for the people"):
        runs = sj.simulate(CLUB, FLU, **{name: series}, **first, runs=1, rng=1)
    assert "series.index" in runs.summary()["notes"][-1]


@pytest.mark.parametrize(
    "given",
    [
        DEGREES.nlargest(2).index,
        pd.Series([33, 0]),
        DEGREES > 15,
        (DEGREES > 15).to_dict(),
        dict.fromkeys([0, 33]),
        {0: 0, 33: 0},
        nx.karate_club_graph().subgraph([0, 33]).nodes,
    ],
)
@pytest.mark.filterwarnings("error")
def test_what_can_be_read_only_one_way_is_read_quietly(given):
    assert sj.Scenario(CLUB, FLU, infected=given) == sj.Scenario(CLUB, FLU, infected=[0, 33])


@pytest.mark.parametrize(
    ("network", "given"),
    [
        (CLUB, {"immune": (DEGREES > 15).astype(float)}),
        (CLUB, {"immune": (DEGREES > 15).astype(float).to_dict()}),
        (PATH, {"immune": {"a": 1.0}}),
        (PATH, {"immune": pd.Series({"a": 1, "b": 0})}),
        (PATH, {"infected": pd.Series({"a": 0.0, "b": 5.0})}),
    ],
)
def test_a_value_for_each_person_is_refused(network, given):
    with pytest.raises(sj.InputError, match=r"series\[series > 0\].index"):
        sj.Scenario(network, FLU, **given)


@pytest.mark.parametrize("immune", [{0: 1.0, 33: 1.0}, pd.Series({1: 1.0, 2: 1.0})])
def test_keys_that_are_people_too_are_doubted(immune):
    with pytest.warns(UserWarning, match="read as numbers of neighbours"):
        sj.Scenario(CLUB, FLU, immune=immune)


def test_a_mapping_of_flags_does_not_open_every_layer():
    disease = sj.Disease("exponential(rate=1)", "fixed(1)", isolation="fixed(0.5)")
    with pytest.raises(sj.InputError, match="must list the names"):
        sj.Scenario("layers(a=regular(k=2), b=regular(k=2))", disease, stays_open={"a": False})


@pytest.mark.parametrize("waning", [None, "fixed(100)"])
def test_each_first_case_comes_at_their_time_unless_already_infected(waning):
    disease = sj.Disease("exponential(rate=0.5)", "fixed(2)", waning=waning)
    runs = sj.simulate(
        PATH, disease, infected={"a": 0, "b": 5.0}, times=[0, 4, 5], runs=2000, rng=1
    )
    chance = 1 - np.exp(-1)
    assert runs.I[:, 0].tolist() == [1 / 3] * 2000
    # b is a new case at 5 just where a failed, and so has not yet passed it on.
    assert 3 * runs.incidence[:, 2].mean() == pytest.approx(1 - chance, abs=0.035)
    assert 3 * runs.incidence[:, 1].mean() == pytest.approx(chance + chance**2, abs=0.06)
    rows = pd.concat(runs.events(run) for run in range(20)).query("person == 'b'")
    assert len(rows) == 20 and ((rows.infected == 5) == rows.infector.isna()).all()


@pytest.mark.parametrize("day, susceptible", [(1, 1 / 3), (6, 0)])
def test_a_dose_cannot_save_a_first_case_but_protects_once_immunity_has_waned(day, susceptible):
    disease = sj.Disease("exponential(rate=1e-12)", "fixed(1)", waning="fixed(1)")
    doses = [(day, 0), (day + 0.5, 1)]
    runs = sj.simulate(PATH, disease, infected={"a": 2}, vaccination=doses, times=[2.5, 9], rng=1)
    assert runs.I[0, 0] == 1 / 3 and runs.S[0, 1] == pytest.approx(susceptible)


def test_every_verb_honours_the_times():
    plan = sj.Scenario(PATH, FLU, infected={"a": "2025-03-06"}, start="2025-03-01", times=[4, 5])
    solution = sj.solve(plan, tol=0.05)
    assert (solution.model, solution.I.tolist()) == ("monte-carlo", pytest.approx([0, 1 / 3]))
    chance = 1 - np.exp(-0.6)
    assert sj.analyze(plan).final_size == pytest.approx((1 + chance + chance**2) / 3)
    assert sj.analyze(plan, contact=[(3, 0)]).final_size == pytest.approx(1 / 3)
    with pytest.raises(sj.InputError, match=r"later times.*apply: monte-carlo"):
        sj.solve(plan, model="per-edge")


def test_times_at_the_command_line_and_in_a_file(cli, tmp_path):
    (tmp_path / "e.csv").write_text("source,target\na,b\nb,c\n")
    plan = sj.Scenario(tmp_path / "e.csv", FLU, infected={"a": 0, "c": 3}, times=[0, 3], rng=1)
    plan.save("plan.toml")
    assert sj.Scenario.read("plan.toml") == plan != plan.replace(infected=["a", "c"])
    typed = cli("simulate", "plan.toml", "--infected", "{c: 3, 'a': 0}", "-o", "-")
    assert typed.out == cli("simulate", "plan.toml", "-o", "-").out
    assert typed.out != cli("simulate", "plan.toml", "--infected", "a,c", "-o", "-").out


@pytest.mark.parametrize("kind", [int, float])
def test_a_mask_in_a_mapping_is_not_taken_for_times(kind):
    with pytest.raises(sj.InputError, match="a value for each person"):
        sj.Scenario(CLUB, FLU, infected=(DEGREES > 15).astype(kind).to_dict())


@pytest.mark.parametrize("name", ["immune", "infected"])
def test_the_columns_of_a_table_are_not_people(name):
    with pytest.raises(sj.InputError, match="is a table"):
        sj.Scenario(CLUB, FLU, **{name: pd.DataFrame(nx.karate_club_graph().degree([5, 6]))})


def test_flags_whose_keys_could_be_degrees_are_doubted():
    with pytest.warns(UserWarning, match="people's labels too"):
        sj.Scenario(CLUB, FLU, immune={2: True, 3: True})
