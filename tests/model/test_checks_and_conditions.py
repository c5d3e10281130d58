from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import sojourn as sj
from sojourn.model import conditions
from sojourn.model.populations.adjacency import from_edges
from sojourn.support import checks
from sojourn.times.waiting_time import law_of

POISSON = sj.degrees.poisson(mean=3)
HAZARD = law_of(sj.times.exponential(rate=1))


@pytest.fixture
def path_graph():
    return sj.Graph(from_edges(3, np.array([0, 1]), np.array([1, 2])), ["7", "007", "NA"])


@pytest.mark.parametrize("value", [0.5, np.float32(0.5), np.array(0.5), Fraction(1, 2)])
def test_numbers_of_any_kind_become_floats(value):
    assert (type(clean := checks.probability("x", value)), clean) == (float, 0.5)


@pytest.mark.parametrize("times", [range(3), (0, 1, 2), iter([0, 1, 2]), np.arange(3, dtype="u1")])
def test_times_may_be_any_sequence(times):
    assert checks.output_times(times).tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("check", "value", "message"),
    [
        (checks.number, True, "must be a number"),
        (checks.number, "1", "must be a number"),
        (checks.number, float("nan"), "finite"),
        (checks.number, 10**400, "finite"),
        (checks.probability, -0.1, "between 0 and 1"),
        (checks.probability, 5, "For 5%, write 0.05"),
        (checks.whole, 1.5, "whole number"),
        (checks.increasing, [0, 2, 1], "1 follows 2"),
        (checks.increasing, [0, 1, 1], "drop repeats"),
        (checks.non_negatives, [0, np.nan], "item 1 is nan"),
        (checks.non_negatives, [[0, 1], [2]], "flat list"),
        (checks.non_negatives, ["1"], "flat list"),
        (checks.non_negatives, 3, "flat list"),
        (checks.shares, [0.5, 0.6], "sum to 1.1"),
        (checks.shares, [0, 0], "sum to 0"),
    ],
    ids=lambda value: getattr(value, "__name__", str(value)[:20]),
)
def test_a_failed_check_names_the_argument(check, value, message):
    with pytest.raises(sj.InputError, match=f"^thing.*{message}"):
        check("thing", value)


def test_too_many_times_are_refused_before_they_are_made():
    with pytest.raises(sj.InputError, match="the limit is"):
        checks.output_times(range(10**12))


@pytest.mark.parametrize(
    ("immune", "chances"),
    [
        (None, [0, 0, 0]),
        (0.25, [0.25, 0.25, 0.25]),
        ({2: 0.5}, [0, 0.5, 0]),
        (lambda degree: 1 / degree, [1, 0.5, 1]),
        (["007"], [0, 1, 0]),
        ([7, "NA"], [1, 0, 1]),
    ],
)
def test_immunity_gives_each_person_a_chance(path_graph, immune, chances):
    assert conditions.as_immunity(immune, path_graph).of_people(path_graph).tolist() == chances


@pytest.mark.parametrize(
    ("immune", "network", "message"),
    [
        (0.95, POISSON, "sum to more than 1"),
        ({2: 1.5}, POISSON, r"immune\[2\] must be a probability"),
        ({2: 0.5}, sj.degrees.well_mixed(), "has no degrees"),
        (["ann"], POISSON, "needs a graph"),
    ],
)
def test_bad_immunity_is_refused(immune, network, message):
    with pytest.raises(sj.InputError, match=message):
        conditions.as_immunity(immune, network, initial=0.1)


@pytest.mark.parametrize(
    ("infected", "message"),
    [("007", "list of labels"), (["07"], "'07'"), (["NA"], "both infected and immune")],
)
def test_bad_first_cases_are_refused(path_graph, infected, message):
    disease = sj.Disease("exponential(rate=1)", "fixed(1)")
    with pytest.raises(sj.InputError, match=message):
        sj.Scenario(path_graph, disease, infected=infected, immune=["NA"])


@pytest.mark.parametrize(
    ("contact", "starts", "factors"),
    [
        ([], (0,), (1,)),
        ([(5, 1)], (0,), (1,)),
        ([(0, 0.5)], (0,), (0.5,)),
        ({10: 0, 20: 0, 40: 1}, (0, 10, 40), (1, 0, 1)),
    ],
)
def test_contact_starts_at_0_and_keeps_only_changes(contact, starts, factors):
    assert conditions.as_contact(contact, HAZARD) == conditions.Contact(starts, factors)


@pytest.mark.parametrize(
    ("contact", "transmission", "message"),
    [
        ((10, 0.3), HAZARD, r"list of \(time, factor\)"),
        ([(10, 0.3), (5, 1)], HAZARD, "must be increasing"),
        ([(10, -1)], HAZARD, "factors in contact"),
        ([(10, 0.3)], law_of(sj.times.fixed(1)), "has an atom at 1"),
    ],
)
def test_bad_contact_is_refused(contact, transmission, message):
    with pytest.raises(sj.InputError, match=message):
        conditions.as_contact(contact, transmission)


def test_a_rule_for_immunity_may_say_yes_or_no():
    disease = sj.Disease("exponential(rate=1)", "fixed(1)")
    solution = sj.solve("table({2: 0.7, 9: 0.3})", disease, initial=0.01, immune=lambda k: k > 5)
    assert solution.R[0] == pytest.approx(0.3)


@pytest.mark.parametrize("mask", [[0, 0, 0, 1], [0.0, 0.5, 0, 1], [False, False, False, True]])
def test_a_value_for_each_person_is_not_taken_for_labels(mask):
    disease = sj.Disease("exponential(rate=1)", "fixed(1)")
    with pytest.raises(sj.InputError, match="infected must list people's labels"):
        sj.solve(nx.path_graph(4), disease, infected=mask)


@pytest.mark.parametrize(
    "network", ["poisson(mean=6)", "power_law(exponent=2.5, k_min=3, k_max=60)", nx.path_graph(9)]
)
def test_days_given_as_degrees_get_a_warning(network):
    disease = sj.Disease("exponential(rate=1)", "fixed(1)")
    with pytest.warns(UserWarning, match="not times"):
        sj.Scenario(network, disease, immune={30: 0.2, 60: 0.4})


@pytest.mark.filterwarnings("error")
def test_a_lone_hub_may_be_named_by_its_degree():
    sj.Scenario(nx.star_graph(999), sj.Disease("exponential(rate=1)", "fixed(1)"), immune={999: 1})
