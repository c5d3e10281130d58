import numpy as np
import pytest
from epidemics import CASES, GRAPHS, MODELS, solve_case

import sojourn as sj


def applies(model, case):
    if model in ("message-passing", "edge-based"):
        return model == "message-passing" or not case["transmission"].startswith("fixed")
    plain = not {"latent", "contact"} & case.keys() and case["name"] not in ("groups", "well-mixed")
    markovian = case["transmission"].startswith("exp") and "delay" not in case["transmission"]
    regular, recovery = case["network"].startswith("regular"), case["recovery"].split("(")[0]
    own = {
        "pairwise": True,
        "regular-pairwise": regular,
        "markov-pairwise": recovery == "exponential",
        "classic-pairwise": regular and recovery == "exponential",
        "delay-pairwise": recovery == "fixed",
    }
    return plain and markovian and own[model]


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("model", MODELS)
def test_each_model_meets_the_tolerance_or_refuses(model, name):
    case = CASES[name]
    if not applies(model, case):
        with pytest.raises(sj.InputError, match=r"assumes .* Models that apply: message-passing"):
            solve_case(case, model=model)
        return
    for tol in (1e-4, 1e-6, 1e-8):
        solution = solve_case(case, model=model, tol=tol)
        error = max(np.abs(getattr(solution, key) - case.get(key, 0)).max() for key in "SEI")
        assert solution.model == model
        assert solution.error <= tol
        assert error <= min(tol, solution.error + 3 * case["accuracy"])


@pytest.mark.parametrize("case", GRAPHS, ids=lambda case: case["file"])
def test_real_networks(case, shared_data):
    graph = sj.read_network(shared_data / case["file"])
    on_graph = {**case, "network": graph}
    by_degree = solve_case(on_graph, model="message-passing")
    assert np.abs(by_degree.S - case["degree_only_S"]).max() < 1e-6
    for tol, within in ((None, 1e-4), (1e-6, 2e-6)):
        solution = solve_case(on_graph, tol=tol, by_node=True)
        assert np.abs(solution.S - case["per_edge_S"]).max() < within
        for label, expected in case["per_edge_S_by_node"].items():
            assert np.abs(solution.nodes.S[graph.labels.index(label)] - expected).max() < within
