"""What waning does not touch is said on the result, by every verb."""

import pytest

import sojourn as sj

SIRS = sj.Disease("exponential(rate=2)", "exponential(mean=1)", waning="exponential(mean=2)")
PLAN = sj.Scenario("well_mixed()", SIRS, initial=0.1, times=[0, 1], size=50, runs=2, rng=1)


@pytest.mark.parametrize("verb", [sj.solve, sj.analyze, sj.simulate, sj.compare])
@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"immune": 0.3}, "given as immune stay so for good"),
        ({"vaccination": [(1, 0.5)]}, "vaccinated stay immune for good"),
        ({"outcomes": {"death": "outcome(probability=0.5)"}}, "'death' can happen to one person"),
    ],
)
def test_the_note_comes_only_with_waning(verb, given, said):
    def notes(scenario):
        return " ".join(verb(scenario).summary()["notes"])

    assert said in notes(PLAN.replace(**given))
    assert said not in notes(PLAN) + notes(PLAN.replace(**given, waning=None))
