import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from epidemics import MODELS, distance
from scipy import stats

import sojourn as sj

TIMES = np.linspace(0, 12, 25)
DISEASE = sj.Disease("exponential(rate=0.5)", "gamma(shape=3, scale=1)")
SURVIVAL = stats.gamma(3).sf(TIMES)


def solved(network="poisson(mean=5)", disease=DISEASE, **options):
    return sj.solve(network, disease, **{"initial": 0.01, "times": TIMES, **options})


@pytest.mark.parametrize("times", [TIMES, None])
@pytest.mark.parametrize("network", ["poisson(mean=5)", "well_mixed()", nx.cycle_graph(5)], ids=str)
def test_no_one_or_everyone_infected(network, times):
    none, everyone = (solved(network, initial=initial, times=times) for initial in (0, 1))
    assert (none.S == 1).all() and none.final_size == none.peak == 0
    assert (everyone.S == 0).all() and everyone.final_size == everyone.peak == 1
    assert np.abs(everyone.I - stats.gamma(3).sf(everyone.t)).max() < 1e-6


@pytest.mark.parametrize(
    "options",
    [
        {"network": "regular(k=0)"},
        {"network": "poisson(mean=0)"},
        {"network": nx.empty_graph(3)},
        {"disease": sj.Disease("never()", DISEASE.recovery)},
        {"disease": sj.Disease("never()", DISEASE.recovery), "network": "well_mixed()"},
        {"disease": sj.Disease("never()", DISEASE.recovery), "network": nx.path_graph(3)},
        {"contact": [(0, 0)]},
        {"immune": 0.99},
    ],
)
def test_without_spread_the_first_cases_just_recover(options):
    solution = solved(**options)
    assert np.abs(solution.I - 0.01 * SURVIVAL).max() < 1e-8
    assert solution.final_size == pytest.approx(0.01)
    assert solved(**options, times=None).I[-1] < 1e-6


@pytest.mark.parametrize("model", MODELS[:6])
def test_pairs_of_people(model):
    disease = sj.Disease("exponential(rate=2)", "exponential(rate=1)")
    solution = solved("regular(k=1)", disease, initial=0.2, model=model)
    assert np.abs(solution.S - 0.8 * (1 - 0.2 * 2 / 3 * -np.expm1(-3 * TIMES))).max() < 1e-6


def test_no_recovery():
    disease = sj.Disease("exponential(rate=1)", "never()")
    logistic = solved("well_mixed()", disease)
    assert np.abs(logistic.I - 1 / (1 + 99 * np.exp(-TIMES))).max() < 1e-6
    assert logistic.final_size == 1 and not logistic.R.any()
    chain = solved("regular(k=2)", disease, times=None)
    assert np.abs(chain.S - 0.99 * np.exp(-0.02 * chain.t)).max() < 1e-6
    assert chain.S[-1] < 1e-6
    nothing = solved(disease=sj.Disease("never()", "never()"), times=None)
    assert (nothing.I == 0.01).all()


@pytest.mark.parametrize("recovery", ["never()", "fixed(40)", "exponential(rate=1e-9)"])
@pytest.mark.parametrize("k", [2, 3, 20])
def test_pairwise_models_stay_sound_when_everyone_is_infected(k, recovery):
    disease, times = sj.Disease("exponential(rate=8)", recovery), np.linspace(0, 100, 400)
    expected = solved(f"regular(k={k})", disease, initial=0.1, times=times)
    assert expected.S[-1] < 1e-9
    for model in MODELS[1:]:
        try:
            solution = solved(f"regular(k={k})", disease, initial=0.1, times=times, model=model)
        except sj.InputError as error:
            assert "assumes" in str(error)
            continue
        assert distance(solution, expected) < 1e-6, model
        assert all(np.isfinite(values).all() for values in solution.variables.values())


@pytest.mark.parametrize("model", ["message-passing", "edge-based", "pairwise"])
def test_only_time_zero(model):
    solution = solved(times=[0], model=model)
    assert (solution.S[0], solution.I[0], solution.peak, solution.peak_time) == (
        0.99,
        0.01,
        0.01,
        0,
    )
    assert solution.final_size == pytest.approx(solved(times=None).R[-1], abs=1e-6)


