"""Each verb's list of methods. With no name given, it takes the first that applies."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Generic

from sojourn.model.fields import MESSAGE_PASSING, MONTE_CARLO
from sojourn.model.model import Model
from sojourn.support.errors import InputError, brief, suggest
from sojourn.verbs.methods import equations, runs, theory
from sojourn.verbs.methods.method import Method, Result


@dataclass(frozen=True)
class Verb(Generic[Result]):
    """`keyword` is the argument that names a method."""

    name: str
    keyword: str
    methods: Sequence[Method[Result]]

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(method.name for method in self.methods))

    def named(self, name: object) -> list[Method[Result]]:
        if not (found := [method for method in self.methods if method.name == name]):
            raise InputError(f"{self.keyword} cannot be {brief(name)}. {suggest(name, self.names)}")
        return found

    def able(
        self, model: Model, name: object = None, asked: Collection[str] = ()
    ) -> Iterator[Method[Result]]:
        """The methods that take the model under that name, or by default."""
        candidates = self.methods if name is None else self.named(name)
        last = candidates[-1]
        if name is not None and (model.network.kinds - set(last.layers) or last.undeclared(model)):
            candidates = [*candidates, *(one for one in self.methods if one.stands_in_for == name)]
        for method in candidates:
            if (name or method.is_default(model)) and method.takes(model, asked):
                yield method

    def choose(
        self, model: Model, name: object = None, asked: Collection[str] = ()
    ) -> Method[Result]:
        """`asked` are the names of the options that were given."""
        return next(self.in_turn(model, name, asked))

    def in_turn(
        self, model: Model, name: object = None, asked: Collection[str] = ()
    ) -> Iterator[Method[Result]]:
        """As `able`, but it raises the refusal where that would run out."""
        for method in self.able(model, name, asked):
            for need in method.missing(model):
                raise InputError(need.message)
            yield method
        raise InputError(f"{self._reason(model, name, asked)}{self._pointer(model, asked)}")

    def _reason(self, model: Model, name: object, asked: Collection[str]) -> str:
        """That of the most general method under the name, or under the usual one."""
        if name is None:
            knowing = [one for one in self.methods if model.network.kinds <= set(one.layers)]
            name = next((one for one in knowing if one.is_default(model)), self.methods[0]).name
        method = self.named(name)[-1]
        reason = f"{self.keyword} {name!r} assumes {method.broken_assumption(model, asked)}."
        if not (feature := method.undeclared(model, asked)):
            return reason
        owners = dict.fromkeys(one.name for one in self.methods if feature in one.features)
        if not owners:
            return f"{self.name} cannot honour {feature}. Leave it out, as with {feature}=None."
        if MESSAGE_PASSING not in owners:
            wanted = " or ".join(map(repr, owners))
            reason += f" In {self.name}, {feature} needs {self.keyword}={wanted}."
        return reason

    def _pointer(self, model: Model, asked: Collection[str]) -> str:
        """Only to calls that take the whole scenario, with any keywords that they would need."""
        if calls := self._calls(model, asked):
            return f" {self.keyword.title()}s that apply: {', '.join(calls)}."
        others = [
            f"{verb.name} ({calls[0]})"
            for verb in VERBS
            if verb is not self and (calls := verb._calls(verb._as_given(model), asked))
        ]
        return f" It works in {' and '.join(others)}." if others else ""

    def _calls(self, model: Model, asked: Collection[str]) -> list[str]:
        calls = []
        # Runs are the first advice only where people are known.
        is_last = None if model.network.labels else MONTE_CARLO
        for name in sorted(self.names, key=lambda name: name == is_last):
            method = next(self.able(model, name, asked), None)
            if method is not None and method.name == name:
                keywords = " and ".join(need.keyword for need in method.missing(model))
                calls.append(f"{name} with {keywords}" if keywords else name)
        return calls

    def _as_given(self, model: Model) -> Model:
        """Without the settings of other verbs, which this one would leave out."""
        return model if self is SOLVE else replace(model, by_node=None)


SOLVE = Verb(
    "solve",
    "model",
    (
        equations.ON_EACH_EDGE,
        replace(runs.MEAN_OF_RUNS, is_default=lambda model: model.network.labels),
        *equations.BY_POPULATION,
        # A population's equations are for its limit of many people, so runs are the last resort.
        replace(runs.MEAN_OF_RUNS, is_default=lambda model: model.size),
    ),
)
ANALYZE = Verb("analyze", "model", (*theory.THEORIES, *runs.FINAL_SIZES))
SIMULATE = Verb("simulate", "method", runs.SIMULATING)
VERBS = (SOLVE, SIMULATE, ANALYZE)
