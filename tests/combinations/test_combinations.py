"""Features multiply: any combination is simulated, no refusal leads nowhere, and verbs agree.

A new feature or kind of population joins by a row in `parts`. After adding one, draw more
combinations by setting SOJOURN_TEST_ROUNDS to 3 or so.
"""

import os
import re

import numpy as np
import parts
import pytest

import sojourn as sj

pytestmark = pytest.mark.filterwarnings("ignore::sojourn.ModelWarning")

ROUNDS = int(os.environ.get("SOJOURN_TEST_ROUNDS", 1))
TIMES = [0, 2, 4, 7]
TRANSMISSIONS = ("exponential(rate=0.5)", "gamma(shape=2, scale=1)", "weibull(shape=1.5, scale=2)")
RECOVERIES = (
    *("exponential(mean=2)", "gamma(shape=2, scale=1)", "fixed(2)"),
    *("lognormal(mean=3, sd=5)", "weibull(shape=0.6, scale=2)"),  # heavy-tailed, and skewed
)
# Features that would overrule one another.
RIVALS = (
    ("R0", "doubling_time"),
    ("immune", "immune by group", "immune people"),
    ("index_cases", "infected", "infected later"),
    ("contact", "contact by layer"),
    ("vaccination", "vaccination by group"),
)
# People, where a population is set beside the equations, and where only runs are compared.
LARGE, SMALL = 10_000, 200
EQUATIONS_TOL, RUNS_TOL = 2e-3, 0.02


def drawn(seed):
    """Each population in turn, with about a third of the features that mean something in it."""
    rng = np.random.default_rng(seed)
    population = list(parts.POPULATIONS)[seed % len(parts.POPULATIONS)]
    disease = sj.Disease(str(rng.choice(TRANSMISSIONS)), str(rng.choice(RECOVERIES)))
    features = []
    for feature in rng.permutation(list(parts.FEATURES)).tolist():
        is_overruled = any(feature in some and set(some) & set(features) for some in RIVALS)
        is_wanted = rng.random() < 0.35 and not is_overruled
        if is_wanted and parts.scenario_of(population, [*features, feature], disease):
            features.append(feature)
    scenario = parts.scenario_of(population, features, disease, times=TIMES)
    if population == "timed log":  # where the number that a case infects depends on when
        scenario = scenario.replace(R0=None, doubling_time=None)
    return scenario


def sized(scenario, size):
    if scenario.network.labels:
        return scenario
    return scenario.replace(size=size, index_cases=scenario.index_cases and size // 20)


def has_exact_equations(scenario):
    is_fleeting = all(part.layer.is_fleeting for part in scenario.network.parts)
    return not scenario.network.labels and (is_fleeting or not scenario.waning)


def pointers(verb, refusal):
    """The verb and the method of each call that a refusal offers."""
    if same := re.search(r"s that apply: (.*)\.$", refusal):
        return [(verb, one.split()[0]) for one in same[1].split(", ")]
    return re.findall(r"(\w+) \(([\w-]+)", refusal.partition("It works in ")[2])


def assert_near_runs(solution, runs):
    # The equations are for infinitely many people, and miss a finite population by about this.
    slack = solution.error + (0 if solution.runs else 20 / LARGE)
    for name in "SEI":
        curves = getattr(runs, name)
        doubt = 4.5 * curves.std(axis=0, ddof=1) / len(curves) ** 0.5
        gaps = np.abs(getattr(solution, name) - curves.mean(axis=0))
        assert (gaps <= doubt + slack).all(), (name, gaps, doubt + slack)


def solved(scenario):
    if has_exact_equations(scenario):
        return sj.solve(scenario, tol=EQUATIONS_TOL)
    return sj.solve(scenario, model="monte-carlo", tol=RUNS_TOL)


def simulated(scenario):
    return sj.simulate(scenario, runs=12 if has_exact_equations(scenario) else 300, rng=1)


@pytest.mark.parametrize("seed", range(2 * ROUNDS * len(parts.POPULATIONS)))
def test_every_verb_answers_and_they_agree(seed):
    scenario = drawn(seed)
    scenario = sized(scenario, LARGE if has_exact_equations(scenario) else SMALL)
    runs, solution = simulated(scenario), solved(scenario)
    assert_near_runs(solution, runs)

    is_sampled = solution.model == "monte-carlo"
    analysis = sj.analyze(
        scenario, **{"model": solution.model, "tol": RUNS_TOL} if is_sampled else {}
    )
    if scenario.waning:
        assert analysis.final_size is None and analysis.reasons["final_size"]
    else:
        allowed = 2 * (RUNS_TOL if is_sampled else EQUATIONS_TOL)
        assert analysis.final_size == pytest.approx(solution.final_size, abs=allowed)
    if solution.scale is not None:
        assert analysis.scale == pytest.approx(solution.scale) == runs.scale


@pytest.mark.parametrize("seed", range(100, 100 + ROUNDS * len(parts.POPULATIONS)))
def test_each_pointer_in_a_refusal_works(seed):
    # A target becomes a transmission time before any method is chosen, and is slow to meet.
    scenario = sized(drawn(seed), SMALL).replace(R0=None, doubling_time=None)
    offered, answered = set(), set()
    for verb, methods in parts.METHODS.items():
        for method in methods:
            try:
                parts.call(verb, scenario, method)
                answered.add((verb, method))
            except sj.InputError as refusal:
                calls = pointers(verb, str(refusal))
                assert calls, refusal
                offered.update(calls)
    assert offered
    for verb, method in sorted(offered - answered):
        parts.call(verb, scenario, method)


def test_the_comparison_with_runs_notices_a_slightly_wrong_model():
    scenario = parts.scenario_of("layers", ["latent", "contact"], times=TIMES, size=LARGE)
    runs = simulated(scenario)
    assert_near_runs(solved(scenario), runs)
    with pytest.raises(AssertionError):
        assert_near_runs(solved(scenario.replace(transmission="exponential(rate=0.54)")), runs)
