"""Where an epidemic on layers ends, and the chance that one starts.

Each is the largest fixed point of a rising, concave map. The final size looks back from a person
to those who would infect them. A major outbreak looks forward, where a person's infectious period
ties all their layers together.
"""

import numpy as np

from sojourn.support.arrays import Floats
from sojourn.theory.final_size import largest_fixed_point
from sojourn.theory.layered.clique_sets import any_of, hits_and_misses, set_sizes
from sojourn.theory.layered.routes import OpenLayers


def final_sizes(routes: OpenLayers, seeds: Floats, susceptible: Floats) -> Floats:
    """Of each group. With no seeds, it is a major outbreak's, and R0 must be above 1."""
    open_share = float(routes.shares @ (open_ := seeds + susceptible))
    if not routes.each or not open_share:
        return seeds
    sets = {
        at: set_sizes(*routes.within_clique(at, open_share))
        for at, route in enumerate(routes.each)
        if route.others is not None
    }
    starts = np.cumsum([route.links.count for route in routes.each])
    infectors = {at: one.infectors(open_) for at, one in routes.grouped.items()}

    def transmitted(at: int, infected: Floats) -> Floats:
        if at in sets:
            return any_of(sets[at], infected / open_share)[:, None]
        if at in infectors:
            return infectors[at].any_of(infected / open_.clip(min=1e-300))[:, None]
        route = routes.each[at]
        return route.links.transmitted(route.transmissibilities, infected[:, None])

    def reached(infected: Floats) -> list[tuple[Floats, Floats]]:
        blocks = enumerate(np.split(infected, starts[:-1]))
        return [routes.each[at].links.reached(transmitted(at, block)) for at, block in blocks]

    def step(infected: Floats) -> Floats:
        partners = _partners(routes, reached(infected), susceptible)
        seeded = [route.links.of_partners(seeds[:, None], routes.shares) for route in routes.each]
        return (np.concatenate(seeded) + np.concatenate(partners))[:, 0]

    ends = reached(largest_fixed_point(step, np.ones(starts[-1])))
    return seeds + susceptible * _either([anyone for anyone, _ in ends])[:, 0]


def outbreak_probability(routes: OpenLayers, susceptible: Floats) -> float:
    """For a susceptible person picked at random, where R0 is above 1.

    An edge's unknown is the chance that infecting its partner leads on to a major outbreak. A
    clique's is the chance that it does, for each infectious period of its first case, and for
    each group where they differ.
    """
    (chances, weights), open_share = routes.periods, float(routes.shares @ susceptible)
    infected = {
        at: one.infected(susceptible, chances[at], weights) for at, one in routes.grouped.items()
    }
    counts = [
        one.links.count * (1 if one.others is None and not one.grouped else weights.size)
        for one in routes.each
    ]
    starts = np.cumsum(counts)

    def reached(leading: Floats) -> list[tuple[Floats, Floats]]:
        blocks = zip(routes.each, np.split(leading, starts[:-1]), chances, strict=True)
        return [
            route.links.reached(
                route.links.leading(chance, block)
                if route.others is None and not route.grouped
                else block.reshape(-1, weights.size)
            )
            for route, block, chance in blocks
        ]

    def step(leading: Floats) -> Floats:
        blocks, partners = [], _partners(routes, reached(leading), susceptible)
        for at, (route, chance, onward) in enumerate(
            zip(routes.each, chances, partners, strict=True)
        ):
            if at in infected:
                if_open = onward / susceptible.clip(min=1e-300)[:, None]
                blocks.append(infected[at].any_of(if_open.ravel()))
                continue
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

    started = _either(
        [anyone for anyone, _ in reached(largest_fixed_point(step, np.ones(starts[-1])))]
    )
    return min(float(routes.shares @ (susceptible * (started @ weights)) / open_share), 1.0)


def endemic_shares(routes: OpenLayers, open_: Floats) -> Floats:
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

    return largest_fixed_point(step, np.ones(open_.size))


def _partners(
    routes: OpenLayers, reached: list[tuple[Floats, Floats]], susceptible: Floats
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
