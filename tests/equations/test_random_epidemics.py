import numpy as np
import pytest
from epidemics import MODELS, distance, random_degrees, random_time

import sojourn as sj
from sojourn.equations.time_course import readout


@pytest.fixture
def unsoundness(monkeypatch):
    """For each solve, the furthest that its curves stray before they are clamped.

    The true curves of those ever infected, ever infectious and recovered never fall, keep that
    order, and stay within the population. What `solve` returns does so whatever the solver did.
    """
    found, clamp = [], readout._compartments

    def watched(infected, onset, recovered, initial, susceptible):
        curves = np.array([infected, onset, recovered])
        falls = np.maximum.accumulate(curves, axis=-1) - curves
        bounds = (initial - infected.T, infected.T - initial - susceptible, -recovered)
        found.append(np.max([one.max() for one in (falls, np.diff(curves, axis=0), *bounds)]))
        return clamp(infected, onset, recovered, initial, susceptible)

    monkeypatch.setattr(readout, "_compartments", watched)
    return found


def test_a_fault_that_the_clamp_hides_is_noticed(unsoundness, monkeypatch):
    watched = readout._compartments

    def too_many_recover(infected, onset, recovered, *start):
        return watched(infected, onset, recovered * (1 + 1e-5), *start)

    monkeypatch.setattr(readout, "_compartments", too_many_recover)
    disease = sj.Disease("exponential(rate=0.4)", "gamma(mean=2, sd=1)")
    solution = sj.solve("poisson(mean=5)", disease, initial=0.01, times=range(60), tol=1e-7)
    assert solution.I.min() >= 0 and unsoundness[0] > 1e-6


@pytest.mark.parametrize("seed", range(80))
def test_curves_are_sound_and_converge(seed, unsoundness):
    rng = np.random.default_rng(seed)
    unit = 10 ** rng.uniform(-8, 8)
    latent = random_time(rng, unit, atoms=False) if rng.random() < 0.3 else None
    disease = sj.Disease(random_time(rng, unit), random_time(rng, unit), latent)
    network, given = random_degrees(rng), {"initial": 10 ** rng.uniform(-9, -0.3)}
    times = np.sort(rng.uniform(0, 40 * unit, 60)) if seed % 4 else None
    loose = sj.solve(network, disease, **given, times=times, tol=1e-4)
    tight = sj.solve(network, disease, **given, times=loose.t, tol=1e-7)
    assert unsoundness[0] < 1e-4 and unsoundness[1] < 1e-7
    for solution in (loose, tight):
        compartments = np.array([solution.S, solution.E, solution.I, solution.R])
        assert (np.diff(solution.S) <= 0).all() and (np.diff(solution.R) >= 0).all()
        assert compartments.min() >= 0 and compartments.max() <= 1
        assert np.abs(compartments.sum(axis=0) - 1).max() < 1e-14
        assert solution.peak >= solution.I.max()
    assert distance(loose, tight) < 1e-4
    assert abs(loose.peak - tight.peak) < 1e-4
    if times is None:
        assert tight.I[-1] + tight.E[-1] < 1e-4
        assert abs(1 - tight.S[-1] - tight.final_size) < 1e-4


@pytest.mark.parametrize("seed", range(60))
def test_all_models_that_apply_agree(seed):
    rng = np.random.default_rng(1000 + seed)
    exponential, mean = sj.times.exponential(rate=10 ** rng.uniform(-1, 1)), rng.uniform(1, 6)
    recovery = [sj.times.exponential(mean=mean), sj.times.fixed(mean), random_time(rng, 2)][
        seed % 3
    ]
    transmission = exponential if seed % 4 else random_time(rng, 1, atoms=False)
    network = sj.degrees.regular(k=int(rng.integers(1, 9))) if seed % 5 < 2 else random_degrees(rng)
    given = {"initial": 10 ** rng.uniform(-7, -1), "immune": 0.2 * (seed % 2), "times": range(31)}
    solutions = {}
    for model in MODELS:
        try:
            solutions[model] = sj.solve(
                network, sj.Disease(transmission, recovery), **given, model=model
            )
        except sj.InputError as error:
            assert "assumes" in str(error)
    first, edges = solutions["message-passing"], solutions["edge-based"].variables
    assert len(solutions) >= (3 if seed % 4 else 2)
    assert np.abs(edges["theta"] - first.variables["H"]).max() < 2e-6
    pairs = {
        "SI": network.mean() * edges["phi_S"] * edges["phi_I"],
        "SS": network.mean() * edges["phi_S"] ** 2,
        "H": edges["theta"],
    }
    for model, solution in solutions.items():
        assert distance(solution, first) < 2e-6, model
        assert abs(solution.peak - first.peak) < 2e-6, model
        for name in pairs.keys() & solution.variables.keys():
            assert np.abs(solution.variables[name] - pairs[name]).max() < 2e-5, (model, name)


@pytest.mark.parametrize("unit", [1e-9, 3600.0, 3.15e7])
@pytest.mark.parametrize("model", ["message-passing", "edge-based"])
def test_time_has_no_unit(unit, model):
    def solved(unit):
        disease = sj.Disease(
            sj.times.weibull(shape=0.6, scale=5 * unit, delay=0.4 * unit),
            sj.times.fixed(3.1 * unit),
        )
        times = np.linspace(0, 20.3, 30) * unit
        return sj.solve("poisson(mean=5)", disease, initial=1e-4, times=times, model=model)

    assert distance(solved(unit), solved(1.0)) < 1e-7
    assert solved(unit).peak_time / unit == pytest.approx(solved(1.0).peak_time, rel=1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_the_peak_is_found_among_many_jumps(seed):
    rng = np.random.default_rng(seed)
    periods = np.sort(rng.gamma(3, 1, 40))
    disease = sj.Disease(
        sj.times.exponential(rate=rng.uniform(0.05, 0.3)), sj.times.samples(periods)
    )
    given = {"initial": rng.uniform(0.2, 0.7), "tol": 1e-8}
    # I drops as each share of the first cases recovers, so look just before each drop too.
    close = np.union1d(np.linspace(0, 20, 8001), periods * (1 - 1e-10))
    highest = sj.solve("poisson(mean=5)", disease, **given, times=close).I.max()
    peak = sj.solve("poisson(mean=5)", disease, **given, times=[0, 20]).peak
    assert -1e-8 < peak - highest < 2e-7
