"""When should a four-week lockdown start, and how far do exponential times move the answer?"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import brentq

import sojourn as sj

NETWORK = sj.degrees.negative_binomial(mean=10, dispersion=3)
REALISTIC = sj.Disease(
    transmission="exponential(rate=0.04)",
    recovery="gamma(mean=6, sd=2)",
    latent="lognormal(mean=4, sd=1.5)",
)


def exponential(rate: float) -> sj.Disease:
    return sj.Disease(sj.times.exponential(rate=rate), "exponential(mean=6)", "exponential(mean=4)")


def locked_down(disease: sj.Disease, start: float) -> sj.Solution:
    contact = [(start, 0.3), (start + 28, 1)]
    return sj.solve(NETWORK, disease, initial=1e-4, contact=contact, times=np.arange(301))


def main() -> None:
    # The exponential model gets the same mean periods and the same R0.
    target = sj.analyze(NETWORK, REALISTIC).R0
    rate = brentq(lambda rate: sj.analyze(NETWORK, exponential(rate)).R0 - target, 0.01, 1)
    diseases = {"realistic times": REALISTIC, "exponential times": exponential(rate)}

    starts = np.arange(20, 81)
    figure, (choice, outcome) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    for name, disease in diseases.items():
        peaks = [locked_down(disease, start).peak for start in starts]
        best = starts[np.argmin(peaks)]
        real = locked_down(REALISTIC, best)
        free = sj.solve(NETWORK, disease, initial=1e-4)
        print(
            f"{name}: with no lockdown the peak is {free.peak:.1%} on day {free.peak_time:.0f}. "
            f"Start on day {best}, for a peak of {min(peaks):.1%}. "
            f"With realistic times that start gives {real.peak:.1%}."
        )
        choice.plot(starts, 100 * np.array(peaks), label=name)
        (line,) = outcome.plot(real.t[:161], 100 * real.I[:161], label=f"from day {best}")
        outcome.axvspan(best, best + 28, color=line.get_color(), alpha=0.08)
    choice.set(
        xlabel="first day of the lockdown",
        ylabel="peak prevalence (%)",
        title="What each model predicts",
    )
    outcome.set(xlabel="day", ylabel="prevalence (%)", title="What each model's advice gives")
    for axes in (choice, outcome):
        axes.set_ylim(bottom=0)
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False)
    figure.savefig("lockdown.png", dpi=110)


if __name__ == "__main__":
    main()
