"""What susceptibility and infectiousness cost a solve with many groups, such as years of age."""

import timeit

import numpy as np

import sojourn as sj

DISEASE = sj.Disease("exponential(rate=0.05)", "gamma(mean=5, sd=2)", latent="gamma(mean=3, sd=1)")
CONDITIONS = {
    "steady": {},
    "a closure": {"contact": {30: 0.5, 60: 1}},
    "11 changes": {"contact": {10 * at: 0.6 + 0.4 * (at % 2) for at in range(1, 12)}},
    "a layer": {"beside": "poisson(mean=3)"},
    "doses": {"vaccination": [(0, 0), (50, 0.3)]},
}


def seconds(network, beside=None, **keywords):
    if beside:
        network = sj.degrees.layers(ages=network, other=beside)

    def solve():
        sj.solve(network, DISEASE, initial=1e-3, **keywords)

    return min(timeit.repeat(solve, number=1, repeat=2))


def main():
    print("groups  conditions  without    with  ratio")
    for count in (16, 100):
        ages = np.linspace(0, 1, count)
        matrix = 1 + 4 * np.exp(-10 * np.abs(ages[:, None] - ages))
        network = sj.degrees.mixing(matrix=matrix * 6 / count, sizes=np.ones(count))
        factors = {"susceptibility": 0.4 + ages, "infectiousness": 1.3 - 0.6 * ages**2}
        for name, conditions in CONDITIONS.items():
            plain, each = (seconds(network, **conditions, **more) for more in ({}, factors))
            print(f"{count:6}  {name:10} {plain:7.3f}s {each:6.3f}s {each / plain:6.1f}")


if __name__ == "__main__":
    main()
