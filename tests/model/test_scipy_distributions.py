"""SciPy's distributions, in both styles, through every verb."""

import numpy as np
import pytest
from scipy import integrate, stats

import sojourn as sj
from sojourn.degrees import poisson, regular
from sojourn.times import exponential, gamma
from sojourn.times.law import Law
from sojourn.times.waiting_time import WaitingTime, as_waiting_time

pytestmark = pytest.mark.filterwarnings("error")

SHAPES = {
    "beta": {"a": 2.3, "b": 0.7},
    "bradford": {"c": 0.3},
    "burr": {"c": 4.5, "d": 2.3},
    "chi": {"df": 3.0},
    "fisk": {"c": 3.1},
    "gamma": {"a": 0.7},
    "gompertz": {"c": 0.9},
    "halfnorm": {},
    "invgauss": {"mu": 0.4},
    "lognorm": {"s": 0.6},
    "lomax": {"c": 2.5},
    "powerlaw": {"a": 1.7},
    "rayleigh": {},
    "trapezoid": {"c": 0.2, "d": 0.7},
    "triang": {"c": 0.3},
    "truncexpon": {"b": 3.0},
    "weibull_min": {"c": 1.8},
}
NEW_STYLE = ["chi", "gamma", "halfnorm", "lognorm", "rayleigh", "weibull_min"]
DISCRETE = {"binom": (9, 0.4), "geom": (0.3,), "nbinom": (5, 0.5), "poisson": (3,)}
CASES = [
    *((name, "frozen") for name in SHAPES),
    *((name, style) for name in NEW_STYLE for style in ("variable", "truncated")),
    *((name, "discrete") for name in DISCRETE),
]
OTHERS = {"transmission": stats.gamma(1.5, scale=6), "recovery": stats.gamma(6, scale=0.8)}


def drawn(name, style, rng):
    """A distribution, shifted and scaled at random, and its cdf by another route."""
    family, shift = getattr(stats, name), rng.uniform(0.05, 1)
    if style == "discrete":
        frozen = family(*DISCRETE[name], loc=shift)
        return frozen, frozen.cdf
    scale = rng.uniform(3, 6) / family(**SHAPES[name]).median()
    frozen = family(**SHAPES[name], loc=shift, scale=scale)
    if style == "frozen":
        return frozen, frozen.cdf
    variable = stats.make_distribution(family)(**SHAPES[name]) * scale + shift
    if style == "variable":
        return variable, frozen.cdf
    low, high = rng.uniform(1, 2), rng.uniform(8, 12)
    first, last = frozen.cdf([low, high])
    return (
        stats.truncate(variable, lb=low, ub=high),
        lambda age: np.clip((frozen.cdf(age) - first) / (last - first), 0, 1),
    )


