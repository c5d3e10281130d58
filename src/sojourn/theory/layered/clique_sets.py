"""Who in a clique would infect a target, directly or through other members.

Members transmit independently of one another, so the set is found backwards from the target.
With `hits[j]` the chance that a member misses the first j of the set but not the next, and
`misses[j]` that they miss those j, this solves Ball's triangular equations (Adv. Appl. Prob. 18,
1986) by sums of positive terms alone, which keep their digits in a clique of any size.

`others` is the chance that the clique has each number of members beside the target. The chance of
a set of m of them is kept divided by m!, which makes each step a convolution.
"""

import functools

import numpy as np
from scipy import special

from sojourn.support.arrays import Floats

# Later generations are dropped once one holds less than this share of the cases.
_NEGLIGIBLE = 1e-30


def hits_and_misses(
    chances: Floats, weights: Floats, count: int, idle: float
) -> tuple[Floats, Floats]:
    """From a rule for the chance of infecting a given member. A share `idle` infects no one."""
    missed = (1 - chances) ** np.arange(count + 1)[:, None]
    return missed[:-1] @ (weights * chances), missed @ weights + max(idle, 0.0)


def set_sizes(others: Floats, hits: Floats, misses: Floats) -> Floats:
    """The chance that the set has each size, from 0, without the target."""
    count = others.size
    sizes = np.arange(count)
    joining = hits[:count, None] ** sizes / special.factorial(sizes)
    growing, closed = np.eye(1, count)[0], np.empty(count)
    for explored in range(count):
        growing = np.convolve(growing, joining[explored])[: count - explored]
        closed[explored], growing = growing[0], growing[1:]
    ways, left = _arrangements(count)
    return closed * ((ways * misses[1 : count + 1, None] ** left) @ others)


def generations(others: Floats, hits: Floats, misses: Floats) -> Floats:
    """The mean number of members whose shortest chain to the target has 1, 2, … steps.

    By symmetry, these are also the generations of an outbreak from one member.
    """
    count = others.size
    sizes = np.arange(count)
    ways, left = _arrangements(count)
    # A state is (a, m): the set has m members beside the target, and its first a are explored.
    newest = np.maximum(sizes + 1 - sizes[:, None], 0)
    found = newest * np.array([(ways * miss**left) @ others for miss in misses[:count]])
    gaps = np.cumsum(np.triu(np.tile(hits[:count], (count, 1))), axis=1)
    joining = gaps.T[:, :, None] ** left[:, None] * np.triu(1 / special.factorial(left), 1)[:, None]
    states, means = np.zeros((count, count)), []
    states[0, 0] = 1.0
    for _ in range(count - 1):
        states = np.roll((states.T[:, None] @ joining)[:, 0], 1, axis=0)
        means.append(float((states * found).sum()))
        if means[-1] <= _NEGLIGIBLE * means[0]:
            break
    return np.array(means)


def any_of(sizes: Floats, chances: Floats) -> Floats:
    """The chance that something befalls any of the set, if it does each with one of `chances`."""
    missed = np.log1p(-chances.clip(0, np.nextafter(1, 0)))
    return -np.expm1(np.outer(missed, np.arange(sizes.size))) @ sizes


@functools.cache
def _arrangements(count: int) -> tuple[Floats, Floats]:
    """n! / (n − m)! and n − m, with m in rows and n in columns."""
    sizes = np.arange(count)
    return special.perm(sizes, sizes[:, None]), np.maximum(sizes - sizes[:, None], 0).astype(float)
