"""The parametric bootstrap: simulate the fitted epidemic, observe it, and fit it again."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from sojourn.model.populations.coerce import as_network
from sojourn.model.scenario import Scenario, scenario_of
from sojourn.parallel.batches import map_batches
from sojourn.results.fit import FitWarning
from sojourn.studies.fitting import noise
from sojourn.studies.fitting.likelihood import Likelihood
from sojourn.studies.fitting.parameters import at_place
from sojourn.studies.fitting.sampling import surface_of
from sojourn.support import checks
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError
from sojourn.support.notices import recorded_warnings
from sojourn.support.progress import progress
from sojourn.verbs.simulate import simulate

#: The fewest runs that have a 2.5th percentile.
LEAST_RUNS = 39

# A run that infects less than this share of the model's final size has died out.
_TAKE_OFF = 0.1
_ATTEMPTS = 2000
_FEWEST_FIRST_CASES = 0.5


@dataclass(frozen=True)
class Replicas:
    """Any replica follows from this and its number."""

    likelihood: Likelihood
    place: Floats
    step: float
    scenario: Scenario
    least_size: float
    entropy: list[int]

    def counts(self, number: int) -> Floats:
        likelihood, values = self.likelihood, at_place(self.likelihood.bounds, self.place)
        rng = np.random.default_rng(np.random.SeedSequence(self.entropy, spawn_key=(number,)))
        for _ in range(_ATTEMPTS):
            run = simulate(self.scenario, runs=1, rng=rng, workers=1)
            if _size_of(run)[0] >= self.least_size:
                fractions = likelihood.reports.fractions(run, likelihood.delay_at(values))
                means = likelihood.scale_at(values) * fractions[likelihood.known]
                return noise.draw(means, likelihood.dispersion_at(values), rng)
        raise InputError(
            f"bootstrap: {_ATTEMPTS:,} simulations of the fitted model in a row died out. Its "
            "initial may stand for far less than one person; bound it below by 1/size."
        )

    def refit(self, numbers: range) -> list[Floats]:
        surfaces = (surface_of(self.likelihood, self.counts(one), self.step) for one in numbers)
        with recorded_warnings():  # the fit itself has given those that matter
            return [surface.climb(self.place, precision=1e-3).place for surface in surfaces]


def bootstrap(
    fitted: Any, runs: Any, network: Any, rng: Any, workers: Any, executor: Any
) -> tuple[dict[str, tuple[float, float]], dict[str, Floats]]:
    """Each parameter's 95% interval, and its estimate from each replica, for a `FittedModel`."""
    likelihood, place, runs = (
        fitted.likelihood,
        fitted.place,
        checks.whole("runs", runs, least=LEAST_RUNS),
    )
    entropy = checks.generator(rng).integers(2**32, size=4).tolist()
    replicas = Replicas(
        likelihood, place, fitted.step, *_simulation(likelihood, place, network), entropy
    )
    places = np.empty((runs, place.size))
    with progress("Bootstrapping", runs) as advance:

        def collect(numbers: range, found: list[Floats]) -> None:
            places[numbers] = found
            advance(len(numbers))

        map_batches(
            Replicas.refit, replicas, range(runs), collect, workers=workers, executor=executor
        )
    # The basic interval: replicas err about the estimate as the estimate errs about the truth.
    # Unlike their percentiles, it corrects the bias that chance in the first cases brings.
    errors = np.quantile(places - place, [0.975, 0.025], axis=0, method="weibull")
    low, high = (at_place(likelihood.bounds, np.clip(place - error, 0, 1)) for error in errors)
    estimates = [at_place(likelihood.bounds, one) for one in places]
    return (
        {name: (low[name], high[name]) for name in low},
        {name: np.array([one[name] for one in estimates]) for name in low},
    )


def _simulation(likelihood: Likelihood, place: Floats, given: Any) -> tuple[Scenario, float]:
    """What to simulate, read from the fitted solution, and the size of a run that took off."""
    values = at_place(likelihood.bounds, place)
    solution = likelihood.solve(values, likelihood.reports.needs(likelihood.delay_at(values)))
    settings = solution.settings
    shown = settings["network"] if isinstance(settings["network"], str) else ""
    if given is None and ("Graph(" in shown or "ContactLog(" in shown):
        raise InputError(
            "The model is solved on a graph, which a solution does not keep. "
            "Pass it again: bootstrap(network=graph)."
        )
    network = as_network(settings["network"] if given is None else given)
    size = len(network.labels) or math.ceil(likelihood.size)
    if (first_cases := settings.get("initial", 1) * size) < _FEWEST_FIRST_CASES:
        warnings.warn(
            f"The fitted epidemic starts from {first_cases:.2g} of a person, and a simulated one "
            "from at least one, so the bootstrap is not to be trusted. Move time 0 later, to when "
            "there was a case.",
            FitWarning,
            stacklevel=5,
        )
    simulated = {"network": network, "size": size, "times": solution.t, "tol": None, "rng": None}
    return scenario_of(settings | simulated), _TAKE_OFF * _size_of(solution)


def _size_of(result: Any) -> Any:
    return result.infections_per_person if result.final_size is None else result.final_size
