"""`analyze` where no fixed point gives the final size, and R0 on a graph beside other layers."""

import networkx as nx
import numpy as np
import pytest
from scipy import optimize

import sojourn as sj

HOSPITAL = {"hospital": "outcome(probability=0.1, delay=fixed(1), duration=fixed(1))"}
FLU = sj.Disease("exponential(rate=1)", "fixed(2)", outcomes=HOSPITAL)
MARKOV = sj.Disease("exponential(rate=0.5)", "exponential(rate=0.5)")


@pytest.mark.parametrize(
    ("change", "open_", "force"),
    [({"contact": [(0, 0.8)]}, 1, 1.6), ({"vaccination": [(0, 0.3)]}, 0.7, 2)],
)
def test_a_change_at_time_0_has_a_closed_form(change, open_, force):
    found = sj.analyze("well_mixed()", FLU, initial=0.01, **change)
    size = optimize.brentq(lambda c: 0.01 - 0.99 * open_ * np.expm1(-force * c) - c, 0.01, 1)
    assert found.final_size == pytest.approx(size, abs=2e-6)
    assert found.outcome_total["hospital"] == pytest.approx(0.1 * size, abs=2e-7)
    assert found.R0 == pytest.approx(2) and "before any dose" in found.notes[0]
    unseeded = sj.analyze("well_mixed()", FLU, **change)
    assert unseeded.final_size is None and "give initial" in unseeded.reasons["final_size"]


def test_a_dated_closure_on_a_path():
    """The first case's neighbour is infected only by time 1, and the next by two waits in it."""
    found = sj.analyze(
        nx.path_graph(3), FLU, infected=[0], contact=[("2020-03-02", 0)], start="2020-03-01"
    )
    risks = [1, 1 - np.exp(-1), 1 - 2 * np.exp(-1)]
    assert found.risk == pytest.approx(risks, abs=1e-4)
    assert found.final_size == pytest.approx(np.mean(risks), abs=1e-4)


def test_a_graph_beside_fleeting_contacts():
    """On a regular graph a case has 2 edges left, or all 3 if they were infected elsewhere."""
    network = sj.degrees.layers(a=nx.petersen_graph(), b="well_mixed()")

    def leading(scale, rate=0.0):
        edge, met = scale / (scale + 1 + 2 * rate), scale / (1 + 2 * rate)
        return np.linalg.eigvals([[2 * edge, 3 * edge], [met, met]]).real.max()

    found = sj.analyze(network, MARKOV, R0=3, tol=0.2)
    assert found.R0 == pytest.approx(3) and leading(found.scale) == pytest.approx(3)
    assert leading(found.scale, found.growth_rate) == pytest.approx(1)
    assert found.runs and found.outbreak_probability is None
    waning = sj.analyze(sj.Scenario(network, MARKOV, waning="fixed(100)"))
    assert waning.R0 == pytest.approx(leading(1)) and "waning" in waning.reasons["final_size"]


def test_a_tree_beside_a_layer_without_contacts_is_a_tree():
    network = sj.degrees.layers(a=nx.path_graph(300), b="households(sizes={1: 1})")
    assert sj.analyze(network, MARKOV, tol=0.2).R0 == 0


def test_an_eigenvalue_that_does_not_settle_is_explained(monkeypatch):
    monkeypatch.setattr("sojourn.theory.layered.reproduction._MOST_RESTARTS", 2)
    network = sj.degrees.layers(a=nx.path_graph(300), b="well_mixed()", weights={"b": 1e-9})
    with pytest.raises(sj.InputError, match="R0 did not settle"):
        sj.analyze(sj.Scenario(network, MARKOV, waning="fixed(1)"))


def test_past_the_limits_of_the_time_course_only_the_final_size_is_missing():
    rollout = [(day, day / 3000) for day in range(1200)]
    scenario = sj.Scenario(nx.petersen_graph(), MARKOV, initial=0.1, vaccination=rollout)
    found = sj.analyze(scenario)
    assert found.R0 == pytest.approx(1) and found.final_size is None
    assert "1,000 points; give model='monte-carlo'" in found.reasons["final_size"]
    assert sj.analyze(scenario, model="monte-carlo", tol=0.2).final_size > 0.1


def test_a_timed_log_has_a_final_size_and_no_R0(tmp_path):
    (tmp_path / "log.csv").write_text("t,i,j\n0,a,b\n")
    log = sj.read_contacts(tmp_path / "log.csv", duration=1, unit=1)
    scenario = sj.Scenario(log, FLU, infected=["a"])
    found = sj.analyze(scenario, tol=0.03)
    assert found.final_size == pytest.approx(1 - np.exp(-1) / 2, abs=0.03)
    assert found.R0 is None and "timed log" in found.reasons["R0"]
    assert "waning" in sj.analyze(scenario.replace(waning="fixed(1)")).reasons["final_size"]
    with pytest.raises(sj.InputError, match="R0 has no meaning"):
        sj.analyze(scenario, R0=2)


def test_runs_on_a_population_of_a_given_size():
    found = sj.analyze("well_mixed()", FLU, size=2, model="monte-carlo", tol=0.03)
    assert found.chance_of_exceeding(people=1) == pytest.approx(1 - np.exp(-2), abs=0.03)
    assert found.R0 == pytest.approx(2) and found.settings["size"] == 2
    with pytest.raises(sj.InputError, match="size needs model='monte-carlo'"):
        sj.analyze("well_mixed()", FLU, size=2)
