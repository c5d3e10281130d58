"""Outcomes drawn for each case once a run is over, since they do not change its spread."""

from collections.abc import Iterable, Mapping

import numpy as np

from sojourn.model.outcomes import chain_in
from sojourn.results.outcomes import OutcomeCases
from sojourn.simulation.course import Log
from sojourn.simulation.plan import RunPlan
from sojourn.simulation.tally import tally, widened
from sojourn.support.arrays import Flags, Floats, Integers
from sojourn.times.waiting_time import WaitingTime, law_of

#: By name, when each case's outcome begins and ends. What never happens is at infinity.
Spells = Mapping[str, tuple[Floats, Floats]]


def drawn(plan: RunPlan, log: Log, rng: np.random.Generator) -> Spells:
    def later(times: Floats, wait: WaitingTime, among: Flags) -> Floats:
        found = np.full(times.size, np.inf)
        found[among] = times[among] + law_of(wait).sample(rng, int(among.sum()))
        return found

    spells: dict[str, tuple[Floats, Floats]] = {}
    for name, (outcome, chances, _) in chain_in(plan.network, plan.course.outcomes).items():
        since = log.infected if outcome.after is None else spells[outcome.after][0]
        chance = chances[plan.groups[log.people]] if plan.groups.size else chances[0]
        has_it = (rng.random(since.size) < chance) & (since < np.inf)
        begins = np.where(has_it, since, np.inf)
        if outcome.delay is not None:
            begins = later(since, outcome.delay, has_it)
        ends = np.full(since.size, np.inf)
        if outcome.duration is not None:
            ends = later(begins, outcome.duration, has_it)
        spells[name] = begins, ends
    return spells


def counted(plan: RunPlan, spells: Spells, log: Log, zero: float) -> Integers:
    """As `tally`, by outcome, then for beginnings and for ends, then by group and time."""
    each = []
    for begins, ends in spells.values():
        has_it = begins < np.inf
        begun = begins[has_it]
        own = Log(log.people[has_it], begun, begun, ends[has_it], log.infectors)
        each.append(tally(plan.grid, own, zero, plan.groups, plan.group_counts.size)[::2])
    columns = max(one.shape[-1] for one in each)
    return np.array([widened(one, columns) for one in each])


def outcome_cases(
    names: Iterable[str], t: Floats, counts: Integers, people: Integers, by_group: bool
) -> dict[str, OutcomeCases]:
    """From such counts at the times `t`, perhaps first by run, among so many in each group."""
    found = {}
    for at, name in enumerate(names):
        begun = counts[..., at, 0, :, :]
        present = begun - counts[..., at, 1, :, :]
        occupancy = present.sum(axis=-2) / people.sum()
        mean = np.atleast_2d(occupancy).mean(axis=0)
        found[name] = OutcomeCases(
            t=t,
            cumulative=begun.sum(axis=-2) / people.sum(),
            occupancy=occupancy,
            peak=float(mean.max()),
            peak_time=float(t[mean.argmax()]),
            group_cumulative=begun / people[:, None] if by_group else None,
            group_occupancy=present / people[:, None] if by_group else None,
        )
    return found
