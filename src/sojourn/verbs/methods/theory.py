"""The methods of `analyze` that need no runs, the theories behind them, and what each assumes."""

import math
import pkgutil
from dataclasses import replace
from typing import TYPE_CHECKING, Protocol

import numpy as np

from sojourn.model.conditions import require_hazard
from sojourn.model.fields import MESSAGE_PASSING, PER_EDGE
from sojourn.model.model import Model
from sojourn.model.people import LATER_CASES
from sojourn.support.errors import InputError
from sojourn.verbs.methods.method import (
    BASICS,
    BY_PERSON,
    COURSE,
    FACTORS,
    SIMPLE,
    Assumption,
    Method,
)

if TYPE_CHECKING:
    from sojourn.results.analysis import Analysis
    from sojourn.theory.growth import Offspring

# On lasting edges each pair of groups has its own blend of kernels, and all are held at once.
_MOST_GROUPS = 200
_FEW_GROUPS = Assumption(
    f"at most {_MOST_GROUPS} groups on lasting edges, if susceptibility or infectiousness is given",
    lambda model: (
        model.factors is None
        or len(model.network.names) <= _MOST_GROUPS
        or all(route.layer.is_fleeting for route in model.routes)
    ),
)
# The time course and the scale for R0 hold less, and little where the factors take few values.
_MOST_BLENDED, _MOST_FACTORS = 500, 64
FEW_FACTORS = Assumption(
    f"at most {_MOST_BLENDED} groups on lasting edges, if susceptibility × infectiousness takes "
    f"more than {_MOST_FACTORS} values (merge groups, or round the factors)",
    lambda model: (
        _FEW_GROUPS.holds(model)
        or len(model.network.names) <= _MOST_BLENDED
        or np.unique(np.asarray(model.factors)).size <= _MOST_FACTORS
    ),
)
_TIMED = "the number that a case infects depends on when they fall ill"
_APART = "the per-edge equations merge the layers, which stays_open or avoidance sets apart"

_ONE_LAYER = tuple(kind for kind in SIMPLE if kind != "a graph")
_POPULATIONS = (*_ONE_LAYER, "changing partners", "cliques", "layers")
_OF_GRAPH = BASICS | BY_PERSON | COURSE
_OF_POPULATION = BASICS | COURSE | FACTORS
_IN_TIME = {"contact", "vaccination", "waning"}


class Theory(Protocol):
    """A module that knows how an epidemic starts, with contact at 1 and before any dose."""

    def offspring(self, model: Model) -> "Offspring":
        """R0 and its discounted kin alone, without all that a search can skip."""

    def early_spread(self, model: Model) -> "Analysis":
        """Every figure that does not depend on the first cases."""


def _has_only_graphs(model: Model) -> bool:
    """Whether no other layer is open and has contacts."""
    layers = [route.layer for route in model.routes if route.weight and not route.layer.labels]
    return not any(layer.is_fleeting or layer.mean_degree() for layer in layers)


#: Each theory and whether it applies, the quicker first.
_EARLY_SPREAD = (
    ("of_graph", lambda model: model.network.labels and _has_only_graphs(model)),
    ("of_population", lambda model: model.network.kind in _ONE_LAYER and model.factors is None),
    ("layered.analysis", lambda model: True),
)


def theory_of(model: Model) -> Theory:
    """Where `why_no_R0` has no objection."""
    home = next(home for home, applies in _EARLY_SPREAD if applies(model))
    return pkgutil.resolve_name(f"sojourn.theory.{home}")


def reproduction_number(model: Model) -> float:
    """R0 alone."""
    from sojourn.theory.growth import INFINITE_R0

    number = theory_of(model).offspring(model)(1.0, 0.0)
    return number if number < INFINITE_R0 else math.inf


def caution_on_scale(model: Model, scale: float) -> str | None:
    """If the R0 or doubling time that `scale` meets is that of one small dense cluster."""
    if not (model.network.labels and _has_only_graphs(model)):
        return None
    from sojourn.theory.of_graph import dense_cluster

    return dense_cluster(model, scale)


def why_no_R0(model: Model) -> str | None:
    """And so no other figure of early spread."""
    if any(route.layer.is_timed for route in model.routes):
        return f"in a timed log, {_TIMED}"
    if not _FEW_GROUPS.holds(model):
        return f"the theory assumes {_FEW_GROUPS.text}"
    return None if _graphs_can_merge(model) else _APART


def _graphs_can_merge(model: Model) -> bool:
    """Whether the disease treats them as it would one graph with the sum of their weights."""
    graphs = [route for route in model.routes if route.layer.labels and route.weight]
    if not graphs or not model.routes[0].name or not model.course.is_curtailed:
        return True
    if _has_only_graphs(model) and any(route.stays_open for route in graphs):
        return False
    if len({route.stays_open for route in graphs}) > 1:
        return False
    if model.course.avoidance is None:
        return True
    from sojourn.model.populations.graph import adjacency_of
    from sojourn.theory.cavity import merged_graphs

    stubs = sum(adjacency_of(route.layer).neighbours.size for route in graphs)
    return stubs <= adjacency_of(merged_graphs(model)).neighbours.size


def require_scalable(model: Model) -> None:
    """Refuses `R0=` or `doubling_time=` where there is no such figure to meet."""
    name = "R0" if model.R0 is not None else "doubling_time"
    require_hazard(model.course.transmission, name)
    if not FEW_FACTORS.holds(model):
        raise InputError(f"Finding the scale for {name} assumes {FEW_FACTORS.text}.")
    for route in model.routes:
        if route.layer.is_timed:
            raise InputError(
                f"{name} has no meaning on {route.layer.kind}, where {_TIMED}. Find the scale on "
                "its flattened() graph, and give the transmission time itself."
            )


_ON_EACH_EDGE: "Method[Analysis]" = Method(
    PER_EDGE, "theory.of_graph:theory", ("a graph",), _OF_GRAPH | {LATER_CASES}
)
_IN_LAYERS: "Method[Analysis]" = Method(
    MESSAGE_PASSING, "theory.layered.analysis:theory", _POPULATIONS, _OF_POPULATION, [_FEW_GROUPS]
)

_RUN_OUT = "verbs.run_out:without_fixed_point"

#: Quicker ways come first. The last under a name takes the most.
THEORIES: "tuple[Method[Analysis], ...]" = (
    _ON_EACH_EDGE,
    # With waning there is no final size for runs to find, so any known people are left to theory.
    Method(
        PER_EDGE,
        _RUN_OUT,
        (*_POPULATIONS, "a graph", "a timed contact log"),
        _OF_GRAPH | _IN_TIME | {"graphs as layers", "index_cases", LATER_CASES},
        [
            Assumption(
                "waning on a graph", lambda model: model.network.labels and model.course.reinfects
            )
        ],
    ),
    replace(_ON_EACH_EDGE, home=_RUN_OUT, features=_OF_GRAPH | _IN_TIME),
    Method(MESSAGE_PASSING, "theory.of_population:theory", _ONE_LAYER, BASICS | COURSE),
    replace(_IN_LAYERS, layers=(*_ONE_LAYER, "cliques", "layers")),
    replace(_IN_LAYERS, home=_RUN_OUT, features=_OF_POPULATION | _IN_TIME),
)
