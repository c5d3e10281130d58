"""Chains within cliques of three or more, where the hazard differs between groups.

Who infects whom then depends on the groups of all the members, and Ball's equations would need a
state for each mixture of them. So chains come from seeded cliques, whose members are drawn from all
groups by their shares. Each member serves as a first case and as a target. What a case transmits
directly is known exactly, and is not sampled.

A matrix has the target's group in its row and the source's in its column.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sojourn.model.kernel import Kernel
from sojourn.numerics.compiled import numeric_kernel
from sojourn.support.arrays import Flags, Floats, Integers
from sojourn.support.caching import cached_property

# The pairs of members that are sampled: so many for each member of a typical clique, and at most.
_PAIRS, _MOST_PAIRS = 2**19, 2**22
# Waits are drawn from this many evenly spaced quantiles, so that no law is inverted twice.
_QUANTILES = 2**12
_HAZARDS = -np.log1p(-(np.arange(_QUANTILES) + 0.5) / _QUANTILES)
# A sample changes in jumps as the hazard grows, which would spoil a search for R0 or a fit. So
# generations are interpolated between hazards whose logarithms are this far apart.
_KNOTS = 0.02


class _Batch(NamedTuple):
    """Cliques of one size. Arrays run over cliques, then members or sources, then targets.

    Attributes:
        weight: The share of everyone for whom each member stands.
        luck: A member is open to infection if this is below their group's open share.
        needs: The cumulative hazard at which the source would infect the target.
        doses: That which the source has sent when they stop, or the target avoids them.
    """

    weight: float
    groups: Integers
    luck: Floats
    needs: Floats
    doses: Floats

    def is_open(self, open_: Floats) -> Flags:
        return self.luck < open_[self.groups]

    def pairs(self, count: int) -> Integers:
        """Each pair's place in a flattened matrix of so many groups."""
        return self.groups[:, None, :] * count + self.groups[:, :, None]


class MemberSets:
    """For each sampled member, how many of each kind are in some set of their mates."""

    def __init__(self, kinds: int) -> None:
        self.kinds = kinds
        self._parts: list[tuple[sparse.csr_array, Integers, float]] = []

    def add(self, weight: float, kinds: Integers, sets: Flags) -> None:
        """`sets` has a row of mates for each member of each clique."""
        counts = sets.sum(axis=2).ravel()
        columns = np.broadcast_to(kinds[:, None, :], sets.shape)[sets]
        entries = np.ones(columns.size), columns, np.append(0, counts.cumsum())
        matrix = sparse.csr_array(entries, (counts.size, self.kinds))
        self._parts.append((matrix, kinds.ravel(), weight))

    def any_of(self, chances: Floats) -> Floats:
        """For each kind of member, the chance that something befalls any of their set."""
        missed = np.log1p(-chances.clip(0, np.nextafter(1, 0)))
        found = sum(
            weight * np.bincount(owners, -np.expm1(matrix @ missed), self.kinds)
            for matrix, owners, weight in self._parts
        )
        return found / self._totals

    @cached_property
    def _totals(self) -> Floats:
        each = (weight * np.bincount(own, minlength=self.kinds) for _, own, weight in self._parts)
        return np.maximum(sum(each), 1e-300)


class GroupChains(NamedTuple):
    """When chains arrive, from the onset of the first case.

    Attributes:
        pairs, ages, weights: What they add to direct transmission, as a signed measure.
        infections: Matrices of the infections, and of their infectors' summed waits and latencies.
    """

    pairs: Integers
    ages: Floats
    weights: Floats
    infections: Floats

    def discounted(self, rate: float, log_unit: float) -> Floats:
        """The matrix of that measure's transform, in units of exp(`log_unit`)."""
        terms = self.weights * np.exp((-rate * self.ages - log_unit).clip(max=100))
        shape = self.infections.shape[1:]
        return np.bincount(self.pairs, terms, math.prod(shape)).reshape(shape).astype(float)


