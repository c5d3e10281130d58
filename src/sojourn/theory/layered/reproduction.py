"""R0 with layers: the factor by which early cases multiply in each generation.

A clique's later generations come late, so at a trial R0 the k-th counts R0^(1 − k) times (Pellis,
Ball and Trapman, Math. Biosci. 235, 2012). A person's own infectious period has no bearing on
whether they are infected, so sharing it between layers changes no mean.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from sojourn.support.arrays import Floats
from sojourn.support.errors import TooHard
from sojourn.theory.layered.clique_sets import generations
from sojourn.theory.layered.routes import ENDLESS, OpenLayers
from sojourn.times.law import log

# Sampled cliques change in jumps with immunity, so their critical coverage is sought only to this.
_SAMPLED_TOLERANCE = 1e-4
# Up to this many classes of link, finding every eigenvalue is quicker than iterating for one.
_DENSE = 200
_RESIDUAL, _MOST_RESTARTS = 1e-12, 3000
_CROWDED = (
    "R0 did not settle. That happens where long chains of people are joined only very weakly by "
    "other layers. Give those layers a weight of 0, or use simulate without R0 or doubling_time."
)


class Yields(NamedTuple):
    """The cases from one link: by each channel, and by chains in each layer of grouped cliques."""

    by_channel: Floats
    chained: dict[int, Floats]


class Reproduction:
    """Early spread, where `susceptible` is that share of each group.

    Attributes:
        generations: For each channel, the mean number infected in each generation through one link,
            over the chance of being susceptible. An edge has one generation.
        yields: Their sums.
        later: Where groups differ within cliques, the matrices of `GroupedCliques.generations`.
    """

    def __init__(self, routes: OpenLayers, susceptible: Floats) -> None:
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
        self.later = {at: one.generations(susceptible) for at, one in routes.grouped.items()}
        self._starts = np.cumsum([0, *(route.links.count for route in routes.each)])

    def threshold(self) -> float:
        """R0 with a clique's whole outbreak as one generation. The two pass 1 together."""
        return self.radius(self._discounted(0.0))

    def number(self) -> float:
        """R0."""
        whole = self.threshold()
        if not self.routes.has_cliques or not whole:
            return whole

        def excess(log_number: float) -> float:
            return math.log(self.radius(self._discounted(log_number)) or 1e-300) - log_number

        low, high = sorted((0.0, math.log(whole)))
        return math.exp(optimize.brentq(excess, low - 1e-6, high + 1e-6, xtol=1e-14))

    def early_cases(self, number: float) -> tuple[Floats, list[Floats]]:
        """Given R0, each channel's share of the infections, and each layer's cases by class."""
        yields = self._discounted(math.log(number or 1.0))
        leading = self._leading(yields)[1] if number else np.ones(self._starts[-1])
        people, owners, caused = self.routes.shares * self.susceptible, self.routes.owners, []
        for channel, (at, alone) in enumerate(zip(owners, np.diag(yields.by_channel), strict=True)):
            # A layer's chains count with its first channel.
            one = Yields(alone, yields.chained if channel == owners.index(at) else {})
            caused.append((people[:, None] * self._transmitted(one, leading[:, None])[at][0]).sum())
        return np.array(caused) / (sum(caused) or 1.0), np.split(leading, self._starts[1:-1])

    def radius(self, yields: Yields) -> float:
        """The leading eigenvalue."""
        return self._leading(yields)[0] if yields.by_channel.any() and self.open_share else 0.0

    def _discounted(self, log_number: float) -> Yields:
        most, by_channel, chained = math.log(ENDLESS), self.yields, {}
        if log_number:
            logs = [
                special.logsumexp(log(means) - log_number * np.arange(means.size))
                for means in self.generations
            ]
            by_channel = np.exp(np.minimum(logs, most))
        for at, later in self.later.items():
            discounts = np.exp(np.minimum(-log_number * np.arange(1, len(later) + 1), most))
            chained[at] = np.tensordot(discounts, later, 1)
        return Yields(by_channel, chained)

    def _leading(self, yields: Yields) -> tuple[float, Floats]:
        count = self._starts[-1]
        if count <= _DENSE:
            values, vectors = np.linalg.eig(self._next(yields, np.eye(count)))
        else:
            from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

            step = LinearOperator(
                (count, count), lambda now: self._next(yields, now.reshape(-1, 1)), dtype=float
            )
            if not (start := step @ (step @ np.ones(count))).any():
                return 0.0, np.ones(count)
            try:
                values, vectors = eigs(
                    step, 1, which="LR", v0=start, tol=_RESIDUAL, maxiter=_MOST_RESTARTS
                )
            except ArpackNoConvergence:
                raise TooHard(_CROWDED) from None
        best = values.real.argmax()
        return max(float(values[best].real), 0.0), np.abs(vectors[:, best])

    def _transmitted(self, yields: Yields, infected: Floats) -> list[tuple[Floats, Floats]]:
        gains, found = self.routes.by_route(yields.by_channel), []
        for at, block in enumerate(np.split(infected, self._starts[1:-1])):
            links = self.routes.each[at].links
            chained = yields.chained[at] @ block if at in yields.chained else 0.0
            found.append(links.expected(links.transmitted(gains[at], block) + chained))
        return found

    def _next(self, yields: Yields, infected: Floats) -> Floats:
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


def critical_coverage(routes: OpenLayers, susceptible: Floats) -> float:
    """The fraction to immunise at random, above the threshold. It breaks chains in cliques too."""

    def excess(left: float) -> float:
        return Reproduction(routes, left * susceptible).threshold() - 1

    least = 1 / (excess(1.0) + 1)
    if not routes.has_cliques or excess(least) >= 0:
        return 1 - least
    tolerance = _SAMPLED_TOLERANCE if routes.grouped else 1e-13
    return 1 - float(optimize.brentq(excess, least, 1.0, xtol=tolerance))