def chance_before(cdf, support, other):
    """P(this time < the other), by the trapezium rule on ages that crowd towards every kink."""
    low, high = support
    kinks = low + np.arange(61.0) if high is None else np.array([low, min(high, 200)])
    shares = (1 - np.cos(np.linspace(0, np.pi, 40_000 // kinks.size))) / 2
    ages = kinks[:-1, None] + np.diff(kinks)[:, None] * shares.clip(1e-12, 1 - 1e-12)
    return integrate.trapezoid(cdf(ages) * other.pdf(ages), ages).sum() + other.sf(kinks[-1])


# Each frozen law is a transmission time, the hardest role. The other roles go by turns.
ROLES = ["transmission", "recovery", "latent"]
TRIALS = [(*case, ROLES[index % 3]) for index, case in enumerate(CASES)]
TRIALS += [(*case, ROLES[0]) for case in CASES if case[1] in ("frozen", "discrete")]


@pytest.mark.parametrize(("name", "style", "role"), sorted(set(TRIALS)))
def test_the_verbs_agree_with_each_other_and_with_quadrature(name, style, role):
    rng = np.random.default_rng([CASES.index((name, style)), len(role)])
    distribution, cdf = drawn(name, style, rng)
    disease, people = sj.Disease(**{**OTHERS, role: distribution}), poisson(mean=8)
    analysis = sj.analyze(people, disease, initial=0.05)
    if role != "latent":
        low, high = distribution.support()
        other = OTHERS["recovery" if role == "transmission" else "transmission"]
        before = chance_before(cdf, (low, None if style == "discrete" else high), other)
        expected = before if role == "transmission" else 1 - before
        assert analysis.transmissibility == pytest.approx(expected, abs=2e-6)

    common = {"initial": 0.05, "times": [0, 7.77, 15.55]}
    if role == "transmission" and style != "discrete":
        common["contact"] = [(rng.uniform(4, 12), rng.uniform(0.3, 0.8))]
    solution = sj.solve(people, disease, tol=1e-4, **common)
    runs = sj.simulate(people, disease, size=20_000, runs=2, rng=rng, workers=1, **common)
    assert solution.error <= 1e-4
    if "contact" not in common:
        assert solution.final_size == pytest.approx(analysis.final_size, abs=1e-4)
    assert runs.final_size.mean() == pytest.approx(solution.final_size, abs=0.025)
    assert runs.S.mean(axis=0) == pytest.approx(solution.S, abs=0.03)
    assert runs.R.mean(axis=0) == pytest.approx(solution.R, abs=0.03)


def test_nan_outside_the_support_is_not_taken_for_a_number():
    recovery = stats.truncate(stats.Normal(mu=5, sigma=2), lb=0, ub=10)
    disease = sj.Disease(transmission=exponential(rate=0.1), recovery=recovery)
    analysis = sj.analyze(poisson(mean=6), disease, initial=1e-3)
    solution = sj.solve(poisson(mean=6), disease, initial=1e-3, model="pairwise")
    assert [analysis.final_size, solution.final_size] == pytest.approx([0.8615735] * 2, abs=1e-6)


class HoledLaw(Law):
    def cumulative_hazard(self, ages):
        return np.where((ages > 2) & (ages < 3), np.nan, ages / 4)

    def log_pdf(self, ages):
        return -np.log(4) - self.cumulative_hazard(ages)


class HoledDistribution(stats.rv_continuous):
    def _cdf(self, x):
        return np.where((x > 2) & (x < 3), np.nan, -np.expm1(-x / 4))

    def _pdf(self, x):
        return (1 - self._cdf(x)) / 4

    def _ppf(self, q):
        return -4 * np.log1p(-q)


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("verb", [sj.solve, sj.analyze, sj.simulate])
@pytest.mark.parametrize("holed", [WaitingTime(HoledLaw(), "holed"), HoledDistribution(a=0)()])
def test_nan_amid_the_mass_is_refused(holed, verb, role):
    options = {"size": 100, "runs": 1} if verb is sj.simulate else {}
    with pytest.raises(sj.InputError, match="is NaN at 2"):
        verb(poisson(mean=8), sj.Disease(**{**OTHERS, role: holed}), initial=0.01, **options)


@pytest.mark.parametrize(
    ("distribution", "mean"),
    [
        (stats.poisson(3, loc=0.1), 3.1),
        (stats.poisson(3, 0.7), 3.7),
        (stats.binom(n=10, p=0.5, loc=1 / 3), 5 + 1 / 3),
        (stats.randint(-2, 5, loc=2.1), 3.1),
        (stats.rv_discrete(values=([1, 2.5], [0.5, 0.5]))(loc=0.1), 1.85),
    ],
)
def test_a_shifted_discrete_distribution_keeps_all_its_values(distribution, mean):
    assert as_waiting_time("recovery", distribution).mean() == pytest.approx(mean, abs=1e-12)


@pytest.mark.parametrize("contact", [[(35, 0.5)], [(12, 0.3), (20, 1.5)], [(3, 0), (9, 1)]])
@pytest.mark.parametrize(
    "transmission",
    [
        stats.triang(0.3, scale=20),
        stats.uniform(0, 20),
        stats.beta(2, 3, scale=20),
        stats.trapezoid(0.2, 0.6, scale=20),
    ],
)
def test_a_last_age_under_changing_contact_meets_the_tolerance(transmission, contact):
    disease = sj.Disease(transmission=transmission, recovery=gamma(mean=5, sd=2))
    options = {"initial": 1e-3, "contact": contact, "times": [0, 30, 60]}
    solution, finer = (sj.solve(regular(k=6), disease, tol=t, **options) for t in (1e-6, 1e-8))
    assert solution.error <= 1e-6
    assert solution.S == pytest.approx(finer.S, abs=1e-6)


def test_survival_keeps_its_digits_near_a_last_age():
    left = np.array([1e-2, 1e-4, 1e-7])
    found = as_waiting_time("transmission", stats.triang(0.3)).sf(1 - left)
    assert found == pytest.approx(left**2 / 0.7, rel=1e-7, abs=0)