def test_curves_are_right_continuous_and_a_tie_does_not_transmit():
    solution = solved(disease=sj.Disease("fixed(0.1)", "fixed(0.25)"), times=[0.1, 0.2, 0.25, 0.3])
    infected = [0.01]
    for _ in range(3):
        infected.append(1 - 0.99 * math.exp(-5 * infected[-1]))
    assert 1 - solution.S == pytest.approx([infected[1], infected[2], infected[2], infected[3]])
    assert solution.R == pytest.approx([0, 0, 0.01, 0.01])
    assert solved(disease=sj.Disease("fixed(2)", "fixed(2)")).final_size == pytest.approx(0.01)


@pytest.mark.parametrize("network", ["regular(k=4)", nx.complete_graph(5)], ids=str)
def test_instant_transmission_and_recovery(network):
    instant = solved(network, sj.Disease("mixture([fixed(0), never()])", "fixed(1)"))
    assert 1 - instant.S[0] == pytest.approx(instant.final_size, abs=1e-5)
    assert instant.final_size > 0.8
    assert not solved(network, sj.Disease("exponential(rate=1)", "fixed(0)")).I.any()


def test_the_peak_is_found_between_output_times():
    coarse, fine = solved(times=[0, 12]), solved(times=np.linspace(0, 12, 12001))
    assert coarse.peak == pytest.approx(fine.I.max(), abs=1e-6)
    assert coarse.peak_time == pytest.approx(fine.t[fine.I.argmax()], abs=1e-3)
    cut_off = solved("poisson(mean=1)", sj.Disease("exponential(rate=0.1)", "fixed(3)"))
    assert cut_off.peak_time == pytest.approx(3, abs=1e-6)


def test_near_the_threshold_the_run_lasts_until_the_end():
    disease = sj.Disease("exponential(rate=1)", "exponential(rate=1)")
    solution = solved("poisson(mean=2.002)", disease, initial=1e-8, times=None, tol=1e-9)
    assert solution.t[-1] > 4000
    assert solution.R[-1] == pytest.approx(solution.final_size, abs=1e-9)


def test_a_brief_burst_is_not_stepped_over():
    disease = sj.Disease(
        "normal(mean=3, sd=0.002)", "exponential(mean=5)", "gamma(mean=2, sd=0.001)"
    )
    expected = solved(
        disease=sj.Disease("fixed(3)", disease.recovery, "fixed(2)"), times=[7, 12, 17]
    )
    for options in ({"model": "edge-based"}, {}, {"contact": [(18, 0.5)]}):
        assert (
            distance(solved(disease=disease, times=[7.0, 12, 17], **options), expected, "S") < 1e-6
        )


@pytest.mark.parametrize("style", [stats.weibull_min(1.7, loc=0.3, scale=4), None])
def test_scipy_distributions_match_the_built_in_ones(style):
    theirs = style or stats.make_distribution(stats.weibull_min)(c=1.7) * 4 + 0.3
    ours = sj.times.weibull(shape=1.7, scale=4, delay=0.3)
    pair = [solved(disease=sj.Disease(time, time), contact=[(5, 0.4)]) for time in (theirs, ours)]
    assert distance(*pair) < 1e-7


@pytest.mark.parametrize("factor", [0.2, 0.8, 3])
@pytest.mark.parametrize("pair", ["regular(k=1)", nx.path_graph(2)], ids=str)
def test_contact_acts_on_a_hazard_that_ends_in_infinity(pair, factor):
    disease = sj.Disease("uniform(low=1, high=3)", "fixed(10)")
    times = np.array([1.5, 2, 2.9, 3.5])
    solution = solved(pair, disease, initial=0.5, contact=[(2, factor)], times=times)
    waiting = [0.75, 0.5, 0.5 * 0.1**factor, 0]
    assert solution.S == pytest.approx(
        0.5 * (0.5 + 0.5 * np.array(waiting)), abs=solution.settings["tol"]
    )


def test_age_densities_integrate_to_the_compartments():
    disease, ages = (
        sj.Disease("weibull(shape=2, scale=3)", "uniform(low=1, high=3)"),
        np.linspace(0, 3, 3001),
    )
    solution = solved(disease=disease, times=[5, 7, 9], ages=ages, contact=[(6, 0.5)])
    assert solution.model == "edge-based"
    assert np.trapezoid(solution.ages.i, ages) == pytest.approx(solution.I, rel=1e-3)
    assert np.trapezoid(solution.ages.phi_I, ages) == pytest.approx(
        solution.variables["phi_I"], rel=1e-3
    )
    assert solved(ages=True).ages.i.shape == (25, 201)


