"""The paper's pairwise equations, integrated as printed, against the models that stand for them.

The models change variables and never evaluate the equation for [SI]. Nothing here does that, or
shares any code with them.
"""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import sojourn as sj

N, BETA, Z = 1000, 0.3, 0.99
TIMES = np.linspace(0, 12, 25)
WITHIN = 2e-8

NETWORK = "power_law(exponent=2.5, k_min=3, k_max=60)"
DEGREES = np.arange(3, 61)
CHANCES = DEGREES**-2.5 / (DEGREES**-2.5).sum()
K = DEGREES @ CHANCES
FIRST_SI = K * N * Z * (1 - Z)
GAMMA = stats.gamma(4, scale=0.5)
EXACTLY = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-12, "dense_output": True}


def G0(H):
    return np.power.outer(H, DEGREES) @ CHANCES


def G1(H):
    return H ** (DEGREES - 1) @ (DEGREES * CHANCES) / K


def G2(H):
    return H ** (DEGREES - 2) @ (DEGREES * (DEGREES - 1) * CHANCES) / K


def without_recovery(H, SI):
    """H', and the three terms of [SI]' that every version has."""
    competing = BETA * SI * SI * G2(H) / (Z * K * N * G1(H) ** 2)
    return -BETA * SI / (Z * K * N * G1(H)), -competing - BETA * SI + Z * BETA * SI * G2(H)


def convolved(kernel, past, step):
    """∫ kernel(a) past(t − a) da by the trapezium rule, where `past` ends at t."""
    terms = kernel[: len(past)] * past[::-1]
    return step * (terms.sum() - (terms[0] + terms[-1]) / 2)


def by_trapezia(slopes, start, t):
    """`slopes(n, states)` may read the states up to n. The rule is implicit, so it is iterated."""
    states = np.tile(np.array(start, dtype=float), (t.size, 1))
    slope = slopes(0, states)
    for n in range(1, t.size):
        before = slope
        for _ in range(5):
            states[n] = states[n - 1] + t[1] * (before + slope) / 2
            slope = slopes(n, states)
    return states.T


def extrapolated(system):
    """The rule's error has only even powers of the step, and two rounds remove the first two."""
    runs = []
    for per_time in (10, 20, 40):
        curves = system(np.linspace(0, TIMES[-1], per_time * (TIMES.size - 1) + 1))
        runs.append(np.array(list(curves.values()))[:, ::per_time])
    return dict(zip(curves, (runs[0] - 20 * runs[1] + 64 * runs[2]) / 45, strict=True))


def general(t):
    """eq:newSystem."""
    q, survival, entered = GAMMA.pdf(t), GAMMA.sf(t), np.zeros(t.size)
    unfired = q * np.exp(-BETA * t)

    def slopes(n, states):
        H, SI = states[n]
        entered[n] = SI * G2(H) / G1(H)
        dH, dSI = without_recovery(H, SI)
        dSI -= unfired[n] * (1 - Z) * Z * G1(H) * K * N
        dSI -= Z * BETA * convolved(unfired, entered[: n + 1], t[1]) * G1(H)
        return np.array([dH, dSI])

    H, SI = by_trapezia(slopes, [1, FIRST_SI], t)
    later = np.array([convolved(survival, SI[: n + 1], t[1]) for n in range(t.size)])
    return {"H": H, "SI": SI / N, "S": Z * G0(H), "I": BETA * later / N + (1 - Z) * survival}


def regular(t, k=5):
    """eq:regSystemFinal. Its exponentials are of the last state, β ∫ κ [SI] / [S]."""
    q, kappa = GAMMA.pdf(t), (k - 1) / k
    unfired = q * np.exp(-BETA * t)

    def slopes(n, states):
        S, _, SS, SI, exponent = states[: n + 1].T
        force, entered = BETA * kappa * SI[n] / S[n], BETA * kappa * SS * SI / S
        dI = BETA * SI[n] - BETA * convolved(q, SI, t[1]) - q[n] * N * (1 - Z)
        dSI = -force * SI[n] - BETA * SI[n] + entered[n]
        dSI -= k * N * unfired[n] * (1 - Z) * Z * np.exp(-exponent[n])
        dSI -= convolved(unfired, entered * np.exp(exponent - exponent[n]), t[1])
        return np.array([-BETA * SI[n], dI, -2 * force * SS[n], dSI, force])

    start = N * np.array([Z, 1 - Z, k * Z * Z, k * Z * (1 - Z), 0])
    return dict(zip(("S", "I", "SS", "SI"), by_trapezia(slopes, start, t)[:4] / N, strict=True))


def named(H, I, SI):
    return {"H": H, "SI": SI / N, "S": Z * G0(H), "I": I / N}


def markovian(gamma=0.5):
    """eq:newSystemMarkov."""

    def slopes(t, state):
        H, I, SI = state
        dH, dSI = without_recovery(H, SI)
        return dH, BETA * SI - gamma * I, dSI - gamma * SI

    return named(*solve_ivp(slopes, (0, 12), [1, N * (1 - Z), FIRST_SI], **EXACTLY).sol(TIMES))


def delayed(sigma=1.85):
    """eq:newSystemDelay, one period at a time. Its deltas are jumps in [I] and [SI] at σ."""
    periods, state = [], np.array([1, N * (1 - Z), FIRST_SI])

    def slopes(t, state):
        H, _, SI = state
        old_H, _, old_SI = periods[-1](t - sigma) if periods else (1.0, 0.0, 0.0)
        dH, dSI = without_recovery(H, SI)
        dSI -= Z * BETA * np.exp(-BETA * sigma) * old_SI * G2(old_H) * G1(H) / G1(old_H)
        return dH, BETA * SI - BETA * old_SI, dSI

    for start in np.arange(0, TIMES[-1], sigma):
        periods.append(solve_ivp(slopes, (start, start + sigma), state, **EXACTLY).sol)
        state = periods[-1](start + sigma)
        if start == 0:
            state -= [0, N * (1 - Z), np.exp(-BETA * sigma) * (1 - Z) * Z * G1(state[0]) * K * N]
    return named(*np.transpose([periods[int(t // sigma)](t) for t in TIMES]))


@pytest.mark.parametrize(
    ("model", "network", "recovery", "printed"),
    [
        ("pairwise", NETWORK, "gamma(shape=4, scale=0.5)", lambda: extrapolated(general)),
        ("markov-pairwise", NETWORK, "exponential(rate=0.5)", markovian),
        ("delay-pairwise", NETWORK, "fixed(1.85)", delayed),
        (
            "regular-pairwise",
            "regular(k=5)",
            "gamma(shape=4, scale=0.5)",
            lambda: extrapolated(regular),
        ),
    ],
    ids=["newSystem", "newSystemMarkov", "newSystemDelay", "regSystemFinal"],
)
def test_the_model_solves_the_equations_as_printed(model, network, recovery, printed):
    expected = printed()

    def gaps(rate):
        disease = sj.Disease(sj.times.exponential(rate=rate), recovery)
        solution = sj.solve(network, disease, initial=1 - Z, times=TIMES, model=model, tol=1e-10)
        found = {"S": solution.S, "I": solution.I, **solution.variables}
        return [np.abs(found[name] - curve).max() for name, curve in expected.items()]

    assert max(gaps(BETA)) < WITHIN
    assert min(gaps(BETA * (1 + 1e-5))) > WITHIN  # so each curve would show a slightly wrong model
