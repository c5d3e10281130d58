"""The compiled passes over a graph whose edges keep their whole past, as rates.

A slot holds what its owner sends. Rates are never found by subtraction, so they keep their digits
however faint they are.
"""

from typing import NamedTuple

import numpy as np

from sojourn.numerics import lanes
from sojourn.numerics.compiled import bare_kernel, inline_kernel, numeric_kernel
from sojourn.numerics.convolution import moments
from sojourn.numerics.edge_messages import EdgeGraph, applied
from sojourn.numerics.measure import Layout
from sojourn.numerics.polynomials import (
    LEGENDRE_TO_POWERS,
    NODES,
    RUNNING_INTEGRAL,
    STEP_TO_LEGENDRE,
)
from sojourn.support.arrays import Floats

#: What an edge has at the nodes of a step: Y′, that after the wait for onset, u′ and u.
SENT, ONSET, RATE, TRANSMITTED = range(4)
#: What a person has: C and C′, were they to refuse any vaccine.
INFECTED, INCIDENCE = range(2)


class RateStep(NamedTuple):
    """The step being solved.

    Attributes:
        edges, people: Their values.
        known: What the past gives each edge's ONSET and RATE.
        start: u when the step begins.
        unvaccinated: The share of people who have had no dose, at each node.
        scratch: Two rows for each edge of the largest hub.
    """

    edges: Floats
    people: Floats
    known: Floats
    start: Floats
    unvaccinated: Floats
    scratch: Floats


@numeric_kernel
def responses(table: Floats, layout: Layout, edges: Floats, times: Floats) -> Floats:
    """By step and power of x, the effect through a measure at the nodes of the last step."""
    out, row = np.empty((edges.size - 1, NODES, NODES)), np.empty(NODES)
    for node in range(NODES):
        for step in range(edges.size - 1):
            sums = moments(table, layout, times[node], 1.0, edges[step], edges[step + 1])
            lanes.store(row, 0, sums)
            for power in range(NODES):
                out[step, power, node] = row[power]
    return out


@bare_kernel
def recall(network: EdgeGraph, blocks: Floats, past: Floats, known: Floats) -> None:
    """Add the effect of each edge's polynomial in each past step."""
    for step in range(len(past)):
        block, fits = blocks[step], past[step]
        for slot in range(len(known)):
            effect = applied(block, network, slot, lanes.load(fits, slot))
            lanes.store(known, slot, lanes.load(known, slot) + effect)


@bare_kernel
def fit(values: Floats, out: Floats) -> None:
    for slot in range(len(values)):
        legendre = lanes.transform(STEP_TO_LEGENDRE, 0, lanes.load(values, slot))
        lanes.store(out, slot, lanes.transform(LEGENDRE_TO_POWERS, 0, legendre))


@inline_kernel
def _gather(network: EdgeGraph, step: RateStep, person: int) -> None:
    """Find the person's C and C′, and Y′ on each of their edges, by the product rule."""
    first, end = network.offsets[person], network.offsets[person + 1]
    rates, transmitted, scratch = step.edges[RATE], step.edges[TRANSMITTED], step.scratch
    susceptible, reached = network.susceptible[person], lanes.full(0.0)
    quiet, rise = lanes.full(1.0), lanes.full(0.0)
    for slot in range(first, end):
        lanes.store(scratch, 2 * (slot - first), quiet)
        lanes.store(scratch, 2 * (slot - first) + 1, rise)
        u = lanes.load(transmitted, network.reverse[slot])
        rise = rise * (1.0 - u) + quiet * lanes.load(rates, network.reverse[slot])
        reached, quiet = reached + quiet * u, quiet * (1.0 - u)
    lanes.store(step.people[INFECTED], person, network.initial[person] + susceptible * reached)
    lanes.store(step.people[INCIDENCE], person, susceptible * rise)
    quiet, rise = lanes.full(1.0), lanes.full(0.0)
    unprotected = susceptible * lanes.load(step.unvaccinated, 0)
    for slot in range(end - 1, first - 1, -1):
        row = 2 * (slot - first)
        others = lanes.load(scratch, row) * rise + lanes.load(scratch, row + 1) * quiet
        lanes.store(step.edges[SENT], slot, unprotected * others)
        u = lanes.load(transmitted, network.reverse[slot])
        rise = rise * (1.0 - u) + quiet * lanes.load(rates, network.reverse[slot])
        quiet = quiet * (1.0 - u)


@bare_kernel
def settle(
    network: EdgeGraph,
    step: RateStep,
    matrices: tuple[Floats, Floats],
    length: float,
    limits: tuple[float, float, int],
) -> int:
    """Sweep until every person's incidence settles. Returns the rounds, or 0 if it does not.

    Args:
        matrices: From Y′ to onsets, and by class from those to u′, within the step.
        limits: The change allowed relative to a person's own incidence, an incidence too small
            to follow, and the most rounds.
    """
    (onsets, weights), (tolerance, floor, most) = matrices, limits
    edges, incidence = step.edges, step.people[INCIDENCE]
    for rounds in range(most + 1):
        is_settled = rounds > 1
        for person in range(len(incidence)):
            if rounds:
                before = lanes.load(incidence, person)
                _gather(network, step, person)
                now = lanes.load(incidence, person)
                change = lanes.total(lanes.absolute(now - before))
                is_settled &= change <= tolerance * (lanes.total(lanes.absolute(now)) + floor)
            for slot in range(network.offsets[person], network.offsets[person + 1]):
                # The first guess is that the sender carries on as the last step ended.
                sent = lanes.load(edges[SENT], slot)
                if not rounds:
                    sent = lanes.full(edges[SENT, slot, NODES - 1])
                onset = lanes.load(step.known[0], slot) + lanes.transform(onsets, 0, sent)
                rate = lanes.load(step.known[1], slot) + applied(weights, network, slot, onset)
                transmitted = step.start[slot] + length * lanes.transform(RUNNING_INTEGRAL, 0, rate)
                lanes.store(edges[ONSET], slot, onset)
                lanes.store(edges[RATE], slot, rate)
                lanes.store(edges[TRANSMITTED], slot, lanes.clip(transmitted, 0.0, 1.0))
        if is_settled:
            return rounds
    return 0
