import networkx as nx
import numpy as np
import pytest

import sojourn as sj

PAPER = "power_law(exponent=2.5, k_min=3, k_max=60)"
DISEASE = sj.Disease("exponential(rate=0.3)", "gamma(mean=2, sd=1)")


@pytest.mark.parametrize("rate", [0.15, 0.3, 0.4])
@pytest.mark.parametrize(
    ("recovery", "model", "size", "level", "most"),
    [
        ("normal(mean=2, sd=0.5)", "pairwise", 1000, 0.02, 0.015),
        ("exponential(rate=0.5)", "markov-pairwise", 10_000, 0.01, 0.008),
        ("fixed(2)", "delay-pairwise", 10_000, 0.01, 0.008),
    ],
)
def test_the_papers_nine_settings(rate, recovery, model, size, level, most):
    disease = sj.Disease(f"exponential(rate={rate})", recovery)
    comparison = sj.compare(PAPER, disease, size=size, runs=100, align=level, model=model, rng=1)
    assert comparison.solution.model == model
    assert comparison.gap <= most
    restarted = sj.solve(PAPER, disease, initial=level, times=comparison.t)
    assert np.abs(restarted.I - comparison.ensemble.mean().I).max() > most


@pytest.mark.parametrize("times", [None, [0, 1, 5], [1, 5]])
def test_the_aligned_model_is_a_tiny_seed_shifted(times):
    solution = sj.compare(PAPER, DISEASE, size=500, runs=2, align=0.02, times=times, rng=1).solution
    tiny = sj.solve(PAPER, DISEASE, initial=1e-10, times=np.linspace(0, 60, 30_001))
    rising = tiny.t < tiny.peak_time
    zero = np.interp(0.02, tiny.I[rising], tiny.t[rising])
    S = np.interp(zero + np.append(0, solution.t), tiny.t, tiny.S)
    np.testing.assert_allclose(solution.I, np.interp(zero + solution.t, tiny.t, tiny.I), atol=1e-5)
    np.testing.assert_allclose(solution.incidence, -np.diff(S), atol=1e-5)
    assert solution.peak_time == pytest.approx(tiny.peak_time - zero, abs=1e-3)


def test_aligning_generations_that_jump_past_the_level_brings_a_note():
    disease = sj.Disease("fixed(1)", "fixed(2.5)")
    comparison = sj.compare(PAPER, disease, size=1000, runs=2, align=0.02, times=[0, 0.9], rng=1)
    assert comparison.solution.I[0] >= 0.02
    assert "jumps past the level" in str(comparison)


def test_a_level_above_the_peak_is_refused_with_R0():
    with pytest.raises(sj.InputError, match=r"whose peak is 0\.\d+,.*R0 is \d"):
        sj.compare(PAPER, DISEASE, size=1000, align=0.9)


def test_index_cases_become_a_chance_among_those_at_risk():
    comparison = sj.compare(PAPER, DISEASE, size=2000, index_cases=40, immune={3: 1}, runs=3, rng=1)
    assert comparison.solution.I[0] == pytest.approx(0.02)
    assert (comparison.ensemble.I[:, 0] == 0.02).all()


def test_the_gap_covers_the_models_epidemic_when_every_run_dies_out():
    comparison = sj.compare(PAPER, DISEASE, size=10_000, initial=1e-7, runs=3, rng=1)
    assert not comparison.ensemble.final_size.any()
    assert comparison.gap == pytest.approx(comparison.solution.peak, rel=0.02)


def test_on_a_graph_the_risks_are_plotted_against_each_other():
    disease = sj.Disease("exponential(rate=1)", "gamma(mean=2, sd=1)")
    comparison = sj.compare(nx.balanced_tree(2, 4), disease, infected=[0, 9], runs=1000, rng=1)
    table = comparison.nodes.to_pandas()
    assert list(table) == ["label", "risk", "simulated_risk"]
    assert 0 < np.abs(table.risk - table.simulated_risk).max() < 0.06
    dots = comparison.plot().figure.axes[1].collections[0].get_offsets()
    np.testing.assert_array_equal(dots, table[["simulated_risk", "risk"]])


def test_the_plot_has_the_model_the_mean_the_band_and_the_changes_in_contact():
    ages = "mixing(matrix=[[6, 3], [1, 2]], sizes=[1, 3], names=['$a$', '_b'])"
    comparison = sj.compare(
        ages, DISEASE, size=500, initial=0.05, contact=[(2, 0.5)], times=range(9), runs=20, rng=1
    )
    ax, by_group = comparison.plot().figure.axes
    model, mean, change = ax.lines
    np.testing.assert_array_equal(model.get_ydata(), comparison.solution.I)
    assert comparison.gap == np.abs(model.get_ydata() - mean.get_ydata()).max()
    assert change.get_xdata()[0] == 2
    top = ax.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == comparison.ensemble.quantile(0.95).peak
    assert len(by_group.get_legend().get_texts()) == 2
    assert "contact ×0.5" in [text.get_text() for text in comparison.ensemble.plot().texts]
