"""The methods of `analyze` that need no runs, and what each assumes."""

from typing import Any

from sojourn.model.fields import MESSAGE_PASSING, PER_EDGE
from sojourn.model.model import Model
from sojourn.model.populations.cliques import Cliques
from sojourn.verbs.methods.method import (
    BASICS,
    BY_PERSON,
    COURSE,
    FACTORS,
    SIMPLE,
    Assumption,
    Method,
)

# On lasting edges each pair of groups has its own blend of kernels, and all are held at once.
_MOST_GROUPS = 200
_IF_FACTORS = "if susceptibility or infectiousness is given"


def _has_large_cliques(model: Model) -> bool:
    return any(
        isinstance(one, Cliques) and one.others.size > 2 for _, one, _ in model.network.parts
    )


def _has_few_groups(model: Model) -> bool:
    is_fleeting = all(route.layer.is_fleeting for route in model.routes)
    return is_fleeting or len(model.network.names) <= _MOST_GROUPS


THEORIES: tuple[Method[Any], ...] = (
    Method(
        PER_EDGE, "theory.of_graph:theory", ("a graph",), BASICS | BY_PERSON | COURSE | {"waning"}
    ),
    Method(
        MESSAGE_PASSING,
        "theory.of_population:theory",
        (*(kind for kind in SIMPLE if kind != "a graph"), "changing partners", "cliques", "layers"),
        BASICS | COURSE | FACTORS | {"waning"},
        (
            Assumption(
                f"that partners do not change, {_IF_FACTORS}",
                lambda model: (
                    model.factors is None or "changing partners" not in model.network.kinds
                ),
            ),
            Assumption(
                f"no cliques of three or more, {_IF_FACTORS}",
                lambda model: model.factors is None or not _has_large_cliques(model),
            ),
            Assumption(
                f"at most {_MOST_GROUPS} groups on lasting edges, {_IF_FACTORS}",
                lambda model: model.factors is None or _has_few_groups(model),
            ),
        ),
    ),
)