def test_an_unreachable_tolerance_is_reported():
    with pytest.warns(sj.AccuracyWarning, match=r"tol=1e-16 was not met: the error may be"):
        solution = solved(tol=1e-16)
    assert solution.error > 1e-16
    assert distance(solution, solved(tol=1e-10)) < 1e-10


def test_solves_in_threads_agree_and_results_pickle():
    with ThreadPoolExecutor(4) as pool:
        solutions = list(pool.map(lambda _: solved(), range(12)))
    assert all(distance(one, solutions[0]) == 0 for one in solutions)
    assert distance(pickle.loads(pickle.dumps(solutions[0])), solutions[0]) == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"initial": 1.5}, "initial must be a probability"),
        ({"initial": None}, "Give either initial"),
        ({"initial": math.nan}, "initial must be a finite"),
        ({"times": [2, 1]}, "times must be increasing"),
        ({"tol": 0}, "tol must be above 0"),
        ({"model": "pairwize"}, "Did you mean 'pairwise'"),
        ({"model": "per-edge"}, "assumes a graph"),
        ({"model": "markov-pairwise"}, "exponential recovery.*edge-based, pairwise"),
        ({"by_node": True}, "by_node needs a graph"),
        ({"infected": [1], "initial": None}, "needs a graph"),
        ({"infected": [1], "network": nx.path_graph(3)}, "not both"),
        (
            {"immune": [1], "network": nx.path_graph(3), "model": "pairwise"},
            "needs model='per-edge'",
        ),
        ({"ages": True, "model": "pairwise"}, "ages needs model='edge-based'"),
        ({"disease": sj.Disease("fixed(1)", "fixed(2)"), "contact": [(1, 0.5)]}, "has an atom"),
        ({"disease": sj.Disease("fixed(1)", "fixed(2)"), "network": "well_mixed()"}, "has an atom"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(sj.InputError, match=message):
        solved(**options)


@pytest.mark.parametrize("shape", [0.3, 0.5])
def test_a_hazard_that_starts_infinite_resumes_after_a_total_lockdown(shape):
    disease = sj.Disease(sj.times.weibull(shape=shape, scale=20), "exponential(mean=4)")
    given = {"initial": 1e-3, "contact": [(1, 0), (9, 1)], "times": range(40)}
    loose, tight = (solved(disease=disease, **given, tol=tol) for tol in (1e-4, 1e-6))
    assert distance(loose, tight) < 1e-4
    assert tight.S[1] == pytest.approx(tight.S[9]) and tight.S[-1] < tight.S[9] - 0.01


def test_groups_that_never_meet_have_their_own_second_waves():
    disease = sj.Disease("exponential(rate=0.5)", "exponential(rate=1)")
    given = {"initial": 1e-3, "contact": [(0.1, 0.1), (80, 1)], "times": range(0, 200, 2)}
    both = sj.solve(sj.degrees.mixing(matrix=[[6, 0], [0, 20]], sizes=[1, 1]), disease, **given)
    for at, mean in enumerate((6, 20)):
        alone = sj.solve(sj.degrees.poisson(mean=mean), disease, **given)
        assert alone.S[-1] < 0.3
        assert np.abs(both.groups.S[at] - alone.S).max() < 2e-6
        assert both.groups.final_size[at] == pytest.approx(alone.final_size, abs=2e-6)


@pytest.mark.parametrize("seed", range(12))
def test_a_total_lockdown_that_outlasts_every_case_ends_the_epidemic(seed):
    rng = np.random.default_rng(seed)
    network = ["poisson(mean=8)", "well_mixed()", nx.complete_graph(8)][seed % 3]
    disease = sj.Disease("exponential(rate=1)", "fixed(2.3)", "uniform(low=0.2, high=1)")
    start = rng.uniform(1, 4)
    contact = [(start, 0), (start + rng.uniform(3.4, 12), 2)]
    solution = solved(network, disease, initial=1e-6, contact=contact, times=[start, 300], tol=1e-8)
    assert solution.S[1] == pytest.approx(solution.S[0], abs=1e-8)
    assert solution.final_size == pytest.approx(1 - solution.S[0], abs=1e-8)
