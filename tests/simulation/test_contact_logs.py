"""Epidemics on timed logs, against quadrature and a reference simulator."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sojourn as sj

REFERENCE = json.loads((Path(__file__).parents[1] / "reference" / "contact_log.json").read_text())
CERTAIN = sj.Disease("exponential(rate=50)", "fixed(100)")
# Start, end and weight of a pair's records. The first two overlap.
RECORDS = [(0.0, 0.3, 1.0), (0.2, 0.5, 0.4), (0.9, 1.0, 2.0), (1.3, 1.6, 0.2)]


def log_of(rows, **options):
    frame = pd.DataFrame(rows, columns=["start", "end", "i", "j", "weight"][: len(rows[0])])
    return sj.read_contacts(frame, unit=1, **options)


def risks(result):
    return dict(zip(result.nodes.labels, result.nodes.risk, strict=True))


def test_infection_never_travels_back_in_time():
    rows = [(0, 1, "B", "C"), (2, 3, "A", "B")]
    assert risks(sj.solve(log_of(rows), CERTAIN, infected=["A"])) == {"A": 1, "B": 1, "C": 0}
    again = sj.simulate(log_of(rows, period=4), CERTAIN, infected=["A"], runs=50, times=[3.9, 5])
    assert np.allclose(again.S, [1 / 3, 0])


@pytest.mark.parametrize(
    ("form", "law", "latent", "period"),
    [
        ("exponential(rate=0.5)", stats.expon(scale=2), 0.25, 2),
        ("weibull(shape=3, scale=2)", stats.weibull_min(3, scale=2), 0.95, 2),
        ("weibull(shape=0.08, scale=9)", stats.weibull_min(0.08, scale=9), 0.1, 2),
        ("lognormal(mu=0, sigma=0.3)", stats.lognorm(0.3), 0.1, None),
        ("uniform(low=1, high=4.5)", stats.uniform(1, 3.5), 0.1, 1.6),
    ],
)
def test_a_pair_escapes_as_its_hazard_over_open_times_says(form, law, latent, period):
    senders = [f"A{pair}" for pair in range(500)]  # many pairs to a run are quicker than many runs
    rows = [(s, e, one, f"B{one}", w) for s, e, w in RECORDS for one in senders]
    log = log_of(rows, weight="weight", period=period)
    disease = sj.Disease(form, "fixed(4)", latent=f"fixed({latent})")
    times, contact = np.array([0.4, 0.97, 1.5, 2.25, 3, 6]), [(0.95, 0.5), (2.1, 0), (2.2, 1.5)]
    runs = sj.simulate(
        log, disease, infected=senders, contact=contact, times=times, runs=300, rng=1
    )
    found = runs.mean()

    ages = np.linspace(0, 4, 40_001)
    clock = latent + (ages[1:] + ages[:-1]) / 2
    phase = clock % period if period else clock
    weights = np.max([w * ((s <= phase) & (phase < e)) for s, e, w in RECORDS], axis=0)
    factors = np.array([1, 0.5, 0, 1.5])[np.searchsorted([0.95, 2.1, 2.2], clock)]
    doses = np.interp(times, clock, np.cumsum(weights * factors * -np.diff(law.logsf(ages))))
    doses *= times > latent
    assert np.abs(found.S - np.exp(-doses) / 2).max() < 0.004
    assert np.abs(found.S - np.exp(-1.1 * doses) / 2).max() > 0.004


def test_the_conference_meets_its_reference(shared_data):
    log = sj.read_contacts(shared_data / REFERENCE["file"], **REFERENCE["read"])
    disease = sj.Disease(**{key: REFERENCE[key] for key in ("transmission", "recovery", "latent")})
    given = {"initial": REFERENCE["initial"], "times": REFERENCE["times"], "tol": 0.005}
    expected = np.array([REFERENCE["risk"][label] for label in log.labels])

    def is_met(network):
        found = sj.solve(network, disease, model="monte-carlo", **given)
        spread = np.sqrt(expected * (1 - expected) * (1 / found.runs + 1 / REFERENCE["runs"]))
        return (
            np.abs(found.S - REFERENCE["S"]).max() < 3 * REFERENCE["standard_error"]
            and (np.abs(found.nodes.risk - expected) < 4 * spread).all()
        )

    assert is_met(log)
    assert not is_met(log.flattened())


def test_a_log_beside_a_graph():
    log = log_of([(0, 1, "B", "C"), (2, 3, "A", "B"), (2, 3, "E", "C")])
    town = sj.degrees.layers(home=[("E", "F"), ("D", "B")], work=log)
    found = sj.solve(town, CERTAIN, infected=["A"])
    assert risks(found) == {"A": 1, "B": 1, "C": 0, "D": 1, "E": 0, "F": 0}
    assert found.layers["work"].cumulative[-1] == pytest.approx(1 / 6)
    with pytest.raises(sj.InputError, match="limit is one"):
        sj.degrees.layers(home=log, work=log)


def test_immunity_each_person_and_workers():
    log = log_of([(0, 1, "A", "B"), (0, 1, "A", "D"), (2, 3, "B", "C"), (2, 3, "D", "E")])
    given = {"infected": ["A"], "immune": ["D"], "times": [1.5, 4], "by_node": True}
    found = dict(zip(log.labels, sj.solve(log, CERTAIN, **given).nodes.S.tolist(), strict=True))
    assert found == {"A": [0, 0], "B": [0, 0], "C": [1, 0], "D": [0, 0], "E": [1, 1]}
    slow = sj.Disease("gamma(mean=2, sd=1)", "gamma(mean=3, sd=1)")
    one, two = (sj.simulate(log, slow, initial=0.3, rng=1, workers=n) for n in (1, 2))
    assert np.array_equal(one.I, two.I)


def test_nothing_flattens_a_log_in_silence():
    log = log_of([(0, 1, "A", "B")])
    for model in ("per-edge", "message-passing", "pairwise"):
        with pytest.raises(sj.InputError, match="not a timed contact log"):
            sj.solve(log, CERTAIN, initial=0.1, model=model)
    with pytest.raises(sj.InputError, match="not a timed contact log"):
        sj.analyze(log, CERTAIN, model="per-edge")
    with pytest.raises(sj.InputError, match="not a timed contact log"):
        sj.simulate(log, CERTAIN, initial=0.1, method="rejection")
    with pytest.raises(sj.InputError, match="no hazard for a timed log"):
        sj.solve(log, sj.Disease("fixed(1)", "fixed(2)"), initial=0.1)


@pytest.mark.parametrize(("wait", "power"), [("avoidance", 2), ("isolation", 1)])
def test_avoidance_is_a_wait_for_each_partner_and_isolation_one_for_all(wait, power):
    log = log_of([(0, 1, "D", "E"), (2, 3, "A", "B"), (2, 3, "A", "C")])
    waits = {"latent": "fixed(1)", wait: "exponential(rate=0.7)"}
    disease = sj.Disease("exponential(rate=1e4)", "fixed(9)", **waits)
    sizes = sj.simulate(log, disease, infected=["A"], runs=3000, rng=1, times=[4]).final_size
    assert np.mean(sizes == 3 / 5) == pytest.approx(np.exp(-0.7) ** power, abs=0.03)


MARCH = "time,i,j\n2024-03-01 09:00,a,b\n2024-03-05 09:00,b,c\n"
BRIEF = sj.Disease("exponential(rate=1000)", "fixed(3)")


def dated_log(folder, content=MARCH, **options):
    (folder / "log.csv").write_text(content)
    return sj.read_contacts(folder / "log.csv", duration=3600, **options)


def reached(scenario, **changes):
    result = sj.solve(scenario, **changes)
    return "".join(label for label, risk in risks(result).items() if risk)


@pytest.mark.parametrize(
    ("start", "period", "expected"),
    [
        (None, None, "ab"),
        ("2024-03-04", None, "bc"),
        ("2024-02-28", None, "ab"),
        ("2024-02-20", None, "b"),
        ("2024-03-06", 7, "ab"),
        ("2025-03-03", 7, "bc"),
        ("2024-02-26", 7, "bc"),
    ],
)
def test_records_fall_on_their_own_dates(tmp_path, start, period, expected):
    log = dated_log(tmp_path, period=period)
    assert reached(sj.Scenario(log, BRIEF, infected=["b"], start=start)) == expected


@pytest.mark.parametrize("first", ["2024-03-01T09:00:00+09:00", "1 March 2024 09:00"])
def test_start_may_fall_within_a_record(tmp_path, first):
    log = dated_log(tmp_path, "time,i,j\n" + "".join(f"{first},a{n},b{n}\n" for n in range(500)))
    disease = sj.Disease("exponential(rate=48)", "fixed(3)")
    assert log.first_date.isoformat() == "2024-03-01T09:00:00"
    senders = [one for one in log.labels if one.startswith("a")]
    result = sj.simulate(
        log, disease, infected=senders, start="2024-03-01 09:30", runs=20, rng=1, times=[0.01, 1]
    )
    assert np.allclose(2 * result.S.mean(axis=0), np.exp([-0.48, -1]), atol=0.02)


def test_dates_hold_in_layers_in_a_saved_scenario_and_after_a_change(tmp_path):
    (tmp_path / "home.csv").write_text("from,to\nc,d\n")
    both = sj.degrees.layers(met=dated_log(tmp_path), home=tmp_path / "home.csv")
    scenario = sj.Scenario(both, BRIEF, infected=["b"], start="2024-03-04")
    scenario.save(tmp_path / "saved.toml")
    saved = sj.Scenario.read(tmp_path / "saved.toml")
    assert saved == scenario
    assert reached(saved) == "bcd"
    assert reached(saved.replace(start=None)) == reached(saved, start="2024-03-01") == "ab"


def test_a_start_that_does_not_suit_the_log(tmp_path):
    with pytest.warns(sj.ModelWarning, match="to 2024-03-05T10:00:00, and start is 2025-03-04"):
        sj.Scenario(dated_log(tmp_path), BRIEF, start="2025-03-04")
    with pytest.raises(sj.InputError, match=r"start counts time in days.*unit=3600"):
        sj.Scenario(dated_log(tmp_path, unit=3600), BRIEF, start="2024-03-04")
