"""Where an epidemic on layers ends, and the chance that one starts.

Each is the largest fixed point of a rising, concave map. The final size looks back from a person
to those who would infect them. A major outbreak looks forward, where a person's infectious period
ties all their layers together.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from sojourn.support.arrays import Floats
from sojourn.theory.layered.clique_sets import any_of, hits_and_misses, set_sizes
from sojourn.theory.layered.routes import Routes

# At the threshold Newton's method only halves the root in each round.
_ROUNDS = 100
# The relative step of a difference; a residual that is rounding; and a change too small to matter.
_NUDGE, _ROUNDING, _SETTLED = 1e-6, 2e-15, 1e-12
_KRYLOV = 40


def final_sizes(routes: Routes, seeds: Floats, susceptible: Floats) -> Floats:
    """Of each group. With no seeds, it is a major outbreak's, and R0 must be above 1."""
    open_share = float(routes.shares @ (seeds + susceptible))
    if not routes.each or not open_share:
        return seeds
    sets = {
        at: set_sizes(*routes.within_clique(at, open_share))
        for at, route in enumerate(routes.each)
        if route.others is not None
    }
    starts = np.cumsum([route.links.count for route in routes.each])

    def reached(infected: Floats) -> list[tuple[Floats, Floats]]:
        return [
            route.links.reached(any_of(sets[at], block / open_share)[:, None])
            if at in sets
            else route.links.reached(
                route.links.transmitted(route.transmissibilities, block[:, None])
            )
            for at, (route, block) in enumerate(
                zip(routes.each, np.split(infected, starts[:-1]), strict=True)
            )
        ]

    def step(infected: Floats) -> Floats:
        partners = _partners(routes, reached(infected), susceptible)
        seeded = [route.links.of_partners(seeds[:, None], routes.shares) for route in routes.each]
        return (np.concatenate(seeded) + np.concatenate(partners))[:, 0]

    ends = reached(_largest_fixed_point(step, starts[-1]))
    return seeds + susceptible * _either([anyone for anyone, _ in ends])[:, 0]


def outbreak_probability(routes: Routes, susceptible: Floats) -> float:
    """For a susceptible person picked at random, where R0 is above 1.

    An edge's unknown is the chance that infecting its partner leads on to a major outbreak. A
    clique's is the chance that it does, for each infectious period of its first case.
    """
    (chances, weights), open_share = routes.periods, float(routes.shares @ susceptible)
    counts = [one.links.count if one.others is None else weights.size for one in routes.each]
    starts = np.cumsum(counts)

    def reached(leading: Floats) -> list[tuple[Floats, Floats]]:
        blocks = zip(routes.each, np.split(leading, starts[:-1]), chances, strict=True)
        return [
            route.links.reached(
                route.links.leading(chance, block) if route.others is None else block[None]
            )
            for route, block, chance in blocks
        ]

    def step(leading: Floats) -> Floats:
        blocks, partners = [], _partners(routes, reached(leading), susceptible)
        for route, chance, onward in zip(routes.each, chances, partners, strict=True):
            if route.others is None:
                blocks.append(onward @ weights)
                continue
            # The target is the world outside, which a member hits by starting an outbreak there.
            staying = weights * np.maximum(open_share - onward[0], 0.0)
            idle = 1 - open_share * weights.sum()
            hits, misses = hits_and_misses(chance[0], staying, route.others.size, idle)
            hits, misses = np.append(onward[0] @ weights, hits), np.append(1.0, misses)
            blocks.append(any_of(set_sizes(route.others, hits, misses), chance[0]))
        return np.concatenate(blocks)

    started = _either([anyone for anyone, _ in reached(_largest_fixed_point(step, starts[-1]))])
    return min(float(routes.shares @ (susceptible * (started @ weights)) / open_share), 1.0)


def endemic_shares(routes: Routes, open_: Floats) -> Floats:
    """The share of each group that is not susceptible again yet, where all contacts are fleeting.

    In a steady state, their ratio to the susceptible is the force of infection times the mean time
    from infection until susceptible. That product is the contacts from such a share of cases.
    """

    def step(away: Floats) -> Floats:
        odds = np.zeros(open_.size)
        for route in routes.each:
            partners = route.links.of_partners(away[:, None], routes.shares)
            transmitted = route.links.transmitted(route.transmissibilities, partners)
            odds = odds + route.links.expected(transmitted)[0][:, 0]
        return open_ * odds / (1 + odds)

    return _largest_fixed_point(step, open_.size)


def _partners(
    routes: Routes, reached: list[tuple[Floats, Floats]], susceptible: Floats
) -> list[Floats]:
    """For each route, the chance that a partner is susceptible and reached by some other link."""
    open_, found = susceptible[:, None], []
    for at, route in enumerate(routes.each):
        elsewhere = _either([one for other, (one, _) in enumerate(reached) if other != at])
        mean, here = route.links.of_partners, reached[at][1]
        found.append(
            here * mean(open_, routes.shares) + (1 - here) * mean(open_ * elsewhere, routes.shares)
        )
    return found


def _either(chances: list[Floats]) -> Floats:
    total = np.zeros((1, 1))
    for chance in chances:
        total = total + (1 - total) * chance
    return total


def _largest_fixed_point(step: Callable[[Floats], Floats], count: int) -> Floats:
    """Newton's method falls to it from above, and does not stall near the threshold."""
    point = step(np.ones(count))
    for _ in range(_ROUNDS):
        image = step(point)
        if (np.abs(point - image) <= _ROUNDING * point).all():
            break
        lower = step(np.minimum(point * (1 - _newton_step(step, point, image)).clip(1e-3), 1.0))
        point, change = lower, np.abs(point - lower).max()
        if change <= _SETTLED * point.max():
            break
    return point


def _newton_step(step: Callable[[Floats], Floats], point: Floats, image: Floats) -> Floats:
    """As a share of each unknown. Differences are taken downwards, since a chance stops at 1."""
    scale = np.where(point > 0, point, np.inf)
    lowered = step(point * (1 - _NUDGE))

    def slope(direction: Floats) -> Floats:
        most = np.abs(direction).max() or 1.0
        moved = step(point * (1 - _NUDGE * (1 - direction / most)))
        return direction - (moved - lowered) / scale * (most / _NUDGE)

    operator = LinearOperator((point.size, point.size), slope, dtype=float)
    excess = (point - image) / scale
    return np.asarray(gmres(operator, excess, atol=0.0, restart=_KRYLOV, maxiter=1)[0])
