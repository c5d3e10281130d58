"""Influenza in a boarding school (BMJ, 4 March 1978): which waiting times fit best?

Three models are fitted to the number of boys in bed, and compared by AIC. The counts favour a
gamma infectious period and have no use for a latent one, whose estimate falls to its lower bound,
with a warning. The plot is written to boarding_school.png.
"""

from matplotlib.figure import Figure

import sojourn as sj
from sojourn.times import exponential, gamma

BOYS = 763
DAYS = range(1, 15)
IN_BED = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]


def outbreak(times, rate, recovery, latent=None):
    disease = sj.Disease(exponential(rate=rate), recovery, latent)
    return sj.solve(sj.degrees.well_mixed(), disease, initial=1 / BOYS, times=times)


def exponential_period(times, rate, mean):
    return outbreak(times, rate, exponential(mean=mean))


def gamma_period(times, rate, mean, sd):
    return outbreak(times, rate, gamma(mean=mean, sd=sd))


def gamma_and_latent_periods(times, rate, mean, sd, latent):
    return outbreak(times, rate, gamma(mean=mean, sd=sd), exponential(mean=latent))


bounds = {"rate": (0.1, 20), "mean": (0.5, 10)}
models = {
    exponential_period: bounds,
    gamma_period: bounds | {"sd": (0.2, 5)},
    gamma_and_latent_periods: bounds | {"sd": (0.2, 5), "latent": (0.01, 5)},
}
fits = {
    model.__name__.replace("_", " "): sj.fit(
        model, DAYS, IN_BED, bounds=bounds, size=BOYS, observe="prevalence"
    )
    for model, bounds in models.items()
}

figure = Figure(figsize=(13, 4), layout="constrained")
best = min(fit.aic for fit in fits.values())
for ax, (name, fit) in zip(figure.subplots(1, 3, sharey=True), fits.items(), strict=True):
    print(f"{name}: AIC {fit.aic:.1f}, which is {fit.aic - best:.1f} above the best")
    for parameter, (low, high) in fit.intervals.items():
        print(f"  {parameter:<7}{fit.parameters[parameter]:.3f} ({low:.3f} to {high:.3f})")
    fit.plot(ax).set(title=f"{name}, AIC {fit.aic:.1f}", xlabel="day", ylabel="boys in bed")
    ax.get_legend().remove()
figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
figure.savefig("boarding_school.png", dpi=150)
