"""The setting of Sherborne, Miller, Blyuss and Kiss: solve it, summarise it and draw it."""

import sojourn as sj

network = sj.degrees.power_law(exponent=2.5, k_min=3, k_max=60)
disease = sj.Disease(
    transmission=sj.times.exponential(rate=0.3),
    recovery=sj.times.normal(mean=2, sd=0.5),
)

solution = sj.solve(network, disease, initial=0.001)
print(solution)

solution.save("demo.png")
print("\nThe plot is in demo.png.")
