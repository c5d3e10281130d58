"""Equations that are written by name solve to their closed forms."""

import numpy as np

from sojourn.numerics import generating
from sojourn.numerics.compiled import Callback
from sojourn.numerics.responses import BlockNames, Names, by_name, evaluate
from sojourn.numerics.volterra import Integral, Regime, System

NAMES = Names(given="rate drift", functions="unused curve", unknowns="x y", outputs="y x")


@Callback
def _response(parameters, unknowns, out):
    given, now, source = by_name(NAMES, parameters, unknowns, out)
    source.y = given.drift * evaluate(given.curve, now.x, now.x)
    source.x = given.rate / now.x


def test_names_reach_their_values_in_any_order():
    poisson, series = generating.negative_binomial(1.0, np.inf), generating.series(np.zeros(8))
    packed = NAMES.packed(_response, {"curve": poisson, "drift": 3, "unused": series, "rate": 2})
    system = System(packed, [Regime([Integral([1.0, 0.0])])], NAMES.rates, 1.0, 0.1)
    path, times = system.march(1e-10).to(4.0), np.linspace(0, 4, 9)
    x = np.sqrt(1 + 4 * times)
    y = 3 * (times + ((x + 1) * np.exp(-x) - 2 / np.e) / 2)
    np.testing.assert_allclose(path.at(NAMES.output["x"], times)[0], x, atol=1e-9)
    np.testing.assert_allclose(path.at(NAMES.output["y"], times)[0], y, atol=1e-9)
    np.testing.assert_allclose(path.at(NAMES.source["x"], times)[0], 2 / x, atol=1e-8)


def test_blocks_are_copied_by_name_and_the_rest_are_computed():
    names = BlockNames({"a": 1, "none": 0, "b": 2}, {"b": 2, "none": 0, "found": 1, "a": 1})
    unknowns = np.array([[0.1, 0.2], [3.0, 4.0], [5.0, 6.0]])
    packed = names.packed(generating.negative_binomial(2.0, np.inf))
    expected = [*unknowns[1:], 1 - np.exp(-2 * unknowns[0]), unknowns[0]]
    np.testing.assert_allclose(generating.each_column(packed, unknowns, names.count), expected)
    assert names.rows == {"b": (0, 2), "found": (2, 3), "a": (3, 4)}
