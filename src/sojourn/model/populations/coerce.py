"""Whatever users pass as a network, as a population, a graph or layers of those."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

from sojourn.io.networks import MAX_LAYERS
from sojourn.model.populations import changing, cliques, groups  # noqa: F401 (for their text forms)
from sojourn.model.populations.distributions import FAMILIES, Population
from sojourn.model.populations.layer import Layer, Part
from sojourn.model.populations.reading import read_contacts, read_network
from sojourn.model.populations.stack import Stack, aligned
from sojourn.support import checks, text
from sojourn.support.errors import InputError, brief, suggest

_CALL = re.compile(r"\s*(\w[\w -]*?)\s*\(")
_ENDS_IN_SUFFIX = re.compile(r"\.[A-Za-z]\w*\s*$")

# The text forms of a graph that needs options to be read, and of a timed log.
FAMILIES.register(read_network)
FAMILIES.register(read_contacts)


def as_network(value: object, **options: Any) -> Layer:
    """From a text form, a path, or another library's graph. The options are `read_network`'s."""
    if isinstance(value, str) and not names_a_file(value):
        value = FAMILIES.build(value)
    given = [name for name, one in options.items() if one is not None]
    if not given and isinstance(value, Layer):
        return value
    if isinstance(value, Population):
        raise InputError(
            "layer, columns, weight, format and missing apply to a network that is read from a "
            f"file, not to {brief(value)}." + " Give them in read_network(…)." * bool(value.labels)
        )
    return read_network(value, **options)


def names_a_file(typed: str) -> bool:
    """Whether `typed` is a path (which may not exist) or "-", and not a text form."""
    call, word = _CALL.match(typed), typed.strip()
    if call and call[1] in FAMILIES.by_name and word.endswith(")"):
        return False
    if os.path.isfile(typed):  # noqa: PTH113 (Path's raises on a long text form)
        return True
    if call:
        return _ENDS_IN_SUFFIX.search(word[-20:]) is not None
    is_word = word.replace("-", "_").isidentifier() and word != "-"
    return bool(word) and not (is_word and suggest(word, FAMILIES.by_name).startswith("Did"))


@FAMILIES.register
def layers(*stacks: object, weights: Mapping[str, float] | None = None, **named: object) -> Stack:
    """Several ways of meeting, each independent of the others, such as home, work and shops.

    Layers that have groups must have the same ones, and a layer without groups mixes across them.
    Graphs are matched by their labels, and someone missing from one has no contacts there.

    Args:
        stacks: Populations that have layers already, such as `read_network(…, layer=…)`, whose
            layers are taken over.
        weights: A factor on the hazard of some of the layers, by name.
        named: Each layer: any population, a graph or a file, or the text form of one.
    """
    parts: list[Part] = []
    shown, notices = [], []
    for stack in map(as_network, stacks):
        if not stack.parts[0].name:
            raise InputError(f"give each layer a name, as in home={brief(stack)}.")
        parts += stack.parts
        shown.append(stack.form)
        notices.append(getattr(stack, "notice", ""))
    keywords = {}
    for name, given in named.items():
        if not name.isidentifier():
            raise InputError(f"{brief(name)} cannot name a layer. Use letters, digits and _.")
        try:
            layer = as_network(given)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        if layer.parts[0].name:
            raise InputError(f"{name} has layers of its own. Give it first, without a name.")
        parts.append(Part(name, layer))
        keywords[name] = layer.form
        notices.append(getattr(layer, "notice", ""))
    names = [part.name for part in parts]
    if not 0 < len(names) <= MAX_LAYERS:
        raise InputError(f"give from 1 to {MAX_LAYERS} layers, as in work=poisson(mean=5).")
    if len(set(names)) < len(names):
        raise InputError(f"two layers are called {max(names, key=names.count)!r}; rename one.")
    if len(logs := [part.name for part in parts if part.layer.is_timed]) > 1:
        raise InputError(
            f"{logs[0]} and {logs[1]} are both timed logs, and the limit is one. Put their "
            "records in one table, so that they share a clock."
        )
    if factors := _factors(weights, names):
        keywords["weights"] = factors
    parts = [part._replace(weight=part.weight * factors.get(part.name, 1.0)) for part in parts]
    parts, form = aligned(_in_one_order(parts)), text.Call("layers", shown, keywords)
    if not any(part.layer.labels for part in parts):
        return Stack(parts, form)
    from sojourn.model.populations.graph_stack import GraphStack

    return GraphStack(parts, form, " ".join(filter(None, notices)))


def _in_one_order(parts: list[Part]) -> list[Part]:
    """With groups in the order of the first layer that has any."""
    names = next((part.layer.names for part in parts if part.layer.names), ())
    return [
        part._replace(layer=part.layer.in_order(names))
        if isinstance(part.layer, groups.Mixing)
        else part
        for part in parts
    ]


def _factors(weights: object, names: Sequence[str]) -> dict[str, float]:
    if weights is None:
        return {}
    if not isinstance(weights, Mapping):
        raise InputError(
            f"weights must map layers to factors, as in {{{names[0]!r}: 2}}, not {brief(weights)}."
        )
    weights = {str(name): one for name, one in weights.items()}  # a file's layers may be numbered
    for name in weights.keys() - set(names):
        raise InputError(f"{brief(name)}, in weights, is not a layer. {suggest(name, names)}")
    return {name: checks.non_negative(f"weights[{name!r}]", one) for name, one in weights.items()}
