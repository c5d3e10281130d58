"""No field is dropped in silence: it changes the answer, or it is refused by name.

`tests/combinations` holds what must not be refused. A new field needs a row in `SAMPLES`, and then
every verb and method is held to this.
"""

import dataclasses

import networkx as nx
import numpy as np
import pytest

import sojourn as sj
from sojourn.model.fields import FIELDS, READING, is_idle
from sojourn.studies.fitting.bootstrap import Replicas
from sojourn.studies.fitting.fitted import Fitted
from sojourn.support import notices
from sojourn.verbs import arguments
from sojourn.verbs.methods.choice import VERBS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

GRAPH = sj.read_network(nx.random_regular_graph(4, 60, seed=1))
SAMPLES = {
    "network": "regular(k=5)",
    "transmission": "exponential(rate=0.7)",
    "recovery": "exponential(mean=3)",
    "latent": "fixed(1)",
    "isolation": "exponential(mean=1)",
    "avoidance": "exponential(mean=1)",
    "stays_open": ["home"],
    "waning": "fixed(0)",
    "outcomes": {"ill": "outcome(probability=0.5, delay=fixed(1))"},
    "R0": 2.5,
    "doubling_time": 0.4,
    "vaccination": [(0, 0), (2, 0.6)],
    "susceptibility": [0.5, 1],
    "infectiousness": [0.5, 1],
    "initial": 0.2,
    "index_cases": 20,
    "infected": [0, 1],
    "immune": 0.3,
    "contact": [(1, 0.2)],
    "size": 80,
    "start": "2020-03-01",
    "t_max": 3,
    "points": 7,
    "times": [0, 1.5],
    "model": "message-passing",
    "tol": 1e-8,
    "by_node": True,
    "runs": 7,
    "align": 0.05,
    "method": "rejection",
    "rng": 5,
}
EPIDEMIC = [name for name, field in FIELDS.items() if not field.is_setting]
# Outcomes leave the infections as they are.
SPREADING = [name for name in EPIDEMIC if name != "outcomes"]
SETTINGS = [name for name in FIELDS if name not in (*EPIDEMIC, *READING)]


def base(network=GRAPH, recovery="exponential(mean=2)"):
    disease = sj.Disease("exponential(rate=0.5)", recovery)
    return sj.Scenario(network, disease, initial=0.1, times=[0, 1, 2, 4], size=60, runs=5, rng=1)


def numbers(result):
    if isinstance(result, sj.Comparison):
        return [numbers(result.solution), numbers(result.ensemble)]
    if isinstance(result, sj.Analysis):
        return [result.R0, result.growth_rate, result.final_size, result.outcome_total]
    outcomes = [one.cumulative.tolist() for one in (result.outcomes or {}).values()]
    return [result.S.tolist(), result.I.tolist(), outcomes]


def assert_heeded(name, scenario, answer):
    """If `answer` gives a tuple, each part of it must change."""
    before = answer(scenario)
    try:
        after = answer(scenario.replace(**{name: SAMPLES[name]}))
    except sj.InputError as error:
        # An engine that cannot run a kind of network says which it assumes.
        assert name in str(error) or (name == "network" and "assumes a graph" in str(error))
    else:
        pairs = zip(before, after, strict=True) if isinstance(before, tuple) else [(before, after)]
        assert all(one != other for one, other in pairs)


def test_every_field_has_a_sample():
    assert SAMPLES.keys() == FIELDS.keys() - set(READING)


@pytest.mark.parametrize("name", EPIDEMIC)
@pytest.mark.parametrize(
    ("verb", "engine"), [(verb.name, engine) for verb in VERBS for engine in verb.names]
)
def test_each_engine(verb, engine, name):
    scenario = base(recovery="fixed(2)") if engine == "delay-pairwise" else base()
    choice = {"simulate": {"method": engine}}.get(verb)
    if (verb, engine) == ("analyze", "message-passing"):
        scenario = base("regular(k=4)")
    choice = choice or {"model": engine}
    assert_heeded(name, scenario, lambda one: numbers(getattr(sj, verb)(one, **choice)))


@pytest.mark.parametrize("name", EPIDEMIC)
def test_both_sides_of_a_comparison(name):
    assert_heeded(name, base(), lambda one: tuple(numbers(sj.compare(one))))


@pytest.mark.parametrize("name", SETTINGS)
@pytest.mark.parametrize("verb", ["solve", "analyze", "simulate", "compare"])
def test_a_setting_has_an_effect_or_a_notice(verb, name, caplog):
    scenario = base("regular(k=4)" if name == "size" else GRAPH)
    before = getattr(sj, verb)(scenario)
    first_case = {"index_cases": 1} if name == "align" else {}
    changed = scenario.replace(**{name: SAMPLES[name]}, **first_case)
    caplog.clear()
    notices.say_once.cache_clear()
    after = getattr(sj, verb)(changed)
    if name == "start":
        assert after.summary()["settings"]["start"] == SAMPLES[name]
    elif is_idle(name, verb, changed.model):
        assert name in caplog.text
    elif (name, verb) == ("size", "solve"):
        assert after.in_people().S.tolist() == (SAMPLES[name] * before.S).tolist()
    elif name == "by_node":
        assert after.nodes.S is not None
    else:
        assert numbers(after) != numbers(before)


def replicas_of(scenario):
    """The counts of the bootstrap's first replicas, when the scenario is the fitted model."""

    def model(times, unused):
        return sj.solve(scenario, times=times)

    function = sj.log_likelihood(model, [1, 2, 4], [5, 5, 5], bounds={"unused": (0, 1)}, size=60)
    found = Replicas.of(Fitted(function._observation, np.array([0.5])), scenario.network, [1])
    replicas = dataclasses.replace(found, least_size=0)
    return [replicas.counts(number).tolist() for number in range(3)]


@pytest.mark.parametrize("name", SPREADING)
def test_the_bootstrap(name):
    assert_heeded(name, base(), replicas_of)


@pytest.mark.parametrize("name", EPIDEMIC)
def test_the_explorers_curve_and_band(name):
    pytest.importorskip("bokeh", reason="the explore extra is not installed")
    from sojourn.explorer.outlook import band_of, outlooks_of
    from sojourn.explorer.setting import Setting

    def shown(scenario):
        setting = Setting({"times": [0, 1, 2, 4]}, arguments.with_chance_of_infection(scenario))
        *_, outlook = outlooks_of(setting)
        curves = numbers(outlook.chosen.solution), numbers(outlook.exponential.solution)
        return (*curves, band_of(outlook).high.tolist()) if name in SPREADING else curves

    assert_heeded(name, base(), shown)
