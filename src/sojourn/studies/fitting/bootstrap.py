"""The parametric bootstrap: simulate the fitted epidemic, observe it, and fit it again."""

import math
import warnings
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from sojourn.model.open_scenario import OpenScenario
from sojourn.model.populations.coerce import as_network
from sojourn.model.scenario import Scenario, scenario_of
from sojourn.parallel.batches import map_batches
from sojourn.results.ensemble import Ensemble
from sojourn.results.fit import FitWarning
from sojourn.results.solution import Solution
from sojourn.studies.fitting import noise
from sojourn.studies.fitting.fitted import Fitted
from sojourn.studies.fitting.parameters import at_place, value_of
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
    """Any replica follows from this and its number. A run below `least_size` has died out."""

    fitted: Fitted
    scenario: Scenario
    least_size: float
    entropy: list[int]

    @classmethod
    def of(cls, fitted: Fitted, network: object, entropy: list[int]) -> "Replicas":
        """What to simulate is read from the fitted solution, which has any estimated contact."""
        observation, source = fitted.observation, fitted.observation.epidemic.source
        unknowns = observation.unknowns(fitted.place)
        solution = observation.solve(unknowns, observation.needs(unknowns.values))
        settings = solution.settings
        if network is None and isinstance(source, OpenScenario):
            network = source.at(unknowns.values).network
        shown = settings["network"] if isinstance(settings["network"], str) else ""
        if network is None and ("Graph(" in shown or "ContactLog(" in shown):
            raise InputError(
                "The model is solved on a graph, which a solution does not keep. "
                "Pass it again: bootstrap(network=graph)."
            )
        people = as_network(settings["network"] if network is None else network)
        size = len(people.labels) or math.ceil(observation.size)
        if (first_cases := settings.get("initial", 1) * size) < _FEWEST_FIRST_CASES:
            warnings.warn(
                f"The fitted epidemic starts from {first_cases:.2g} of a person, and a simulated "
                "one from at least one, so the bootstrap is not to be trusted. Move time 0 later, "
                "to when there was a case.",
                FitWarning,
                stacklevel=4,
            )
        simulated = {"network": people, "size": size, "times": solution.t, "tol": None, "rng": None}
        scenario = scenario_of(settings | simulated)
        return cls(fitted, scenario, _TAKE_OFF * _size_of(solution), entropy)

    def counts(self, number: int) -> Floats:
        """Those of every series, end to end, missing where the data are."""
        observation = self.fitted.observation
        rng = np.random.default_rng(np.random.SeedSequence(self.entropy, spawn_key=(number,)))
        for _ in range(_ATTEMPTS):
            run = simulate(self.scenario, runs=1, rng=rng, workers=1)
            if _size_of(run) >= self.least_size:
                unknowns = observation.unknowns(self.fitted.place)
                means, counts = observation.means_in(run, unknowns), observation.counts.copy()
                for one, at in zip(observation.series, observation.rows, strict=True):
                    dispersion = value_of(one.dispersion, unknowns.values)
                    counts[at][one.known] = noise.draw(means[at][one.known], dispersion, rng)
                return counts
        raise InputError(
            f"bootstrap: {_ATTEMPTS:,} simulations of the fitted model in a row died out. Its "
            "initial may stand for far less than one person; bound it below by 1/size."
        )

    def refit(self, numbers: range) -> list[Floats]:
        observation = self.fitted.observation
        with recorded_warnings():  # the fit itself has given those that matter
            found = [self.fitted.refit(observation.of_counts(self.counts(one))) for one in numbers]
        return [place[: len(observation.bounds)] for place in found]


def bootstrap(
    fitted: Fitted,
    runs: int,
    network: object,
    rng: object,
    workers: int | None,
    executor: Executor | None,
) -> tuple[dict[str, tuple[float, float]], dict[str, Floats]]:
    """Each parameter's 95% interval, and its estimate from each replica."""
    runs, bounds = checks.whole("runs", runs, least=LEAST_RUNS), fitted.observation.bounds
    if not bounds:
        raise InputError("bootstrap gives intervals for the parameters, and this fit has none.")
    entropy = checks.generator(rng).integers(2**32, size=4).tolist()
    replicas, place = Replicas.of(fitted, network, entropy), fitted.place[: len(bounds)]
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
    low, high = (at_place(bounds, np.clip(place - error, 0, 1)) for error in errors)
    estimates = [at_place(bounds, one) for one in places]
    return (
        {name: (low[name], high[name]) for name in low},
        {name: np.array([one[name] for one in estimates]) for name in low},
    )


def _size_of(result: Solution | Ensemble) -> float:
    size = result.infections_per_person if result.final_size is None else result.final_size
    return np.asarray(size).item()
