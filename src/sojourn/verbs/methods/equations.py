"""The methods of `solve` that solve equations, and what each assumes."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sojourn.model.fields import MESSAGE_PASSING, PER_EDGE
from sojourn.model.model import Model
from sojourn.model.populations.degree_laws import Regular
from sojourn.model.populations.immunity import Immunity
from sojourn.times.parametric_laws import Exponential, rate_of
from sojourn.verbs.methods.method import (
    BASICS,
    BY_DEGREE,
    BY_PERSON,
    COURSE,
    FACTORS,
    FIRST_CASES,
    LAST_TIME,
    SIMPLE,
    Assumption,
    Method,
)
from sojourn.verbs.methods.theory import FEW_FACTORS

if TYPE_CHECKING:
    from sojourn.results.solution import Solution

# With more changes than this, tabulating the edges' history for each costs more than cohorts do.
_MANY_CHANGES = 8
# Per edge, each point of a rollout takes a step, and each step looks back over all the others.
_MOST_POINTS = 1000
# Cliques and changing partners follow each pair of the groups that differ in their factors.
_MOST_TYPES = 32
# Each atom of the illness and then of the waning returns a share of the first cases at one instant.
_MOST_RETURNS = 4_000_000


def _has_constant_hazard(model: Model) -> bool:
    return isinstance(model.course.transmission, Exponential)


def _has_fixed_period(model: Model) -> bool:
    law = model.course.illness
    return law.atoms[0].size == 1 and not law.has_density and not law.never


def _is_regular(model: Model) -> bool:
    laws = model.network.averaged().spread(0.0, Immunity()).laws
    return isinstance(laws[0], Regular)


def _changes_often(model: Model) -> bool:
    """On a hazard that depends on age, and on edges that get used up."""
    is_many = len(model.contact.starts) > 1 + _MANY_CHANGES
    return is_many and not model.network.is_fleeting and not _has_constant_hazard(model)


def _has_few_changes(model: Model) -> bool:
    """Cohorts cost more with each group that differs, so many groups are worth more tables."""
    most = max(_MANY_CHANGES, len(model.network.names))
    return model.network.is_fleeting or len(model.contact.starts) <= 1 + most


def _has_poisson_layers(model: Model) -> bool:
    from sojourn.theory.reproduction.effective import is_poisson, spreads_of

    both = zip(model.routes, spreads_of(model)[0], strict=True)
    return all(
        route.weight and is_poisson(route.layer, spread) and spread.laws[0].mean
        for route, spread in both
    )


def _reinfects_only_strangers(model: Model) -> bool:
    return not model.course.reinfects or all(
        route.layer.is_fleeting for route in model.routes if route.weight
    )


def _has_few_types(model: Model) -> bool:
    return all(
        len(np.unique(np.hstack((route.factors, route.factors.T)), axis=0)) <= _MOST_TYPES
        for route in model.routes
        if route.factors is not None and route.weight
        if route.layer.kind in ("cliques", "changing partners")
    )


def _has_few_returns(model: Model) -> bool:
    illness, immunity = model.course.illness, model.course.immunity
    return immunity is None or illness.atoms[0].size * immunity.atoms[0].size <= _MOST_RETURNS


def _method(
    name: str, home: str, layers: tuple[str, ...], features: frozenset[str], *assumed: Assumption
) -> "Method[Solution]":
    return Method(name, f"equations.{home}", layers, features, assumed, (FIRST_CASES, LAST_TIME))


# "run_out" says that a method can stop at the last time, and leave the final size for later.
_GENERAL = BASICS | COURSE | {"run_out"}
_CHANGING = _GENERAL | {"contact"}
_MARKOV_TRANSMISSION = Assumption(
    "exponential transmission", lambda model: rate_of(model.course.transmission)
)
_MARKOV_RECOVERY = Assumption("exponential recovery", lambda model: rate_of(model.course.illness))
_REGULAR = Assumption("a regular network", _is_regular)

ON_EACH_EDGE = replace(
    _method(
        PER_EDGE,
        "per_edge.engine:per_edge",
        ("a graph",),
        BASICS | BY_PERSON | COURSE | {"contact", "vaccination", "by_node"},
        Assumption(
            f"that vaccination has at most {_MOST_POINTS:,} points",
            lambda model: not model.vaccination or model.vaccination.changes.size <= _MOST_POINTS,
        ),
    ),
    # With vaccination the default on a graph is the true mean, and stays so.
    is_default=lambda model: model.vaccination is None,
)
_COHORTS = _method(
    MESSAGE_PASSING,
    "cohorts.engine:by_cohorts",
    (*SIMPLE, "layers", "cliques", "changing partners"),
    _CHANGING | FACTORS | {"vaccination", "waning"},
    Assumption(
        "that with waning all contacts are fleeting, since lasting partners reinfect each other",
        _reinfects_only_strangers,
    ),
    Assumption(
        f"at most {_MOST_TYPES} different pairs of susceptibility and infectiousness, beside "
        "cliques or changing partners",
        _has_few_types,
    ),
    FEW_FACTORS,
    Assumption(
        f"at most {_MOST_RETURNS:,} pairs of an atom of recovery and one of waning "
        "(histogram() smooths either)",
        _has_few_returns,
    ),
)
_CONVOLUTIONS = _method(
    MESSAGE_PASSING,
    "mean_field.engine:message_passing",
    (*SIMPLE, "layers"),
    _GENERAL,
    Assumption("that no layer is closed", lambda model: all(one.weight for one in model.routes)),
)
_GROUPS_DIFFER = Assumption("that groups differ", lambda model: model.factors is not None)
_WITH_FACTORS = replace(
    _CONVOLUTIONS,
    layers=("groups", "well-mixed groups"),
    features=_CHANGING | FACTORS,
    assumptions=[
        _GROUPS_DIFFER,
        Assumption("few changes of contact on lasting edges", _has_few_changes),
        FEW_FACTORS,
    ],
)
_LAYERS_WITH_FACTORS = replace(
    _CONVOLUTIONS,
    features=_GENERAL | FACTORS,
    assumptions=[
        _GROUPS_DIFFER,
        Assumption("open layers whose degrees are Poisson", _has_poisson_layers),
        FEW_FACTORS,
    ],
)
_TURNOVER = _method(
    MESSAGE_PASSING,
    "mean_field.engine:with_turnover",
    ("changing partners",),
    _GENERAL - {"latent"},
    Assumption("a constant hazard", _has_constant_hazard),
)
_EDGE_BASED = _method(
    "edge-based",
    "mean_field.engine:by_age",
    SIMPLE,
    _CHANGING,
    Assumption(
        "a transmission time with a density",
        lambda model: not model.course.transmission.atoms[0].size,
    ),
)

#: Quicker ways come first. The last under a name takes all that the others do.
BY_POPULATION = (
    replace(_CONVOLUTIONS, stands_in_for="edge-based"),
    replace(_WITH_FACTORS, stands_in_for="edge-based"),
    replace(_LAYERS_WITH_FACTORS, stands_in_for="edge-based"),
    replace(_TURNOVER, stands_in_for="edge-based"),
    # Cohorts need a fairly smooth epidemic that is not too long. Collocation needs only time.
    replace(
        _COHORTS,
        layers=SIMPLE,
        features=_CHANGING,
        assumptions=[Assumption("many changes of contact", _changes_often)],
        is_tentative=True,
    ),
    _method(MESSAGE_PASSING, "mean_field.engine:with_contact", SIMPLE, _CHANGING),
    replace(_COHORTS, stands_in_for="edge-based"),
    # Densities by age are kept for one class of people.
    replace(
        _EDGE_BASED, layers=(*BY_DEGREE, "a well-mixed population"), features=_CHANGING | {"ages"}
    ),
    _EDGE_BASED,
    _method("pairwise", "mean_field.engine:by_pairs", BY_DEGREE, BASICS, _MARKOV_TRANSMISSION),
    _method(
        "regular-pairwise",
        "mean_field.engine:regular",
        BY_DEGREE,
        BASICS,
        _MARKOV_TRANSMISSION,
        _REGULAR,
    ),
    _method(
        "markov-pairwise",
        "mean_field.engine:markov",
        BY_DEGREE,
        BASICS,
        _MARKOV_TRANSMISSION,
        _MARKOV_RECOVERY,
    ),
    _method(
        "classic-pairwise",
        "mean_field.engine:classic",
        BY_DEGREE,
        BASICS,
        _MARKOV_TRANSMISSION,
        _REGULAR,
        _MARKOV_RECOVERY,
    ),
    _method(
        "delay-pairwise",
        "mean_field.engine:delay",
        BY_DEGREE,
        BASICS,
        _MARKOV_TRANSMISSION,
        Assumption("a fixed recovery time", _has_fixed_period),
    ),
)
