"""A value for each of a population's groups, from a list, a mapping or a function."""

from collections.abc import Iterable
from typing import Any, TypeGuard

from sojourn.model.populations.layer import Layer
from sojourn.support.errors import InputError, brief, suggest


def for_each_group(name: str, given: object, population: Layer, default: object) -> dict[str, Any]:
    """By the groups' names as text, in their order. One that a mapping omits has the `default`."""
    if not (names := [str(one) for one in population.names]):
        raise InputError(
            f"{name} is given by group, but {brief(population)} has no groups. They come from "
            "well_mixed(matrix=, sizes=) or mixing()."
        )
    if callable(given):
        values = [given(one) for one in population.names]
    elif hasattr(given, "items"):
        by_name = {str(one): value for one, value in given.items()}
        for one in by_name.keys() - names:
            raise InputError(f"{brief(one)}, in {name}, is not a group. {suggest(one, names)}")
        values = [by_name.get(one, default) for one in names]
    elif len(values := list(given) if is_listed(given) else [given]) != len(names):
        raise InputError(
            f"{name} lists {len(values)} values for {len(names)} groups. Give one for each, "
            f"or a mapping such as {{{population.names[0]!r}: 0.5}}."
        )
    return dict(zip(names, values, strict=True))


def is_listed(given: object) -> TypeGuard[Iterable[object]]:
    is_scalar = isinstance(given, str) or getattr(given, "shape", None) == ()
    return isinstance(given, Iterable) and not is_scalar
