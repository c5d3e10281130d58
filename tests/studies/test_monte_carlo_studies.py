"""Fits and sweeps on a graph with loops."""

import io
import json
import pickle
import warnings

import cloudpickle
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import sojourn as sj
from sojourn.verbs.repeating import REPETITION

EDGES = list(nx.karate_club_graph().edges)
CLUB = sj.Scenario(nx.Graph(EDGES), sj.Disease("exponential(rate=0.2)", "exponential(mean=2)"))
DAYS = np.arange(1.0, 13)
RATE = {"rate": (0.05, 1)}
SIZE = 3400  # as if the counts were summed over a hundred clubs
FLAGS = (
    *("--network", "club.csv", "--transmission", "exponential(rate=b)"),
    *("--recovery", "exponential(mean=2)"),
)


def model_with(**options):
    def model(times, rate, mean=2):
        disease = sj.Disease(sj.times.exponential(rate=rate), sj.times.exponential(mean=mean))
        return sj.solve(CLUB, disease, initial=0.05, times=times, **options)

    return model


@pytest.fixture(scope="module")
def counts():
    runs = sj.simulate(CLUB, initial=0.05, times=DAYS, runs=40_000, rng=5, workers=1)
    return np.round(SIZE * runs.mean().incidence)


@pytest.fixture
def files(tmp_path, counts):
    pd.DataFrame(EDGES, columns=["source", "target"]).to_csv(tmp_path / "club.csv", index=False)
    pd.DataFrame({"day": DAYS, "cases": counts}).to_csv(tmp_path / "cases.csv", index=False)


def holds(fit, name, truth):
    return fit.intervals[name][0] < truth < fit.intervals[name][1]


def test_monte_carlo_recovers_what_per_edge_misses(counts):
    arguments = {"bounds": RATE | {"mean": (0.5, 8)}, "size": SIZE}
    model = model_with(model="monte-carlo", tol=0.02)
    fit = sj.fit(model, DAYS, counts, starts=2, **arguments)
    assert holds(fit, "rate", 0.2) and holds(fit, "mean", 2)
    assert fit.parameters == pytest.approx({"rate": 0.2, "mean": 2}, rel=0.1)
    assert "other random numbers" in fit.notes[0]
    assert fit.predict(DAYS) == pytest.approx(fit.expected)
    function = pickle.loads(cloudpickle.dumps(sj.log_likelihood(model, DAYS, counts, **arguments)))
    assert function(fit.parameters) == fit.log_likelihood

    biased = sj.fit(model_with(model="per-edge"), DAYS, counts, bounds=RATE, size=SIZE, starts=1)
    assert not holds(biased, "rate", 0.2)


def test_intervals_widen_with_fewer_runs(counts):
    def fitted(tol, rng):
        model = model_with(model="monte-carlo", tol=tol, rng=rng)
        return sj.fit(model, DAYS, 10 * counts, bounds=RATE, size=10 * SIZE, starts=1)

    few, many = [fitted(0.08, rng) for rng in range(4)], fitted(0.015, 0)
    widths = [np.ptp(fit.intervals["rate"]) for fit in few]
    assert np.mean(widths) > 1.5 * np.ptp(many.intervals["rate"])
    assert sum(holds(fit, "rate", 0.2) for fit in few) >= 3 and holds(many, "rate", 0.2)


@pytest.mark.parametrize("study", [sj.fit, sj.log_likelihood])
def test_a_model_that_does_not_repeat_itself_is_refused(study, counts):
    model = model_with(model="monte-carlo", rng=np.random.default_rng(1))
    with pytest.raises(sj.InputError, match="two different answers"):
        study(model, DAYS, counts, bounds=RATE, size=SIZE)


def test_a_case_later_than_any_run_does_not_wreck_the_fit(counts):
    model, times = model_with(model="monte-carlo", tol=0.03), [*DAYS, 200, 201]
    with pytest.warns(sj.FitWarning, match="expects no cases at time 201"):
        fit = sj.fit(model, times, [*counts, np.nan, 1], bounds=RATE, size=SIZE, starts=1)
    assert holds(fit, "rate", 0.2)
    assert fit.expected[-1] == pytest.approx(SIZE * 0.5 / (34 * fit.settings["runs"]))


def test_the_bootstrap_of_a_monte_carlo_fit():
    model = model_with(model="monte-carlo", tol=0.05)
    fit = sj.fit(model, DAYS[:6], [2, 3, 2, 2, 1, 1], bounds={"rate": (0.01, 3)}, size=34, starts=1)
    wider = fit.bootstrap(39, network=nx.Graph(EDGES), rng=1, workers=1)
    assert np.unique(wider.bootstrap_estimates["rate"]).size > 20
    assert np.ptp(wider.bootstrap_intervals["rate"]) > 0.1


