"""What follows infection without changing its spread: a stay in hospital, say, or death."""

from collections import ChainMap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sojourn.model.by_group import for_each_group, is_listed
from sojourn.model.populations.layer import Layer
from sojourn.support import checks, text
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError, brief, suggest
from sojourn.times import waiting_time
from sojourn.times.waiting_time import WaitingTime, as_waiting_time

MOST_OUTCOMES = 32

_EXAMPLE = "outcome(probability=0.02, delay=gamma(mean=8, sd=3), duration=fixed(6))"
FAMILIES = text.Families[Any]("outcome or waiting time", _EXAMPLE)
FAMILIES.by_name = ChainMap({}, waiting_time.FAMILIES.by_name)  # type: ignore[assignment]


@dataclass(frozen=True, repr=False)
class Outcome:
    """What `outcome` returns. Its repr is its text form."""

    probability: float | list[float] | dict[str, float]
    delay: WaitingTime | None
    duration: WaitingTime | None
    after: str | None

    @property
    def _is_endless(self) -> bool:
        return self.duration is None or waiting_time.law_of(self.duration).never > 0

    def __repr__(self) -> str:
        given = {name: one for name, one in vars(self).items() if one is not None}
        return text.write(text.Call("outcome", [], given))

    def __hash__(self) -> int:
        return hash((self.delay, self.duration, self.after))


@FAMILIES.register
def outcome(
    *,
    probability: object = 1,
    delay: object = None,
    duration: object = None,
    after: str | None = None,
) -> Outcome:
    """Something that follows infection, for a `Disease`'s `outcomes`. It does not affect spread.

    Args:
        probability: Its chance for each case or, with `after`, for each who had that outcome. A
            list or a mapping gives one for each group.
        delay: The waiting time until it begins. Without one, it begins at once.
        duration: How long it lasts. Without one it never ends, as with death.
        after: The outcome from whose beginning the delay runs, in place of the infection.
    """
    if hasattr(probability, "items"):
        probability = {
            str(group): checks.probability(f"probability in {brief(group)}", one)
            for group, one in probability.items()
        }
    elif is_listed(probability):
        probability = [checks.probability("each probability", one) for one in probability]
    else:
        probability = checks.probability("probability", probability)
    return Outcome(
        probability,
        None if delay is None else as_waiting_time("delay", delay),
        None if duration is None else as_waiting_time("duration", duration),
        None if after is None else _name("after", after),
    )


class Outcomes(Mapping[str, Outcome]):
    """A disease's outcomes by name, each after the one it follows. It never changes."""

    def __init__(self, given: Mapping[str, Outcome]) -> None:
        self._by_name: dict[str, Outcome] = {}
        for name in given:
            line = [name]
            while (parent := given[line[-1]].after) is not None:
                if parent not in given:
                    raise InputError(
                        f"In outcomes, {brief(line[-1])} comes after {brief(parent)}, which is "
                        f"not one of them. {suggest(parent, given)}"
                    )
                if parent in line:
                    circle = " after ".join(map(brief, [*line[line.index(parent) :], parent]))
                    raise InputError(
                        f"outcomes go round in a circle: {circle}. Leave out one after."
                    )
                line.append(parent)
            self._by_name |= {one: given[one] for one in reversed(line)}

    def over_within(self, missed: float) -> float:
        """The longest time from infection to an outcome's end, bar that share of each wait."""

        def longest(wait: WaitingTime | None) -> float:
            if wait is None or (law := waiting_time.law_of(wait)).never == 1:
                return 0.0
            age = law.age_at(-np.log([law.never + (1 - law.never) * missed])).item()
            return age if age < np.inf else 0.0

        begun: dict[str | None, float] = {None: 0.0}
        for name, one in self.items():
            begun[name] = begun[one.after] + longest(one.delay)
        return max(begun[name] + longest(one.duration) for name, one in self.items())

    def __getitem__(self, name: str) -> Outcome:
        return self._by_name[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_name)

    def __len__(self) -> int:
        return len(self._by_name)

    def __hash__(self) -> int:
        return hash(frozenset(self._by_name.items()))

    def __repr__(self) -> str:
        return text.write(self._by_name)


def as_outcomes(given: object) -> Outcomes | None:
    if given is None or isinstance(given, Outcomes):
        return given
    if not isinstance(given, Mapping):
        raise InputError(
            f"outcomes must map names to outcomes, as in {{'hospital': '{_EXAMPLE}'}}, "
            f"not {brief(given)}."
        )
    if len(given) > MOST_OUTCOMES:
        raise InputError(f"There are {len(given):,} outcomes; the limit is {MOST_OUTCOMES}.")
    named = {_name("Each name in outcomes", name): _built(name, one) for name, one in given.items()}
    if len(named) < len(given):
        raise InputError(f"outcomes gives a name twice in {brief(list(given))}; keep one.")
    return Outcomes(named) if named else None


def _name(what: str, name: object) -> str:
    if type(name) is int or (isinstance(name, str) and name.strip()):
        return str(name)
    raise InputError(f"{what} must be text, such as 'hospital', not {brief(name)}.")


def _built(name: str, given: object) -> Outcome:
    try:
        made = FAMILIES.build(given) if isinstance(given, str) else given
    except InputError as error:
        raise type(error)(f"outcomes[{brief(name)}]: {error}") from None
    if not isinstance(made, Outcome):
        raise InputError(f"outcomes[{brief(name)}] must be as {_EXAMPLE}, not {brief(given)}.")
    return made


class Link(NamedTuple):
    """An outcome in one population, with a value for each group or one for everybody.

    Attributes:
        chances: For whoever has had the outcome that it follows.
        shares: Of all cases, those who are given it, whether or not its delays ever end.
    """

    outcome: Outcome
    chances: Floats
    shares: Floats


def chain_in(population: Layer, outcomes: Outcomes | None) -> dict[str, Link]:
    chain: dict[str, Link] = {}
    for name, one in (outcomes or {}).items():
        chances = np.array(_chances(name, one.probability, population))
        before = 1.0 if one.after is None else chain[one.after].shares
        chain[name] = Link(one, chances, before * chances)
    return chain


def _chances(
    name: str, probability: float | list[float] | dict[str, float], population: Layer
) -> list[float]:
    if not isinstance(probability, (list, dict)):
        return [probability] * (len(population.names) or 1)
    what = f"the probability of outcomes[{brief(name)}]"
    each = for_each_group(what, probability, population, None)
    for group in (group for group, one in each.items() if one is None):
        raise InputError(f"{what} leaves out the group {brief(group)}. Give it one, if only 0.")
    return list(each.values())


def eventual_totals(chain: Mapping[str, Link], final_size: float) -> dict[str, float | None]:
    """The fraction in whom each ever begins, or None where that needs each group's final size."""
    reached: dict[str | None, float] = {None: final_size}
    for name, (one, _, _) in chain.items():
        never = 0.0 if one.delay is None else waiting_time.law_of(one.delay).never
        reached[name] = reached[one.after] * (1 - never)
    return {
        name: None if np.ptp(link.shares) else reached[name] * float(link.shares[0])
        for name, link in chain.items()
    }
