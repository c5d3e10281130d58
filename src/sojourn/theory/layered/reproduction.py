"""R0 with layers: the factor by which early cases multiply in each generation.

A clique's later generations come late, so at a trial R0 the k-th counts R0^(1 − k) times (Pellis,
Ball and Trapman, Math. Biosci. 235, 2012). A person's own infectious period has no bearing on
whether they are infected, so sharing it between layers changes no mean.
"""

import math

import numpy as np
from scipy import optimize, special

from sojourn.support.arrays import Floats
from sojourn.theory.layered.clique_sets import generations
from sojourn.theory.layered.routes import ENDLESS, Routes
from sojourn.times.law import log

# Up to this many classes of link, finding every eigenvalue is quicker than iterating for one.
_DENSE = 200


class Reproduction:
    """Early spread, where `susceptible` is that share of each group.

    Attributes:
        generations: For each channel, the mean number infected in each generation through one link,
            over the chance of being susceptible. An edge has one generation.
        yields: Their sums.
    """

    def __init__(self, routes: Routes, susceptible: Floats) -> None:
        self.routes, self.susceptible = routes, susceptible
        self.open_share = share = float(routes.shares @ susceptible)
        self.generations = [
            means
            for at, route in enumerate(routes.each)
            for means in (
                route.transmissibilities[:, None]
                if route.others is None or not share
                else [generations(*routes.within_clique(at, share)) / share]
            )
        ]
        self.yields = np.array([means.sum() for means in self.generations])
        self._starts = np.cumsum([0, *(route.links.count for route in routes.each)])

    def threshold(self) -> float:
        """R0 with a clique's whole outbreak as one generation. The two pass 1 together."""
        return self.radius(self.yields)

    def number(self) -> float:
        """R0."""
        whole = self.threshold()
        if not self.routes.has_cliques or not whole:
            return whole

        def excess(log_number: float) -> float:
            return math.log(self.radius(self._discounted(log_number)) or 1e-300) - log_number

        low, high = sorted((0.0, math.log(whole)))
        return math.exp(optimize.brentq(excess, low - 1e-6, high + 1e-6, xtol=1e-14))

    def shares_of_cases(self, number: float) -> Floats:
        """Each channel's share of the early infections, given R0."""
        yields = self._discounted(math.log(number)) if number else self.yields
        leading = self._leading(yields)[1] if number else np.ones(self._starts[-1])
        people = self.routes.shares * self.susceptible
        caused = np.array(
            [
                (people[:, None] * self._transmitted(alone, leading[:, None])[at][0]).sum()
                for at, alone in zip(self.routes.owners, np.diag(yields), strict=True)
            ]
        )
        return caused / (caused.sum() or 1.0)

    def radius(self, yields: Floats) -> float:
        """The leading eigenvalue, if each channel of a link gives so many cases."""
        return self._leading(yields)[0] if yields.any() and self.open_share else 0.0

    def _discounted(self, log_number: float) -> Floats:
        logs = [
            special.logsumexp(log(means) - log_number * np.arange(means.size))
            for means in self.generations
        ]
        return np.exp(np.minimum(logs, math.log(ENDLESS)))

    def _leading(self, yields: Floats) -> tuple[float, Floats]:
        count = self._starts[-1]
        if count <= _DENSE:
            values, vectors = np.linalg.eig(self._next(yields, np.eye(count)))
        else:
            from scipy.sparse.linalg import LinearOperator, eigs

            step = LinearOperator(
                (count, count), lambda now: self._next(yields, now.reshape(-1, 1)), dtype=float
            )
            if not (start := step @ (step @ np.ones(count))).any():
                return 0.0, np.ones(count)
            values, vectors = eigs(step, 1, which="LR", v0=start)
        best = values.real.argmax()
        return max(float(values[best].real), 0.0), np.abs(vectors[:, best])

    def _transmitted(self, yields: Floats, infected: Floats) -> list[tuple[Floats, Floats]]:
        gains, blocks = self.routes.by_route(yields), np.split(infected, self._starts[1:-1])
        return [
            route.links.expected(route.links.transmitted(gain, block))
            for route, gain, block in zip(self.routes.each, gains, blocks, strict=True)
        ]

    def _next(self, yields: Floats, infected: Floats) -> Floats:
        """From the chance that each class of partner is a case, to that a generation later."""
        transmitted, open_, rows = (
            self._transmitted(yields, infected),
            self.susceptible[:, None],
            [],
        )
        for at, route in enumerate(self.routes.each):
            elsewhere = sum(one for other, (one, _) in enumerate(transmitted) if other != at)
            mean, shares = route.links.of_partners, self.routes.shares
            from_elsewhere = route.links.open_elsewhere * mean(open_ * elsewhere, shares)
            rows.append(from_elsewhere + mean(open_, shares) * transmitted[at][1])
        return np.concatenate(rows)


def critical_coverage(routes: Routes, susceptible: Floats) -> float:
    """The fraction to immunise at random, above the threshold. It breaks chains in cliques too."""

    def excess(left: float) -> float:
        return Reproduction(routes, left * susceptible).threshold() - 1

    least = 1 / (excess(1.0) + 1)
    if not routes.has_cliques or excess(least) >= 0:
        return 1 - least
    return 1 - float(optimize.brentq(excess, least, 1.0, xtol=1e-13))
