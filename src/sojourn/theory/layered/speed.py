"""The growth rate with layers: the r at which cases, discounted by exp(−r a), hold level."""

import math

import numpy as np

from sojourn.results.analysis import Analysis
from sojourn.support.arrays import Floats
from sojourn.theory.growth import early_growth, latent_transform
from sojourn.theory.layered.clique_times import BATCHES, Chains, sample_chains
from sojourn.theory.layered.reproduction import Reproduction, Yields

# The relative change in the yields by which the eigenvalue is differenced.
_NUDGE = 1e-6
# Student's t for 99% confidence, from the batches.
_STANDARD_ERRORS = 2.95
# So few sampled chains say little, unless a clique yields so few cases that its chains, which
# yield about the square, do not matter.
_FEW_CHAINS, _WEAK = 200, 0.03
_CONFINED = "an outbreak cannot go on beyond the first few cases' own contacts"
_TOO_STEEP = "the decline is set by rare long chains within cliques, which sampling would miss"


class Speed:
    """The timing of early spread. Only cliques of three or more are sampled."""

    def __init__(self, spread: Reproduction) -> None:
        self.spread, each = spread, spread.routes.each
        # Lists here have an entry for each channel.
        self.routes = [each[at] for at in spread.routes.owners]
        self.channels = [channel for route in each for channel in route.channels]
        whole = min(spread.threshold(), 1e6)
        self.transforms = [channel.timing(whole) for channel in self.channels]
        self.chains: dict[int, Chains] = {
            at: sample_chains(route.kernel, route.others, spread.open_share, means[1:].sum())
            for at, (route, means) in enumerate(zip(self.routes, spread.generations, strict=True))
            if route.others is not None and route.others.size > 2 and spread.open_share
        }
        self.grouped = {
            at: one.chains(spread.susceptible) for at, one in spread.routes.grouped.items()
        }

    def figures(self, number: float) -> Analysis:
        """As `early_growth` gives them, with any note on sampling. `number` is R0."""
        kernel = self.spread.routes.plain
        shares, cases = self.spread.early_cases(number) if self.routes else (np.empty(0), [])
        sampled = self._sampled_waits(cases)
        waits = [sampled[at][0] if at in sampled else self._wait(at) for at in range(shares.size)]
        used = np.array(waits)[shares != 0]
        wait = float(shares[shares != 0] @ used) if np.isfinite(used).all() else math.inf
        wait = wait if shares.any() else math.nan
        tail_rate = min((one.tail_rate for one in self.transforms), default=math.inf)
        found = early_growth(number, self.offspring, wait, tail_rate, kernel)
        if not number and shares.any():
            found = found._without(growth_rate=_CONFINED)
        if kernel.onset is not None and kernel.onsets is not None and found.generation_time:
            latency = latent_transform(kernel.onset, kernel.onsets, 1.0).mean()
            # In a clique, the infector is more often one whose latent period was short.
            latency = sum(
                share * (sampled[at][1] if at in sampled else latency)
                for at, share in enumerate(shares.tolist())
                if share
            )
            found = found._with(generation_time=wait + latency)
            tail_rate = min(tail_rate, kernel.onset.tail_rate)
        if not self.chains and not self.grouped:
            return found
        note = "The growth rate and the generation time use seeded outbreaks within cliques."
        if (rate := found.growth_rate) is not None and self._is_beyond_sampling(rate, tail_rate):
            found = found._without(growth_rate=_TOO_STEEP)
        elif rate and not self.grouped and (error := self.error(rate)) > 1e-12 * abs(rate):
            note += f" The rate is within {error:.2g} with 99% confidence."
        return found._noting(note)

    def offspring(self, rate: float, batches: slice = slice(None)) -> tuple[float, float]:
        """As `early_growth` takes it."""
        logs, ages = np.array([self._yield(at, rate, batches) for at in range(len(self.routes))]).T

        def radius_at(step: float) -> float:
            """At a rate lower by `step`, over the largest yield."""
            chained = {
                at: one.discounted(rate - step, logs.max()) for at, one in self.grouped.items()
            }
            return self.spread.radius(
                Yields(np.exp(logs - logs.max()) * np.exp(step * ages), chained)
            )

        if not (radius := radius_at(0.0)):
            return -math.inf, 0.0
        later = radius_at(step := _NUDGE / (np.abs(ages).max() or 1.0))
        return float(logs.max() + math.log(radius)), math.log(later / radius) / step

    def error(self, rate: float) -> float:
        """A bound on the sampling error of that growth rate."""
        logs, ages = np.array([self.offspring(rate, slice(at, at + 1)) for at in range(BATCHES)]).T
        return float(_STANDARD_ERRORS * logs.std(ddof=1) / math.sqrt(BATCHES) / ages.mean())

    def _is_beyond_sampling(self, rate: float, tail_rate: float) -> bool:
        """In a steep decline the discounted cases have no variance, or unseen chains count."""
        if rate >= 0 or rate < -tail_rate / 2:
            return rate < 0
        # At the growth rate, the latent period's transform is the inverse of all the rest.
        per_link = math.log(self.spread.open_share) - self.offspring(rate)[0]
        return any(one.ages.size < _FEW_CHAINS for one in self.grouped.values()) or any(
            chains.seen < _FEW_CHAINS
            and per_link + self._yield(at, rate, slice(None))[0] > math.log(_WEAK)
            for at, chains in self.chains.items()
        )

    def _sampled_waits(self, cases: list[Floats]) -> dict[int, tuple[float, float]]:
        """For the channels of cliques, the mean infectious age and latent period of an infector."""
        found = {at: (one.wait, one.latency) for at, one in self.chains.items()}
        people = self.spread.routes.shares * self.spread.susceptible
        for at, owner in enumerate(self.spread.routes.owners):
            if owner in self.grouped:
                count, wait, latency = people @ self.grouped[owner].infections @ cases[owner]
                found[at] = (wait / count, latency / count) if count else (math.nan, math.nan)
        return {at: waits for at, waits in found.items() if not math.isnan(waits[0])}

    def _wait(self, at: int) -> float:
        is_endless = self.channels[at].transmissibility == math.inf
        return math.inf if is_endless else self.transforms[at].mean()

    def _yield(self, at: int, rate: float, batches: slice) -> tuple[float, float]:
        """The logarithm of one link's discounted cases, and their mean age."""
        route, (direct, age) = self.routes[at], self.transforms[at].at(rate)
        if route.others is not None:
            direct += math.log(route.others @ np.arange(route.others.size))
        if at not in self.chains:
            return direct, age
        ages, weights = self.chains[at].ages[batches], self.chains[at].weights[batches]
        # `early_growth` counts the first case's chance of becoming infectious.
        exponents: Floats = np.where(weights != 0, -rate * ages, -np.inf)
        top = max(direct, exponents.max())
        terms = weights * np.exp(exponents - top) / (len(ages) * route.kernel.onset_chance)
        first = math.exp(direct - top)
        total = max(first + terms.sum(), 1e-300)
        return top + math.log(total), (first * age + (terms * ages).sum()) / total
