"""Models and data that the tests of fitting share."""

import numpy as np

import sojourn as sj

# Influenza in a boarding school (BMJ, 4 March 1978): boys in bed on days 1 to 14, out of 763.
DAYS = np.arange(1, 15)
IN_BED = np.array([3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4])
BOUNDS = {"rate": (0.1, 5), "mean": (0.5, 10)}
SCHOOL = {"bounds": BOUNDS, "size": 763, "observe": "prevalence"}


def sir(times, rate, mean, initial=1 / 763):
    disease = sj.Disease(sj.times.exponential(rate=rate), sj.times.exponential(mean=mean))
    return sj.solve(sj.degrees.well_mixed(), disease, initial=initial, times=times)


def sir_by_ode(rate, mean, end, initial=1 / 763):
    """S and I as a function of time, from SciPy alone."""
    from scipy.integrate import solve_ivp

    def slopes(_, y):
        return [-rate * y[0] * y[1], rate * y[0] * y[1] - y[1] / mean]

    start = [1 - initial, initial]
    return solve_ivp(
        slopes, (0, end), start, "DOP853", dense_output=True, rtol=1e-11, atol=1e-14
    ).sol
