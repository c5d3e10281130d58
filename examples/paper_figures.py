"""The three panels of Sherborne, Miller, Blyuss and Kiss: pairwise models against simulation.

python examples/paper_figures.py [picture.png]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import sojourn as sj

NETWORK = sj.degrees.power_law(exponent=2.5, k_min=3, k_max=60)
RATES = {0.15: ("#0072B2", "o"), 0.3: ("#D55E00", "s"), 0.4: ("#009E73", "D")}
# The infectious period, the model, the number of people, and the prevalence at time 0.
PANELS = [
    (sj.times.normal(mean=2, sd=0.5), "pairwise", 1_000, 0.02),
    (sj.times.exponential(rate=0.5), "markov-pairwise", 10_000, 0.01),
    (sj.times.fixed(2), "delay-pairwise", 10_000, 0.01),
]
TIMES = np.linspace(0, 15, 301)

figure, axes = plt.subplots(1, 3, figsize=(12, 4), sharey=True, layout="constrained")
for ax, (recovery, model, size, level) in zip(axes, PANELS, strict=True):
    for rate, (colour, marker) in RATES.items():
        disease = sj.Disease(sj.times.exponential(rate=rate), recovery)
        result = sj.compare(
            NETWORK, disease, size=size, runs=100, align=level, model=model, times=TIMES, rng=1
        )
        print(f"{recovery!s:24} {model:16} N = {size:<6} rate {rate:<5} gap {result.gap:.4f}")

        low, high = result.ensemble.quantile([0.05, 0.95])
        ax.fill_between(TIMES, low.I, high.I, color=colour, alpha=0.15, linewidth=0)
        ax.plot(TIMES, result.solution.I, color=colour, label=f"β = {rate}, gap {result.gap:.3f}")
        mean = result.ensemble.mean()
        ax.plot(TIMES, mean.I, marker, color=colour, markevery=10, markersize=4, mfc="white")
    ax.set_title(f"{model}, N = {size:,}\nrecovery {recovery}", fontsize="medium")
    ax.set(xlabel=f"time since prevalence reached {level:.0%}", xlim=(0, TIMES[-1]))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
axes[0].set(ylabel="fraction infectious", ylim=(0, None))
figure.supxlabel(
    "Lines: the model. Markers: the mean of 100 runs. Bands: their 5th to 95th percentiles.",
    fontsize="medium",
)

path = sys.argv[1] if len(sys.argv) > 1 else "paper_figures.png"
figure.savefig(path, dpi=120)
print(f"\nThe picture is in {path}.")
