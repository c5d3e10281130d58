import copy
import inspect
import pickle
import re
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from sojourn.cli.app import find_commands
from sojourn.model import fields
from sojourn.model.scenario_file import COMMAND_KEYS

FLU = sj.Disease("exponential(rate=0.3)", "gamma(mean=2, sd=1)")
GROUPS = "mixing(matrix=[[3, 1], [1, 3]], sizes=[1, 1], names=['65', 'young'])"
TIMES = [0, 2, 5, 9]


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("né.csv").write_text("x,a,b,w\n1,ann,007,1\n1,007,cy,2\n1,cy,di,1\n", encoding="utf-8")
    Path("days.csv").write_text("days\n1\n2\n")


def test_a_scenario_gives_what_its_arguments_do():
    given = {"initial": 0.01, "immune": 0.1, "contact": [(3, 0.5)]}
    plan = sj.Scenario("poisson(mean=6)", FLU, **given)
    runs = {"size": 500, "runs": 3, "rng": 1}
    for verb, more in [(sj.solve, {}), (sj.simulate, runs), (sj.compare, runs)]:
        direct = verb("poisson(mean=6)", FLU, **given, **more)
        assert verb(plan, **more).summary() == direct.summary()


def test_keywords_override_it_even_with_their_default_values():
    plan = sj.Scenario("poisson(mean=6)", FLU, initial=0.01, immune=0.3, contact=[(1, 0)])
    plain = sj.analyze("poisson(mean=6)", FLU, initial=0.01).final_size
    assert sj.solve(plan, immune=0, contact=None).final_size == pytest.approx(plain, abs=1e-6)
    assert plan.immune == 0.3


def test_replace_takes_parts_of_the_disease_and_drops_rivals():
    plan = sj.Scenario(nx.path_graph(3), FLU, initial=0.1, t_max=4)
    changed = plan.replace(recovery="fixed(1)", infected=[0], times=TIMES)
    assert changed.disease == sj.Disease(FLU.transmission, "fixed(1)")
    assert (changed.initial, changed.t_max) == (None, None)
    assert changed.replace(disease=FLU, initial=0.1, t_max=4) == plan != changed


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"initial": 0.8}, "sum to more than 1"),
        ({"transmission": "fixed(1)"}, "no hazard for contact"),
        ({"network": "well_mixed()", "immune": {3: 1}}, "has no degrees"),
        ({"imune": 0}, "Did you mean 'immune'"),
        ({"recovery": None}, "recovery must be a waiting time"),
    ],
)
def test_a_change_is_checked_against_the_rest(changes, message):
    plan = sj.Scenario("poisson(mean=6)", FLU, immune=0.5, contact=[(1, 0.5)])
    with pytest.raises(sj.InputError, match=message):
        plan.replace(**changes)


def test_it_cannot_be_changed_from_outside():
    contact, times = [[1, 0.5]], np.array([0.0, 1.0])
    plan = sj.Scenario("poisson(mean=6)", FLU, contact=contact, times=times)
    contact[0][1], times[1] = 0, 9
    plan.contact.clear()
    with pytest.raises(AttributeError, match="replace"):
        plan.initial = 0.1
    again = plan.replace(initial=0.1)
    assert (again.contact, again.times.tolist()) == ([[1, 0.5]], [0, 1])
    assert pickle.loads(pickle.dumps(plan)) == copy.deepcopy(plan) == plan


@pytest.mark.parametrize(
    ("network", "given"),
    [
        ("regular(6)", {"initial": 1e-9, "immune": {6: 0.5}, "contact": {2: 0.5}, "tol": 1e-7}),
        (GROUPS, {"initial": 0.01, "immune": [0.5, 0.1], "latent": "samples('days.csv')"}),
        ("well_mixed()", {"index_cases": 3, "size": 700}),
        ("né.csv", {"columns": ("a", "b"), "weight": "w", "infected": ["007"], "immune": ["di"]}),
    ],
)
@pytest.mark.parametrize("name", ["plan.toml", "below/plan.toml"])
def test_a_saved_scenario_gives_the_same_curve_in_python_and_the_command(cli, network, given, name):
    plan = sj.Scenario(network, FLU, times=np.array(TIMES), **given)
    Path("below").mkdir()
    plan.save(name)
    assert sj.Scenario.read(name) == plan
    sj.solve(plan).save("python.csv")
    assert cli("solve", name, "-o", "command.csv").code == 0
    assert Path("command.csv").read_text() == Path("python.csv").read_text()


def test_a_folder_with_a_scenario_and_its_files_can_be_moved(tmp_path):
    graph = sj.read_network("né.csv", columns="a,b")
    sj.Scenario(graph, FLU, recovery="samples('days.csv')").save("plan.toml")
    assert str(tmp_path) not in Path("plan.toml").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "value"),
    [("network", nx.path_graph(3)), ("recovery", stats.gamma(2)), ("immune", lambda k: k > 3)],
)
def test_what_has_no_text_is_refused_and_nothing_is_written(name, value):
    with pytest.raises(sj.InputError, match=f"^{name} cannot be saved"):
        sj.Scenario("poisson(mean=6)", FLU).replace(**{name: value}).save("plan.toml")
    assert not Path("plan.toml").exists()


def test_a_file_for_the_command_is_read_with_a_notice(caplog):
    example = Path(__file__).parents[2] / "examples" / "paper.toml"
    Path("s.toml").write_text(example.read_text() + "plot = 'p.png'\nt_max = 4\npoints = 3")
    plan = sj.Scenario.read("s.toml")
    assert "does not hold plot" in caplog.text
    runs = sj.simulate(plan, size=500)
    assert (runs.runs, runs.t.tolist(), runs.settings["rng"]) == (20, [0, 2, 4], 1)


def test_every_key_of_every_command_is_known_to_a_scenario():
    keys = {option.name for command in find_commands() for option in command.options}
    assert keys == {*fields.FIELDS, *COMMAND_KEYS}


@pytest.mark.parametrize("verb", ["solve", "analyze", "simulate", "compare"])
def test_each_verb_has_a_keyword_for_each_of_its_fields(verb):
    elsewhere = {*fields.READING, *vars(FLU), "t_max", "points"}
    keywords = inspect.signature(getattr(sj, verb)).parameters.keys() & fields.FIELDS.keys()
    assert keywords == {field.name for field in fields.taken_by(verb)} - elsewhere
    if verb != "compare":
        assert all(re.search(rf"\b{name}(, \w+)*:", getattr(sj, verb).__doc__) for name in keywords)