class GroupedCliques:
    """`others` is as in `Cliques`, and `blend` as in `ByPair`, for one mate.

    Each answer takes the share of each group that is `open_` to infection.
    """

    def __init__(
        self, kernel: Kernel, others: Floats, shares: Floats, factors: Floats, blend: Floats
    ) -> None:
        self.kernel, self.shares, self.blend = kernel, shares, blend
        rng, sizes = np.random.default_rng(0), np.flatnonzero(others) + 1
        doses = self._doses(kernel.at_large.age_at(_HAZARDS))
        avoided = (
            None if kernel.avoidance is None else self._doses(kernel.avoidance.age_at(_HAZARDS))
        )
        self._typical_dose = float(np.median(doses[doses > 0])) if doses.any() else 1.0
        members = min(_PAIRS, _MOST_PAIRS / (others[sizes - 1] @ sizes))
        self._batches = []
        for size in sizes.tolist():
            shape = math.ceil(members * others[size - 1] / size), size
            groups = np.searchsorted(shares.cumsum()[:-1], _evenly(rng, shape))
            own = doses[(_evenly(rng, shape) * _QUANTILES).astype(int)]
            sent = (own * (rng.random(shape) < kernel.onset_chance))[:, :, None]
            if avoided is not None:
                sent = np.minimum(sent, rng.choice(avoided, (*shape, size)))
            needs = rng.standard_exponential((*shape, size))
            with np.errstate(divide="ignore"):
                needs /= factors[groups[:, None, :], groups[:, :, None]]
            needs[:, range(size), range(size)] = np.inf
            weight = others[size - 1] / groups.size
            self._batches.append(_Batch(weight, groups, _evenly(rng, shape), needs, sent))
        #: How many cliques were sampled.
        self.count = sum(len(batch.groups) for batch in self._batches)
        targets = sum(
            batch.weight * np.bincount(batch.groups.ravel(), minlength=shares.size)
            for batch in self._batches
        )
        self._targets = np.maximum(targets, 1e-300)[:, None]

    def _doses(self, ages: Floats) -> Floats:
        with np.errstate(all="ignore"):
            hazards = self.kernel.transmission.cumulative_hazard(ages.clip(max=1e300))
        return np.nan_to_num(hazards, nan=np.inf).clip(0, 1e100)

    def _matrix(self, pairs: Integers, weights: Floats | None = None) -> Floats:
        """Sums over sampled pairs, for each target."""
        count = self.shares.size
        return np.bincount(pairs, weights, count**2).reshape(count, count) / self._targets

    def generations(self, open_: Floats) -> Floats:
        """Matrices of the mean number of mates who are 2, 3, … links from a target."""
        knot, part = divmod(math.log(self._typical_dose) / _KNOTS, 1)
        found = np.zeros((self._batches[-1].groups.shape[1], *self.shares.shape * 2))
        for batch in self._batches:
            pairs, is_open = batch.pairs(self.shares.size), batch.is_open(open_)
            for at, share in ((knot, 1 - part), (knot + 1, part)):
                links = batch.needs < batch.doses * (math.exp(at * _KNOTS) / self._typical_dose)
                lengths = _lengths(links, is_open)
                places = found[0].size * lengths[lengths > 1].astype(int) + pairs[lengths > 1]
                counts = np.bincount(places, minlength=found.size).reshape(found.shape)
                found += share * batch.weight * counts / self._targets
        return found[2:]

    def infectors(self, open_: Floats) -> MemberSets:
        """By group, the open mates from whom a chain would reach a member."""
        sets = MemberSets(self.shares.size)
        for batch in self._batches:
            is_open = batch.is_open(open_)
            is_reached = _lengths(batch.needs < batch.doses, is_open) > 0
            sources = is_reached.transpose(0, 2, 1) & is_open[:, None, :]
            sets.add(batch.weight, batch.groups, sources)
        return sets

    def infected(self, open_: Floats, chances: Floats, weights: Floats) -> MemberSets:
        """By group and then period, the open mates whom a member would infect.

        The periods are those of a rule with these `weights`, in which each kernel has a row of
        `chances`. What the weights lack of 1 are cases who infect no one.
        """
        sets, rng = MemberSets(self.shares.size * weights.size), np.random.default_rng(1)
        by_period, whole = self.blend @ chances, weights.clip(min=0.0).cumsum()
        for batch in self._batches:
            groups = batch.groups
            periods = np.searchsorted(whole[:-1], whole[-1] * _evenly(rng, groups.shape))
            is_active = rng.random(groups.shape) < whole[-1]
            each = by_period[groups[:, None, :], groups[:, :, None], periods[:, :, None]]
            # Whoever never becomes infectious is as good as immune.
            is_open = batch.is_open(open_) & is_active
            is_reached = _lengths(rng.random(each.shape) < each, is_open) > 0
            kinds = groups * weights.size + periods
            sets.add(batch.weight, kinds, is_reached & is_open[:, None, :])
        return sets

    def chains(self, open_: Floats) -> GroupChains:
        law, onset, rng = self.kernel.transmission, self.kernel.onset, np.random.default_rng(2)
        latents = np.zeros(1) if onset is None else onset.age_at(_HAZARDS)
        latents = latents[latents < np.inf] if latents[0] < np.inf else np.zeros(1)
        measure: list[Sequence[np.ndarray]] = []
        infections = np.zeros((3, *self.shares.shape * 2))
        for batch in self._batches:
            links = batch.needs < batch.doses
            if not (needs := batch.needs[links]).size:
                continue
            table = np.geomspace(max(needs.min(), 1e-300), needs.max(), _QUANTILES)
            waits = np.full(links.shape, np.inf)
            waits[links] = np.interp(needs, table, law.age_at(table))
            latency = rng.choice(latents, batch.groups.shape)
            times, last = _soonest(waits, np.where(batch.is_open(open_), latency, np.inf))
            pairs, is_reached = batch.pairs(self.shares.size), times < np.inf
            clique, _, target = np.nonzero(is_reached)
            infector = last[is_reached]
            sums = None, waits[clique, infector, target], latency[clique, infector]
            infections += [batch.weight * self._matrix(pairs[is_reached], one) for one in sums]
            # `early_growth` counts the first case's chance of becoming infectious.
            weight = batch.weight / self.kernel.onset_chance / self._targets[:, 0]
            for ages, sign in ((times, 1), (waits, -1)):
                used = (times < waits) & (ages < np.inf)
                places = pairs[used]
                measure.append((places, ages[used], sign * weight[places // self.shares.size]))
        places, ages, weights = map(np.concatenate, zip(*measure, _NO_CHAINS, strict=True))
        return GroupChains(places, ages, weights, infections)


_NO_CHAINS = np.empty(0, int), np.empty(0), np.empty(0)


def _evenly(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Evenly spaced numbers from 0 to 1, in random order."""
    count = math.prod(shape)
    return ((rng.permutation(count) + rng.random()) / count).reshape(shape)


@numeric_kernel
def _lengths(links: Flags, is_open: Flags) -> Integers:
    """The links in each pair's shortest chain through open members, or 0 if there is none."""
    count, size = is_open.shape
    lengths, queue = np.zeros(links.shape, np.int8), np.empty(size, np.int64)
    for clique in range(count):
        for source in range(size):
            found, queue[0], head, tail = lengths[clique, source], source, 0, 1
            while head < tail:
                member, head = queue[head], head + 1
                for mate in range(size):
                    if links[clique, member, mate] and not found[mate] and mate != source:
                        found[mate] = found[member] + 1
                        if is_open[clique, mate]:
                            queue[tail], tail = mate, tail + 1
    return lengths


@numeric_kernel
def _soonest(waits: Floats, latency: Floats) -> tuple[Floats, Integers]:
    """When each source reaches each target, and through whom last, by Floyd and Warshall."""
    count, size = latency.shape
    times, last = waits.copy(), np.empty(waits.shape, np.int8)
    for clique in range(count):
        for source in range(size):
            last[clique, source] = source
        for via in range(size):
            for source in range(size):
                onset = times[clique, source, via] + latency[clique, via]
                for target in range(size if onset < np.inf else 0):
                    time = onset + times[clique, via, target]
                    if time < times[clique, source, target] and target != source:
                        times[clique, source, target] = time
                        last[clique, source, target] = last[clique, via, target]
    return times, last