def test_several_series_with_estimated_contact_forecast_once_loaded(files, tmp_path):
    plan = CLUB.replace(network=tmp_path / "club.csv", initial=0.05, model="monte-carlo", tol=0.05)
    truth = sj.solve(plan, contact=[(4, 0.5)], times=DAYS[:8], tol=0.01, rng=9)
    seen = {"new": np.round(SIZE * truth.incidence), "ill": np.round(SIZE * truth.I)}
    fit = sj.fit(
        plan,
        DAYS[:6],
        {name: one[:6] for name, one in seen.items()},
        bounds={"transmission.rate": (0.1, 0.4)},
        size=SIZE,
        observe={"ill": "prevalence"},
        contact=3,
        starts=1,
        workers=1,
    )
    assert holds(fit, "transmission.rate", 0.2) and "other random numbers" in fit.notes[0]
    assert fit.contact.estimate[1] == pytest.approx(0.5, abs=0.12)
    fit.save(tmp_path / "fit.json")
    ahead = sj.load(tmp_path / "fit.json").forecast(2)
    assert ahead.past["ill"].expected == pytest.approx(fit.expected["ill"])
    assert ahead.expected["ill"] == pytest.approx(seen["ill"][6:], rel=0.2)


def test_the_default_model_is_checked_once(counts):
    piloted = []

    def model(times, rate):
        piloted.append(REPETITION.get().pilot)
        return model_with()(times, rate)

    arguments = {"bounds": RATE, "size": SIZE}
    with pytest.warns(sj.ModelWarning) as warned:
        fit = sj.fit(model, DAYS, counts, starts=1, **arguments)
    assert len(warned) == 1 and fit.solution.bias > 0.01 and "bias" in str(fit)
    fit.predict(DAYS)
    sj.log_likelihood(model, DAYS, counts, **arguments)(rate=0.2)
    assert sum(piloted) == 1


def at_rate(rate):
    return model_with()(DAYS, rate)


def test_a_sweep_warns_once_and_keeps_the_bias():
    with pytest.warns(sj.ModelWarning, match="3 of 3 points") as warned:
        found = sj.sweep(at_rate, {"rate": [0.15, 0.2, 0.25]}, workers=1)
    assert len(warned) == 1
    assert f"rate={found.bias.idxmax().item()}" in str(warned[0].message).replace(" = ", "=")
    np.testing.assert_allclose(found.final_size - found.simulated_final_size, found.bias)


def test_points_from_before_the_pilot_resume_with_a_notice(tmp_path, caplog):
    arguments = {"grid": {"rate": [0.15, 0.2]}, "workers": 1, "output": tmp_path / "a.csv"}
    with warnings.catch_warnings(action="ignore", category=sj.ModelWarning):
        whole = sj.sweep(at_rate, **arguments)
        header, line = (tmp_path / "a.csv.checkpoint").read_text().splitlines()[:2]
        point = json.loads(line) | {"warning": ""}
        del point["numbers"]["bias"], point["numbers"]["simulated_final_size"]
        (tmp_path / "a.csv.checkpoint").write_text(f"{header}\n{json.dumps(point)}\n")
        found = sj.sweep(at_rate, **arguments)
    assert "not checked by simulation" in caplog.text
    assert found.final_size.equals(whole.final_size)
    assert np.isnan(found.bias.values).tolist() == [True, False]


@pytest.mark.parametrize("over", ["solve", "analyze"])
def test_the_sweep_command(cli, files, over):
    def sizes(*flags):
        run = cli("sweep", *FLAGS, "--over", over, "--index-cases", 2, "-o", "-", *flags)
        assert run.code == 0 and "does not use" not in run.err, run.err
        return pd.read_csv(io.StringIO(run.out)).final_size.tolist()

    sampled = ("--model", "monte-carlo", "--tol", 0.02, "--workers", 1)
    low, high = sizes(*sampled, "--vary", "b=0.2,0.20001", "--rng", 3)
    plan = CLUB.replace(network="club.csv", index_cases=2, model="monte-carlo", tol=0.02, rng=3)
    assert low == pytest.approx(getattr(sj, over)(plan).final_size, abs=1e-9)
    assert high == pytest.approx(low, abs=3e-4)
    assert len(set(sizes(*sampled, "--vary", "b=0.2", "--vary", "rng=1,2"))) == 2


def test_a_seed_without_monte_carlo_is_not_ignored_in_silence(cli, files):
    sweep = ("sweep", *FLAGS, "--initial", 0.05, "--model", "per-edge", "--vary", "b=0.2")
    assert "does not use rng" in cli(*sweep, "--rng", 1).err
    assert "rng changes nothing" in cli(*sweep, "--vary", "rng=1,2").err


@pytest.mark.parametrize(("cases", "kept"), [(2, "index_cases"), (1.7, "initial")])
def test_the_fit_command(cli, files, cases, kept):
    run = cli(
        *("fit", "cases.csv", *FLAGS, "--free", "b=0.05:1", "--size", SIZE, "-o", "fit.json"),
        *("--index-cases", cases, "--model", "monte-carlo"),
        *("--tol", 0.1, "--rng", 7, "--starts", 1),
    )
    assert run.code == 0 and "does not use" not in run.err, run.err
    fit = sj.load("fit.json")
    assert fit.solution.settings["rng"] == 7 and kept in fit.solution.settings
    options = {"times": DAYS, "model": "monte-carlo", "tol": 0.1, "rng": 7}
    plan = CLUB.replace(
        network="club.csv", transmission=sj.times.exponential(rate=fit.parameters["b"])
    )
    start = {kept: cases if kept == "index_cases" else cases / 34}
    assert fit.solution.S == pytest.approx(sj.solve(plan.replace(**start), **options).S)
