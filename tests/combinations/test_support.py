"""What a release took is still taken, and the manual's table is that of the declarations."""

import json
import runpy
from pathlib import Path

import parts
import pytest

import sojourn as sj
from sojourn.model.scenario import model_of
from sojourn.verbs.methods.choice import VERBS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "released.json").read_text())
TIMES = [0, 3, 6]


@pytest.mark.parametrize("row", [row for row in RELEASED if ", default, " in row])
def test_each_verb_still_runs_what_it_took(row):
    verb, _, population = row.split(", ")
    for feature in RELEASED[row]:
        parts.call(verb, parts.scenario_of(population, [feature], times=TIMES), None)


@pytest.mark.parametrize("row", [row for row in RELEASED if ", default, " not in row])
def test_each_named_method_still_declares_what_it_took(row):
    name, method, population = row.split(", ")
    (verb,) = (one for one in VERBS if one.name == name)
    for feature in RELEASED[row]:
        scenario = parts.scenario_of(population, [feature], times=TIMES)
        if feature == "index_cases" and method != "monte-carlo":  # the verb makes them a chance
            scenario = scenario.replace(initial=0.1)
        verb.choose(model_of(scenario), method)


def test_the_manual_has_todays_table():
    docs = HERE.parents[1] / "docs"
    table = runpy.run_path(str(docs / "support.py"))["table"]()
    assert table in (docs / "support.md").read_text(encoding="utf-8"), "Run docs/support.py."


@pytest.mark.parametrize(
    ("population", "feature"),
    [("layers", "nothing"), ("degrees", "vaccination"), ("changing partners", "nothing")],
)
def test_a_result_names_the_equations_that_ran(population, feature):
    scenario = parts.scenario_of(population, [feature], times=TIMES)
    solution = sj.solve(scenario, model="edge-based")
    assert solution.model == "message-passing"
    assert "edge-based" in solution.notes[-1]
    assert solution.I.tolist() == sj.solve(scenario).I.tolist()
    plain = sj.solve(parts.scenario_of("degrees", [], times=TIMES), model="edge-based")
    assert (plain.model, plain.notes) == ("edge-based", ())


def test_a_pointer_names_the_keywords_that_its_call_needs():
    disease = sj.Disease("exponential(rate=1)", "fixed(1)", waning="fixed(0)")
    with pytest.raises(sj.InputError, match="monte-carlo with size and times"):
        sj.solve("poisson(mean=4)", disease, initial=0.1)


def test_a_seed_is_taken_where_the_default_is_monte_carlo():
    scenario = parts.scenario_of("graph", ["vaccination"], times=TIMES, tol=0.2)
    one, other = (sj.solve(scenario, rng=seed) for seed in (1, 2))
    assert (one.model, one.settings["rng"]) == ("monte-carlo", 1)
    assert one.final_size != other.final_size


def test_drawn_layers_are_analysed_as_given_ones_are():
    drawn = sj.random_graph("layers(a=regular(k=2), b=regular(k=3))", 50, rng=1)
    given = sj.degrees.layers(**drawn.layers)
    sizes = [sj.analyze(one, parts.DISEASE, tol=0.1).final_size for one in (drawn, given)]
    assert sizes[0] == sizes[1]
