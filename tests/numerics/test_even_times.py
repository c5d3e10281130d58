"""The quick convolution at even times, against the exact one."""

import numpy as np
import pytest

import sojourn as sj
from sojourn.model.course import Course
from sojourn.model.kernel import Kernel, measure_of
from sojourn.numerics.even_times import convolved_evenly
from sojourn.numerics.path import Path, fitted
from sojourn.numerics.polynomials import STEP_FRACTIONS
from sojourn.times.waiting_time import law_of

EDGES = np.array([0, 0.37, 1.1, 2.93, 2.94, 5.5, 8.21, 13.3, 20.2])
AT = EDGES[:-1, None] + np.diff(EDGES)[:, None] * STEP_FRACTIONS
STAIRS = np.arange(8.0)[:, None] + 0 * AT
PATH = Path(EDGES, fitted(np.stack((1 + np.sin(AT / 2), STAIRS), axis=1)))


def both(wait, rows, times):
    kernel = measure_of(law_of(wait), 1e-13)
    return convolved_evenly(kernel, *PATH[:2], rows, times, 1e-9), PATH.convolved(
        kernel, rows, times
    )


@pytest.mark.parametrize("times", [np.linspace(0, 20, 201), np.arange(3.0, 21)])
@pytest.mark.parametrize(
    ("wait", "rows"),
    [
        (sj.times.exponential(mean=2), (0, 2)),
        (sj.times.normal(mean=4, sd=1), (1, 2)),
        (sj.times.gamma(shape=0.5, scale=3), (0, 1)),
        (sj.times.uniform(low=1.234, high=3.456), (0, 1)),
    ],
)
def test_either_the_path_or_the_density_may_be_rough(wait, rows, times):
    quick, exact = both(wait, rows, times)
    assert np.abs(quick - exact).max() < 1e-9


def test_it_declines_where_both_are_rough_or_times_are_uneven():
    even = np.linspace(0, 20, 201)
    assert both(sj.times.uniform(low=1.234, high=3.456), (1, 2), even)[0] is None
    for times in (even**2 / 20, even + 0.03, even + 1e-9 * (even == 10)):
        assert both(sj.times.exponential(mean=2), (0, 1), times)[0] is None


@pytest.mark.parametrize("well_mixed", [False, True])
@pytest.mark.parametrize(("beta", "gamma"), [(0.3, 0.5), (2e-7, 1e-6), (4e5, 3e4), (50, 0.1)])
def test_a_stretched_exponential_table_convolves_as_its_formula_says(beta, gamma, well_mixed):
    disease = sj.Disease(sj.times.exponential(rate=beta), sj.times.exponential(rate=gamma))
    table = Kernel(Course.of(disease), well_mixed, 1e-12).transmissions
    rate = gamma + beta * (not well_mixed)
    one = Path(np.array([0, 50 / rate]), np.eye(12)[None, :1].copy())
    times = np.linspace(0, 40 / rate, 41)
    exact = -beta / rate * np.expm1(-rate * times)
    assert one.convolved(table, (0, 1), times)[0] == pytest.approx(exact, rel=1e-11)
    assert convolved_evenly(table, *one[:2], (0, 1), times, 1e-9)[0] == pytest.approx(
        exact, abs=1e-9
    )
