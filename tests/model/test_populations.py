import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from sojourn.model.populations.distributions import FAMILIES, degree_law_of

K = np.arange(600)
CHANCES = {
    "poisson(mean=6)": stats.poisson(6).pmf(K),
    "regular(k=4)": 1.0 * (K == 4),
    "negative_binomial(mean=5, dispersion=0.5)": stats.nbinom(0.5, 0.5 / 5.5).pmf(K),
    "geometric(mean=3)": stats.geom(0.25, loc=-1).pmf(K),
    "power_law(exponent=2.5, k_min=3, k_max=60)": (
        stats.zipfian(2.5, 60).pmf(K) * (K >= 3) / stats.zipfian(2.5, 60).sf(2)
    ),
    "table({0: 0.125, 1: 0.125, 7: 0.75})": (K <= 1) / 8 + (K == 7) * 0.75,
    "table({2: 1, 3: 3})": (K == 2) / 4 + (K == 3) * 0.75,
}


@pytest.mark.parametrize("form", CHANCES)
def test_each_family_has_its_chances_means_and_text_form(form):
    degrees, chances = FAMILIES.build(form), CHANCES[form]
    np.testing.assert_allclose(degrees.pmf(K), chances, 1e-10, 1e-300)
    assert degrees.pmf([-1, 2.5, 1e30]).tolist() == [0, 0, 0]
    assert degrees.mean() == pytest.approx(K @ chances, rel=1e-12)
    assert degrees.mean_excess() == pytest.approx(K * (K - 1) @ chances / (K @ chances), rel=1e-12)
    assert repr(degrees) == form


@pytest.mark.parametrize("form", CHANCES)
def test_generating_functions_keep_the_digits_of_a_tiny_seed(form):
    law, chances = degree_law_of(FAMILIES.build(form)), CHANCES[form]
    fired = np.array([0, 1e-14, 1e-7, 0.01, 0.3, 0.9, 1 - 1e-12])
    reached = -np.expm1(np.outer(np.log1p(-fired), K))
    np.testing.assert_allclose(law.reach(fired), reached @ chances, 1e-11)
    excess = (K * chances)[1:] / (K @ chances)
    np.testing.assert_allclose(law.excess.reach(fired), reached[:, :-1] @ excess, 1e-11)


@pytest.mark.parametrize("form", CHANCES)
def test_samples_follow_the_distribution(form):
    seen = np.cumsum(np.bincount(FAMILIES.build(form).sample(40_000, rng=2), minlength=K.size))
    bound = 1.95 / 200  # Kolmogorov's, at the 0.1% level
    assert np.abs(seen / 40_000 - np.cumsum(CHANCES[form])).max() < bound
    assert np.abs(seen[1:] / 40_000 - np.cumsum(CHANCES[form])[:-1]).max() > bound


def test_a_sequence_is_a_table_of_counts():
    assert sj.degrees.sequence([3, 2, 3, 3]) == sj.degrees.table({2: 1, 3: 3})


@pytest.mark.parametrize(
    "form", ["regular(0)", "regular(1)", "poisson(mean=0)", "sequence([0, 1])"]
)
def test_degrees_of_0_or_1_pass_nothing_on(form):
    assert FAMILIES.build(form).mean_excess() == 0
    assert not degree_law_of(FAMILIES.build(form)).excess.reach(np.array([0.5, 1.0])).any()


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ("poison(mean=6)", "Did you mean 'poisson'"),
        ("poisson(maen=6)", "Did you mean 'mean'"),
        ("poisson(mean=-6)", "0 or more, not -6"),
        ("geometric(mean=nan)", "finite"),
        ("regular(2.5)", "whole number"),
        ("negative_binomial(mean=3, dispersion=0)", "dispersion must be above 0"),
        ("power_law(exponent=2, k_min=0, k_max=9)", "k_min must be a whole number, 1 or more"),
        ("power_law(exponent=2, k_min=5, k_max=4)", "k_max must be a whole number, 5 or more"),
        ("power_law(exponent=2, k_min=1, k_max=1e12)", "limit on a degree"),
        ("table({1: 0.5, 2: 0.4})", "sum to 0.9"),
        ("table([1, 2])", "use sequence"),
        ("sequence([1, 2.5])", "whole numbers"),
    ],
)
def test_bad_input_names_the_cause(form, message):
    with pytest.raises(sj.InputError, match=message):
        FAMILIES.build(form)
